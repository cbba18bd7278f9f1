"""The catalogue: a Parquet row for every input, with its fate, and for a published occultation its values.

pyarrow writes it. `DataFrame.to_parquet` would store a NaN, a value that was not found, as the null of a row that has
no values at all.
"""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from polro.products import variables
from polro.products.profiles import Row
from polro.records import Rejected

_VALUES = [v for v in (*variables.PLACE, *variables.BY_PROFILE) if v.name not in ("time", "source_file")]

SCHEMA = pa.schema(
    [
        ("day", pa.date32()),
        *((name, pa.string()) for name in ("file", "kind", "fate", "reason", "detail")),
        ("time", pa.timestamp("us", "UTC")),
        *(
            (v.name, pa.string() if v.dtype == variables.TEXT else pa.from_numpy_dtype(np.dtype(v.dtype)))
            for v in _VALUES
        ),
    ]
)


def catalog(
    day: date | None, rows: Sequence[Row], used: Iterable[tuple[str, str]], rejected: Iterable[Rejected]
) -> bytes:
    """`used` are the kinds and names of the other files that went into the products."""
    records = [
        {"file": row["source_file"], "fate": "published", "time": round(row["time"] * 1e6)}
        | {"kind": "paz_pol" if row["calibration_source"] == "JPL" else "polPhs"}
        | {v.name: int(row[v.name]) if v.dtype.startswith("i") else row[v.name] for v in _VALUES}
        for row in rows
    ]
    records += [{"file": file, "kind": kind, "fate": "used"} for kind, file in used]
    records += [{"fate": "rejected", **rejection._asdict()} for rejection in rejected]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pylist([{"day": day, **record} for record in records], SCHEMA), sink)
    return bytes(sink.getvalue())
