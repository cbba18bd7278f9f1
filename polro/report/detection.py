"""Detection curves, and what Padullés et al. 2020 (AMT 13, 1299) found on PAZ measurements to set beside them."""

import numpy as np

from polro.arrays import FloatArray

# Table 1, in percent, by the names that polro.validation.statistics gives the rows.
PHASE_GIVEN_RAIN = {
    "rain-free": (6.3, 1.1, 0.3, 0.2),
    "R > 0.1": (59.7, 42.7, 31.1, 23.1),
    "R > 1": (91.5, 84.6, 75.0, 66.2),
    "R > 5": (97.7, 97.1, 94.8, 93.1),
}
RAIN_GIVEN_PHASE = {
    "mean < 0.1": (18.7, 6.6, 0.3, 0.0),
    "mean > 0.1": (45.8, 30.9, 7.8, 3.1),
    "mean > 1": (90.6, 81.2, 32.6, 14.1),
    "mean > 2": (97.0, 93.7, 54.1, 27.0),
}

# The rain-free standard deviation at 2 km, and its upper bounds above 3 and 8 km.
SCATTER_HEIGHTS_KM = (2.0, 3.0, 8.0)
SCATTER_MM = (1.2, 1.0, 0.5)

# Figure 7.
FARADAY_TOTAL_DEG = (-12.0, 20.0)
FARADAY_POST_DEG = (-6.0, 10.0)


def percent_above(values: FloatArray, limits: FloatArray) -> FloatArray:
    """Of the finite values; NaN if there are none."""
    known = np.sort(values[np.isfinite(values)])
    return 100 * (len(known) - np.searchsorted(known, limits, "right")) / (len(known) or np.nan)


def operating_curve(rainy_mm: FloatArray, rain_free_mm: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """False alarms and detections, in percent, as the threshold falls through every value; and the area under them.

    The area is the chance that a rainy occultation exceeds a rain-free one. NaN if either class is empty.
    """
    values = np.concatenate([rainy_mm, rain_free_mm])
    limits = np.append(np.unique(values[np.isfinite(values)])[::-1], -np.inf)
    false_alarms, detections = percent_above(rain_free_mm, limits), percent_above(rainy_mm, limits)
    area = np.trapezoid(detections, false_alarms) / 100**2 if len(limits) > 1 else np.nan
    return false_alarms, detections, float(area)
