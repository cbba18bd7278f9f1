"""What a store holds and what it refused, as pandas tables from the catalogue."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from polro.archive.catalog import READS_AT_ONCE, catalogs, joined, read_catalog, with_fate
from polro.archive.combine import PROVISIONAL
from polro.products.catalog import SCHEMA
from polro.store import keys
from polro.store.location import Location
from polro.workers import in_threads

_REJECTION = ("day", "occultation_id", "kind", "file", "reason", "detail")
_COUNTS = ("published", "rejected", "provisional", "simulated")


def days_table(store: Location, first: date | None, last: date | None) -> pd.DataFrame:
    def of_day(key: str) -> tuple[int, int, int, int, str]:
        rows = read_catalog(store, key, ("fate", "quality_flag", "simulated", "pattern_id"))
        published = with_fate(rows, "published")
        flags, simulated = (np.asarray(published[name], dtype=int) for name in ("quality_flag", "simulated"))
        provisional = np.count_nonzero(flags & PROVISIONAL)
        patterns = " ".join(sorted(set(published["pattern_id"].to_pylist())))
        return len(published), len(with_fate(rows, "rejected")), int(provisional), int(simulated.sum()), patterns

    days = catalogs(store, first, last)
    rows = list(in_threads(of_day, days.values(), READS_AT_ONCE))
    table = pd.DataFrame(rows, pd.DatetimeIndex(list(days), name="day"), [*_COUNTS, "pattern_id"])
    return table.astype(dict.fromkeys(_COUNTS, int))


def rejections_table(store: Location, first: date | None, last: date | None) -> pd.DataFrame:
    def of_day(key: str) -> pa.Table:
        return with_fate(read_catalog(store, key, ("fate", *_REJECTION)), "rejected")

    files = list(catalogs(store, first, last).values())
    if first is None and last is None and store.size(keys.UNDATED_CATALOG) is not None:
        files.append(keys.UNDATED_CATALOG)
    schema = pa.schema([SCHEMA.field(name) for name in _REJECTION])
    return joined(in_threads(of_day, files, READS_AT_ONCE), schema).select(_REJECTION).to_pandas(date_as_object=False)
