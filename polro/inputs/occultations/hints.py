"""What polro looks for in a polPhs file: the spellings of names and units that it knows, and those that a user adds.

Letter case and underscores never count: `h_exL1` also stands for `H_EXL1` and `hExL1`.
"""

import math
import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal

from pydantic import BaseModel, ConfigDict, field_validator

_LENGTH_M = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3}
CYCLES = {"cycles": 1.0, "rad": 1 / (2 * math.pi), "deg": 1 / 360}  # phases that scale with the wavelength

# Factors to km, m, V/V and s.
SCALES: dict[str, dict[str, float]] = {
    "length": {"km": 1.0, "m": 1e-3},
    "phase": _LENGTH_M | CYCLES,
    "snr": {"V/V": 1.0, "0.1 V/V": 0.1},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0},
}

_RATIO = r"(?:v(?:olts?)?/v(?:olts?)?|vv-1)"
_SPELLINGS = {
    "m": r"m|met(?:er|re)s?",
    "mm": r"mm|mill?imet(?:er|re)s?",
    "cm": r"cm|centimet(?:er|re)s?",
    "km": r"kms?|kilomet(?:er|re)s?",
    "cycles": r"cycles?|cyc",
    "rad": r"rad|radians?",
    "deg": r"deg|degrees?",
    "V/V": rf"{_RATIO}(?:1hz)?",
    "0.1 V/V": rf"(?:0?\.1|1/10|1e-0?1|tenths?(?:of)?a?)[*x]?{_RATIO}|{_RATIO}[*x]10",
    "s": r"(?:gps)?(?:s|secs?|seconds?)(?:gps)?",
    "ms": r"ms|msecs?|milliseconds?",
    "us": r"us|microseconds?",
    "ns": r"ns|nanoseconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "days": r"d|days?",
}
_UNSTATED = {"", "-", "1", "none", "n/a", "na", "unknown", "unitless", "dimensionless"}

L_BAND_MHZ = (1100.0, 1700.0)


def is_unstated(text: str) -> bool:
    return text.strip().lower() in _UNSTATED


@lru_cache(maxsize=256)
def canonical_unit(text: str, quantity: str) -> str | None:
    """The key of SCALES[quantity] that a text spells, if any."""
    plain = re.sub(r"[\s_()\[\]]", "", text.lower())
    if quantity == "time":
        plain = re.split("since|from|after", plain)[0]
    return next((unit for unit in SCALES[quantity] if re.fullmatch(_SPELLINGS[unit], plain)), None)


def phase_scales_m(wavelength_m: float) -> dict[str, float]:
    return _LENGTH_M | {unit: cycles * wavelength_m for unit, cycles in CYCLES.items()}


@dataclass(frozen=True)
class Meaning:
    description: str
    spellings: tuple[str, ...]  # the likeliest first
    quantity: str | None = None  # a key of units.SCALES; None where no unit can be given


@lru_cache(maxsize=1024)
def fold(name: str) -> str:
    return name.strip().lower().replace("_", "")


def _ported(port: str, *stems: str) -> tuple[str, ...]:
    return tuple(name for stem in stems for name in (f"{port}_{stem}", f"{stem}_{port}"))


def _ports() -> dict[str, Meaning]:
    found: dict[str, Meaning] = {}
    for p in "hv":
        port = f"the {p.upper()} port"
        phase = (*_ported(p, "exL1", "exphaseL1", "excess_phase_L1"), f"ex_{p}_L1")
        phase_l2 = (*_ported(p, "exL2", "exphaseL2", "excess_phase_L2"), f"ex_{p}_L2")
        snr = (*_ported(p, "caL1snr", "snr", "L1snr", "snrL1"), f"caL1_{p}_snr", f"snr_{p}_L1")
        snr_l2 = (*_ported(p, "pL2snr", "L2snr", "snrL2"), f"pL2_{p}_snr", f"snr_{p}_L2")
        found |= {
            f"phase_{p}": Meaning(f"L1 excess phase of {port}", phase, "phase"),
            f"snr_{p}": Meaning(f"L1 SNR of {port}", snr, "snr"),
            f"phase_{p}_l2": Meaning(f"L2 excess phase of {port}", phase_l2, "phase"),
            f"snr_{p}_l2": Meaning(f"L2 SNR of {port}", snr_l2, "snr"),
            f"transition_{p}": Meaning(f"time of the change of tracking loop at {port}", (f"t_CLOLtransition_{p}",)),
        }
    return found


def _orbits() -> dict[str, Meaning]:
    return {
        f"{role}_{axis}": Meaning(
            f"{role}'s position, {axis}",
            tuple(form.format(body=body, axis=axis) for form in _ORBIT_FORMS for body in bodies),
            "length",
        )
        for role, bodies in (("receiver", ("Leo",)), ("transmitter", ("Gps", "Gnss")))
        for axis in "xyz"
    }


_ORBIT_FORMS = ("{body}_{axis}", "{axis}{body}", "{axis}{body}LR")

