"""Bent rays over the ellipsoid, picked by tangent height: their paths, their legs and the ground that they sweep."""

from dataclasses import dataclass

import numpy as np
import shapely

from polro.arrays import FloatArray
from polro.geometry.frames import (
    centre_of_curvature,
    dot,
    east_north_up,
    from_geodetic,
    inertial_to_fixed,
    to_geodetic,
    wrap_longitude_deg,
)
from polro.geometry.medium import Medium
from polro.geometry.plane import Plane
from polro.observations import Atmosphere, TangentTrack

_STEPS_PER_POINT = 4

_RAYS = 20
_POINTS_PER_SIDE = 4
_LEAST_WIDTH_DEG = 1e-4  # rays that lie in one vertical plane sweep a line, which must still touch cells

_RAY_STEP_KM, _HIGHEST_RAY_KM, _RAY_TOP_KM, _RAY_POINTS_PER_SIDE = 0.5, 15.0, 20.0, 16
_POLAR_MARGIN_DEG = 5.0  # further than this beyond the limit no footprint is drawn: it might go round the pole
_CURVATURE_AT_KM = 10.0


@dataclass(frozen=True)
class RayLegs:
    """Any number of rays. Positions are Earth-fixed, with shape (rays, 3)."""

    time_unix_s: FloatArray
    transmitter_km: FloatArray
    apex_km: FloatArray  # where the two asymptotes meet
    receiver_km: FloatArray


@dataclass(frozen=True)
class RayPaths:
    """Points of shape (rays, points), from the transmitter's side to the receiver's. The middle one is tangent."""

    time_unix_s: FloatArray
    lat_deg: FloatArray
    lon_deg: FloatArray
    height_km: FloatArray  # above sea level


def _both_sides(
    medium: Medium, tangent_km: FloatArray, top_km: float, points_per_side: int
) -> tuple[FloatArray, FloatArray]:
    """Heights and central angles from the tangent point, of shape (rays, points)."""
    climb = medium.climb(tangent_km, top_km, _STEPS_PER_POINT * points_per_side)
    height, angle = (values[:, ::_STEPS_PER_POINT] for values in climb)
    return np.hstack([height[:, :0:-1], height]), np.hstack([-angle[:, :0:-1], angle])


