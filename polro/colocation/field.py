"""A quantity on a regular grid of latitude and longitude, whose cells are read only when asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray, IntArray

# A place this near a cell's edge, in cells, is on it. So rounding never decides between two forms of one grid.
EDGE_TOLERANCE = 1e-7
_CELLS_PER_READ = 1 << 17  # bounds the index arrays of a large window


@dataclass(frozen=True, eq=False)
class Field:
    """Cell centres ascend in even steps. Longitudes may start anywhere, and span at most 360 degrees.

    `read_cells(rows, columns)` indexes the grid as numpy does, by two flat arrays or the open mesh of `np.ix_`, and
    gives float32 with NaN where missing. A slanted footprint touches fewer of a file's chunks than its box does.
    """

    lat_deg: FloatArray
    lon_deg: FloatArray
    lat_step_deg: float
    lon_step_deg: float
    read_cells: Callable[[IntArray, IntArray], FloatArray]

    @classmethod
    def from_array(cls, lat_deg: ArrayLike, lon_deg: ArrayLike, values: ArrayLike) -> Self:
        """From values on (lat, lon), NaN or masked where missing. Each axis needs two cells or more."""
        lat, lat_step = _even_axis(lat_deg)
        lon, lon_step = _even_axis(lon_deg)
        grid = np.ma.filled(np.ma.asarray(values, dtype=np.float32), np.nan)
        if grid.shape != (lat.size, lon.size):
            raise ValueError(f"values have shape {grid.shape}, but the grid has {(lat.size, lon.size)}")
        return cls(lat, lon, lat_step, lon_step, lambda rows, columns: grid[rows, columns])

    def row_position(self, lat_deg: ArrayLike) -> FloatArray:
        """Latitude in cells: row i reaches from i to i + 1."""
        return (np.asarray(lat_deg, dtype=float) - self.lat_deg[0]) / self.lat_step_deg + 0.5

    def column_position(self, lon_deg: ArrayLike) -> FloatArray:
        """Longitude in cells, not wrapped: column j reaches from j to j + 1."""
        return (np.asarray(lon_deg, dtype=float) - self.lon_deg[0]) / self.lon_step_deg + 0.5

    def turns_to_grid_deg(self, lon_deg: ArrayLike) -> FloatArray:
        """The multiple of 360 degrees that, added, brings a longitude nearest to the grid's middle."""
        middle = (self.lon_deg[0] + self.lon_deg[-1]) / 2
        return 360.0 * np.round((middle - np.asarray(lon_deg, dtype=float)) / 360.0)

    def wrap_columns(self, columns: IntArray) -> IntArray:
        """Columns counted eastward from the first, less than once around the Earth."""
        return np.floor((columns + 0.5) % (360.0 / self.lon_step_deg)).astype(np.intp)

    def cells(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Values on the grid extended without end: columns go around the Earth, and absent cells are NaN."""
        columns = self.wrap_columns(columns)
        exists = (rows >= 0) & (rows < self.lat_deg.size) & (columns < self.lon_deg.size)
        values = np.full(rows.shape, np.nan, np.float32)
        if exists.any():
            values[exists] = self.read_cells(rows[exists], columns[exists])
        return values

    def window(self, rows: slice = slice(None), columns: slice = slice(None)) -> FloatArray:
        """Float32 on (lat, lon), as if the whole grid were sliced. By default it is the whole grid."""
        return self.block(np.arange(self.lat_deg.size)[rows], np.arange(self.lon_deg.size)[columns])

    def block(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Every given row by every given column of the extended grid."""
        columns = self.wrap_columns(columns)
        down = np.flatnonzero((rows >= 0) & (rows < self.lat_deg.size))
        across = np.flatnonzero(columns < self.lon_deg.size)
        values = np.full((rows.size, columns.size), np.nan, np.float32)
        if down.size and across.size:
            for strip in np.array_split(down, min(down.size, 1 + down.size * across.size // _CELLS_PER_READ)):
                values[np.ix_(strip, across)] = self.read_cells(*np.ix_(rows[strip], columns[across]))
        return values


def _even_axis(centres_deg: ArrayLike) -> tuple[FloatArray, float]:
    centres = np.asarray(centres_deg, dtype=float)
    if centres.ndim != 1 or centres.size < 2:
        raise ValueError("an axis needs two cell centres or more")
    even, step = np.linspace(centres[0], centres[-1], centres.size, retstep=True)
    if not (step > 0 and np.abs(centres - even).max() <= 0.05 * step):
        raise ValueError("cell centres must ascend in even steps")
    return even, float(step)
