"""Faraday rotation by plain calls to PyIRI and ppigrf: the slow reference for tests and benchmarks.

It shares no model code and no quadrature with `faraday`.
"""

from datetime import datetime

import numpy as np
import ppigrf
from PyIRI import sh_library

from polro.arrays import FloatArray
from polro.geometry.frames import dot, east_north_up, length, to_geodetic, unit
from polro.geometry.rays import RayLegs
from polro.geometry.timescales import DAY_S, utc_datetime
from polro.physics.faraday import BOTTOM_KM, FARADAY_CONSTANT_SI, TECU_PER_M2, TOP_KM, Rotation

_STEPS = 100  # on each leg; about 25 km in the F layer
_SAME_OCCULTATION_S = 180.0


def direct_rotation_rad(legs: RayLegs, f107_sfu: float, frequency_hz: float) -> Rotation:
    """The same quantity as `faraday_rotation_rad`, with one call to each model for each occultation."""
    sums = np.empty((3, len(legs.time_unix_s)))
    for rays in _occultations(legs.time_unix_s):
        ends_km = np.stack([legs.transmitter_km[rays], legs.receiver_km[rays]], axis=1)
        apex_km = legs.apex_km[rays, None]
        outward = unit(ends_km - apex_km)
        edges_km = _step_edges_km(apex_km, outward, length(ends_km - apex_km))
        middle_km = (edges_km[..., 1:] + edges_km[..., :-1]) / 2
        lat, lon, height = to_geodetic(apex_km[:, :, None] + middle_km[..., None] * outward[:, :, None])
        times = [utc_datetime(time).replace(tzinfo=None) for time in legs.time_unix_s[rays]]
        electrons_m2 = direct_density_m3(times, lat, lon, height, f107_sfu) * np.diff(edges_km) * 1e3
        along = (electrons_m2 * dot(direct_field_t(times[0], lat, lon, height), outward[:, :, None])).sum(axis=-1)
        sums[:, rays] = -along[:, 0], along[:, 1], electrons_m2.sum(axis=(1, 2))
    scale = -FARADAY_CONSTANT_SI / frequency_hz**2
    return Rotation(scale * sums[0], scale * sums[1], TECU_PER_M2 * sums[2])


def direct_density_m3(
    times: list[datetime], lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, f107_sfu: float
) -> FloatArray:
    """PyIRI's electron density at points whose first axis runs over `times`, which lie in one UTC day."""
    day = times[0]
    hours = np.array([time.hour + time.minute / 60 + time.second / 3600 for time in times])
    *_, density = sh_library.IRI_density_1day(
        day.year,
        day.month,
        day.day,
        hours,
        lon_deg.ravel(),
        lat_deg.ravel(),
        height_km.ravel(),
        f107_sfu,
        old_output=False,
    )
    point = np.arange(height_km.size).reshape(len(times), -1)
    return density[np.arange(len(times))[:, None], point, point].reshape(height_km.shape)


def direct_field_t(time: datetime, lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray) -> FloatArray:
    """ppigrf's magnetic field as Earth-fixed vectors."""
    components_nt = ppigrf.igrf(lon_deg, lat_deg, height_km, time)
    axes = east_north_up(lat_deg, lon_deg)
    return 1e-9 * np.sum([part[0, ..., None] * axis for part, axis in zip(components_nt, axes, strict=True)], axis=0)


def _occultations(time_unix_s: FloatArray) -> list[list[int]]:
    """Pairs of neighbouring rays that are close in time and on one day. More in a call would cost more."""
    groups: list[list[int]] = []
    for ray, time in enumerate(time_unix_s):
        before = time_unix_s[ray - 1]
        close = abs(time - before) < _SAME_OCCULTATION_S and time // DAY_S == before // DAY_S
        if groups and len(groups[-1]) == 1 and close:
            groups[-1].append(ray)
        else:
            groups.append([ray])
    return groups


def _step_edges_km(apex_km: FloatArray, outward: FloatArray, leg_km: FloatArray) -> FloatArray:
    """Distances from the apex that cut the part of each leg within the ionosphere into equal steps."""
    edges_km = np.empty((*leg_km.shape, _STEPS + 1))
    for ray, leg in np.ndindex(leg_km.shape):
        distance_km = np.linspace(0.0, min(float(leg_km[ray, leg]), 8000.0), 400)
        height_km = to_geodetic(apex_km[ray, 0] + distance_km[:, None] * outward[ray, leg])[2]
        first, last = np.interp([BOTTOM_KM, TOP_KM], height_km, distance_km)
        edges_km[ray, leg] = np.linspace(first, last, _STEPS + 1)
    return edges_km
