"""The water of a weather model along an occultation's rays, for each level of the products."""

from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.calibration.profile import HEIGHTS_KM
from polro.geometry.frames import east_north_up, from_geodetic, length

_NODES = 32  # on each side of a tangent point
_LIFTED_FROM_KM = 14.9  # above this, rays are so alike that the highest one can be raised to the levels over it
_ROUNDING_KM = 1e-3
_COLUMN_SPAN_KM = 1000.0  # sets the columns' heights apart on one axis

LOWEST_TOP_KM, CLOUD_TOP_KM = 10.0, 14.0  # a model must reach the first, and is flagged unless it reaches the second
DRY_G_M3 = 0.01
COARSE_KM = 2.0  # ERA5's 37 levels are up to 1.2 km apart there, and a layer of snow is a few km deep


class ModelFlag(IntFlag):
    """The first six say why a level has no value. A value never changes its meaning."""

    NO_RAY = 1 << 0  # The level is below the lowest ray, or the occultation's rays are unknown.
    NO_MODEL_AT_TIME = 1 << 1  # The ray's time does not lie between two model times that are at most 6 hours apart.
    OUTSIDE_DOMAIN = 1 << 2  # The ray leaves the model's grid sideways, at either of the two times.
    # The model ends below 10 km, or has more than 0.01 g/m3 of water where the ray leaves through its top.
    ABOVE_MODEL_TOP = 1 << 3
    BELOW_MODEL_BOTTOM = 1 << 4  # The ray passes more than 0.5 km under ERA5's lowest level.
    MISSING_CELLS = 1 << 5  # The ray meets a cell without a value.
    MISSING_SPECIES = 1 << 6  # The files lack a species that gives phase, so the value leaves it out.
    DERIVED_HEIGHTS = 1 << 7  # The files lack the geopotential z, so heights follow from pressure and temperature.
    STANDARD_TEMPERATURE = 1 << 8  # The files lack the temperature t, so the standard atmosphere's was taken.
    LOW_TOP = 1 << 9  # The model ends between 10 and 14 km and is dry there. The air above is taken to be dry too.
    # The model has only one time, which is within 30 minutes. A run never accepts that, and waits for the next time.
    NEAREST_TIME = 1 << 10
    SKIPPED_TIME_STEP = 1 << 11  # One of the model's usual times is absent, and the times around it were used.
    SIMULATED_MODEL = 1 << 12  # The model's files are simulated.
    COARSE_LEVELS = 1 << 13  # Two of the model's levels below 14 km are over 2 km apart, so a layer may be misplaced.


NO_VALUE = ModelFlag.MISSING_SPECIES.value - 1


class Rays(NamedTuple):
    """As in RayPaths: points of shape (rays, points), of which the middle one is tangent."""

    time_unix_s: FloatArray
    lat_deg: FloatArray
    lon_deg: FloatArray
    height_km: FloatArray

    def known(self) -> "Rays":
        """Those that have every value and climb from their tangent point, from the lowest to the highest."""
        whole = np.isfinite(self.time_unix_s) & np.isfinite(self[1:]).all(axis=(0, 2))
        if not self.height_km.size:
            return self
        tangent_km = self.height_km[:, self.height_km.shape[1] // 2]
        kept = np.flatnonzero(whole & (self.height_km[:, [0, -1]].min(axis=1) > tangent_km + _ROUNDING_KM))
        order = kept[np.unique(tangent_km[kept], return_index=True)[1]]
        return Rays(*(np.asarray(values[order], float) for values in self))


@dataclass(frozen=True)
class LevelRays:
    """A ray for each of some levels, cut into short pieces. Arrays of two axes have the middles of the pieces."""

    levels: IntArray  # places in HEIGHTS_KM
    time_unix_s: FloatArray
    lat_deg: FloatArray
    lon_deg: FloatArray
    height_km: FloatArray
    length_km: FloatArray
    top_km: float  # where they all end


def _lat_lon_deg(up: FloatArray) -> tuple[FloatArray, FloatArray]:
    x, y, z = np.moveaxis(up, -1, 0)
    return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))), np.degrees(np.arctan2(y, x))


