"""Every variable of the daily and per-occultation products: name, type, unit and meaning."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polro.colocation.model import ModelFlag
from polro.flags import LevelQuality, Quality, RetrievalQuality, flag_attributes
from polro.physics.hydrometeors import SPECIES
from polro.validation.classes import LIMITS_MM_H

TIME_UNITS = "seconds since 1970-01-01 00:00:00"
TEXT = "text"


@dataclass(frozen=True)
class Variable:
    name: str
    dtype: str  # a numpy code, or TEXT
    units: str | None
    long_name: str
    content: str = "auxiliaryInformation"  # ACDD's coverage_content_type
    extra: dict[str, Any] = field(default_factory=dict)

    @property
    def attributes(self) -> dict[str, Any]:
        units = {} if self.units is None else {"units": self.units}
        return {"long_name": self.long_name, **units, "coverage_content_type": self.content, **self.extra}


_MEASURED, _MODELLED, _QUALITY = "physicalMeasurement", "modelResult", "qualityInformation"
_TIME = {"standard_name": "time", "calendar": "standard", "units_metadata": "leap_seconds: none"}
_LAT, _LON = {"standard_name": "latitude"}, {"standard_name": "longitude"}


def _yes_no(name: str, long_name: str, meanings: str) -> Variable:
    return Variable(name, "i1", None, long_name, extra={"flag_values": (0, 1), "flag_meanings": meanings})


def _with_uncertainty(name: str, units: str, long_name: str, comment: str) -> list[Variable]:
    uncertainty = f"{name}_uncertainty"
    return [
        Variable(name, "f4", units, long_name, _MEASURED, {"ancillary_variables": uncertainty}),
        Variable(uncertainty, "f4", units, f"standard uncertainty of {name}", _QUALITY, {"comment": comment}),
    ]


def _footprint(top: str) -> list[Variable]:
    under = f"under the rays' parts below {top[:-2]} km"
    tb = {"standard_name": "brightness_temperature", "units_metadata": "temperature: on_scale"}
    return [
        Variable(
            f"rain_mean_{top}",
            "f4",
            "mm h-1",
            f"mean IMERG rain rate {under}",
            extra={"standard_name": "lwe_precipitation_rate"},
        ),
        Variable(f"tb_min_{top}", "f4", "K", f"minimum infrared brightness temperature {under}", extra=tb),
        Variable(f"rain_coverage_{top}", "f4", "1", f"share of the cells {under} that IMERG has", _QUALITY),
        Variable(f"tb_coverage_{top}", "f4", "1", f"share of the cells {under} that MERGIR has", _QUALITY),
    ]


HEIGHT = Variable(
    "height",
    "f8",
    "km",
    "tangent height above sea level",
    "coordinate",
    # CF checkers hold a coordinate of this name to this standard name. The surface meant is sea level.
    {"standard_name": "height", "positive": "up", "axis": "Z", "comment": "Above sea level, also over land."},
)

PLACE = [
    Variable("occultation_id", TEXT, None, "occultation, as CDAAC names it", "referenceInformation"),
    Variable("time", "f8", TIME_UNITS, "time of the ray with a 10 km tangent height", "coordinate", _TIME),
    Variable("lat", "f8", "degrees_north", "latitude of the 10 km tangent point", "coordinate", _LAT),
    Variable("lon", "f8", "degrees_east", "longitude of the 10 km tangent point", "coordinate", _LON),
]

RAIN_PROBABILITY = [
    Variable(
        f"rain_probability_{limit:g}".replace(".", "p"),
        "f4",
        "1",
        f"probability that the mean IMERG rain under the 6 km footprint is over {limit:g} mm h-1",
        _MODELLED,
        {"comment": "From dphi_mean_0_10km alone, by the model in rain_model_id."},
    )
    for limit in LIMITS_MM_H
]

_EQUIVALENT = {
    "comment": "An equivalent, not a measurement of rain: the uniform rain below rain_column_height that would give "
    "the same phase. Snow and ice add phase, and uneven rain gives more than its mean."
}
_EXPECTED = {"comment": "Surface rain of gamma-distributed drops, unchanged up to rain_column_height. No snow or ice."}

BY_PROFILE = [
    Variable("dphi_mean_0_10km", "f4", "mm", "mean of dphi over the levels from 0 to 10 km that have one", _MEASURED),
    Variable("quality_flag", "i4", None, "quality of the profile", _QUALITY, flag_attributes(Quality, "i4")),
    Variable("dphi_wave_mean_0_10km", "f4", "mm", "mean of dphi_wave over the levels from 0 to 10 km", _MEASURED),
    Variable(
        "retrieval_flag", "i4", None, "quality of the wave optics", _QUALITY, flag_attributes(RetrievalQuality, "i4")
    ),
    Variable("lowest_wave_height", "f4", "km", "tangent height of the lowest ray in the transformed signal"),
    Variable("radius_of_curvature", "f8", "km", "radius of the ellipsoid's curvature in the plane of the rays"),
    Variable("geoid_undulation", "f4", "km", "height of sea level above the ellipsoid, from the atmPrf"),
    Variable("signal_top_height", "f4", "km", "top of the highest five levels in a row with dphi over 3 uncertainties"),
    Variable("lowest_trusted_height", "f4", "km", "height down to which every level can be trusted", _QUALITY),
    Variable("dphi_expected_mean_0_10km", "f4", "mm", "mean of dphi_expected from 0 to 10 km", _MODELLED, _EXPECTED),
    Variable("rain_column_height", "f4", "km", "height up to which rain is assumed to reach"),
    Variable("rain_equivalent", "f4", "mm h-1", "equivalent path-mean rain rate", _MODELLED, _EQUIVALENT),
    Variable(
        "rain_equivalent_spread",
        "f4",
        "mm h-1",
        "range of the equivalent rain rate over four drop size distributions",
        _QUALITY,
    ),
    *RAIN_PROBABILITY,
    *_footprint("6km"),
    *_footprint("12km"),
    Variable("faraday_50km", "f4", "degree", "Faraday rotation at L1 along the 50 km ray", _MODELLED),
    Variable("faraday_10km", "f4", "degree", "Faraday rotation at L1 along the 10 km ray", _MODELLED),
    Variable("faraday_post_10km", "f4", "degree", "Faraday rotation at L1 after the 10 km tangent point", _MODELLED),
    Variable("tec_50km", "f4", "1e16 m-2", "electron content along the 50 km ray", _MODELLED),
    Variable("f107", "f4", "1e-22 W m-2 Hz-1", "solar radio flux given to IRI"),
    Variable("lowest_height", "f4", "km", "tangent height of the lowest ray with a usable signal"),
    Variable("transition_height", "f4", "km", "tangent height at the change between closed and open loop"),
    Variable("arrival_azimuth", "f4", "degree", "velocity-frame azimuth of the transmitter at the 10 km ray"),
    Variable("trend_slope", "f4", "mm km-1", "mean slope of the trend that was removed, over the heights of its fit"),
    Variable("snr_h_mean", "f4", "1", "mean voltage signal-to-noise ratio of port H at the trend's heights"),
    Variable("snr_v_mean", "f4", "1", "mean voltage signal-to-noise ratio of port V at the trend's heights"),
    Variable("carrier_frequency", "f8", "Hz", "frequency of the signal that dphi was measured on"),
    Variable("receiver", TEXT, None, "receiving satellite"),
    Variable("transmitter", TEXT, None, "transmitter's constellation and PRN"),
    Variable("svn", "i2", "1", "transmitter's space vehicle number, or 0 if unknown"),
    Variable("block", TEXT, None, "transmitter's GPS block"),
    Variable("pattern_id", TEXT, None, "antenna pattern that the profile was calibrated with, or none"),
    Variable("pattern_id_l2", TEXT, None, "antenna pattern of the second band, or none"),
    Variable("rain_model_id", TEXT, None, "model that gave the probabilities of rain, or none"),
    Variable("imerg_run", TEXT, None, "IMERG run: Early, Late, Final, unknown, or none without a granule"),
    Variable("imerg_version", TEXT, None, "IMERG version"),
    Variable("refractivity_source", TEXT, None, "refractivity that the rays bend in: atmPrf, retrieved or standard"),
    Variable("source_file", TEXT, None, "polPhs or paz_pol file", "referenceInformation"),
    Variable("atmprf_file", TEXT, None, "atmPrf file", "referenceInformation"),
    Variable("imerg_file", TEXT, None, "IMERG granule", "referenceInformation"),
    Variable("mergir_file", TEXT, None, "MERGIR granule", "referenceInformation"),
    Variable("imerg_grid", TEXT, None, "grid of the IMERG file: native, or its spacing; empty without a file"),
    Variable("mergir_grid", TEXT, None, "grid of the MERGIR file: native, or its spacing; empty without a file"),
    Variable("orbit_file", TEXT, None, "conPhs or atmPhs file that gave the orbits", "referenceInformation"),
    Variable("calibration_source", TEXT, None, "whose calibration dphi is: polro, or the provider's (ICE or JPL)"),
    Variable("notes", TEXT, None, "what had to be inferred about the polPhs file", _QUALITY),
    _yes_no("pattern_candidate", "whether it is rain-free and quiet enough for a pattern to learn from", "no yes"),
    _yes_no("heights_derived", "where the tangent heights come from", "file geometric_optics"),
    _yes_no("rising", "direction of the occultation", "setting rising"),
    _yes_no("simulated", "whether any of its inputs is simulated", "measured simulated"),
]

_LIKE_DPHI = "Like dphi_uncertainty, it leaves out errors in proportion to the phase."
_RETRIEVED = {"ancillary_variables": "level_flag retrieval_flag"}

BY_LEVEL = [
    Variable(
        "dphi",
        "f4",
        "mm",
        "calibrated differential phase shift, H minus V",
        _MEASURED,
        {"ancillary_variables": "dphi_uncertainty level_flag quality_flag", "comment": "Rain makes it positive."},
    ),
    Variable(
        "dphi_uncertainty",
        "f4",
        "mm",
        "standard uncertainty of dphi",
        _QUALITY,
        {
            "comment": "Noise, trend and antenna pattern. It leaves out errors of height and errors in proportion to "
            "dphi, and it is only a lower bound where the store had no pattern at all for this antenna."
        },
    ),
    Variable(
        "dphi_held_out",
        "f4",
        "mm",
        "dphi from the pattern fitted without this occultation's fold",
        _QUALITY,
        {"comment": "The rain-free statistics are made of this."},
    ),
    Variable("level_flag", "i1", None, "quality of the level", _QUALITY, flag_attributes(LevelQuality, "i1")),
    Variable(
        "dphi_wave",
        "f4",
        "mm",
        "calibrated differential phase shift, H minus V, of the ray with this tangent height, by wave optics",
        _MEASURED,
        {
            "ancillary_variables": "dphi_wave_uncertainty dphi_wave_resolution level_flag retrieval_flag quality_flag",
            "comment": "Unlike dphi, it keeps apart the rays that arrive together under multipath.",
        },
    ),
    Variable(
        "dphi_wave_uncertainty", "f4", "mm", "standard uncertainty of dphi_wave", _QUALITY, {"comment": _LIKE_DPHI}
    ),
    Variable("dphi_wave_held_out", "f4", "mm", "dphi_wave from the pattern fitted without this fold", _QUALITY),
    Variable("dphi_wave_resolution", "f4", "km", "full width at half height of the filter of dphi_wave", _QUALITY),
    Variable("refractivity", "f4", "1", "refractivity of the air in N units, 1e6 (n - 1)", _MEASURED, _RETRIEVED),
    Variable(
        "bending_angle", "f4", "rad", "bending by the air of the ray with this tangent height", _MEASURED, _RETRIEVED
    ),
    Variable("impact_height", "f4", "km", "impact parameter of the ray less radius_of_curvature", _MEASURED),
    Variable("tangent_lat", "f4", "degree", "latitude of the ray's tangent point, north positive"),
    Variable("tangent_lon", "f4", "degree", "longitude of the ray's tangent point, east positive"),
    Variable("tangent_azimuth", "f4", "degree", "direction of the ray toward the receiver, east of north"),
    Variable(
        "dphi_faraday_corrected",
        "f4",
        "mm",
        "dphi corrected for the modelled Faraday rotation after the hydrometeors",
        _MEASURED,
        {"comment": "The inverse of equation 34 of Tomas et al. 2018, with faraday_post_10km at every level."},
    ),
    *_with_uncertainty("dphi_l2", "mm", "calibrated differential phase shift of the second band", _LIKE_DPHI),
    *_with_uncertainty(
        "dphi_dual", "mm", "differential phase shift freed of Faraday rotation by two bands", _LIKE_DPHI
    ),
    *_with_uncertainty(
        "faraday_post_dual",
        "degree",
        "size of the Faraday rotation at L1 after the hydrometeors, from two bands",
        "It includes the antenna's cross-polar leakage, which can pass for a rotation of 8 degrees.",
    ),
    Variable("dphi_expected", "f4", "mm", "dphi that IMERG's rain would give along the ray", _MODELLED, _EXPECTED),
]

_WATER = {name: name for name in SPECIES} | {"ice": "cloud ice", "cloud": "cloud water"}
_IF_HELD = "It is NaN if the weather model's files do not have this species."
_SHARES = {
    name: Variable(
        f"dphi_model_{name}",
        "f4",
        "mm",
        f"part of the weather model's phase that {text} gives",
        _MODELLED,
        {"comment": _IF_HELD},
    )
    for name, text in _WATER.items()
}
_MODEL_FLAG = flag_attributes(ModelFlag, "i2") | {
    "comment": "The first six bits say why a level has no value. The others qualify a value: the files lack a species, "
    "geopotential or temperature; the model ends below 14 km; it has only one time; one of its times was absent and "
    "was bridged; or it is simulated."
}

# A product has these only if a weather model was configured.
OPTIONAL_BY_LEVEL = [
    Variable(
        "dphi_model",
        "f4",
        "mm",
        "differential phase shift, H minus V, that the weather model predicts",
        _MODELLED,
        {
            "ancillary_variables": "model_flag",
            "comment": "The integral of Kdp along the ray, over the species that the model's files have.",
        },
    ),
    _SHARES["snow"],
    _SHARES["rain"],
    *(
        Variable(
            f"water_path_{name}",
            "f4",
            "kg m-2",
            f"mass of the weather model's {text} along the ray",
            _MODELLED,
            {"comment": _IF_HELD},
        )
        for name, text in _WATER.items()
    ),
    Variable("model_flag", "i2", None, "quality of the weather model's phase", _QUALITY, _MODEL_FLAG),
]
OPTIONAL_BY_PROFILE = [
    Variable(
        "dphi_model_mean_0_10km",
        "f4",
        "mm",
        "mean of dphi_model over the levels from 0 to 10 km that have one",
        _MODELLED,
    ),
    Variable("model_files", TEXT, None, "weather model's files, one on each line", "referenceInformation"),
    Variable("model_missing_species", TEXT, None, "species that the weather model's files lack", _QUALITY),
    Variable(
        "model_notes", TEXT, None, "what was assumed about the weather model, and why levels have no value", _QUALITY
    ),
]
MODEL_SHARES = [share for share in _SHARES.values() if share not in OPTIONAL_BY_LEVEL]  # only `model_dphi` gives these


def model_values(
    total_mm: np.ndarray, dphi_mm: Mapping[str, np.ndarray], water_kg_m2: Mapping[str, np.ndarray], flag: np.ndarray
) -> dict[str, np.ndarray]:
    """A weather model's profiles by variable name, from those by species."""
    return {"dphi_model": total_mm, "model_flag": flag.astype("i2")} | {
        f"{prefix}_{name}": by_species.get(name, np.full(flag.shape, np.nan))
        for prefix, by_species in (("dphi_model", dphi_mm), ("water_path", water_kg_m2))
        for name in SPECIES
    }


