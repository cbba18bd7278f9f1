"""What tells one gridded product from another. The reading itself is common to them."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Product:
    title: str
    field: Literal["rain", "infrared"]
    variable_names: tuple[str, ...]
    unit: str
    unit_spellings: tuple[tuple[str, float], ...]  # a pattern for the unit in lower case without spaces, and its factor
    valid_range: tuple[float, float]  # in `unit`; a cell outside it is missing
    granule_s: int  # the time that one native file covers
    lat_step_deg: float  # of the native grid, whose cell edges include the equator and Greenwich
    lon_step_deg: float
