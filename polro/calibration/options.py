"""The choices that calibration leaves open. polro.settings gives their defaults and meanings."""

from dataclasses import dataclass
from typing import Literal

PatternMethod = Literal["spline", "binned"]


@dataclass(frozen=True)
class CalibrationOptions:
    zero_height_km: float
    trend_above_km: float
    trend_below_km: float
    smoothing_s: float


@dataclass(frozen=True)
class PatternOptions:
    method: PatternMethod
    cell_deg: tuple[float, float]  # azimuth and elevation, here and below
    knot_deg: tuple[float, float]
    reach_deg: tuple[float, float]
