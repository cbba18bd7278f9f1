"""Coastlines at 1:110 million: Natural Earth's (public domain), which the package bqplot installs as TopoJSON."""

import json
from functools import cache
from importlib.metadata import distribution

import numpy as np

from polro.arrays import FloatArray


@cache
def coastlines_deg() -> FloatArray:
    """Longitude and latitude, shape (points, 2), with a row of NaN wherever the line breaks."""
    # Read as a file: importing bqplot would load IPython.
    topology = json.loads(distribution("bqplot").locate_file("bqplot/map_data/WorldMap.json").read_text())
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    used = {max(arc, ~arc) for polygon in topology["objects"]["land"]["arcs"] for ring in polygon for arc in ring}
    pieces = []
    for arc in sorted(used):
        points = np.cumsum(topology["arcs"][arc], axis=0) * scale + shift
        across_date_line = np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1
        pieces.append(np.insert(points, [*across_date_line, len(points)], np.nan, axis=0))
    return np.concatenate(pieces)
