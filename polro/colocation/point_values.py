"""A field at single places, and a map of it around a place."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray, IntArray
from polro.colocation.field import EDGE_TOLERANCE, Field


class MapWindow(NamedTuple):
    lat_deg: FloatArray
    lon_deg: FloatArray
    values: FloatArray  # (lat, lon)


def values_at(field: Field, lat_deg: ArrayLike, lon_deg: ArrayLike) -> FloatArray:
    """The value of the cell that contains each place; NaN where there is none.

    A place on the edge between two cells belongs to the northern or eastern one.
    """
    lat, lon = np.broadcast_arrays(np.asarray(lat_deg, dtype=float), np.asarray(lon_deg, dtype=float))
    real = (np.abs(lat) <= 90.0) & np.isfinite(lon)
    lat, lon = (
        np.minimum(lat[real], 90.0 - 1e-3 * field.lat_step_deg),
        lon[real] % 360.0,
    )  # no cell is north of the pole
    values = np.full(real.shape, np.nan, np.float32)
    values[real] = field.cells(
        _containing(field.row_position(lat)), _containing(field.column_position(lon + field.turns_to_grid_deg(lon)))
    )
    return values


def window_around(field: Field, bounds: tuple[float, float, float, float]) -> MapWindow:
    """The cells that cover (west, south, east, north) in degrees, as shapely's `bounds`; NaN beyond the grid.

    Longitudes ascend from `west` as given, past 180 if need be. An east below west means across the date line.
    """
    west, south, east, north = bounds
    if not (np.isfinite(bounds).all() and south <= north):
        raise ValueError(f"{bounds} are not the west, south, east and north of a box")
    east = min(east + 360.0 * (east < west), west + 360.0)
    turns_deg = field.turns_to_grid_deg((west + east) / 2)
    first_row, last_row = _containing(field.row_position(np.clip([south, north], -90.0, 90.0)))
    first_column, last_column = _containing(field.column_position(np.array([west, east]) + turns_deg))
    rows, columns = np.arange(first_row, last_row + 1), np.arange(first_column, last_column + 1)
    return MapWindow(
        field.lat_deg[0] + rows * field.lat_step_deg,
        field.lon_deg[0] + columns * field.lon_step_deg - turns_deg,
        field.block(rows, columns),
    )


def _containing(position: FloatArray) -> IntArray:
    return np.floor(position + EDGE_TOLERANCE).astype(np.intp)
