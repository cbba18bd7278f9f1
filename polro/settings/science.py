"""The settings that the products' values depend on."""

from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, Field, model_validator

from polro.calibration.options import CalibrationOptions, DryFit, PatternMethod, PatternOptions
from polro.inputs.occultations.hints import Hints
from polro.physics.hydrometeors import with_defaults
from polro.settings.fields import setting
from polro.validation.classes import LIMITS_MM_H, RainClasses


def _known_species(coefficients: dict[str, float]) -> dict[str, float]:
    with_defaults(coefficients)
    return coefficients


class ScienceSettings(BaseModel):
    # Ingest
    polphs: Hints = setting(Hints(), "Names and units of polPhs variables that are not recognised", "ingest")
    min_snr: float = setting(10.0, "Samples of a lower combined SNR, in V/V, are left out", "ingest", ge=0)
    zero_height_km: float = setting(30.0, "Height at which the phase is set to zero", "ingest", "pattern", ge=15, le=70)
    closed_loop_above_km: float = setting(
        6.0, "Half-cycle slips are repaired above this height if a file has no transition time", "ingest", ge=0, le=30
    )
    refractivity_tolerance: float = setting(
        0.1, "Largest relative difference from a model profile, from 0 to 30 km", "ingest", gt=0
    )

    # Co-location
    max_latitude_deg: float = setting(
        60.0, "Footprints that reach further from the equator get no rain or IR", "ingest", gt=0, le=75
    )
    rain_free_tb_k: float = setting(250.0, "A rain-free footprint is warmer than this", "sums", "publish", gt=0)
    rain_free_mm_h: float = setting(0.0, "A rain-free footprint has no more rain than this", "sums", "publish", ge=0)
    rain_classes_mm_h: tuple[float, ...] = setting(
        LIMITS_MM_H, "Lower limits of the rain classes in the statistics", "publish", min_length=1
    )
    max_faraday_deg: float = setting(
        10.0, "The ionosphere is quiet if the rotation at 50 km is smaller than this", "sums", "publish", ge=0
    )

    # Antenna pattern
    pattern_method: PatternMethod = setting(
        "spline", "spline, or binned for the paper's binned mean", "pattern", "publish"
    )
    pattern_min_events: int = setting(10, "Fewest rain-free, quiet events that a pattern is made from", ge=5)
    pattern_window_days: int = setting(730, "A pattern learns from this many days, up to the newest", ge=1)
    pattern_cell_deg: tuple[Annotated[float, Field(ge=0.25)], Annotated[float, Field(ge=0.05)]] = setting(
        (2.0, 0.1), "Azimuth and elevation size of the bins, counts and SNR patterns", "pattern"
    )
    pattern_knot_deg: tuple[Annotated[float, Field(ge=0.5)], Annotated[float, Field(ge=0.1)]] = setting(
        (2.0, 0.25), "Azimuth and elevation spacing of the spline's knots", "pattern"
    )
    pattern_reach_deg: tuple[Annotated[float, Field(ge=0, le=20)], Annotated[float, Field(ge=0, le=2)]] = setting(
        (4.0, 0.3), "How far in azimuth and elevation from a training event the spline is trusted", "pattern"
    )

    # Calibration
    dry_fit: DryFit = setting(
        "linear", "The trend: linear in height, or quadratic in time from 18 to 70 km", "pattern", "publish"
    )
    trend_above_km: float = setting(
        20.0, "The linear trend is fitted above this height", "ingest", "pattern", "publish", ge=10
    )
    trend_below_km: float = setting(
        80.0, "... and below this one, to keep clear of the E layer", "ingest", "pattern", "publish", le=150
    )
    smoothing_s: float = setting(1.0, "Width of the running mean", "sums", "publish", ge=0.2, le=10)
    uncertain_below_km: float = setting(2.0, "Lower levels are flagged: multipath blurs their heights", "publish", ge=0)

    # Separation and rain
    trusted_uncertainty_mm: float = setting(
        1.5, "The lowest trusted height is above every level that is more uncertain than this", "publish", gt=0
    )
    antenna_leakage: float = setting(
        0.17, "Cross-polar amplitude ratio, for the uncertainty of the dual-frequency rotation", "publish", ge=0, le=0.3
    )
    rain_model_min_events: int = setting(
        10, "Fewest events on each side of a rain rate for its probability to be learned", "statistics", ge=5
    )

    # Weather model
    hydrometeor_kdp: Annotated[dict[str, float], AfterValidator(_known_species)] = setting(
        {},
        "Kdp in mm/km for 1 g/m3 of a weather model's species, in place of the defaults, as in {snow = 0.2}",
        "model",
    )

    # Products
    attributes: dict[Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")], str] = setting(
        {}, "Global attributes to add to the products, such as institution, creator_name and license", "publish"
    )

    @model_validator(mode="after")
    def _trend_has_room(self) -> Self:
        if self.trend_below_km < self.trend_above_km + 5:
            raise ValueError("trend_below_km must be at least 5 km more than trend_above_km")
        return self

    @property
    def calibration(self) -> CalibrationOptions:
        return CalibrationOptions(
            self.zero_height_km, self.trend_above_km, self.trend_below_km, self.smoothing_s, self.dry_fit
        )

    @property
    def pattern(self) -> PatternOptions:
        return PatternOptions(self.pattern_method, self.pattern_cell_deg, self.pattern_knot_deg, self.pattern_reach_deg)

    @property
    def rain_classes(self) -> RainClasses:
        return RainClasses(self.rain_free_mm_h, self.rain_free_tb_k, self.rain_classes_mm_h)
