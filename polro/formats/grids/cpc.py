"""The Climate Prediction Center's binary form of MERGIR, presented as the netCDF file that it amounts to.

It has no header: two frames of 3298 by 9896 bytes, K = byte + 75, 255 missing, rows from north to south and columns
east from Greenwich. Only its name gives the time.
"""

import math

import numpy as np

from polro.arrays import FloatArray
from polro.formats.grids.source import Source
from polro.formats.grids.variables import Attributes, Chunk, Variable, slab_shape

_SHAPE = (2, 3298, 9896)
CPC_BYTES = math.prod(_SHAPE)


class CpcContainer:
    kind = "CPC binary"

    def __init__(self, source: Source) -> None:
        self.attributes: Attributes = {}
        _, rows, columns = _SHAPE
        chunk_shape = slab_shape(_SHAPE, 1)

        def slab(first: tuple[int, ...]) -> Chunk:
            start = int(np.ravel_multi_index(first, _SHAPE))
            return np.frombuffer(source.read_range(start, math.prod(chunk_shape)), np.uint8)

        packing: Attributes = {"units": "K", "add_offset": np.array([75]), "_FillValue": np.array([255])}
        self._variables = {
            "Tb": Variable("Tb", _SHAPE, np.dtype("u1"), ("time", "lat", "lon"), packing, chunk_shape, slab),
            "lat": _coordinate("lat", 60.0 - (np.arange(rows) + 0.5) * 120.0 / rows),
            "lon": _coordinate("lon", (np.arange(columns) + 0.5) * 360.0 / columns),
        }

    def paths(self) -> list[str]:
        return list(self._variables)

    def variable(self, path: str) -> Variable | None:
        return self._variables[path]

    def close(self) -> None:
        self._variables = {}


def _coordinate(name: str, centres_deg: FloatArray) -> Variable:
    shape = centres_deg.shape
    return Variable(name, shape, centres_deg.dtype, (name,), {}, shape, lambda _: centres_deg)
