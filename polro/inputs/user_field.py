"""A user's field of rain or Kdp, as an xarray DataArray: its unit, its axes, and its values at places."""

import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np
import xarray as xr

from polro.arrays import FloatArray, IntArray
from polro.colocation.field import Field
from polro.colocation.values import values_at
from polro.errors import Rejection, UsageError
from polro.inputs.granules.axes import LAT_NAMES, LON_NAMES
from polro.inputs.granules.fields import RAIN
from polro.inputs.granules.units import conversion
from polro.inputs.occultations.hints import SCALES, canonical_unit
from polro.physics.ranges import as_numbers

_HEIGHT_NAMES = ("height", "altitude")
_UNDECODED = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def field_unit(units: str | None) -> tuple[Literal["rain", "kdp"], float]:
    """What a unit measures, and the factor to mm/h or mm/km."""
    wanted = "'mm/h' or 'kg m-2 s-1' for rain, or 'mm/km' for Kdp"
    if not units:
        raise UsageError(f"the field has no units; pass units= as {wanted}")
    spelling = re.sub(r"[\s_.*^]", "", str(units).lower())
    if spelling in ("mm/km", "mmkm-1"):
        return "kdp", 1.0
    with suppress(Rejection):
        return "rain", conversion("the field", str(units), RAIN, half_hours=False, summed=False).factor
    if spelling.startswith(("deg", "°", "rad")):
        raise UsageError(
            f"Kdp in {units!r} depends on the wavelength it was made for: multiply degrees by that wavelength in mm "
            "over 360, and pass units='mm/km'"
        )
    raise UsageError(f"the field is in {units!r}, but must be in {wanted}")


@dataclass(frozen=True)
class UserGrid:
    """Constant within a cell, and linear between levels. Only the boxes that the places need are read."""

    levels: list[Field]
    heights_km: FloatArray | None  # ascending; None for a field of columns

    @classmethod
    def of(cls, field: xr.DataArray) -> Self:
        if undecoded := [name for name in _UNDECODED if name in field.attrs]:
            raise UsageError(f"the field's {undecoded[0]} has not been applied; open it with mask_and_scale=True")
        field = field.squeeze()
        lat, lon, height = (_axis(field, names) for names in (LAT_NAMES, LON_NAMES, _HEIGHT_NAMES))
        if lat is None or lon is None or lat.dims == lon.dims:
            raise UsageError(
                f"the field needs the coordinates lat and lon as axes of two cells or more, but is on {field.dims}; "
                "any other grid can be given as a function"
            )
        axes: list[Hashable] = [axis.dims[0] for axis in (height, lat, lon) if axis is not None]
        if others := [name for name in field.dims if name not in axes]:
            raise UsageError(f"the field's dimension {others[0]!r} has no lat, lon or height values; select one index")
        if len(set(axes)) < len(axes):
            raise UsageError("the field's height must be an axis of its own")
        field = field.transpose(*axes)

        lat_deg, (lon_deg, columns) = _degrees(lat, 90.001), _eastward(_degrees(lon, 720.0))
        rows = np.argsort(lat_deg)
        try:
            grid = Field.from_array(lat_deg[rows], lon_deg, np.broadcast_to(np.float32(0), (rows.size, columns.size)))
        except ValueError:
            raise UsageError("the field's lat and lon must be evenly spaced; give other grids as a function") from None
        heights_km = None if height is None else _heights_km(height)
        layers = [field] if heights_km is None else [field[level] for level in np.argsort(heights_km)]
        levels = [replace(grid, read_cells=partial(_read, layer, rows, columns)) for layer in layers]
        return cls(levels, None if heights_km is None else np.sort(heights_km))

    def values_at(self, lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray) -> FloatArray:
        """NaN beside the grid and below its lowest level. No place may be above its highest."""
        if self.heights_km is None:
            return values_at(self.levels[0], lat_deg, lon_deg).astype(float)
        levels = np.arange(len(self.levels))
        position = np.interp(height_km, self.heights_km, levels, left=np.nan)
        values = np.where(np.isnan(position), np.nan, 0.0)
        for index, level in enumerate(self.levels):
            weight = 1 - np.abs(position - index)
            near = weight > 0
            values[near] += weight[near] * values_at(level, lat_deg[near], lon_deg[near])
        return values


def _axis(field: xr.DataArray, names: tuple[str, ...]) -> xr.DataArray | None:
    return next((axis for name, axis in field.coords.items() if str(name).lower() in names and axis.ndim == 1), None)


def _degrees(axis: xr.DataArray, largest_deg: float) -> FloatArray:
    values, unit = as_numbers(axis.to_numpy(), f"field's {axis.name}"), str(axis.attrs.get("units", "degrees")).lower()
    if not re.fullmatch(r"deg(rees?)?(_?(n|north|e|east))?", unit) or not (np.abs(values) <= largest_deg).all():
        raise UsageError(f"the field's {axis.name} must be in degrees north or east, with none missing")
    return values


def _eastward(lon_deg: FloatArray) -> tuple[FloatArray, IntArray]:
    """Each meridian once, ascending from the east side of the widest gap, and where each is stored."""
    around, stored = np.unique(np.round(lon_deg, 6) % 360.0, return_index=True)
    start = int(np.argmax(np.diff(around, prepend=around[-1] - 360.0)))
    return np.r_[around[start:], around[:start] + 360.0], np.roll(stored, -start)


def _heights_km(axis: xr.DataArray) -> FloatArray:
    unit = canonical_unit(str(axis.attrs.get("units", "")), "length")
    if unit is None:
        raise UsageError(f"the field's {axis.name} needs a units attribute of 'km' or 'm', above sea level")
    heights_km = as_numbers(axis.to_numpy(), f"field's {axis.name}") * SCALES["length"][unit]
    if not (np.diff(np.sort(heights_km)) > 0).all():
        raise UsageError(f"the field's {axis.name} has levels that are missing or repeated")
    return heights_km


def _read(
    layer: xr.DataArray, stored_rows: IntArray, stored_columns: IntArray, rows: IntArray, columns: IntArray
) -> FloatArray:
    rows, columns = stored_rows[rows], stored_columns[columns]
    box = layer[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1].to_numpy()
    return as_numbers(box[rows - rows.min(), columns - columns.min()], "field").astype(np.float32)
