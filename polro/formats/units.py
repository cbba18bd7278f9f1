"""The units that occultation files use, and how they are spelled."""

import math
import re
from functools import lru_cache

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
