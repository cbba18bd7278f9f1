"""Reading the catalogue, and what stands for a variable in the days of a release that did not have it."""

from collections.abc import Container, Hashable, Iterable, Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from polro.colocation.model import ModelFlag
from polro.errors import PolroError
from polro.flags import RetrievalQuality
from polro.products.variables import BY_PROFILE, TEXT, Variable
from polro.records import OWN_CALIBRATION
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location

READS_AT_ONCE = 16


def _stand_in(variable: Variable) -> np.ndarray:
    if variable.name == "retrieval_flag":
        return np.array(RetrievalQuality.NO_WAVE_OPTICS.value, variable.dtype)
    if variable.name == "model_flag":
        return np.array(ModelFlag.NO_MODEL_AT_TIME.value, variable.dtype)
    if variable.name == "calibration_source":  # releases without it published no other
        return np.array(OWN_CALIBRATION)
    if variable.dtype == TEXT:
        return np.array("")
    return np.array(np.nan, np.promote_types(variable.dtype, "f4"))


def stand_ins(wanted: Iterable[Variable], present: Container[Hashable]) -> list[tuple[Variable, np.ndarray]]:
    """One value for each variable that a file lacks. Never zero, which would pass for a result or a clean flag."""
    return [(variable, _stand_in(variable)) for variable in wanted if variable.name not in present]


class DamagedFile(PolroError):
    """One of the store's own files cannot be decoded."""

    def __init__(self, url: str, cause: Exception) -> None:
        super().__init__(f"{url} is damaged ({cause})")


def entries_by_day(store: Location, folder: str, first: date | None, last: date | None) -> dict[date, Entry]:
    """The dated files beneath a folder, in order. An end of None is open."""
    found = {day: entry for entry in store.find(folder) if (day := keys.day_of(entry.key))}
    return {day: found[day] for day in sorted(found) if (first or day) <= day <= (last or day)}


def catalogs(store: Location, first: date | None, last: date | None) -> dict[date, str]:
    """Keys by day."""
    return {day: keys.catalog(day) for day in entries_by_day(store, keys.UNDATED_CATALOG.split("/")[0], first, last)}


def read_catalog(store: Location, key: str, columns: Sequence[str] | None = None) -> pa.Table:
    """By default every column. A profile's values that the file lacks get their stand-ins."""
    data = store.read(key)
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        present = file.schema_arrow.names
        if "fate" not in present:
            raise ValueError("it is not a catalogue")
        table = file.read([name for name in columns or present if name in present], use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedFile(store.url_of(key), error) from None
    wanted = [variable for variable in BY_PROFILE if not columns or variable.name in columns]
    for variable, value in stand_ins(wanted, [*present, "source_file"]):  # which the catalogue calls `file`
        table = table.append_column(variable.name, pa.array(np.full(len(table), value)))
    return table


def joined(tables: Iterable[pa.Table], schema: pa.Schema) -> pa.Table:
    """With at least the schema's columns, which are null for the days that lack them."""
    return pa.concat_tables([schema.empty_table(), *tables], promote_options="permissive")


def with_fate(table: pa.Table, fate: str) -> pa.Table:
    return table.filter(table["fate"].to_numpy() == fate) if len(table) else table
