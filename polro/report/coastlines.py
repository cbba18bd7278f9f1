"""Coastlines at 1:110 million, from Natural Earth (public domain). polro/data/README.md says how they were derived."""

from functools import cache
from importlib import resources

import numpy as np

from polro.arrays import FloatArray


@cache
def coastlines_deg() -> FloatArray:
    """Longitude and latitude, shape (points, 2), with a row of NaN wherever the line breaks."""
    with (resources.files("polro") / "data" / "coastlines.csv").open() as file:
        return np.loadtxt(file, delimiter=",", skiprows=1)
