"""The values of a field: under a footprint, at single places, and as a map around a place."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from polro.arrays import FloatArray, IntArray
from polro.colocation.field import EDGE_TOLERANCE, Field

Runs = tuple[IntArray, IntArray, IntArray]  # row, first column, last column


@dataclass(frozen=True)
class FootprintValues:
    """Unweighted statistics of the touched cells that have a value; NaN if none has.

    `coverage` is their share of all touched cells, those beyond the grid included. It is exactly 1 when complete.
    """

    mean: float
    minimum: float
    maximum: float
    coverage: float


def values_under(field: Field, footprint: shapely.Polygon | shapely.MultiPolygon) -> FootprintValues:
    """The footprint is in degrees, with x a continuous longitude that may run past 180, and y the latitude."""
    values = field.cells(*touched_cells(field, footprint))
    known = values[~np.isnan(values)]
    if known.size == 0:
        return FootprintValues(np.nan, np.nan, np.nan, 0.0)
    # Sorted, so that the last bit of the mean does not depend on where a file's longitudes begin.
    known = np.sort(known).astype(float)
    return FootprintValues(float(known.mean()), float(known[0]), float(known[-1]), known.size / values.size)


def touched_cells(field: Field, footprint: shapely.Polygon | shapely.MultiPolygon) -> tuple[IntArray, IntArray]:
    """Row and column, on the grid extended without end, of each cell that shares a point with the footprint.

    Such a cell either meets the outline or lies wholly inside, where its centre does too.
    Both kinds form runs along the rows, so the work grows with the cells touched and not with the bounding box.
    """
    rings, part_of_ring = shapely.get_rings(shapely.get_parts(footprint), return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    if corners.size == 0:
        if not footprint.is_empty:
            raise ValueError(f"a footprint is a polygon, not a {footprint.geom_type}")
        return np.empty(0, np.intp), np.empty(0, np.intp)
    if not (np.abs(corners) < (1080.0, 180.0)).all():
        raise ValueError("the footprint has a corner that is no longitude and latitude in degrees")
    x = field.column_position(corners[:, 0] + field.turns_to_grid_deg(corners[0, 0]))
    y = field.row_position(corners[:, 1])

    start = np.flatnonzero(ring[1:] == ring[:-1])
    rises = y[start] <= y[start + 1]
    low, high = start + ~rises, start + rises
    edges = x[low], y[low], x[high], y[high]
    runs = zip(_outline_runs(*edges), _inner_runs(*edges, part_of_ring[ring[start]]), strict=True)
    rows, columns = _cells_of_runs(*(np.concatenate(pair) for pair in runs))

    if np.ptp(x) + 2 > 360.0 / field.lon_step_deg:  # around a pole, or in parts at both ends of the map
        columns = field.wrap_columns(columns)
        rows, columns = _cells_of_runs(rows, columns, columns)
    return rows, columns


def _outline_runs(x0: FloatArray, y0: FloatArray, x1: FloatArray, y1: FloatArray) -> Runs:
    """The columns that each edge meets in each row. Edges run upward, y0 <= y1."""
    edge, row = _ranges(_floor(y0 - EDGE_TOLERANCE), _floor(y1 + EDGE_TOLERANCE))
    x0, y0, width, rise = x0[edge], y0[edge], (x1 - x0)[edge], (y1 - y0)[edge]
    level = rise < EDGE_TOLERANCE
    rise = np.where(level, 1.0, rise)
    enters = x0 + width * np.where(level, 0.0, np.clip((row - EDGE_TOLERANCE - y0) / rise, 0.0, 1.0))
    leaves = x0 + width * np.where(level, 1.0, np.clip((row + 1 + EDGE_TOLERANCE - y0) / rise, 0.0, 1.0))
    return row, _floor(np.minimum(enters, leaves) - EDGE_TOLERANCE), _floor(np.maximum(enters, leaves) + EDGE_TOLERANCE)


def _inner_runs(x0: FloatArray, y0: FloatArray, x1: FloatArray, y1: FloatArray, part: IntArray) -> Runs:
    """The columns between each entry to a part and the next exit, along the middle of each row."""
    edge, row = _ranges(_floor(y0 + 0.5), _floor(y1 + 0.5) - 1)
    crossing = x0[edge] + (x1 - x0)[edge] * np.clip((row + 0.5 - y0[edge]) / (y1 - y0)[edge], 0.0, 1.0)
    order = np.lexsort((crossing, row, part[edge]))
    return row[order[::2]], _floor(crossing[order[::2]]), _floor(crossing[order[1::2]])


def _cells_of_runs(row: IntArray, first: IntArray, last: IntArray) -> tuple[IntArray, IntArray]:
    """Each cell once, though the runs overlap."""
    west = first.min()
    width = last.max() - west + 1
    begin, end = row * width + first - west, row * width + last - west
    order = np.argsort(begin)
    begin, end = begin[order], np.maximum.accumulate(end[order])
    begin[1:] = np.maximum(begin[1:], end[:-1] + 1)
    rows, columns = np.divmod(_ranges(begin, end)[1], width)
    return rows, columns + west


def _ranges(first: IntArray, last: IntArray) -> tuple[IntArray, IntArray]:
    """All the integers from each first to its last, inclusive, and before them the range that each came from."""
    count = last - first + 1
    source = np.repeat(np.arange(count.size), count)
    return source, np.arange(source.size) + (first - np.cumsum(count) + count)[source]


def _floor(position: FloatArray) -> IntArray:
    return np.floor(position).astype(np.intp)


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
