"""Reads a damaged granule. It runs in a worker process, since damage can crash or hang the HDF5 library."""

import warnings

from polro.errors import Rejection
from polro.inputs.granules.describe import describe
from tests.support import open_imerg, open_mergir


def read_or_reason(name, data):
    """The frames, and the latitudes, longitudes and values of each; or why the file is rejected."""
    with warnings.catch_warnings(action="error"):
        describe(data, "free name")
        try:
            with (open_mergir if name.startswith("merg_") else open_imerg)(data, name) as granule:
                fields = [granule.frame(start) for start in granule.frames_unix_s]
                return granule.frames_unix_s, fields[0].lat_deg, fields[0].lon_deg, [field.window() for field in fields]
        except Rejection as rejection:
            return rejection.reason
