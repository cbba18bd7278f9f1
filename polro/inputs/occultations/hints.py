"""What a user tells the polPhs reader about files that it cannot read alone: the [polphs] table of polro.toml."""

import re
from difflib import get_close_matches
from typing import Literal

from pydantic import BaseModel, ConfigDict, field_validator

from polro.inputs.occultations.meanings import MEANINGS, SCALES, canonical_unit

L_BAND_MHZ = (1100.0, 1700.0)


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
