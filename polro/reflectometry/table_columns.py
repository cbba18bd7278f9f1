"""The five columns that a table needs: how they may be named, and in which units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from polro.arrays import FloatArray
from polro.errors import UsageError

_OTHER_NAMES = {
    "time": ("timeutc", "utc", "datetime", "timestamp", "sampletime"),
    "lat": ("latitude", "latdeg", "splat"),
    "lon": ("longitude", "long", "londeg", "splon"),
    "incidence": ("incidenceangle", "incidencedeg", "spincangle"),
    "wind": ("windspeed", "windms", "windspeedms"),
}
NEEDED = tuple(_OTHER_NAMES)
_DEGREES = "(?:deg(?:ree)?s?|[°º])"
_UNITS = {
    "time": ("UTC", "utc|gmt|z|iso(?:8601)?"),
    "lat": ("degrees north", f"{_DEGREES}?(?:n|north)?"),
    "lon": ("degrees east", f"{_DEGREES}?(?:e|east)?"),
    "incidence": ("degrees", _DEGREES),
    "wind": ("m/s", "(?:m|met(?:er|re)s?)(?:(?:/|per)(?:s|sec|second)|(?:s|sec|second)(?:-1|⁻¹))"),
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


@dataclass
class Sheet:
    """A file's cells, before they are interpreted."""

    row_word: str  # what messages call a row
    row_numbers: Sequence[int]
    needed: dict[str, list[str] | FloatArray]  # as text, or as numbers with time in Unix seconds
    other: list[tuple[str, list[str]]]
    problems: dict[int, str] = field(default_factory=dict)  # by index
    notes: list[str] = field(default_factory=list)
    simulated: bool = False


def matching(headings: Sequence[str]) -> dict[str, list[int]]:
    """Where each needed column may be. Its own name comes before its other names."""
    plain = [re.sub(r"[\W_]", "", _BRACKETED.sub("", heading[:200]).lower()) for heading in headings]
    return {
        name: [at for at, text in enumerate(plain) if text == name]
        or [at for at, text in enumerate(plain) if text in others]
        for name, others in _OTHER_NAMES.items()
    }


def locate(headings: Sequence[str], file: str) -> dict[str, int]:
    found = matching(headings)
    if missing := [name for name, places in found.items() if not places]:
        held = ", ".join(repr(heading[:30]) for heading in headings[:12]) or "nothing"
        raise UsageError(f"{file}: no column for {', '.join(missing)}; it needs {', '.join(NEEDED)}, and has {held}")
    for name, places in found.items():
        if len(places) > 1:
            both = " and ".join(repr(headings[at][:30]) for at in places[:2])
            raise UsageError(f"{file}: {both} could each be {name}; rename one")
        if unit := _BRACKETED.search(headings[places[0]]):
            check_unit(name, unit[1], file)
    return {name: places[0] for name, places in found.items()}


def is_row_of_units(cells: dict[str, str], file: str) -> bool:
    """Whether the needed cells of a row give units, which must then be the right ones."""
    units = {name: cell.strip("()[] ") for name, cell in cells.items() if name != "time"}
    if not any(re.match(_DEGREES, unit.lower()) for unit in units.values()):
        return False
    if any(re.match(r"[+-]?\d", unit) for unit in units.values()):
        return False
    for name, unit in units.items():
        check_unit(name, unit, file)
    return True


def check_unit(name: str, unit: str, file: str) -> None:
    wanted, spellings = _UNITS[name]
    plain = re.sub(r"[\s_.*^]", "", unit.lower())
    # The degree sign of a legacy code page may have been read as any other letter.
    degree_sign = "degrees" in wanted and len(plain) == 1 and not plain.isascii()
    if plain and not degree_sign and not re.fullmatch(spellings, plain):
        raise UsageError(f"{file}: {name} is in {unit[:40]!r}, and must be in {wanted}")
