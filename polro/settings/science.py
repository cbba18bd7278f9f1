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
    polphs: Hints = setting(
        Hints(), "The names and units of polPhs variables that polro does not recognise by itself", "ingest"
    )
    min_snr: float = setting(
        10.0, "A sample is left out if the combined SNR of the two ports, in V/V, is below this", "ingest", ge=0
    )
    zero_height_km: float = setting(
        30.0, "The height at which the phase is set to zero", "ingest", "pattern", ge=15, le=70
    )
    closed_loop_above_km: float = setting(
        6.0,
        "If a file does not say when open loop began, half-cycle slips are repaired above this height",
        "ingest",
        ge=0,
        le=30,
    )
    refractivity_tolerance: float = setting(
        0.1,
        "An occultation is rejected if its refractivity between 0 and 30 km differs from that of its model profile by "
        "more than this fraction",
        "ingest",
        gt=0,
    )

    # Co-location
    max_latitude_deg: float = setting(
        60.0,
        "A footprint that reaches further than this from the equator gets no rain and no Tb",
        "ingest",
        gt=0,
        le=75,
    )
    rain_free_tb_k: float = setting(
        250.0, "A footprint counts as rain-free only if all its Tb are above this", "sums", "publish", gt=0
    )
    rain_free_mm_h: float = setting(
        0.0, "A footprint counts as rain-free only if its mean rain is no more than this", "sums", "publish", ge=0
    )
    rain_classes_mm_h: tuple[float, ...] = setting(
        LIMITS_MM_H,
        "The statistics have a class for the occultations with more rain than each of these rates",
        "publish",
        min_length=1,
    )
    max_faraday_deg: float = setting(
        10.0,
        "An occultation is quiet, and may train the pattern, if its Faraday rotation at 50 km is smaller than this",
        "sums",
        "publish",
        ge=0,
    )

    # Antenna pattern
    pattern_method: PatternMethod = setting(
        "spline",
        "How the antenna pattern is fitted: spline gives a smooth surface, and binned gives the mean in each cell, as "
        "in Padullés et al. 2020",
        "pattern",
        "publish",
    )
    pattern_min_events: int = setting(
        10,
        "The fewest rain-free, quiet occultations that a pattern is made from. With ten times as many, it is mature",
        ge=5,
    )
    pattern_window_days: int = setting(730, "A pattern learns from this many days, counted back from the newest", ge=1)
    pattern_cell_deg: tuple[Annotated[float, Field(ge=0.25)], Annotated[float, Field(ge=0.05)]] = setting(
        (2.0, 0.1),
        "The size of a cell in azimuth and in elevation, for the binned pattern and for the maps of counts and SNR",
        "pattern",
    )
    pattern_knot_deg: tuple[Annotated[float, Field(ge=0.5)], Annotated[float, Field(ge=0.1)]] = setting(
        (2.0, 0.25), "The spacing of the spline's knots in azimuth and in elevation", "pattern"
    )
    pattern_reach_deg: tuple[Annotated[float, Field(ge=0, le=20)], Annotated[float, Field(ge=0, le=2)]] = setting(
        (4.0, 0.3),
        "The spline is trusted up to this far, in azimuth and in elevation, from an occultation that it learned from",
        "pattern",
    )

    # Calibration
    dry_fit: DryFit = setting(
        "linear",
        "The form of the trend that is removed from each profile: linear in height, or quadratic in time and fitted "
        "from 18 to 70 km",
        "pattern",
        "publish",
    )
    trend_above_km: float = setting(
        20.0, "The linear trend is fitted above this height", "ingest", "pattern", "publish", ge=10
    )
    trend_below_km: float = setting(
        80.0,
        "The linear trend is fitted below this height, to keep clear of the ionosphere's E layer",
        "ingest",
        "pattern",
        "publish",
        le=150,
    )
    smoothing_s: float = setting(
        1.0, "The width of the running mean that smooths the phase", "sums", "publish", ge=0.2, le=10
    )
    uncertain_below_km: float = setting(
        2.0, "Levels below this height are flagged, because multipath blurs their heights", "publish", ge=0
    )

    # Separation and rain
    trusted_uncertainty_mm: float = setting(
        1.5,
        "A profile's lowest trusted height lies above every level whose uncertainty is more than this",
        "publish",
        gt=0,
    )
    antenna_leakage: float = setting(
        0.17,
        "The share of one polarisation's amplitude that leaks into the other port. It sets the uncertainty of the "
        "rotation that is found from two carriers",
        "publish",
        ge=0,
        le=0.3,
    )
    rain_model_min_events: int = setting(
        10,
        "The probability of exceeding a rain rate is learned only if this many occultations lie above the rate, and as "
        "many below it",
        "statistics",
        ge=5,
    )

    # Weather model
    hydrometeor_kdp: Annotated[dict[str, float], AfterValidator(_known_species)] = setting(
        {},
        "The Kdp, in mm/km, that 1 g/m3 of a weather model's species gives. What you name here replaces its default, "
        "as in {snow = 0.2}",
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
