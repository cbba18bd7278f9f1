"""Where the rays of an occultation are tangent, as far as a file without orbits says."""

import re

import numpy as np

from polro.arrays import FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.occultations.hints import is_unstated
from polro.inputs.occultations.netcdf import FileVariable
from polro.observations import TangentTrack

_FASTEST_DRIFT_DEG_KM = 5.0  # a tangent point moves under 1 degree for each km that it sinks
_LEAST_STEP_KM = 0.2


def degrees(variable: FileVariable) -> FloatArray:
    """CDAAC's own files spell the unit "de"."""
    unit = variable.unit.strip().lower()
    if unit.startswith("rad"):
        return np.degrees(variable.values)
    if not (is_unstated(unit) or re.match("de|°", unit)):
        raise Rejection(Reason.AMBIGUOUS, f"{variable.name} is in {variable.unit!r}, not in degrees or radians")
    return variable.values


def tangent_track(
    height_km: FloatArray, lat_deg: FloatArray | float, lon_deg: FloatArray | float, azimuth_deg: FloatArray | float
) -> TangentTrack | None:
    """Each of the three is one value, or one for each height. None if no height has a place."""
    columns = np.array(np.broadcast_arrays(height_km, lat_deg, lon_deg, azimuth_deg), dtype=float)
    columns = columns[:, np.isfinite(columns[:3]).all(axis=0)]
    height, lat, lon, azimuth = columns[:, np.unique(columns[0], return_index=True)[1]]
    if not height.size:
        return None
    if (wrong := (np.abs(lat) > 90) | (np.abs(lon) > 360)).any():
        raise Rejection(Reason.IMPLAUSIBLE, f"lat {lat[wrong][0]:g} and lon {lon[wrong][0]:g} are no place")
    known = np.isfinite(azimuth)
    if (wrong := np.abs(azimuth) > 360).any():
        raise Rejection(Reason.IMPLAUSIBLE, f"{azimuth[wrong][0]:g} is no azimuth in degrees")
    if known.any():  # a ray is the same from either end, so half a turn is no change
        azimuth = np.interp(height, height[known], np.unwrap(azimuth[known], period=180))
    lon = np.unwrap(lon, period=360)
    moved_deg = np.hypot(np.diff(lat), np.diff(lon) * np.cos(np.radians(lat[1:])))
    if (wrong := moved_deg > _FASTEST_DRIFT_DEG_KM * np.maximum(np.diff(height), _LEAST_STEP_KM)).any():
        raise Rejection(Reason.IMPLAUSIBLE, f"its tangent point jumps at {height[1:][wrong][0]:.1f} km")
    return TangentTrack(height, lat, lon, azimuth)