MEANINGS: dict[str, Meaning] = {
    "time": Meaning("time of each sample", ("time", "dTime"), "time"),
    **_ports(),
    "dphi": Meaning("L1 phase, H minus V", ("dphase_corr",), "phase"),
    "phase": Meaning("L1 excess phase of both ports together", ("exL1",), "phase"),
    "height": Meaning("tangent height", ("height", "geoheight", "occheight"), "length"),
    "open_loop_model": Meaning("phase model, missing in closed loop", ("xmdl", *_ported("h", "xmdl"))),
    "orbit_time": Meaning("time of the orbits", ("time_lr", "orbtime"), "time"),
    "transmit_time": Meaning("time at which the signal left the transmitter", ("txmitLR",), "time"),
    **_orbits(),
    "provider_dphi_linear": Meaning("provider's phase, calibrated by a trend", ("dphase_cal_lin",), "phase"),
    "provider_dphi_pattern": Meaning("provider's phase, calibrated by a pattern", ("dphase_cal_ant",), "phase"),
    "provider_height": Meaning("height of the provider's series", ("height_cal",), "length"),
    "provider_time": Meaning("time of the provider's series", ("time_cal",), "time"),
    # Single values, as global attributes or as variables.
    "start_time": Meaning("start, in GPS seconds or as ISO 8601 text", ("startTime",)),
    **{field: Meaning(f"{field} of the start", (field,)) for field in ("year", "month", "day", "hour", "minute")},
    "second": Meaning("second of the start", ("second",)),
    "time_scale": Meaning("time scale of the calendar attributes", ("time_system", "time_scale")),
    "lat": Meaning("latitude of the occultation", ("lat", "latitude", "lat_occ")),
    "lon": Meaning("longitude of the occultation", ("lon", "longitude", "lon_occ")),
    "azimuth": Meaning(
        "azimuth of the rays, east of north",
        ("azimuth", "azim", "az", "azimuth_occ", "azim_occ", "az_occ", "occ_azimuth", "az_surf", "azimuth_cal"),
    ),
    "trusted_height": Meaning("height below which the provider does not trust its phase", ("height_flag",)),
    "stamp": Meaning("occultation id", ("filestamp_UCAR", "fileStamp")),
    "bad": Meaning("provider's quality flag", ("bad",)),
    "frequency_l1": Meaning("L1 carrier frequency", ("L1_frequency", "L1freq", "freqL1", "frequency_L1")),
    "frequency_l2": Meaning("L2 carrier frequency", ("L2_frequency", "L2freq", "freqL2", "frequency_L2")),
}


class Hints(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    names: dict[str, str] = {}  # meaning -> variable or attribute
    units: dict[str, str] = {}  # meaning -> unit; it overrides the file's, and is checked like it
    calendar_time: Literal["utc", "gps"] | None = None  # the time scale of year, month, ... second
    orbit_frame: Literal["inertial", "earth_fixed", "j2000"] | None = None  # "inertial" is true of date
    carriers_mhz: dict[str, tuple[float, ...]] = {}  # "C" or "R05" -> L1, and L2 if there is one

    @field_validator("calendar_time", "orbit_frame", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.strip().lower().replace("-", "_") if isinstance(value, str) else value

    @field_validator("names")
    @classmethod
    def _known_names(cls, names: dict[str, str]) -> dict[str, str]:
        for meaning, name in names.items():
            if not name.strip():
                raise ValueError(f"the name for {meaning!r} is empty")
        return {_meaning(meaning): name.strip() for meaning, name in names.items()}

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        known = {}
        for key, text in units.items():
            meaning = _meaning(key)
            quantity = MEANINGS[meaning].quantity
            if quantity is None:
                raise ValueError(f"{meaning!r} takes no unit")
            unit = canonical_unit(text, quantity)
            if unit is None:
                raise ValueError(f"{text!r} is no unit for {meaning!r}; use one of {', '.join(SCALES[quantity])}")
            known[meaning] = unit
        return known

    @field_validator("carriers_mhz")
    @classmethod
    def _known_carriers(cls, carriers: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        for key, values in carriers.items():
            if not re.fullmatch(r"[A-Za-z](\d\d)?", key.strip()):
                raise ValueError(f"{key!r} is neither a constellation, such as C, nor a transmitter, such as R05")
            if len(values) not in (1, 2) or not all(L_BAND_MHZ[0] < value < L_BAND_MHZ[1] for value in values):
                raise ValueError(f"{key} needs one or two frequencies in MHz, such as [1575.42, 1227.6]")
        return {key.strip().upper(): values for key, values in carriers.items()}


NO_HINTS = Hints()


def _meaning(key: str) -> str:
    meaning = key.strip().lower()
    if meaning in MEANINGS:
        return meaning
    # Somebody who writes a variable's name on the left wants the meaning that it usually has.
    options = {name.lower(): known for known, entry in MEANINGS.items() for name in entry.spellings}
    options |= {known: known for known in MEANINGS}
    nearest = get_close_matches(meaning, options, n=1, cutoff=0.0)[0]
    raise ValueError(f"unknown meaning {key!r}; did you mean {options[nearest]!r}?")
