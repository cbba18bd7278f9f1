"""The native grids of IMERG and MERGIR, and their cells under an occultation."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.geometry.frames import ground_distance_km, wrap_longitude_deg
from polro.simulation.track import RayTrack

HALF_HOUR_S = 1800
COVERAGE_DEG = 60.0
_SWATH_RAYS = 17
_SWATH_STEPS = 8
_SAMPLING_KM = 1.5  # well below the 2 to 4 km of a MERGIR cell


@dataclass(frozen=True)
class Grid:
    """Equal cells from 180 W, and from `-lat_limit_deg` northward. Columns may run on around the Earth."""

    lat_limit_deg: float
    rows: int
    columns: int

    def lat_deg(self, row: IntArray) -> FloatArray:
        return ((row + 0.5) * 2 / self.rows - 1) * self.lat_limit_deg

    def lon_deg(self, column: IntArray) -> FloatArray:
        return (column % self.columns + 0.5) * 360 / self.columns - 180

    def row(self, lat_deg: FloatArray) -> IntArray:
        return np.floor((lat_deg / self.lat_limit_deg + 1) * self.rows / 2).astype(np.int64)

    def column(self, lon_deg: FloatArray) -> IntArray:
        return np.floor((lon_deg + 180) * self.columns / 360).astype(np.int64)

    def centres_under(self, lat_deg: FloatArray, lon_deg: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Latitude and longitude of each cell that holds a point."""
        row, column = self.row(lat_deg), self.column(lon_deg)
        south, west = row.min(), column.min()
        held = np.zeros((row.max() - south + 1, column.max() - west + 1), dtype=bool)
        held[row - south, column - west] = True
        row, column = np.nonzero(held)
        return self.lat_deg(row + south), self.lon_deg(column + west)


IMERG_GRID = Grid(90.0, 1800, 3600)
MERGIR_GRID = Grid(COVERAGE_DEG, 3298, 9896)


def swath_deg(track: RayTrack, top_km: float) -> tuple[FloatArray, FloatArray]:
    """A coarse mesh over the ground swept by the parts of all rays below a height. Longitudes do not jump."""
    # A ray's length below the top goes as the root of its depth, so these rays shorten evenly.
    depth_km = (top_km - track.lowest_height_km) * np.linspace(1, 0, _SWATH_RAYS) ** 2
    paths = track.paths(top_km - depth_km, top_km, _SWATH_STEPS)
    return paths.lat_deg, wrap_longitude_deg(paths.lon_deg, paths.lon_deg[-1, 0])


def _refining_matrix(steps_km: FloatArray) -> FloatArray:
    """Linear interpolation from a line of nodes to points that are `_SAMPLING_KM` apart at most."""
    nodes_km = np.r_[0, np.cumsum(steps_km + 1e-6)]
    position = np.interp(
        np.linspace(0, nodes_km[-1], int(nodes_km[-1] / _SAMPLING_KM) + 2), nodes_km, range(nodes_km.size)
    )
    return np.maximum(1 - np.abs(position[:, None] - np.arange(nodes_km.size)), 0).astype(np.float32)


def fill_swath_deg(lat_deg: FloatArray, lon_deg: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Points all over a mesh, closer together than any grid's cells."""
    along_km = ground_distance_km(lat_deg[0, :-1], lon_deg[0, :-1], lat_deg[0, 1:], lon_deg[0, 1:])
    # Only the drift of the tangent point opens gaps: the rest of a ray's movement is along itself.
    lat, lon = lat_deg[:, _SWATH_STEPS], lon_deg[:, _SWATH_STEPS]
    across_km = np.maximum(ground_distance_km(lat[:-1], lon[:-1], lat[1:], lon[1:]), _SAMPLING_KM)
    across, along = _refining_matrix(across_km), _refining_matrix(along_km).T
    return across @ lat_deg.astype(np.float32) @ along, across @ lon_deg.astype(np.float32) @ along


def imerg_start_unix_s(unix_s: float) -> int:
    """The half hour that holds a time."""
    return int(unix_s // HALF_HOUR_S) * HALF_HOUR_S


def mergir_frame_unix_s(unix_s: float) -> int:
    """The frame nearest to a time."""
    return imerg_start_unix_s(unix_s + HALF_HOUR_S / 2)