SAMPLE_TIME = Variable("sample_time", "f8", TIME_UNITS, "time of the sample", "coordinate", _TIME)

BY_SAMPLE = [
    Variable("tangent_height", "f4", "km", "tangent height of the sample's ray above sea level"),
    Variable("dphi_raw", "f8", "mm", "excess phase H minus V, as read", _MEASURED),
    Variable("dphi_repaired", "f4", "mm", "after slip repair, and zero at the reference height", _MEASURED),
    Variable("dphi_pattern", "f4", "mm", "antenna pattern that was subtracted"),
    Variable("dphi_trend", "f4", "mm", "trend that was subtracted"),
    Variable(
        "dphi_calibrated", "f4", "mm", "after the pattern and the trend, or the provider's own samples", _MEASURED
    ),
    Variable("dphi_smoothed", "f4", "mm", "after the weighted running mean", _MEASURED),
    Variable("snr_h", "f4", "1", "voltage signal-to-noise ratio of port H", _MEASURED),
    Variable("snr_v", "f4", "1", "voltage signal-to-noise ratio of port V", _MEASURED),
    Variable("azimuth_antenna", "f4", "degree", "antenna-frame azimuth of the transmitter, from X toward Y"),
    Variable("polar_angle_antenna", "f4", "degree", "antenna-frame angle of the transmitter from Z"),
    Variable("azimuth_velocity", "f4", "degree", "velocity-frame azimuth of the transmitter, from Z toward Y"),
    Variable("elevation_velocity", "f4", "degree", "velocity-frame elevation of the transmitter, toward the Earth"),
]

RAY_TIME = Variable("ray_time", "f8", TIME_UNITS, "time of the ray", extra=_TIME)

BY_RAY_POINT = [
    Variable(
        "ray_lat",
        "f4",
        "degrees_north",
        "latitude along the ray, from transmitter to receiver, or without orbits along the file's azimuth",
        extra=_LAT,
    ),
    Variable("ray_lon", "f4", "degrees_east", "longitude along the ray", extra=_LON),
    Variable("ray_height", "f4", "km", "height above sea level along the ray"),
]
