"""The forward operator: the phase that a field of Kdp or rain gives along rays, and the rain column that inverts it.

Rays are arrays of shape (rays, points), as in RayPaths: tens of km between points, and one of them the tangent point.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.colocation.field import Field
from polro.colocation.values import values_at
from polro.geometry.frames import from_geodetic, length, to_geodetic
from polro.physics.kdp import DISTRIBUTIONS, equivalent_rain_mm_h, kdp_mm_per_km

KdpAt = Callable[[FloatArray, FloatArray, FloatArray], FloatArray]  # mm/km at latitudes, longitudes and heights in km

_RAIN_STEP_KM = 1.0  # a tenth of an IMERG cell
_SAME_RAY_KM = 1e-3

DSD = "gamma"
# The zonal mean of the annual 0 C isotherm of ITU-R P.839-4. Nearer the poles the last values hold.
_LAT_DEG = np.arange(-60.0, 61.0, 10.0)
_FREEZING_KM = (0.5, 0.9, 2.1, 3.5, 4.4, 4.7, 4.6, 4.6, 4.5, 3.8, 2.9, 2.3, 1.9)
_FEWEST_LEVELS = 5


class PathPhase(NamedTuple):
    """One value for each ray. A ray that stays above the top has 0 for both, and one with a NaN point has NaN."""

    dphi_mm: FloatArray  # NaN if the field is unknown anywhere on the path
    path_km: FloatArray  # the length below the top, wet or dry


def phase_through_rain(
    lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, rain: Field, top_km: float, dsd: str = "gamma"
) -> PathPhase:
    """The phase at L1 if each cell's surface rain, in mm/h, fills its column up to the top.

    A cell that is missing, beyond the grid or outside the model's 0 to 150 mm/h is unknown. It raises nothing.
    """

    def kdp_at(lat: FloatArray, lon: FloatArray, _height: FloatArray) -> FloatArray:
        return kdp_mm_per_km(values_at(rain, lat, lon), dsd=dsd, out_of_range="nan")

    return phase_along_rays(lat_deg, lon_deg, height_km, kdp_at, top_km, _RAIN_STEP_KM)


def phase_along_rays(
    lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, kdp_at: KdpAt, top_km: float, step_km: float
) -> PathPhase:
    """The integral of Kdp over the part of each ray below a top, by the midpoint rule.

    Each ray is cut exactly at the top, so the step matters only for the field's own structure.
    `kdp_at` is called at most once, with flat arrays and longitudes from -180 to 180.
    """
    known, pieces = _pieces_below(lat_deg, lon_deg, height_km, top_km)
    steps = np.ceil(pieces.length_km / step_km).astype(np.intp)
    piece = np.repeat(np.arange(steps.size), steps)
    along = (np.arange(piece.size) - (np.cumsum(steps) - steps)[piece] + 0.5) / steps[piece]
    weighted = np.zeros(0)
    if piece.size:
        lat, lon, _ = to_geodetic(pieces.start_km[piece] + along[:, None] * pieces.span_km[piece])
        low, slope, bow = pieces.height_km[:, piece]
        weighted = kdp_at(lat, lon, low + along * (slope + along * bow)) * (pieces.length_km / steps)[piece]
    dphi_mm = np.bincount(pieces.ray[piece], weighted, known.size)
    return PathPhase(np.where(known, dphi_mm, np.nan), _lengths_km(known, pieces))


def rays_at(
    lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, tangents_km: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Rays of other tangent heights, each between its two neighbours point by point. NaN beyond the first and last.

    The rays are interpolated and not their phase, which falls as a root just below a layer's top.
    """
    own_km = height_km[:, height_km.shape[1] // 2]
    order = np.argsort(own_km)[: np.isfinite(own_km).sum()]
    rays = np.full((3, len(tangents_km), height_km.shape[1]), np.nan)
    if order.size:
        inside = (tangents_km >= own_km[order[0]] - _SAME_RAY_KM) & (tangents_km <= own_km[order[-1]] + _SAME_RAY_KM)
        place = np.interp(tangents_km[inside], own_km[order], np.arange(order.size))
        below, above, share = order[np.floor(place).astype(int)], order[np.ceil(place).astype(int)], place[:, None] % 1
        position = from_geodetic(lat_deg, lon_deg, height_km)
        lat, lon, _ = to_geodetic(position[below] + share[..., None] * (position[above] - position[below]))
        rays[:, inside] = lat, lon, height_km[below] + share * (height_km[above] - height_km[below])
    return rays[0], rays[1], rays[2]


def path_below_km(lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, top_km: float) -> FloatArray:
    """The length of each ray below a top, for which no field is needed."""
    return _lengths_km(*_pieces_below(lat_deg, lon_deg, height_km, top_km))


class _Pieces(NamedTuple):
    """Stretches between a ray's points, each from its lower end upward to the next point or the top."""

    ray: IntArray
    start_km: FloatArray  # (pieces, 3), Earth-fixed, which has no date line and no pole
    span_km: FloatArray
    length_km: FloatArray
    height_km: FloatArray  # (3, pieces): a + b t + c t^2, for t from 0 to 1


def _lengths_km(known: BoolArray, pieces: _Pieces) -> FloatArray:
    return np.where(known, np.bincount(pieces.ray, pieces.length_km, known.size), np.nan)


def _pieces_below(
    lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, top_km: float
) -> tuple[BoolArray, _Pieces]:
    """Which rays are known, and their pieces. Height is a parabola in distance: a line would misplace a low top."""
    rays = np.array([lat_deg, lon_deg, height_km], dtype=float)
    known = np.isfinite(rays).all(axis=(0, 2)) & (not np.isnan(top_km))
    low_enough = np.flatnonzero(known & (rays[2] < top_km).any(axis=1))
    lat, lon, height = rays[:, low_enough]
    position = from_geodetic(lat, lon, height)
    chord = length(np.diff(position, axis=1))
    bow = _bows_km(height, chord)

    ray, first = np.nonzero((np.minimum(height[:, :-1], height[:, 1:]) < top_km) & (chord > 0))
    rises = height[ray, first + 1] >= height[ray, first]
    lower, upper = (ray, first + ~rises), (ray, first + rises)
    rise, room = height[upper] - height[lower], top_km - height[lower]
    bow = np.clip(bow[ray, first], -rise, rise)  # so that no piece dips below its lower end
    slope = rise - bow

    share = np.ones(ray.size)
    cut = room < rise
    share[cut] = 2 * room[cut] / (slope[cut] + np.sqrt(slope[cut] ** 2 + 4 * bow[cut] * room[cut]))
    span = share[:, None] * (position[upper] - position[lower])
    parabola = np.array([height[lower], share * slope, share**2 * bow])
    return known, _Pieces(low_enough[ray], position[lower], span, share * chord[ray, first], parabola)


def _bows_km(height_km: FloatArray, chord_km: FloatArray) -> FloatArray:
    """The t^2 term of the height on each stretch, from the second differences at its two ends."""
    if chord_km.shape[1] < 2:
        return np.zeros_like(chord_km)
    chord_km = np.maximum(chord_km, 1e-6)
    second = np.diff(np.diff(height_km, axis=1) / chord_km, axis=1) / (chord_km[:, :-1] + chord_km[:, 1:])
    second = np.hstack([second[:, :1], second, second[:, -1:]])
    return (second[:, :-1] + second[:, 1:]) / 2 * chord_km**2


def column_top_km(lat_deg: float) -> float:
    """Rain falls unchanged from this height to sea level, and there is nothing above it."""
    return float(np.interp(lat_deg, _LAT_DEG, _FREEZING_KM))


def equivalent_rain(dphi_mm: FloatArray, path_km: FloatArray, frequency_hz: float) -> tuple[float, float]:
    """In mm/h: the uniform rain that gives the same sum of dphi, and its range over the four size distributions.

    Both arguments are by level, and levels count if they have a value and a path within the column. A negative sum is
    noise, and gives 0. NaN with under five levels, or with more phase than the model's heaviest rain gives.
    """
    used = np.isfinite(dphi_mm) & (path_km > 0)
    if used.sum() < _FEWEST_LEVELS:
        return np.nan, np.nan
    dphi, path = max(float(dphi_mm[used].sum()), 0.0), path_km[used].sum()
    rates = {
        dsd: float(equivalent_rain_mm_h(dphi, path, dsd=dsd, frequency_hz=frequency_hz, out_of_range="nan"))
        for dsd in DISTRIBUTIONS
    }
    return rates[DSD], float(np.ptp(list(rates.values())))
