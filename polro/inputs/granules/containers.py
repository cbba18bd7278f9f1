"""Opening a granule's container by its content: HDF5, netCDF-3, or the Climate Prediction Center's binary MERGIR.

It has no header: two frames of 3298 by 9896 bytes, K = byte + 75, 255 missing, rows from north to south and columns
east from Greenwich. Only its name gives the time.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import numpy as np

from polro.arrays import FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.granules.hdf5 import Hdf5Container, is_hdf5
from polro.inputs.granules.names import GranuleName, parse_variable_name
from polro.inputs.granules.netcdf3 import Netcdf3Container, is_netcdf3
from polro.inputs.granules.source import GranuleData, Source, open_source, refuse_other_formats
from polro.inputs.granules.variables import Attributes, Chunk, Container, GridVariable, slab_shape

_SHAPE = (2, 3298, 9896)
CPC_BYTES = math.prod(_SHAPE)

_PATHS_SHOWN = 20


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
            "Tb": GridVariable("Tb", _SHAPE, np.dtype("u1"), ("time", "lat", "lon"), packing, chunk_shape, slab),
            "lat": _coordinate("lat", 60.0 - (np.arange(rows) + 0.5) * 120.0 / rows),
            "lon": _coordinate("lon", (np.arange(columns) + 0.5) * 360.0 / columns),
        }

    def paths(self) -> list[str]:
        return list(self._variables)

    def variable(self, path: str) -> GridVariable | None:
        return self._variables[path]

    def characters(self, path: str) -> bytes:
        return b""

    def close(self) -> None:
        self._variables = {}


def _coordinate(name: str, centres_deg: FloatArray) -> GridVariable:
    shape = centres_deg.shape
    return GridVariable(name, shape, centres_deg.dtype, (name,), {}, shape, lambda _: centres_deg)


@contextmanager
def open_container(data: GranuleData, named: GranuleName | None) -> Iterator[tuple[Source, Container]]:
    with closing(open_source(data)) as source:
        with source.decoding():
            container = _container(source, named)
        with closing(container):
            yield source, container


def _container(source: Source, named: GranuleName | None) -> Container:
    if is_hdf5(source.head):
        return Hdf5Container(source)
    if is_netcdf3(source.head):
        return Netcdf3Container(source)
    if source.size == CPC_BYTES:
        return CpcContainer(source)
    refuse_other_formats(source)
    detail = "it is neither HDF5 nor netCDF"
    if named and named.field == "infrared":
        detail += f", and with {source.size:,} bytes it is no whole CPC binary, which has {CPC_BYTES:,}"
    raise Rejection(Reason.UNREADABLE, detail)


def bare_name(path: str) -> str:
    """In lower case, without the group Grid, which some servers flatten into the name, or Giovanni's prefix."""
    return parse_variable_name(re.sub(r"^[/_]?grid[/_.]", "", path.strip().lower())).own


def find_variable(container: Container, paths: Sequence[str], names: Sequence[str]) -> GridVariable | None:
    """The one variable that has any of these names."""
    wanted = {name.lower() for name in names}
    found = [variable for path in paths if bare_name(path) in wanted and (variable := container.variable(path))]
    if len(found) > 1:
        both = " and ".join(variable.path for variable in found)
        raise Rejection(Reason.AMBIGUOUS, f"it holds {both}, and only one of them can be meant")
    return found[0] if found else None


def coordinates(container: Container, paths: Sequence[str]) -> list[GridVariable]:
    """Every variable with one axis or none."""
    return [variable for path in paths if (variable := container.variable(path)) and len(variable.shape) <= 1]


def require_variable(container: Container, paths: Sequence[str], names: Sequence[str]) -> GridVariable:
    if variable := find_variable(container, paths, names):
        return variable
    held = ", ".join(repr(path)[1:-1][:60] for path in paths[:_PATHS_SHOWN]) or "nothing"
    more = f" and {len(paths) - _PATHS_SHOWN} more" if len(paths) > _PATHS_SHOWN else ""
    if "Band1" in paths:
        more += (
            ". GDAL names its bands so, and its copies of IMERG have latitude and longitude swapped; use the original"
        )
    raise Rejection(Reason.MISSING_VARIABLE, f"it has no variable {' or '.join(names)}; it holds {held}{more}")
