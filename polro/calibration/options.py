"""The choices that calibration leaves open. polro.settings gives their defaults and meanings."""

from dataclasses import dataclass
from typing import Literal

PatternMethod = Literal["spline", "binned"]
DryFit = Literal["linear", "quadratic"]

DRY_FITS: tuple[DryFit, ...] = ("linear", "quadratic")
QUADRATIC_KM = (18.0, 70.0)  # Tomás et al. 2018, section VI-B


@dataclass(frozen=True)
class CalibrationOptions:
    zero_height_km: float
    trend_above_km: float
    trend_below_km: float
    smoothing_s: float
    dry_fit: DryFit = "linear"

    @property
    def fitted_km(self) -> tuple[float, float]:
        return QUADRATIC_KM if self.dry_fit == "quadratic" else (self.trend_above_km, self.trend_below_km)


@dataclass(frozen=True)
class PatternOptions:
    method: PatternMethod
    cell_deg: tuple[float, float]  # azimuth and elevation, here and below
    knot_deg: tuple[float, float]
    reach_deg: tuple[float, float]
