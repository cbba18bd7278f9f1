"""What --frequency takes: a GPS carrier's name, a number with its unit, or a bare number in the command's own unit."""

import re
from decimal import Decimal

from polro.constants import L1_HZ, L2_HZ, L5_HZ
from polro.errors import UsageError

CARRIERS_HZ = {"L1": L1_HZ, "L2": L2_HZ, "L5": L5_HZ}
_POWERS = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9}
_UNITS = {unit.lower(): unit for unit in _POWERS}
_NUMBER_AND_UNIT = re.compile(r"(.*?)\s*([kmg]?hz)?", re.IGNORECASE | re.ASCII | re.DOTALL)


def _in_hz(number: float, unit: str) -> float:
    """In decimal, so that 1.2276 GHz is exactly L2."""
    return float(Decimal(repr(number)).scaleb(_POWERS[unit]))


def frequency_hz(text: str, bare_unit: str, limits_hz: tuple[float, float]) -> float:
    """A bare number that lies within the limits only in another unit is refused, never taken in that unit."""
    if carrier_hz := CARRIERS_HZ.get(text.strip().upper()):
        return carrier_hz
    digits, written = _NUMBER_AND_UNIT.fullmatch(text.strip()).groups()  # type: ignore[union-attr]  # any text matches
    try:
        number = float(digits)
    except ValueError:
        raise UsageError(
            f"--frequency takes {', '.join(CARRIERS_HZ)}, or a number with Hz, kHz, MHz or GHz, "
            f"such as 1575.42MHz, not {text!r}"
        ) from None
    unit, (low, high) = _UNITS[written.lower()] if written else bare_unit, limits_hz
    if low <= (hertz := _in_hz(number, unit)) <= high:
        return hertz
    problem = f"--frequency {digits} {unit} is outside {low / 1e9:g} to {high / 1e9:g} GHz"
    if not written:
        problem += f". Here a number without a unit is in {bare_unit}"
    meant = next((other for other in _POWERS if low <= _in_hz(number, other) <= high), None)
    raise UsageError(problem + (f"; if you mean {meant}, write --frequency {digits}{meant}" if meant else ""))
