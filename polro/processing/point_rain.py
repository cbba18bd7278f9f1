"""IMERG at single places and times."""

from typing import BinaryIO

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.colocation.point_values import values_at
from polro.processing.colocate import open_granule


def sample_rain(
    data: bytes | BinaryIO, key: str, frames_unix_s: IntArray, lat_deg: FloatArray, lon_deg: FloatArray
) -> tuple[FloatArray, str]:
    """The rain in mm/h, NaN where the granule has none, and the granule's run and version."""
    rain = np.full(frames_unix_s.shape, np.nan, np.float32)
    with open_granule("rain", data, key) as granule:
        for frame in np.intersect1d(frames_unix_s, granule.frames_unix_s):
            then = frames_unix_s == frame
            rain[then] = values_at(granule.frame(int(frame)), lat_deg[then], lon_deg[then])
        return rain, " ".join(filter(None, ("SIMULATED" * granule.simulated, granule.run, granule.version)))