@dataclass(frozen=True)
class RayFan:
    """All the rays of one occultation. Samples run from the highest ray to the lowest."""

    plane: Plane
    medium: Medium
    time_unix_s: FloatArray
    height_km: FloatArray

    def _pick(self, tangent_km: FloatArray) -> tuple[Plane, FloatArray]:
        samples = np.arange(len(self.height_km), dtype=float)
        sample = np.interp(tangent_km, self.height_km[::-1], samples[::-1])
        return self.plane.at(sample), np.interp(sample, samples, self.time_unix_s)

    def within(self, tangent_km: FloatArray) -> FloatArray:
        """The nearest tangent heights that the occultation has."""
        return np.clip(tangent_km, self.height_km[-1], self.height_km[0])

    def trace(self, tangent_km: FloatArray, top_km: float, points_per_side: int) -> RayPaths:
        """The part of each ray that lies below a top."""
        plane, time = self._pick(tangent_km)
        height, angle = _both_sides(self.medium, tangent_km, top_km, points_per_side)
        points = plane.point_km(self.medium.impact_km(tangent_km), self.medium.sea_level_km + height, angle)
        lat, lon, _ = to_geodetic(inertial_to_fixed(points, time[:, None]))
        return RayPaths(time, lat, lon, height)

    def tangents(
        self, elapsed_s: FloatArray, impact_km: FloatArray, height_km: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Latitude, longitude and azimuth in degrees where rays are tangent, each given with its own time of arrival.

        The azimuth is that of the way toward the receiver, east of north.
        """
        own_s = np.abs(self.time_unix_s - self.time_unix_s[0])
        sample = np.interp(elapsed_s, own_s, np.arange(len(own_s), dtype=float))
        time = np.interp(sample, np.arange(len(own_s)), self.time_unix_s)
        radius, angle = (self.medium.sea_level_km + height_km)[:, None], np.array([0.0, 1e-5])
        points = inertial_to_fixed(self.plane.at(sample).point_km(impact_km, radius, angle), time[:, None])
        lat, lon, _ = to_geodetic(points[:, 0])
        (east, north, _), way = east_north_up(lat, lon), points[:, 1] - points[:, 0]
        return lat, lon, np.degrees(np.arctan2(dot(way, east), dot(way, north))) % 360

    def track(self) -> TangentTrack:
        height, first = np.unique(self.height_km, return_index=True)
        elapsed = np.abs(self.time_unix_s - self.time_unix_s[0])[first]
        lat, lon, azimuth = self.tangents(elapsed, self.medium.impact_km(height), height)
        return TangentTrack(height, lat, np.unwrap(lon, period=360), np.unwrap(azimuth, period=360))

    def legs(self, tangent_km: FloatArray) -> RayLegs:
        plane, time = self._pick(tangent_km)
        impact = self.medium.impact_km(tangent_km)
        radius = (impact / np.cos(0.5 * plane.bending_rad(impact)))[:, None]
        apex = plane.point_km(impact, radius, np.zeros_like(radius))[:, 0]
        corners = (plane.transmitter_km + plane.centre_km, apex, plane.receiver_km + plane.centre_km)
        return RayLegs(time, *(inertial_to_fixed(corner, time) for corner in corners))


def _ways(track: TangentTrack, tangent_km: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each ray: the point of the ellipsoid under its tangent point, the vertical there, and its direction."""
    lat, lon, azimuth = (
        np.interp(tangent_km, track.height_km, values) for values in (track.lat_deg, track.lon_deg, track.azimuth_deg)
    )
    (east, north, up), turn = east_north_up(lat, lon), np.radians(np.nan_to_num(azimuth))[:, None]
    return from_geodetic(lat, lon, 0.0), up, np.sin(turn) * east + np.cos(turn) * north


@dataclass(frozen=True)
class TrackFan:
    """The rays of an occultation without orbits, each in the vertical plane that its tangent track gives."""

    track: TangentTrack
    medium: Medium
    curvature_km: float
    time_unix_s: FloatArray
    height_km: FloatArray  # descending

    @classmethod
    def along(cls, track: TangentTrack, air: Atmosphere, time_unix_s: FloatArray, height_km: FloatArray) -> "TrackFan":
        ground, _, way = _ways(track, np.array([_CURVATURE_AT_KM]))
        curvature_km = centre_of_curvature(ground[0], way[0])[1]
        return cls(track, Medium(air, curvature_km), curvature_km, time_unix_s, height_km)

    def within(self, tangent_km: FloatArray) -> FloatArray:
        return np.clip(tangent_km, self.height_km[-1], self.height_km[0])

    def trace(self, tangent_km: FloatArray, top_km: float, points_per_side: int) -> RayPaths:
        """Points run the way of the azimuth. Without one, only the tangent points have a place."""
        height, angle = _both_sides(self.medium, tangent_km, top_km, points_per_side)
        ground, up, way = (vector[:, None] for vector in _ways(self.track, tangent_km))
        outward = np.cos(angle)[..., None] * up + np.sin(angle)[..., None] * way
        radius = (self.medium.sea_level_km + height)[..., None]
        lat, lon, _ = to_geodetic(ground - self.curvature_km * up + radius * outward)
        if np.isnan(self.track.azimuth_deg).any():
            lat[angle != 0] = lon[angle != 0] = np.nan
        return RayPaths(np.interp(-tangent_km, -self.height_km, self.time_unix_s), lat, lon, height)


def footprint(fan: RayFan | TrackFan, top_km: float) -> shapely.Geometry | None:
    """An area in degrees, with longitudes that run on past the date line; None if no ray comes that low."""
    depth_km = top_km - fan.height_km[-1]
    if depth_km <= 0:
        return None
    # Near the top the rays lengthen fast, as the root of their depth. Near the bottom they mostly drift, with time.
    below = fan.height_km[fan.height_km < top_km]
    progress = np.sqrt((top_km - below) / depth_km) + np.arange(1, len(below) + 1) / len(below)
    tangents = np.interp(np.linspace(0.0, 2.0, _RAYS), np.append(0.0, progress), np.append(top_km, below))
    paths = fan.trace(fan.within(tangents), top_km, _POINTS_PER_SIDE)
    points = np.stack([wrap_longitude_deg(paths.lon_deg, paths.lon_deg[0, 0]), paths.lat_deg], axis=-1)
    sweep = np.diff(points[:, _POINTS_PER_SIDE], axis=0)
    along = points[-1, -1] - points[-1, 0]
    sideways = sweep[:, 0] * along[1] - sweep[:, 1] * along[0]
    outline = shapely.Polygon(np.concatenate([points[:-1, 0], points[-1], points[-2:0:-1, -1]]))
    if (np.all(sideways > 0) or np.all(sideways < 0)) and outline.is_valid:
        return outline
    # The rays turn back over ground that they have crossed, so the outline would leave some of it out.
    corners = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)
    cells = shapely.convex_hull(shapely.multipoints(corners.reshape(-1, 4, 2)))
    return shapely.union_all(shapely.buffer(cells, _LEAST_WIDTH_DEG, quad_segs=1))


@dataclass(frozen=True)
class Sweep:
    """When and where an occultation was, and the rays and footprints that are kept of it."""

    time_unix_s: float
    lat_deg: float
    lon_deg: float
    rays: RayPaths
    footprints: tuple[bytes | None, ...]  # WKB; None unless it lies wholly within the latitude limit
    beyond_latitude: bool


def swept(fan: RayFan | TrackFan, place_km: float, tops_km: tuple[float, ...], limit_deg: float) -> Sweep:
    place = fan.trace(fan.within(np.array([place_km])), top_km=0.0, points_per_side=1)
    lat, lon = float(place.lat_deg[0, 1]), float(place.lon_deg[0, 1])
    tangents = np.unique(fan.within(np.arange(-1.0, _HIGHEST_RAY_KM + 0.01, _RAY_STEP_KM)))
    rays = fan.trace(tangents, max(_RAY_TOP_KM, tangents[-1]), _RAY_POINTS_PER_SIDE)
    polar = abs(lat) > limit_deg + _POLAR_MARGIN_DEG
    areas = [None if polar or np.isnan(rays.lat_deg).any() else footprint(fan, top) for top in tops_km]
    beyond = [area is not None and max(-area.bounds[1], area.bounds[3]) > limit_deg for area in areas]
    kept = tuple(None if area is None or out else shapely.to_wkb(area) for area, out in zip(areas, beyond, strict=True))
    return Sweep(float(place.time_unix_s[0]), lat, lon, rays, kept, polar or any(beyond))
