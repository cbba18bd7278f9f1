"""A model's variables behind one interface, whether they are in a file or in a Dataset."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.errors import Reason, Rejection
from polro.inputs.granules import limits
from polro.inputs.granules.containers import open_container
from polro.inputs.granules.source import GranuleData
from polro.inputs.granules.variables import CellReader, Chunk, GridVariable

if TYPE_CHECKING:
    import xarray as xr

Index = Sequence[IntArray | int]  # for each axis one place, or a column or a row of places

_UNIX_UNITS = "seconds since 1970-01-01"
_TIMES_UNIX_S = (-1e9, 4.2e9)  # 1938 to 2103
_LARGEST_SKIP = 200  # cells between two that are read from a Dataset in one block
_NEVER_WRITTEN = 1e30  # netCDF fills such floats with 9.97e36
_MASS_RATIOS = dict.fromkeys(("", "1", "kgkg-1", "kg/kg"), 1.0) | dict.fromkeys(("gkg-1", "g/kg"), 1e-3)
_MOST_WATER_KG_KG = 0.1  # the wettest air has 0.04 of vapour, and a hailstorm less of anything else


class Array(NamedTuple):
    name: str
    shape: tuple[int, ...]
    dimensions: tuple[Hashable | None, ...]  # equal where two arrays share an axis
    attributes: Mapping[str, Any]
    load: Callable[[Index], FloatArray]

    @property
    def units(self) -> str:
        return str(self.attributes.get("units", "")).strip()

    def read(self, index: Index) -> FloatArray:
        """In physical values, and NaN where there is none."""
        values = np.asarray(self.load(index), float)
        return np.where(np.abs(values) < _NEVER_WRITTEN, values, np.nan)

    def axis(self) -> FloatArray:
        """All the values of a coordinate."""
        if len(self.shape) > 1 or 0 in self.shape:
            raise Rejection(Reason.WRONG_PRODUCT, f"{self.name} has the shape {self.shape}, and is no list of values")
        limits.refuse_above(limits.MAX_AXIS_CELLS, sum(self.shape), f"values of {self.name}")
        values = self.read([np.arange(size)[:, None] for size in self.shape]).ravel()
        if np.isnan(values).any():
            raise Rejection(Reason.IMPLAUSIBLE, f"{self.name} has missing values")
        return values

    def factor(self, known: Mapping[str, float] = _MASS_RATIOS) -> float:
        """What turns its values into the unit that is needed, by default kg/kg."""
        units = self.units.lower().translate(str.maketrans("", "", " *^()"))
        if units not in known:
            raise Rejection(
                Reason.AMBIGUOUS, f"{self.name} has the unit {self.units[:40]!r}, which is not known for it"
            )
        return known[units]

    def mass_ratio(self, values: FloatArray) -> FloatArray:
        """Its values in kg/kg. Arithmetic in xarray can change their scale and leave the unit as it was."""
        ratio = values * self.factor()
        if (ratio > _MOST_WATER_KG_KG).any():
            detail = f"{self.name} reaches {np.nanmax(ratio):.3g} kg/kg, which no air holds; check its unit"
            raise Rejection(Reason.IMPLAUSIBLE, detail)
        return ratio

    def unix_s(self, units: str = "") -> FloatArray:
        from netCDF4 import num2date

        units = units or self.units
        try:
            moments = num2date(self.axis(), units, only_use_cftime_datetimes=False, only_use_python_datetimes=True)
        except (ValueError, OverflowError, TypeError):
            raise Rejection(Reason.AMBIGUOUS, f"{self.name} gives no dates with the unit {units[:60]!r}") from None
        return checked_times(np.array(moments, "datetime64[ms]"), self.name)


def checked_times(moments: np.ndarray, name: str) -> FloatArray:
    unix_s = np.round((moments - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if not ((unix_s > _TIMES_UNIX_S[0]) & (unix_s < _TIMES_UNIX_S[1])).all():
        raise Rejection(Reason.IMPLAUSIBLE, f"{name} has times that are missing, or far from today")
    return unix_s


@dataclass(frozen=True)
class Arrays:
    names: Sequence[str]
    attributes: Mapping[str, Any]
    numbers: Callable[[str], Array | None]
    characters: Callable[[str], bytes]

    def first(self, *names: str) -> Array | None:
        return next((found for name in names if name in self.names and (found := self.numbers(name))), None)

    def require(self, *names: str) -> Array:
        if found := self.first(*names):
            return found
        raise Rejection(Reason.MISSING_VARIABLE, f"it has no variable {' or '.join(names)}")

    def attribute(self, name: str) -> Any:
        """One text or number, or None."""
        values = np.ravel(self.attributes.get(name, ()))
        return values[0].item() if values.size else None


@dataclass(frozen=True)
class Contents:
    """What a file holds, as JSON values."""

    model: str
    domain: str  # the same for the files that continue or complete each other
    spacing_km: float
    levels: int
    times_unix_s: list[float]
    variables: list[str] = field(default_factory=list)
    simulated: bool = False


def _stored_cells(stored: GridVariable, index: Index) -> FloatArray:
    """Each chunk is needed once. Letting go of it before the next lets that reuse its memory, which is much faster."""

    def load_chunk(first: tuple[int, ...]) -> Chunk:
        reader.forget()
        return stored.load_chunk(first)

    reader = CellReader(replace(stored, load_chunk=load_chunk))
    try:
        return reader.read(index)
    finally:
        reader.forget()


@contextmanager
def file_arrays(data: GranuleData) -> Iterator[Arrays]:
    """Only the chunks that hold the wanted cells are fetched and inflated."""
    with open_container(data, None) as (source, container):

        def decoded(function: Callable[..., Any], *arguments: Any) -> Any:
            with source.decoding():
                return function(*arguments)

        @cache
        def numbers(name: str) -> Array | None:
            if (stored := decoded(container.variable, name)) is None:
                return None
            load = partial(decoded, _stored_cells, stored)
            return Array(name, stored.shape, stored.dimensions, stored.attributes, load)

        def characters(name: str) -> bytes:
            return decoded(container.characters, name)

        yield Arrays(decoded(container.paths), container.attributes, numbers, characters)


def _cells(variable: "xr.Variable", index: Index) -> np.ndarray:
    """In blocks, since a lazy array reads scattered places one by one. Rays across a grid's seam need two."""
    places = np.broadcast_arrays(*index)
    if not places:
        return variable.values
    for place in places:
        distinct = np.unique(place)
        if (skips := np.diff(distinct) > _LARGEST_SKIP).any():
            values, before = np.empty(place.shape), place <= distinct[skips.argmax()]
            for part in (before, ~before):
                values[part] = _cells(variable, [each[part] for each in places])
            return values
    block = variable[tuple(slice(place.min(), place.max() + 1) for place in places)].values
    return block[tuple(place - place.min() for place in places)]


def dataset_arrays(dataset: "xr.Dataset") -> Arrays:
    """Of a Dataset whose values are unpacked. If it is lazy, xarray guards the reads with its own lock."""

    def load(variable: "xr.Variable", index: Index) -> FloatArray:
        values = _cells(variable, index)
        return (values - np.datetime64(0, "s")) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values

    def numbers(name: str) -> Array | None:
        variable = dataset.variables[name]
        if variable.dtype.kind not in "iufM":
            return None
        attributes = variable.attrs | ({"units": _UNIX_UNITS} if variable.dtype.kind == "M" else {})
        return Array(name, variable.shape, variable.dims, attributes, partial(load, variable))

    def characters(name: str) -> bytes:
        return dataset.variables[name].values.astype("S").tobytes()

    return Arrays([str(name) for name in dataset.variables], dataset.attrs, numbers, characters)
