"""A full-sized day against the baseline and the floor, on disk and on S3, and how the cost scales."""

import statistics
import time
from collections.abc import Iterator

from benchmarks import baseline, floor
from benchmarks.harness import Bench, polro, upload
from polro.simulation.scenario import Scenario
from polro.store.location import Location
from tests.s3_proxy import S3Proxy

_BASELINE_STRIDE = 10  # its cost is the same for each occultation, so a tenth of them stands for the day


def day(bench: Bench) -> Iterator[str]:
    for tiles in (1, 16):
        source, store = bench.full_day(tiles), bench.scratch("day")
        ours = statistics.median(bench.run(source, bench.scratch("day")).seconds for _ in range(bench.turns))
        least = floor.measure(source, store, bench.scratch("floor"))
        paths, output = sorted(source.glob("paz/*/polPhs*")), bench.scratch("baseline")
        baseline.process(paths[1], source, output)  # its imports and first calls are not counted
        began = time.perf_counter()
        for path in paths[::_BASELINE_STRIDE]:
            baseline.process(path, source, output)
        plain = (time.perf_counter() - began) * _BASELINE_STRIDE
        yield f"IR frames in {tiles} chunks; {least.chunks} chunks of IMERG and IR are touched"
        yield f"  polro run {ours:.1f} s; baseline {plain:.0f} s ({plain / ours:.1f} times as long)"
        for name, seconds in (("zlib", least.zlib_s), ("libdeflate", least.libdeflate_s)):
            yield f"  floor with {name} {seconds:.1f} s (polro takes {ours / seconds:.1f} times that)"
    empty = polro("run", "--source", source, "--store", store, "--start", "2019-01-01")
    yield f"A run on an empty day, which is all start-up: {empty.seconds:.1f} s"


def s3(bench: Bench) -> Iterator[str]:
    with bench.s3() as server, S3Proxy(server.endpoint) as proxy:
        bucket = Location("s3://bench/source", server.endpoint)
        entries = upload(bench.full_day(16), bucket)
        timings = [
            bench.run(
                bucket.url, f"s3://bench/{name}", 1, *(f"--set={side}_endpoint={url}" for side in ("source", "store"))
            )
            for name, url in (("direct", server.endpoint), ("counted", proxy.endpoint))
        ]
    yield f"The 16-tile day from and to S3 on the same cores: {timings[0].seconds:.1f} s"
    yield f"  requests {dict(proxy.requests)}"
    read_mb, written_mb, whole_mb = (
        proxy.bytes["get"] / 1e6,
        proxy.bytes["put"] / 1e6,
        sum(e.size for e in entries) / 1e6,
    )
    yield f"  {read_mb:.0f} MB read, of a source of {whole_mb:.0f} MB; {written_mb:.0f} MB written"


def workers(bench: Bench) -> Iterator[str]:
    cases = {"one full-sized day": (bench.full_day(1), 1), "five days on small grids": (bench.small_days(5), 5)}
    for name, (source, days) in cases.items():
        # In turns, so that a slow minute of the machine does not fall on one side.
        counts = (1, 2) * bench.turns
        runs = [bench.run(source, bench.scratch("workers"), days, "--workers", count).seconds for count in counts]
        one, two = statistics.median(runs[::2]), statistics.median(runs[1::2])
        yield f"{name}: one worker {one:.1f} s, two {two:.1f} s ({one / two:.2f} times)"


def tenfold(bench: Bench) -> Iterator[str]:
    sources = bench.small_days(1), bench.archive("crowded", Scenario(events_per_day=2000))
    few, many = (bench.run(source, bench.scratch("tenfold"), watch_memory=True) for source in sources)
    yield f"200 occultations {few.seconds:.1f} s, 2000 {many.seconds:.1f} s ({many.seconds / few.seconds:.1f} times)"
    yield f"  peak with 2000: command {many.main_peak_mb:.0f} MB, worker {many.worker_peak_mb:.0f} MB"


def memory(bench: Bench) -> Iterator[str]:
    full = bench.run(bench.full_day(1), bench.scratch("memory"), watch_memory=True)
    yield f"A full-sized day: worker {full.worker_peak_mb:.0f} MB, command {full.main_peak_mb:.0f} MB"
    for days in (3, 30):
        peak = bench.run(bench.small_days(days), bench.scratch("memory"), days, watch_memory=True)
        yield (
            f"{days} days on small grids, in {peak.seconds:.0f} s: "
            f"worker {peak.worker_peak_mb:.0f} MB, command {peak.main_peak_mb:.0f} MB"
        )


def start_up(_: Bench) -> Iterator[str]:
    yield f"polro --help: {sorted(polro('--help').seconds for _ in range(9))[4]:.2f} s (median of 9)"
