"""HDF5 and netCDF-4 containers. Deflated chunks bypass the library, as libdeflate is about twice as fast."""

import math
from collections.abc import Hashable, Iterator
from functools import partial

import deflate
import h5py
import numpy as np

from polro.errors import Reason, Rejection
from polro.inputs.granules import limits
from polro.inputs.granules.source import Source
from polro.inputs.granules.variables import Attributes, Chunk, GridVariable, plain_attribute, slab_shape

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
_OWN_PIPELINES: tuple[list[int], ...] = ([], [_DEFLATE], [_SHUFFLE], [_SHUFFLE, _DEFLATE])
_BOOKKEEPING = {"DIMENSION_LIST", "REFERENCE_LIST"}


def is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_SIGNATURE, start) for start in (0, 512, 1024, 2048))  # after a user block, if any


class Hdf5Container:
    """Variables are looked for at the root and in the group Grid. Links to other files are never followed."""

    kind = "HDF5 or netCDF-4"

    def __init__(self, source: Source) -> None:
        self._file = h5py.File(source, "r", rdcc_nbytes=0)
        try:
            self.attributes = _attributes(self._file)
        except BaseException:
            self.close()
            raise

    def paths(self) -> list[str]:
        paths = list(_members(self._file))
        for name in [path for path in paths if path.lower() == "grid"]:
            if isinstance(group := self._file[name], h5py.Group):
                paths += [f"{name}/{member}" for member in _members(group)]
        return paths

    def variable(self, path: str) -> GridVariable | None:
        dataset = self._file[path]
        if not isinstance(dataset, h5py.Dataset) or dataset.shape is None or dataset.dtype.kind not in "iuf":
            return None
        attributes = _attributes(dataset)
        if str(attributes.get("NAME", "")).startswith("This is a netCDF dimension but not"):
            return None
        if dataset.is_virtual or dataset.external:
            raise Rejection(Reason.WRONG_PRODUCT, f"the values of {path} are stored in other files")
        creation = dataset.id.get_create_plist()
        filters = [creation.get_filter(i)[0] for i in range(creation.get_nfilters())]
        chunk_shape = dataset.chunks or slab_shape(dataset.shape, dataset.dtype.itemsize)
        if dataset.chunks and filters in _OWN_PIPELINES and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype):
            load = partial(_inflate_chunk, dataset, filters)
        else:
            load = partial(_library_chunk, dataset, filters, chunk_shape)
        return GridVariable(
            path, dataset.shape, dataset.dtype, self._dimensions(dataset), attributes, chunk_shape, load
        )

    def characters(self, path: str) -> bytes:
        dataset = self._file[path]
        if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind != "S" or dataset.is_virtual or dataset.external:
            return b""
        limits.refuse_above(limits.MAX_HEADER_BYTES, dataset.nbytes, f"bytes in {path}")
        return np.asarray(dataset[()]).tobytes()

    def close(self) -> None:
        self._file.close()

    def _dimensions(self, dataset: h5py.Dataset) -> tuple[Hashable | None, ...]:
        """Each axis is known by its dimension scale. A coordinate with none attached is its own."""
        if "DIMENSION_LIST" not in dataset.attrs:
            return (dataset.id,) if dataset.ndim == 1 else (None,) * dataset.ndim
        scales = dataset.attrs["DIMENSION_LIST"]
        if len(scales) != dataset.ndim:
            raise Rejection(Reason.UNREADABLE, "a variable's list of dimensions does not fit its shape")
        return tuple(self._scale(references) for references in scales)

    def _scale(self, references: np.ndarray) -> Hashable | None:
        try:
            return self._file[references[0]].id
        except (IndexError, KeyError, ValueError):  # copying a dataset between files leaves its references dangling
            return None


def _members(group: h5py.Group) -> Iterator[str]:
    limits.refuse_above(limits.MAX_VARIABLES, len(group), "variables")
    for name in group:
        if isinstance(name, str) and isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name


def _attributes(owner: h5py.HLObject) -> Attributes:
    attributes = {}
    for name in owner.attrs:
        if isinstance(name, str) and name not in _BOOKKEEPING:
            stored = owner.attrs.get_id(name)
            if stored.shape is not None and stored.get_type().get_class() in (
                h5py.h5t.STRING,
                h5py.h5t.INTEGER,
                h5py.h5t.FLOAT,
            ):
                size = math.prod(stored.shape) * stored.dtype.itemsize
                limits.refuse_above(limits.MAX_HEADER_BYTES, size, "bytes in one attribute")
                if (value := plain_attribute(owner.attrs[name])) is not None:
                    attributes[name] = value
    return attributes


def _was_written(dataset: h5py.Dataset, first: tuple[int, ...]) -> bool:
    """HDF5 would answer for an unwritten chunk with its own fill value, which in IMERG is 0: dry."""
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size())
    return dataset.id.get_chunk_info_by_coord(first).byte_offset is not None


def _inflate_chunk(dataset: h5py.Dataset, filters: list[int], first: tuple[int, ...]) -> Chunk:
    size = math.prod(dataset.chunks) * dataset.dtype.itemsize
    # Our own buffer, so that a damaged index cannot ask for gigabytes. Pages that stay untouched cost nothing.
    room = np.empty(size + size // 8 + 1024, np.uint8)
    try:
        skipped, stored = dataset.id.read_direct_chunk(first, out=room)
    except (RuntimeError, OSError):
        if _was_written(dataset, first):
            raise
        return None
    applied = [code for position, code in enumerate(filters) if not skipped >> position & 1]
    if _DEFLATE in applied:
        try:
            stored = deflate.zlib_decompress(stored, size)  # verifies the Adler-32 checksum
        except deflate.DeflateError:
            raise Rejection(Reason.UNREADABLE, f"the chunk at {first} is damaged: it does not inflate") from None
    if len(stored) != size:
        raise Rejection(Reason.UNREADABLE, f"the chunk at {first} is damaged: {len(stored):,} bytes, not {size:,}")
    if _SHUFFLE in applied:
        return np.frombuffer(stored, np.uint8).reshape(dataset.dtype.itemsize, -1)
    return np.frombuffer(stored, dataset.dtype)


def _library_chunk(dataset: h5py.Dataset, filters: list[int], shape: tuple[int, ...], first: tuple[int, ...]) -> Chunk:
    if not _was_written(dataset, first):
        return None
    part = tuple(slice(i, min(i + step, size)) for i, step, size in zip(first, shape, dataset.shape, strict=True))
    try:
        values = np.asarray(dataset[part])
    except OSError:
        if absent := [code for code in filters if not h5py.h5z.filter_avail(code)]:
            detail = f"it is compressed with HDF5 filter {absent[0]}, which is not installed; rewrite it with deflate"
            raise Rejection(Reason.UNREADABLE, detail) from None
        raise
    if values.shape != shape:
        values = np.pad(values, [(0, step - size) for step, size in zip(shape, values.shape, strict=True)])
    return values.ravel()
