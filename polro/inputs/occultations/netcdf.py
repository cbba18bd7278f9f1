"""A small netCDF file in memory, as plain numbers and text, with every fault of the library turned into a Rejection."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from math import prod
from typing import Any

import netCDF4
import numpy as np

from polro.arrays import FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.granules.netcdf3 import Netcdf3Container
from polro.inputs.granules.source import Source
from polro.inputs.occultations import limits
from polro.inputs.occultations.bundles import gunzip, refuse_placeholder
from polro.inputs.occultations.hints import fold

_NETCDF3_MAGICS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_USUAL_FILLS = (-999.0, -9999.0, -99999.0)  # missing even where the file does not declare them
_LARGEST_VALUE = 1e30  # netCDF's default fill is 9.97e36
_READ_AHEAD_BYTES = 8192  # the library reads a netCDF-3 header in blocks, and fails if one passes the buffer's end


def is_netcdf(data: bytes) -> bool:
    return data.startswith(_NETCDF3_MAGICS) or any(data.startswith(_HDF5_MAGIC, at) for at in (0, 512, 1024, 2048))


def printable(text: object, most: int = 60) -> str:
    """Text from a file, fit for one line of a message."""
    line = str(text)[:most]
    return (line if line.isprintable() else "".join(one if one.isprintable() else " " for one in line)).strip()


def as_text(value: object) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 \t\r\n")


def as_number(value: object) -> float | None:
    """One finite number, also from text; None for a fill value or anything else."""
    try:
        number = float(as_text(value) if isinstance(value, str | bytes) else np.asarray(value).item())
    except (TypeError, ValueError):
        return None
    return number if abs(number) < _LARGEST_VALUE and number not in _USUAL_FILLS else None


@contextmanager
def _library(what: str) -> Iterator[None]:
    try:
        yield
    except Rejection:
        raise
    except Exception as error:  # on a damaged file the library raises nearly every built-in type
        cause = printable(getattr(error, "strerror", None) or error, 120)
        raise Rejection(Reason.UNREADABLE, f"{what} is damaged or cut short ({cause})") from None


def _attributes(holder: Any) -> dict[str, Any]:
    return {name: holder.getncattr(name) for name in holder.ncattrs()}


class FileVariable:
    def __init__(self, path: str, variable: Any) -> None:
        self.name = printable(path, 256)
        self._variable = variable

    @cached_property
    def dimensions(self) -> dict[str, int]:
        """Names and lengths, leaving out the dimensions of length 1."""
        with _library(self.name):
            found = [(dimension.name, len(dimension)) for dimension in self._variable.get_dims()]
        names = [name for name, _ in found]
        return {name + "'" * names[:at].count(name): size for at, (name, size) in enumerate(found) if size != 1}

    @property
    def size(self) -> int:
        return prod(self.dimensions.values())

    @property
    def is_numeric(self) -> bool:
        datatype = self._variable.datatype
        return isinstance(datatype, np.dtype) and datatype.kind in "iuf"

    @cached_property
    def is_series(self) -> bool:
        return self.is_numeric and len(self.dimensions) == 1

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """By folded name."""
        with _library(self.name):
            return {fold(name): value for name, value in _attributes(self._variable).items()}

    @cached_property
    def unit(self) -> str:
        return printable(as_text(self.attributes.get("units", self.attributes.get("unit", ""))), 100)

    @property
    def description(self) -> str:
        return printable(as_text(self.attributes.get("longname", self.attributes.get("description", ""))))

    def stored(self) -> Any:
        if self.size > limits.MAX_SAMPLES:
            detail = f"{self.name} has {self.size:,} samples, and the limit is {limits.MAX_SAMPLES:,}"
            raise Rejection(Reason.TOO_LARGE, detail)
        chunks = self._variable.chunking()
        if isinstance(chunks, list) and 8 * prod(chunks) > limits.MAX_CHUNK_BYTES:
            raise Rejection(Reason.TOO_LARGE, f"{self.name} is stored in chunks of {prod(chunks):,} samples")
        # Automatic masking would apply valid_range, which in CDAAC's files excludes sound negative values.
        self._variable.set_auto_maskandscale(False)
        self._variable.set_auto_chartostring(False)
        return self._variable[:] if self._variable.ndim == 1 else self._variable[...]

    @cached_property
    def values(self) -> FloatArray:
        """Flat and unpacked, with NaN for every fill value."""
        with _library(self.name):
            raw = np.asarray(self.stored()).ravel()
            fills = [self.attributes.get(name) for name in ("fillvalue", "missingvalue")]
            fills = [as_text(fill) if isinstance(fill, str | bytes) else fill for fill in fills if fill is not None]
            if raw.dtype.kind != "f" and raw.dtype.itemsize > 1 and not fills:
                fills.append(netCDF4.default_fillvals[raw.dtype.str[1:]])
            missing = np.zeros(raw.shape, bool)
            for fill in fills:
                with suppress(ValueError):  # a word, such as "none"
                    for one in np.atleast_1d(np.asarray(fill, dtype=float)):
                        missing |= raw == (raw.dtype.type(one) if raw.dtype.kind == "f" else one)
            if raw.dtype.kind == "i" and as_text(self.attributes.get("unsigned", "")).lower() == "true":
                raw = raw.view(raw.dtype.str.replace("i", "u"))
            values = raw.astype(float)
            if "scalefactor" in self.attributes or "addoffset" in self.attributes:
                values *= float(np.asarray(self.attributes.get("scalefactor", 1.0)).item())
                values += float(np.asarray(self.attributes.get("addoffset", 0.0)).item())
            for fill in _USUAL_FILLS:
                missing |= values == fill
            values[missing | ~(np.abs(values) < _LARGEST_VALUE)] = np.nan
            return values

    def single(self) -> float | str | None:
        """The value of a variable that holds one number or one text."""
        if self.is_numeric:
            return as_number(self.values) if self.size == 1 else None
        with _library(self.name):
            if self._variable.dtype is str and self.size == 1:
                return as_text(np.asarray(self.stored()).item())
            if self._variable.dtype == "S1" and len(self.dimensions) <= 1:
                return as_text(np.asarray(self.stored()).tobytes())
        return None


class NetcdfFile:
    """Variables of all groups and global attributes, found whatever their letter case and underscores."""

    def __init__(self, dataset: Any) -> None:
        self.model = "netCDF-3" if dataset.data_model.startswith("NETCDF3") else "netCDF-4"
        self.variables: list[FileVariable] = []
        self.attributes: dict[str, Any] = {}
        self._variables: dict[str, list[FileVariable]] = {}
        groups = [dataset]
        for group in groups:
            groups.extend(group.groups.values())
            self.attributes = _attributes(group) | self.attributes
            for name, found in group.variables.items():
                path = f"{group.path}/{name}".lstrip("/")
                self.variables.append(FileVariable(path, found))
                for key in {fold(name), fold(path)}:
                    self._variables.setdefault(key, []).append(self.variables[-1])
            if max(len(self.variables), len(groups)) > limits.MAX_VARIABLES:
                raise Rejection(Reason.TOO_LARGE, f"it has over {limits.MAX_VARIABLES:,} variables or groups")
        self._attributes = {fold(name): name for name in reversed(self.attributes)}

    def named(self, *spellings: str) -> list[FileVariable]:
        return [found for key in dict.fromkeys(map(fold, spellings)) for found in self._variables.get(key, ())]

    def series(self, *spellings: str) -> FileVariable | None:
        return next((found for found in self.named(*spellings) if found.is_series), None)

    def single(self, *spellings: str) -> tuple[str, Any] | None:
        """The name and value of the first global attribute or one-valued variable of these spellings."""
        for spelling in spellings:
            if name := spelling if spelling in self.attributes else self._attributes.get(fold(spelling)):
                return printable(name), self.attributes[name]
            for variable in self.named(spelling):
                if (value := variable.single()) is not None:
                    return variable.name, value
        return None

    def number(self, *spellings: str) -> float | None:
        found = self.single(*spellings)
        return as_number(found[1]) if found else None

    @property
    def simulated(self) -> bool:
        return any(isinstance(value, str) and "SIMULATED" in value for value in self.attributes.values())

    def listing(self, most: int = 12) -> str:
        names = [variable.name for variable in self.variables]
        return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "") or "nothing"


def is_flagged(value: object) -> bool:
    """CDAAC's `bad`, a text or a number. Whatever does not plainly say "good" is bad."""
    return as_number(value) != 0 and as_text(value).lower() not in ("", "false", "no", "good")


@contextmanager
def open_netcdf(data: bytes) -> Iterator[NetcdfFile]:
    """Open netCDF-3 or netCDF-4, gzipped or not. No warning leaves the block."""
    data = gunzip(data)
    refuse_placeholder(data)
    if not is_netcdf(data):
        raise Rejection(Reason.UNREADABLE, f"it is not netCDF: it starts with {data[:8]!r}")
    if data.startswith(_NETCDF3_MAGICS):
        with (source := Source(data)).decoding():
            Netcdf3Container(source)  # refuses a file that is cut short, which the library would read as zeros
        data += bytes(_READ_AHEAD_BYTES)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        with _library("the netCDF file"):
            dataset = netCDF4.Dataset("polro-in-memory", memory=data)
        try:
            with _library("the netCDF file"):
                file = NetcdfFile(dataset)
            yield file
        finally:
            with suppress(RuntimeError, OSError):
                dataset.close()
