"""Detection curves: figure 12 of Padullés et al. 2020, and the receiver operating characteristic."""

import numpy as np

from polro.arrays import FloatArray


def percent_above(values: FloatArray, limits: FloatArray) -> FloatArray:
    """Of the finite values; NaN if there are none."""
    known = np.sort(values[np.isfinite(values)])
    return 100 * (len(known) - np.searchsorted(known, limits, "right")) / (len(known) or np.nan)


def operating_curve(rainy_mm: FloatArray, rain_free_mm: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """False alarms and detections, in percent, as the threshold falls through every value; and the area under them.

    The area is the chance that a rainy event has a larger value than a rain-free one. NaN if either class is empty.
    """
    values = np.concatenate([rainy_mm, rain_free_mm])
    limits = np.append(np.unique(values[np.isfinite(values)])[::-1], -np.inf)
    false_alarms, detections = percent_above(rain_free_mm, limits), percent_above(rainy_mm, limits)
    area = np.trapezoid(detections, false_alarms) / 100**2 if len(limits) > 1 else np.nan
    return false_alarms, detections, float(area)
