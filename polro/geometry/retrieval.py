"""Refractivity from one occultation's signals, and how far it can be trusted."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.errors import Reason, Rejection
from polro.geometry.bending import FAINTEST, bending_of, blended, ionosphere_by_one, ionosphere_by_two
from polro.geometry.climatology import Climatology
from polro.geometry.medium import SCALE_HEIGHT_KM, STEP_KM, abel_inversion
from polro.geometry.series import Window
from polro.geometry.wavefield import Wavefield
from polro.observations import Atmosphere

_CLIMATOLOGY_TOP_KM = 110.0
# How far ln N may stray, by height in km. Water vapour widens it below, and the stratosphere's weather above.
_TYPICAL_WITHIN = ((0.0, 4.0, 8.0, 17.0, 25.0, 35.0), (0.3, 0.25, 0.15, 0.2, 0.4, 0.55))
# A duct is steeper than -157 N/km, but a retrieval shows -100 to -130 there, and a dim spot where rays never arrived.
_STEEP_N_KM, _DIM, _NEAR_CRITICAL_N_KM = -105.0, 0.75, -130.0
_HEIGHTS_SMOOTHED_S = ((5.0, 12.0), (3.0, 1.0))  # by height in km
_IMPACT_PER_HEIGHT = 0.75  # in the lowest air
_GAP_BELOW_KM, _IN_TIME_S, _DUCT_TOP_KM = 45.0, 3.0, 0.15


@dataclass(frozen=True)
class Retrieval:
    """One ray for every 20 m of impact height, upward from the lowest."""

    impact_height_km: FloatArray  # the impact parameter less the radius of curvature
    height_km: FloatArray  # of the tangent point above sea level, ascending
    refractivity: FloatArray
    bending_rad: FloatArray  # of the neutral air
    arrival_s: FloatArray  # on the wavefield's clock
    seen: BoolArray  # False where the bending is interpolated
    dual_frequency: bool
    # The height below which a doubt holds, since the Abel integral carries every error down. NaN without that doubt.
    untypical_km: float
    super_refraction_km: float
    gap_km: float

    def atmosphere(self, geoid_km: float) -> Atmosphere:
        return Atmosphere(self.height_km, self.refractivity, geoid_km)

    def seen_at(self, height_km: FloatArray) -> BoolArray:
        return np.interp(height_km, self.height_km, self.seen, 0.0, 0.0) > 0.5

    def height_at(self, time_s: FloatArray, field: Wavefield) -> FloatArray:
        """The smooth, falling tangent height that stands for each time.

        Every ray carries the same energy. So under multipath, a time stands for the height above which there are as
        many rays as have arrived by then. With one ray at a time, that is the ray's own.
        """
        arrival = np.sort(Window(self.impact_height_km, 0.1).line(self.arrival_s))
        clock = field.clock_s[(field.clock_s >= arrival[0]) & (field.clock_s <= arrival[-1])]
        height = np.interp(clock, arrival, self.height_km[::-1])
        window = Window(clock, np.interp(height, *_HEIGHTS_SMOOTHED_S))
        smooth = window.line(window.line(height))
        model = np.interp(time_s, field.clock_s, field.model_km)
        rate = (field.model_km[1] - field.model_km[0]) / (field.clock_s[1] - field.clock_s[0])
        above = model + rate * np.minimum(time_s - field.clock_s[0], 0.0)
        above += smooth[0] - np.interp(clock[0], field.clock_s, field.model_km)
        # A signal too faint for the transform still has its Doppler shift.
        sunk = self.height_km[0] + (model - self.impact_height_km[0]) / _IMPACT_PER_HEIGHT
        loud = Window(field.time_s, 1.0).mean(field.amplitude) > FAINTEST * np.quantile(field.amplitude, 0.8)
        after = np.where(
            (time_s > clock[-1]) & (np.interp(time_s, field.time_s, loud) > 0.5),
            np.minimum(sunk, smooth[-1]),
            smooth[-1],
        )
        below = np.minimum.accumulate(after) - 1e-3 * (time_s - clock[-1])
        return np.select([time_s < clock[0], time_s > clock[-1]], [above, below], np.interp(time_s, clock, smooth))


def _highest_km(height_km: FloatArray, marked: BoolArray) -> float:
    return float(height_km[marked].max()) if marked.any() else np.nan


def retrieve(first: Wavefield, second: Wavefield | None, climatology: Climatology, geoid_km: float) -> Retrieval:
    bending = bending_of(first)
    impact_height, count = bending.height_km, len(bending.height_km)
    above = np.arange(impact_height[-1] + STEP_KM, _CLIMATOLOGY_TOP_KM, STEP_KM)
    levels = np.append(impact_height, above)
    typical = climatology.bending_rad(levels)
    ionosphere = None
    if second is not None:
        try:
            ionosphere = ionosphere_by_two(bending, bending_of(second), (first.frequency_hz, second.frequency_hz))
        except Rejection:
            ionosphere = None
    dual = ionosphere is not None
    if ionosphere is None:
        ionosphere = ionosphere_by_one(bending, typical[:count])
    neutral = blended(impact_height, bending.bending_rad - ionosphere, typical)
    curvature_km = first.motion.curvature_km
    radius, refractivity = (values[:count] for values in abel_inversion(levels + curvature_km, neutral))
    height = radius - curvature_km - geoid_km
    if not 150.0 < refractivity[0] * np.exp(height[0] / SCALE_HEIGHT_KM) < 800.0:
        raise Rejection(
            Reason.IMPLAUSIBLE, f"its phase gives a refractivity of {refractivity[0]:.0f} at {height[0]:.1f} km"
        )

    kept = height < np.append(np.minimum.accumulate(height[::-1])[-2::-1], np.inf)
    impact_height, height, refractivity, seen = (
        impact_height[kept],
        height[kept],
        refractivity[kept],
        bending.seen[kept],
    )
    departure = np.abs(np.log(np.maximum(refractivity, 1e-9) / climatology.refractivity(height)))
    untypical = (height < _TYPICAL_WITHIN[0][-1]) & (departure > np.interp(height, *_TYPICAL_WITHIN))
    arrival = bending.arrival_s[kept]
    # Rays that came after the record's end are missing too, if lower ones came in time.
    in_time = np.minimum.accumulate(arrival) < first.time_s[-1] - _IN_TIME_S
    unseen = ~seen | ((arrival >= first.time_s[-1]) & in_time)
    for start_s, stop_s in first.gaps_s:
        if stop_s < arrival.max() and np.interp(stop_s, first.clock_s, first.model_km) < _GAP_BELOW_KM:
            unseen |= arrival > start_s
    gradient, dim = np.diff(refractivity) / np.diff(height), Window(levels[:count], 0.07).mean(bending.amplitude) < _DIM
    near_dim = Window(levels[:count], 0.11).sum(dim)[kept][1:] > 0
    ducted = (gradient < _NEAR_CRITICAL_N_KM) | ((gradient < _STEEP_N_KM) & near_dim)
    return Retrieval(
        impact_height_km=impact_height,
        height_km=height,
        refractivity=refractivity,
        bending_rad=neutral[:count][kept],
        arrival_s=arrival,
        seen=seen,
        dual_frequency=dual,
        untypical_km=_highest_km(height, untypical),
        super_refraction_km=_highest_km(height[1:] + _DUCT_TOP_KM, ducted),
        gap_km=_highest_km(height, unseen & (height < _GAP_BELOW_KM)),
    )
