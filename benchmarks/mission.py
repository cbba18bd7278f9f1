"""Work on a store of the paper's size: reprocessing, the pattern refresh, the report, and a daily run with nothing new.

Five simulated days are really processed. The other 514 are copies of their small objects under earlier dates, with the
pattern sums given fresh noise, which is all that these steps read.
"""

import io
import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import FIRST_DAY, Bench, days_from_first, polro, upload
from polro.records import FamilySums
from polro.simulation.scenario import Scenario
from polro.stages.table import DAY_STAGES
from polro.store import keys
from polro.store.location import Location
from polro.store.pending import Marker
from polro.store.records import decode_records, encode_records
from polro.workers import in_threads
from tests.s3_proxy import S3Proxy

DAYS = 519
_REAL = days_from_first(5)
_EARLIER = [FIRST_DAY - timedelta(days=back) for back in range(1, DAYS - len(_REAL) + 1)]


def _redated_catalog(data: bytes, new: date) -> bytes:
    table, sink = pq.read_table(io.BytesIO(data)), io.BytesIO()
    lon = np.random.default_rng(new.toordinal()).uniform(-180, 180, len(table))  # so that the map has distinct points
    for name, values in (("day", [new] * len(table)), ("lon", lon)):
        table = table.set_column(table.schema.get_field_index(name), name, pa.array(values))
    pq.write_table(table, sink)
    return sink.getvalue()


def renoised_sums(data: bytes, seed: int) -> bytes:
    random = np.random.default_rng(seed)
    families = decode_records(FamilySums, data)
    noise = [random.normal(0, 0.3 * np.sqrt(sums.variance_mm2)).astype(np.float32) for sums in families]
    return encode_records(
        [replace(sums, dphi_mm=sums.dphi_mm + more) for sums, more in zip(families, noise, strict=True)]
    )


def _copy_day(store: Location, new: date) -> None:
    old = _REAL[new.toordinal() % len(_REAL)]
    store.write(keys.catalog(new), _redated_catalog(store.read(keys.catalog(old)), new))
    store.write(keys.pattern_sums(new), renoised_sums(store.read(keys.pattern_sums(old)), new.toordinal()))
    for key in (keys.validation_sums, keys.daily_product, lambda day: keys.work(day, "events")):
        store.write(key(new), store.read(key(old)))
    for stage in (stage.name for stage in DAY_STAGES if not stage.wanted):
        text = store.read(keys.manifest(stage, old)).decode()
        for key in (keys.catalog, keys.daily_product, keys.validation_sums):
            text = text.replace(json.dumps(key(old)), json.dumps(key(new)))
        store.write(keys.manifest(stage, new), text.encode())


def _grow(store: Location, days: list[date]) -> None:
    list(in_threads(lambda day: _copy_day(store, day), days, 4))


def due_for_reprocessing(bench: Bench, source: Path, store: Path, days: int) -> Path:
    """The days are published with the binned pattern, and then a spline is fitted."""
    bench.run(source, store, days, "--set", "pattern_method=binned")
    polro("refresh-pattern", "--store", store)
    return store


def timed_reprocess(store: Location, days: int, *flags: str) -> tuple[int, float]:
    """The occultations that were written anew, and the seconds."""
    before = set(store.find("products/occultations"))
    span = "--start", FIRST_DAY, "--end", days_from_first(days)[-1]
    seconds = polro("reprocess", "--store", store.url, *span, *flags).seconds
    return len(set(store.find("products/occultations")) - before), seconds


def reprocess(bench: Bench) -> Iterator[str]:
    def prepared(days: int) -> Path:
        return due_for_reprocessing(bench, bench.small_days(days), bench.scratch("reprocess"), days)

    def timed(store: Location, days: int, *flags: str) -> str:
        written, seconds = timed_reprocess(store, days, *flags)
        return f"{written:,} occultations with L1 and L2 in {seconds:.1f} s, or {written / seconds:.0f} a second"

    yield f"30 days on disk: {timed(Location(str(prepared(30))), 30)}"
    with bench.s3() as server:
        bucket = Location("s3://bench/store", server.endpoint)
        upload(prepared(10), bucket)
        yield f"10 days in S3, on the same cores: {timed(bucket, 10, f'--set=store_endpoint={server.endpoint}')}"


def mission(bench: Bench) -> Iterator[str]:
    folder = bench.scratch("mission")
    bench.run(bench.small_days(len(_REAL)), folder, len(_REAL))
    store = Location(str(folder))
    _grow(store, _EARLIER[:-1])
    first = bench.run(bench.small_days(len(_REAL)), folder, len(_REAL)).seconds
    yield f"Screening, fitting, checking and reporting {DAYS - 1} days that are all new: {first:.0f} s"
    _grow(store, _EARLIER[-1:])
    refresh = polro("refresh-pattern", "--store", folder, watch_memory=True)
    yield f"Refresh over {DAYS} days, L1 and L2: {refresh.seconds:.1f} s (worker {refresh.worker_peak_mb:.0f} MB)"
    yield from (f"  {line}" for line in refresh.output.splitlines() if " give " in line and line.startswith("  "))
    page = bench.scratch("page") / "report.html"
    seconds = polro("report", "--store", folder, "--start", _EARLIER[-1], "--end", _REAL[-1], "--output", page).seconds
    yield f"Report over {DAYS} days: {seconds:.1f} s, {page.stat().st_size / 1e6:.1f} MB"
    table = page.with_name("rain.csv")
    seconds = polro("search", "--store", folder, "--min-rain", 1, "--output", table).seconds
    yield f"Search of every day for rain from 1 mm/h: {seconds:.1f} s, {len(table.read_text().splitlines()) - 1:,} rows"


def idle(bench: Bench) -> Iterator[str]:
    """The worst case: every old day has Late IMERG only, and waits for a Final that never comes."""
    five_days = bench.archive("five-days", Scenario(events_per_day=200), len(_REAL))  # small_days may hold more
    with bench.s3() as server, S3Proxy(server.endpoint) as proxy:
        source, store = (Location(f"s3://bench/{name}", server.endpoint) for name in ("source", "store"))
        upload(five_days, source)

        def daily(endpoint: str) -> float:
            flags = [f"--set={name}" for name in (f"source_endpoint={endpoint}", f"store_endpoint={endpoint}")]
            places = "--source", source.url, "--store", store.url
            return polro("daily", *places, "--day", _REAL[-1], f"--set=lookback_days={len(_REAL)}", *flags).seconds

        daily(server.endpoint)
        _grow(store, _EARLIER)
        for day in _EARLIER:
            store.write(Marker(day, "rain", "Late").key, b"")
            source.write(f"imerg/GPM_3IMERGHHL.07/{day:%Y/%j}/index.xml", b"")
        daily(server.endpoint)
        seconds = daily(server.endpoint)
        daily(proxy.endpoint)
    yield f"A daily run with nothing new, on {DAYS} days in S3: {seconds:.1f} s"
    yield f"  requests {dict(proxy.requests)}; {sum(proxy.bytes.values()) / 1e6:.1f} MB"