def level_rays(rays: Rays, top_km: float | None, pieces: int) -> LevelRays:
    """From known rays, with at least `pieces` on each side of the tangent point.

    Along a ray, distance is nearly in proportion to the root of the height above its tangent point. In that measure
    neighbouring rays have the same shape, so it is the shape that is interpolated, and the heights are exact.
    """
    middle = rays.height_km.shape[1] // 2
    tangent_km, ends_km = rays.height_km[:, middle], float(rays.height_km[:, [0, -1]].min())
    top_km = ends_km if top_km is None else min(top_km, ends_km)
    up, nodes = east_north_up(rays.lat_deg, rays.lon_deg)[2], np.linspace(-1, 1, 2 * _NODES + 1)
    root = np.sqrt(np.abs(rays.height_km - tangent_km[:, None])) * np.sign(np.arange(up.shape[1]) - middle)
    shapes = np.array(
        [
            [np.interp(nodes * span, along, axis - axis[middle]) / span for axis in points.T]
            for span, along, points in zip(np.sqrt(np.maximum(top_km - tangent_km, 1e-4)), root, up, strict=True)
        ]
    ).swapaxes(1, 2)

    highest_km = top_km if tangent_km[-1] > _LIFTED_FROM_KM else min(top_km, tangent_km[-1] + 2 * _ROUNDING_KM)
    levels = np.flatnonzero((tangent_km[0] - _ROUNDING_KM < HEIGHTS_KM) & (highest_km - _ROUNDING_KM > HEIGHTS_KM))
    level_km = HEIGHTS_KM[levels]
    share = np.array([np.interp(level_km, tangent_km, own) for own in np.eye(len(tangent_km))]).T
    depth_km = (top_km - level_km)[:, None]
    path = (share @ up[:, middle])[:, None] + np.sqrt(depth_km)[..., None] * np.tensordot(share, shapes, 1)
    chord_km = length(np.diff(from_geodetic(*_lat_lon_deg(path), level_km[:, None] + depth_km * nodes**2), axis=1))

    cuts = -(-pieces // _NODES)
    place = (np.arange(2 * _NODES * cuts) + 0.5) / cuts
    between = np.maximum(1 - np.abs(place[:, None] - np.arange(nodes.size)), 0)
    return LevelRays(
        levels,
        rays.time_unix_s[0] + share @ (rays.time_unix_s - rays.time_unix_s[0]),
        *_lat_lon_deg(between @ path),
        level_km[:, None] + depth_km * (between @ nodes) ** 2,
        np.repeat(chord_km / cuts, cuts, axis=1),
        top_km,
    )


@dataclass(frozen=True)
class Mesh:
    """The columns of a grid that lie around some points."""

    inside: BoolArray  # for each point
    corners: IntArray  # (points inside, 4), as places in the next two
    weights: FloatArray
    rows: IntArray
    columns: IntArray

    @classmethod
    def around(cls, row: FloatArray, column: FloatArray, row_of: IntArray, column_of: IntArray) -> "Mesh":
        """From positions in cells, NaN outside, along axes that list the grid's own rows and columns in order."""
        inside = np.isfinite(row + column)
        row, column = row[inside], column[inside]
        low, left = np.minimum(row.astype(int), len(row_of) - 2), np.minimum(column.astype(int), len(column_of) - 2)
        up, across, width = row - low, column - left, len(column_of)
        cells = low * width + left
        changes = np.diff(cells, prepend=-1) != 0  # a ray stays in one cell for many points
        around = cells[changes, None] + np.array([0, 1, width, width + 1])
        used, corners = np.unique(around, return_inverse=True)
        weights = np.column_stack([(1 - up) * (1 - across), (1 - up) * across, up * (1 - across), up * across])
        corners = corners.reshape(-1, 4)[np.cumsum(changes) - 1]
        return cls(inside, corners, weights, row_of[used // width], column_of[used % width])


@dataclass(frozen=True)
class Columns:
    """A model at one time in the columns of a mesh. Arrays have the shape (levels, columns), from the ground up."""

    height_km: FloatArray
    water_g_m3: dict[str, FloatArray]  # of the species that the files hold
    missing: tuple[str, ...]  # the species that the model has and the files lack
    reach_down_km: float  # how far below the lowest level its values hold
    flag: int = 0
    notes: tuple[str, ...] = ()


class AlongRays(NamedTuple):
    water_g_m3: dict[str, FloatArray]  # in each piece of each ray
    flag: IntArray  # for each ray
    top_km: float  # of the model


def water_along(rays: LevelRays, mesh: Mesh, columns: Columns) -> AlongRays:
    """Linear in height within each column, and bilinear between the columns. Above the model's top there is none."""
    from scipy.sparse import csr_array  # slow to import, and every run imports the flags

    levels, count = columns.height_km.shape
    with np.errstate(invalid="ignore"):
        sound = (np.diff(columns.height_km, axis=0) > 0).all(axis=0) & (np.abs(columns.height_km) < 200).all(axis=0)
    top_km = float(columns.height_km[-1, sound].min()) if sound.any() else np.inf
    level_km = np.where(sound, columns.height_km, np.arange(levels)[:, None])
    coarse = (np.diff(level_km, axis=0)[level_km[:-1] < min(CLOUD_TOP_KM, rays.top_km)] > COARSE_KM).any()
    offset_km = _COLUMN_SPAN_KM * np.arange(count)

    height_km, corners = rays.height_km.ravel()[mesh.inside], mesh.corners.T
    bottom_km = np.where(sound, level_km[0], -np.inf)[corners]
    held_km = np.clip(height_km, level_km[0][corners], level_km[-1][corners] - 1e-6) + offset_km[corners]
    place = np.interp(held_km, (level_km + offset_km).T.ravel(), np.arange(levels * count, dtype=float)).T
    lower = place.astype(np.int32)
    above = mesh.weights * (place - lower)
    pick = csr_array(
        (
            np.hstack([mesh.weights - above, above]).ravel(),
            np.hstack([lower, lower + 1]).ravel(),
            8 * np.arange(len(lower) + 1, dtype=np.int32),
        ),
        shape=(len(lower), levels * count),
    )
    counts, water = rays.height_km <= top_km, {}
    for species, cells in columns.water_g_m3.items():
        values = np.zeros(mesh.inside.shape)
        if (cells := np.where(sound & np.isfinite(cells), np.maximum(cells, 0), np.nan)).any():
            values[mesh.inside] = pick @ cells.T.ravel()
        water[species] = np.where(counts, values.reshape(counts.shape), 0.0)

    too_low = np.zeros(mesh.inside.shape, bool)
    too_low[mesh.inside] = height_km < bottom_km.max(axis=0) - columns.reach_down_km
    total = sum(water.values(), np.zeros(counts.shape))
    outside = ~mesh.inside.reshape(counts.shape)
    # The two pieces at which each ray leaves through the top. A ray that stays above it has those of the last below.
    last = np.minimum(np.arange(len(counts)), max(counts.any(axis=1).sum() - 1, 0))
    first = counts.argmax(axis=1)[last]
    wet = np.maximum(total[last, first], total[last, -1 - first]) > DRY_G_M3
    leaves = top_km < rays.top_km
    lost = leaves & (wet | (top_km < LOWEST_TOP_KM))
    raised = {
        ModelFlag.OUTSIDE_DOMAIN: (outside & counts).any(axis=1) | outside[:, counts.shape[1] // 2],
        ModelFlag.ABOVE_MODEL_TOP: lost,
        ModelFlag.BELOW_MODEL_BOTTOM: too_low.reshape(counts.shape).any(axis=1),
        ModelFlag.MISSING_CELLS: np.isnan(total).any(axis=1),
        ModelFlag.LOW_TOP: ~lost & leaves & (top_km < CLOUD_TOP_KM),
        ModelFlag.COARSE_LEVELS: np.full(len(counts), coarse),
    }
    return AlongRays(water, columns.flag | np.sum([flag.value * has for flag, has in raised.items()], axis=0), top_km)
