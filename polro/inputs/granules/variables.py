"""A variable as stored in chunks, whatever the container, and the reading of single cells from it."""

import math
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from polro.arrays import FloatArray, IntArray
from polro.errors import Reason, Rejection
from polro.inputs.granules import limits

# Text is str, and numbers are a flat array.
Attributes = Mapping[str, str | NDArray[Any]]
# Flat values, or byte planes of shape (item size, values) as HDF5's shuffle leaves them; None if never written.
Chunk = NDArray[Any] | None

_SLAB_BYTES = limits.MIB // 4
# What netCDF leaves in cells that were never written, where the variable names no fill value of its own.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}


@dataclass(frozen=True, eq=False)
class GridVariable:
    path: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    dimensions: tuple[Hashable | None, ...]  # equal where two variables share an axis; None where the file is silent
    attributes: Attributes
    chunk_shape: tuple[int, ...]
    load_chunk: Callable[[tuple[int, ...]], Chunk]  # from the index of its first cell

    def text(self, *names: str) -> str:
        """The first of these attributes that holds text, or ""."""
        values = (self.attributes.get(name) for name in names)
        return next((value.strip() for value in values if isinstance(value, str) and value.strip()), "")

    def numbers(self, name: str) -> NDArray[Any]:
        value = self.attributes.get(name, np.empty(0))
        if not isinstance(value, str):
            return value
        try:
            return np.array([float(value)])
        except ValueError:
            raise Rejection(Reason.UNREADABLE, f"{name} of {self.path} is {value[:40]!r}, not a number") from None


class Container(Protocol):
    """An open netCDF or HDF5 file."""

    kind: str
    attributes: Attributes

    def paths(self) -> list[str]:
        """Of everything that may be a variable, cheaply."""

    def variable(self, path: str) -> GridVariable | None:
        """None if the path is no array of numbers."""

    def characters(self, path: str) -> bytes:
        """The whole of a small array of characters, such as WRF's times; empty if the path is none."""

    def close(self) -> None: ...


