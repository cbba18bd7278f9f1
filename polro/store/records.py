"""Flat dataclasses to Arrow IPC bytes and back: the format of the store's working files and sums.

A field may be added later if it has a default, since older files simply lack its column.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

T = TypeVar("T")

_SHAPE = ".shape"


def _columns(name: str, values: list[Any]) -> dict[str, pa.Array]:
    if not isinstance(values[0], np.ndarray):
        return {name: pa.array(values)}
    offsets = np.cumsum([0, *(value.size for value in values)])
    flat = np.concatenate([value.ravel() for value in values])
    return {
        name: pa.LargeListArray.from_arrays(offsets, flat),
        name + _SHAPE: pa.array([value.shape for value in values]),
    }


def encode_records(records: Sequence[Any]) -> bytes:
    """Fields may be numbers, text, bytes, None, tuples of those, or arrays of any shape."""
    columns: dict[str, pa.Array] = {}
    for field in fields(records[0]) if records else ():
        columns |= _columns(field.name, [getattr(record, field.name) for record in records])
    table, sink = pa.table(columns), pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def decode_records(kind: type[T], data: bytes) -> list[T]:
    table = pa.ipc.open_file(data).read_all()
    columns: dict[str, list[Any]] = {}
    for name in table.column_names:
        if name + _SHAPE in table.column_names:
            column, shapes = table[name].combine_chunks(), table[name + _SHAPE].to_pylist()
            pieces = np.split(column.values.to_numpy(zero_copy_only=False), column.offsets.to_numpy()[1:-1])
            columns[name] = [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
        elif not name.endswith(_SHAPE):
            columns[name] = [tuple(value) if isinstance(value, list) else value for value in table[name].to_pylist()]
    return [kind(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
