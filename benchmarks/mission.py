"""Work on a store of the paper's size: reprocessing, the pattern refresh, the report, and a daily run with nothing new.

Five simulated days are really processed. The other 514 are copies of their small objects under earlier dates, with the
pattern sums given fresh noise, which is all that these steps read.
"""

import io
import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.day import five_days
from benchmarks.harness import FIRST_DAY, Bench, days_from_first, polro
from polro.formats.records import decode_records, encode_records
from polro.planning.rules import PREPARATION
from polro.processing.events import FamilySums
from polro.store import keys
from polro.store.location import Location
from polro.store.pending import Marker
from polro.workers import in_threads
from tests.s3_proxy import S3Proxy

DAYS = 519
_REAL = days_from_first(5)
_EARLIER = [FIRST_DAY - timedelta(days=back) for back in range(1, DAYS - len(_REAL) + 1)]


def _redated_catalog(data: bytes, new: date) -> bytes:
    table, sink = pq.read_table(io.BytesIO(data)), io.BytesIO()
    pq.write_table(table.set_column(0, "day", pa.array([new] * len(table))), sink)
    return sink.getvalue()


def _renoised_sums(data: bytes, seed: int) -> bytes:
    random = np.random.default_rng(seed)
    families = decode_records(FamilySums, data)
    noise = [random.normal(0, 0.3 * np.sqrt(sums.variance_mm2)).astype(np.float32) for sums in families]
    return encode_records(
        [replace(sums, dphi_mm=sums.dphi_mm + more) for sums, more in zip(families, noise, strict=True)]
    )


def _copy_day(store: Location, new: date) -> None:
    old = _REAL[new.toordinal() % len(_REAL)]
    store.write(keys.catalog(new), _redated_catalog(store.read(keys.catalog(old)), new))
    store.write(keys.pattern_sums(new), _renoised_sums(store.read(keys.pattern_sums(old)), new.toordinal()))
    for key in (keys.validation_sums, keys.daily_product, lambda day: keys.work(day, "events")):
        store.write(key(new), store.read(key(old)))
    for stage in (*PREPARATION, "publish"):
        text = store.read(keys.manifest(stage, old)).decode()
        for key in (keys.catalog, keys.daily_product, keys.validation_sums):
            text = text.replace(json.dumps(key(old)), json.dumps(key(new)))
        store.write(keys.manifest(stage, new), text.encode())


def _grow(store: Location, days: list[date]) -> None:
    list(in_threads(lambda day: _copy_day(store, day), days, 4))


def reprocess(bench: Bench) -> Iterator[str]:
    """The days are published with the binned pattern, and then reprocessed with a new spline."""
    store = bench.scratch("reprocess")
    bench.run(five_days(bench), store, len(_REAL), "--set", "pattern_method=binned")
    polro("refresh-pattern", "--store", store)
    one, four = (
        polro("reprocess", "--store", store, "--start", days[0], "--end", days[-1]).seconds
        for days in (_REAL[:1], _REAL[1:])
    )
    each = len(list(store.glob("products/occultations/*/*/*.nc"))) // len(_REAL)
    yield f"{each} events with L1 and L2: {one:.1f} s; {4 * each}: {four:.1f} s, or {4 * each / four:.0f} a second"
    yield f"  each further day adds {(four - one) / 3:.2f} s: {3 * each / (four - one):.0f} a second"


def mission(bench: Bench) -> Iterator[str]:
    folder = bench.scratch("mission")
    bench.run(five_days(bench), folder, len(_REAL))
    store = Location(str(folder))
    _grow(store, _EARLIER[:-1])
    first = bench.run(five_days(bench), folder, len(_REAL)).seconds
    yield f"Screening, fitting, checking and reporting {DAYS - 1} days that are all new: {first:.0f} s"
    _grow(store, _EARLIER[-1:])
    refresh = polro("refresh-pattern", "--store", folder, watch_memory=True)
    yield f"Refresh over {DAYS} days, L1 and L2: {refresh.seconds:.1f} s (worker {refresh.worker_peak_mb:.0f} MB)"
    yield from (f"  {line}" for line in refresh.output.splitlines() if "events give" in line and line.startswith("  "))
    page = bench.scratch("page") / "report.html"
    seconds = polro("report", "--store", folder, "--start", _EARLIER[-1], "--end", _REAL[-1], "--output", page).seconds
    yield f"Report over {DAYS} days: {seconds:.1f} s, {page.stat().st_size / 1e6:.1f} MB"


def idle(bench: Bench) -> Iterator[str]:
    """The worst case: every old day has Late IMERG only, and waits for a Final that never comes."""
    disk = Location(str(five_days(bench)))
    with bench.s3() as server, S3Proxy(server.endpoint) as proxy:
        source, store = (Location(f"s3://bench/{name}", server.endpoint) for name in ("source", "store"))
        list(in_threads(lambda entry: source.write(entry.key, disk.read(entry.key)), disk.find(""), 4))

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