class CellReader:
    """Reads cells in physical values, NaN where missing. It keeps the chunks last used, within a budget of bytes."""

    def __init__(self, variable: GridVariable) -> None:
        self.variable = variable
        self.scale, self.offset = self._factor("scale_factor", 1.0), self._factor("add_offset", 0.0)
        if self.scale == 0:
            raise Rejection(Reason.IMPLAUSIBLE, f"scale_factor of {variable.path} is 0")
        self._chunk_bytes = math.prod(variable.chunk_shape) * variable.dtype.itemsize
        limits.refuse_above(limits.MAX_CHUNK_BYTES, self._chunk_bytes, f"bytes in one chunk of {variable.path}")
        self._chunks: OrderedDict[int, Chunk] = OrderedDict()
        self._chunk_counts = [-(-size // step) for size, step in zip(variable.shape, variable.chunk_shape, strict=True)]
        self._fills = self._stored_fills()

    def read(self, indices: Sequence[IntArray | int]) -> FloatArray:
        """An index for each axis, as in numpy: single ones, with flat arrays or with the open mesh of `np.ix_`."""
        shape = np.broadcast_shapes(*(np.shape(index) for index in indices))
        # A cell's chunk number and its place in the chunk are sums over the axes, so a mesh is located by its sides.
        down, across = np.zeros((2, 1), np.intp), np.zeros((2, 1), np.intp)
        for axis, index in enumerate(indices):
            whole, part = np.divmod(np.ravel(index), self.variable.chunk_shape[axis])
            term = np.array(
                [
                    whole * math.prod(self._chunk_counts[axis + 1 :]),
                    part * math.prod(self.variable.chunk_shape[axis + 1 :]),
                ]
            )
            if np.ndim(index) == 2 and np.shape(index)[1] != 1:
                across = across + term
            else:
                down = down + term
        values = np.full((down.shape[1], across.shape[1]), np.nan)
        for rows, columns in product(_groups(down[0]), _groups(across[0])):
            chunk = self._chunk(int(down[0, rows[0]] + across[0, columns[0]]))
            if chunk is not None:
                values[rows[:, None], columns] = self._physical(chunk, down[1, rows, None] + across[1, columns])
            del chunk  # or it would outlive its place in the cache while the next one is inflated
        return values.reshape(shape)

    def read_all(self) -> FloatArray:
        """For coordinates, whose size the caller has checked."""
        shape = self.variable.shape
        return self.read([axis.ravel() for axis in np.indices(shape)]).reshape(shape)

    def forget(self) -> None:
        self._chunks.clear()

    def _chunk(self, number: int) -> Chunk:
        if number not in self._chunks:
            overhead_bytes = 512
            while (
                self._chunks
                and (len(self._chunks) + 1) * (self._chunk_bytes + overhead_bytes) > limits.CHUNK_CACHE_BYTES
            ):
                self._chunks.popitem(last=False)
            position = np.unravel_index(number, self._chunk_counts) if self._chunk_counts else ()
            first = tuple(int(i) * step for i, step in zip(position, self.variable.chunk_shape, strict=True))
            self._chunks[number] = self.variable.load_chunk(first)
        self._chunks.move_to_end(number)
        return self._chunks[number]

    def _physical(self, chunk: NDArray[Any], places: IntArray) -> FloatArray:
        if chunk.ndim == 1:
            stored = chunk.take(places)
        else:  # only these cells are unshuffled
            stored = np.stack([plane.take(places) for plane in chunk], axis=-1).view(self.variable.dtype)[..., 0]
        with np.errstate(all="ignore"):
            missing = np.isin(stored, self._fills)
            if stored.dtype.kind == "i" and self.variable.text("_Unsigned").lower() == "true":
                stored = stored.view(stored.dtype.str.replace("i", "u"))
            values = stored.astype(float) * self.scale + self.offset
        values[missing] = np.nan
        return values

    def _stored_fills(self) -> NDArray[Any]:
        variable, dtype = self.variable, self.variable.dtype
        fills = np.concatenate([variable.numbers(name) for name in ("_FillValue", "missing_value")])
        if "_FillValue" not in variable.attributes and dtype.str[1:] in _DEFAULT_FILLS:
            fills = np.append(fills, _DEFAULT_FILLS[dtype.str[1:]])
        with np.errstate(all="ignore"):
            return fills.astype(dtype) if dtype.kind == "f" else fills

    def _factor(self, name: str, default: float) -> float:
        numbers = self.variable.numbers(name)
        if numbers.size > 1 or not np.isfinite(numbers).all():
            raise Rejection(Reason.IMPLAUSIBLE, f"{name} of {self.variable.path} is not one finite number")
        # Through its shortest decimal, so that a float32 0.01 means 0.01.
        return float(str(numbers[0])) if numbers.size else default


def _groups(numbers: IntArray) -> list[IntArray]:
    """The positions of each distinct number."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if numbers.size else []


def slab_shape(shape: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    """Chunks for an array that is stored in one piece: runs of whole rows, each contiguous in the file."""
    if len(shape) < 2:
        return tuple(max(1, size) for size in shape)
    rows = _SLAB_BYTES // max(1, shape[-1] * itemsize)
    return (*(1 for _ in shape[:-2]), max(1, min(rows, shape[-2])), max(1, shape[-1]))


def plain_attribute(value: Any) -> str | NDArray[Any] | None:
    """As text or a flat array of numbers; None for any other kind."""
    items = np.ravel(value)
    if items.dtype.kind in "iuf":
        return items
    if items.size and all(isinstance(item, str | bytes) for item in items):
        raw = (item if isinstance(item, bytes) else item.encode(errors="replace") for item in items)
        return b"\n".join(raw).decode(errors="replace").rstrip("\0")
    return None
