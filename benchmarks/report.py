"""Time the report and the query on a long archive, made by repeating the days of a small store.

    polro demo
    python benchmarks/report.py polro-demo/store

The long store gets what the report reads: catalogue, sums, check results and publishing manifests.
"""

import argparse
import io
import resource
import shutil
import tempfile
import time
from dataclasses import fields, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from polro.archive.criteria import criteria_from
from polro.archive.export import selection_csv
from polro.formats.records import decode_records, encode_records
from polro.monitoring.results import STATUS_KEY, Status, read_results, result_key, to_json
from polro.report.gather import list_sources
from polro.report.page import INDEX_KEY, make_page
from polro.store import keys
from polro.store.location import Location
from polro.validation.sums import ValidationSums, add_days
from polro.workers import Workers

FIRST_DAY, DAYS, EVENTS_PER_DAY = date(2018, 5, 10), 519, 185  # the size of the archive in Padullés et al. 2020


def _some_events(sums: ValidationSums, chosen: np.ndarray, noise_mm: np.ndarray) -> ValidationSums:
    parts = {field.name: getattr(sums, field.name) for field in fields(sums)}
    own = {name: np.asarray(values)[chosen] for name, values in parts.items() if len(values) == len(sums.svn)}
    own |= {name: tuple(own[name].tolist()) for name in ("transmitter", "block")}
    return replace(sums, **own | {"layer_mean_mm": own["layer_mean_mm"] + noise_mm})


def lengthen(small: Location, long: Location) -> None:
    """Events are drawn from all the small store's days, and moved about so that the figures have distinct points."""
    sources, results, random = list_sources(small), read_results(small), np.random.default_rng(0)
    rows = pa.concat_tables(pq.read_table(io.BytesIO(small.read(entry.key))) for entry in sources.catalogs.values())
    rows = rows.filter(rows["fate"].to_numpy() == "published")
    sums = add_days([decode_records(ValidationSums, small.read(entry.key))[0] for entry in sources.sums.values()])
    manifest = small.read(keys.manifest("publish", min(sources.catalogs)))
    for number in range(DAYS):
        day, chosen = FIRST_DAY + timedelta(days=number), random.integers(len(rows), size=EVENTS_PER_DAY)
        table, content = rows.take(chosen), io.BytesIO()
        moved = {
            "lon": random.uniform(-180, 180, len(chosen)),
            "lat": table["lat"].to_numpy() + random.normal(size=len(chosen)),
        }
        for name, values in moved.items():
            table = table.set_column(table.schema.get_field_index(name), name, pa.array(values))
        pq.write_table(table, content)
        long.write(keys.catalog(day), content.getvalue())
        some = _some_events(sums, chosen, random.normal(0, 0.1, len(chosen)))
        long.write(keys.validation_sums(day), encode_records([some]))
        long.write(keys.manifest("publish", day), manifest)
        long.write(result_key(day), to_json(replace(results[number % len(results)], day=day)))
    long.write(STATUS_KEY, to_json(Status(day, results[-1].checks, simulated=True)))


def _cpu_s() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def time_report(name: str, store: Location) -> bytes:
    workers, wall_s, cpu_s = Workers(2), time.perf_counter(), _cpu_s()
    page = make_page(store, list_sources(store), workers, in_store=True)
    workers.close()
    print(f"{name}: {_cpu_s() - cpu_s:.1f} s of CPU, {time.perf_counter() - wall_s:.1f} s, {len(page) / 1e6:.1f} MB")
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("store", type=Path)
    parser.add_argument("--keep", type=Path, help="A new folder in which to leave the long store and its page.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch, "store")
        shutil.copytree(arguments.store, folder, ignore=shutil.ignore_patterns("work", "catalog", "sums", "monitoring"))
        small, long = Location(str(arguments.store)), Location(str(folder))
        lengthen(small, long)
        time_report("report, small store", small)
        long.write(INDEX_KEY, time_report(f"report, {DAYS} days and {DAYS * EVENTS_PER_DAY:,} events", long))
        cpu_s = _cpu_s()
        _, count = selection_csv(long, criteria_from(rain_mm_h=(1, None)))
        print(f"search of every day for rain from 1 mm/h: {_cpu_s() - cpu_s:.1f} s of CPU, {count:,} profiles")


if __name__ == "__main__":
    main()
