"""Faraday rotation along occultation rays, from IRI and IGRF-14."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.errors import UsageError
from polro.geometry.frames import dot, length, to_geodetic, unit
from polro.geometry.rays import RayLegs
from polro.geometry.timescales import DAY_S, utc_datetime
from polro.physics.geomagnetic import magnetic_potential_t_m
from polro.physics.iri import electron_density_m3, layers_at

FARADAY_CONSTANT_SI = 2.36e4  # e^3 / (8 pi^2 eps0 me^2 c)
BOTTOM_KM = 60.0
TOP_KM = 2000.0
TECU_PER_M2 = 1e-16

_FLUX_RANGE_SFU = (50.0, 400.0)
_STEPS = 64  # on each leg
_GROWTH = 1.5  # the last step is cosh of this times the first: the layers are thin below and thick above
_RAYS_AT_ONCE = 32  # keeps the working arrays to a few megabytes

Field = Callable[[FloatArray], FloatArray]  # a value at each Earth-fixed position, given in km as (rays, points, 3)


@dataclass(frozen=True)
class Rotation:
    """One value a ray."""

    pre_rad: FloatArray  # from the transmitter to the tangent point
    post_rad: FloatArray  # from the tangent point to the receiver
    tec_tecu: FloatArray  # electron content of the whole ray

    @property
    def total_rad(self) -> FloatArray:
        return self.pre_rad + self.post_rad


def faraday_rotation_rad(legs: RayLegs, f107_sfu: float, frequency_hz: float) -> Rotation:
    """Rotation along each ray (Tomás et al. 2018, eq. 27); negative where B points along the ray.

    Omega = -2.36e4 / f^2 times the integral of Ne B.dr in SI units, from transmitter to receiver, between 60 and
    2000 km. Each ray sees the ionosphere of its own time, whichever rays come with it. A ray with an unknown time or
    position gets NaN.
    """
    low, high = _FLUX_RANGE_SFU
    if not low <= f107_sfu <= high:
        raise UsageError(f"The ionosphere model needs an F10.7 between {low:.0f} and {high:.0f} sfu, not {f107_sfu}")
    values = np.full((3, len(legs.time_unix_s)), np.nan)
    for day, rays in _batches(legs):
        some = RayLegs(legs.time_unix_s[rays], legs.transmitter_km[rays], legs.apex_km[rays], legs.receiver_km[rays])
        density = partial(iri_density_m3, day=day, second_of_day=some.time_unix_s % DAY_S, f107_sfu=f107_sfu)
        rotation = rotation_through(some, density, partial(magnetic_potential_t_m, day=day), frequency_hz)
        values[:, rays] = rotation.pre_rad, rotation.post_rad, rotation.tec_tecu
    return Rotation(*values)


def rotation_through(legs: RayLegs, density_m3: Field, potential_t_m: Field, frequency_hz: float) -> Rotation:
    """The rotation in any plasma and any field B = -grad V.

    B.dr over a step is exactly the fall in V, so the field's vector is never needed. The density is taken mid-step.
    """
    rays = len(legs.time_unix_s)
    apex_km = legs.apex_km[:, None]
    to_ends_km = np.stack([legs.transmitter_km, legs.receiver_km], axis=1) - apex_km
    outward = unit(to_ends_km)
    first_km, last_km = (
        np.minimum(_distance_to_height_km(apex_km, outward, height_km), length(to_ends_km))[..., None]
        for height_km in (BOTTOM_KM, TOP_KM)
    )
    share = np.sinh(np.linspace(0, _GROWTH, 2 * _STEPS + 1)) / np.sinh(_GROWTH)
    distance_km = first_km + share * (last_km - first_km)
    points_km = apex_km[:, :, None] + distance_km[..., None] * outward[:, :, None]
    density = density_m3(points_km[:, :, 1::2].reshape(rays, -1, 3)).reshape(rays, 2, -1)
    potential = potential_t_m(points_km[:, :, ::2].reshape(rays, -1, 3)).reshape(rays, 2, -1)
    outward_rad = FARADAY_CONSTANT_SI / frequency_hz**2 * (density * np.diff(potential)).sum(axis=-1)
    electrons_m2 = 1e3 * (density * np.diff(distance_km[..., ::2])).sum(axis=(1, 2))
    # The signal runs inward along the transmitter's leg.
    return Rotation(-outward_rad[:, 0], outward_rad[:, 1], TECU_PER_M2 * electrons_m2)


def iri_density_m3(position_km: FloatArray, day: date, second_of_day: FloatArray, f107_sfu: float) -> FloatArray:
    """IRI's electron density at Earth-fixed positions of shape (rays, points, 3), with one time for each ray."""
    lat_deg, lon_deg, height_km = to_geodetic(position_km)
    return electron_density_m3(layers_at(day, second_of_day, lat_deg, lon_deg, f107_sfu), height_km)


def _batches(legs: RayLegs) -> Iterator[tuple[date, IntArray]]:
    """The rays that can be computed, a few at a time, each with its own UTC day."""
    known = np.isfinite(legs.time_unix_s + (legs.transmitter_km + legs.apex_km + legs.receiver_km).sum(axis=-1))
    day_number = np.floor(legs.time_unix_s / DAY_S)
    for number in np.unique(day_number[known]):
        rays = np.flatnonzero(known & (day_number == number))
        for start in range(0, len(rays), _RAYS_AT_ONCE):
            yield utc_datetime(float(number) * DAY_S).date(), rays[start : start + _RAYS_AT_ONCE]


def _distance_to_height_km(start_km: FloatArray, direction: FloatArray, height_km: float) -> FloatArray:
    """How far a line runs until it rises through a height over the ellipsoid; zero if it starts above that."""
    along_km, radius_km = dot(start_km, direction), length(start_km)
    starts_below = to_geodetic(start_km)[2] < height_km
    distance_km = np.zeros_like(along_km)
    for _ in range(3):  # cut a sphere, whose radius follows the ellipsoid under the last cut
        point_km = start_km + distance_km[..., None] * direction
        sphere_km = length(point_km) - to_geodetic(point_km)[2] + height_km
        distance_km = np.sqrt(np.maximum(along_km**2 + sphere_km**2 - radius_km**2, 0)) - along_km
    return np.where(starts_below, np.maximum(distance_km, 0), 0.0)
