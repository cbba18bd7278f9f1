"""Opening a granule's container by its content, and finding variables in it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from polro.errors import Reason, Rejection
from polro.formats.granule_names import GranuleName
from polro.formats.grids.cpc import CPC_BYTES, CpcContainer
from polro.formats.grids.hdf5 import Hdf5Container, is_hdf5
from polro.formats.grids.netcdf3 import Netcdf3Container, is_netcdf3
from polro.formats.grids.source import GranuleData, Source, open_source, refuse_other_formats
from polro.formats.grids.variables import Container, Variable

_PATHS_SHOWN = 20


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
    """In lower case, without the group Grid, which some servers flatten into the name."""
    return re.sub(r"^[/_]?grid[/_.]", "", path.strip().lower())


def find_variable(container: Container, paths: Sequence[str], names: Sequence[str]) -> Variable | None:
    """The one variable that has any of these names."""
    wanted = {name.lower() for name in names}
    found = [variable for path in paths if bare_name(path) in wanted and (variable := container.variable(path))]
    if len(found) > 1:
        both = " and ".join(variable.path for variable in found)
        raise Rejection(Reason.AMBIGUOUS, f"it holds {both}, and only one of them can be meant")
    return found[0] if found else None


def require_variable(container: Container, paths: Sequence[str], names: Sequence[str]) -> Variable:
    if variable := find_variable(container, paths, names):
        return variable
    held = ", ".join(repr(path)[1:-1][:60] for path in paths[:_PATHS_SHOWN]) or "nothing"
    more = f" and {len(paths) - _PATHS_SHOWN} more" if len(paths) > _PATHS_SHOWN else ""
    raise Rejection(Reason.MISSING_VARIABLE, f"it has no variable {' or '.join(names)}; it holds {held}{more}")
