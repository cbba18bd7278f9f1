"""This checkout beside a release, in turns, on the same inputs and with the same installed libraries."""

import compileall
import io
import os
import re
import shutil
import statistics
import subprocess
import sys
import tarfile
import tomllib
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import distributions
from pathlib import Path
from unittest.mock import patch

from benchmarks.harness import CHECKOUT, ROOTS, Bench, polro, python_path, upload
from benchmarks.mission import due_for_reprocessing, timed_reprocess
from polro.store.location import Location
from tests.s3_proxy import S3Proxy

LAST_RELEASE = "101bdc6"
_REPROCESSED_DAYS = 10
_SAMPLES = CHECKOUT.parent / "shared/data"
_PACKAGES = ("polro", "polro_cli", "polro_tasks", "polro_flows", "polro_deployments")

Work = Callable[[str], tuple[int, float]]  # from a version's name to the occultations written, and the seconds


@contextmanager
def _running(code: Path) -> Iterator[None]:
    """Commands, and their workers, take polro from this folder."""
    with patch.dict(os.environ, PYTHONPATH=python_path(code)):
        yield


def _install_dropped(release: Path) -> None:
    """What the release depended on and the checkout does not goes beside the release, at the version that it pinned."""
    declared = tomllib.loads((release / "pyproject.toml").read_text())["project"]["dependencies"]
    if dropped := [name for line in declared if not any(distributions(name=(name := re.split(r"[^\w.-]", line)[0])))]:
        options = "--quiet", "--no-deps", "--target", release, "--constraint", release / "constraints.txt"
        subprocess.run([sys.executable, "-m", "pip", "install", *options, *dropped], check=True)


def _versions(bench: Bench, commit: str) -> dict[str, Path]:
    """The release, then the checkout. Both are compiled, and shown to be what a command imports."""
    folder = bench.scratch("release")
    packed = subprocess.check_output(["git", "-C", CHECKOUT, "archive", "--end-of-options", commit])
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    _install_dropped(folder)
    versions = {commit: folder, "this checkout": CHECKOUT}
    program = "import importlib.util as u, sys; [print(u.find_spec(name).origin) for name in sys.argv[1:]]"
    for code in versions.values():
        with _running(code):
            origins = subprocess.check_output([sys.executable, "-P", "-c", program, *_PACKAGES], text=True)
        for package in (Path(origin).parent for origin in origins.splitlines()):
            if package.parent not in [code / root for root in ROOTS]:
                raise RuntimeError(f"{package.name} would come from {package}, and not from {code}")
            compileall.compile_dir(package, quiet=1)
    return versions


def _in_turns(versions: dict[str, Path], work: Work, turns: int) -> Iterator[str]:
    """So that a slow minute of the machine does not fall on one side."""
    runs: dict[str, list[tuple[int, float]]] = {name: [] for name in versions}
    for _ in range(turns):
        for name, code in versions.items():
            with _running(code):
                runs[name].append(work(name))
    medians = []
    for name, results in runs.items():
        counts, times = zip(*results, strict=True)
        count, median, each = min(counts), statistics.median(times), ", ".join(f"{time:.1f}" for time in times)
        medians.append(median)
        yield f"  {name}: {count:,} occultations in {median:.1f} s (median of {each}), or {count / median:.0f} a second"
    yield f"  this checkout takes {medians[1] / medians[0]:.2f} times as long"


def _published(store: Path) -> int:
    return len(list(store.glob("products/occultations/*/*/*.nc")))


def multipath(bench: Bench, commit: str) -> Iterator[str]:
    paz, source = _SAMPLES / "colombia_wave/paz", _SAMPLES / "colombia"
    if not (paz.is_dir() and source.is_dir()):
        yield f"Skipped: the sample data is not at {_SAMPLES}"
        return

    def work(_: str) -> tuple[int, float]:
        store, span = bench.scratch("multipath"), ("--start", "2019-12-29", "--end", "2019-12-30")
        seconds = polro("run", "--paz", paz, "--source", source, "--store", store, *span).seconds
        return _published(store), seconds

    yield "Two days of the sample with multipath (target: at most 1.25 times as long)"
    yield from _in_turns(_versions(bench, commit), work, bench.turns)


def day(bench: Bench, commit: str) -> Iterator[str]:
    """With IR in tiles, where inflating hides the least of polro's own work."""
    source = bench.full_day(16)

    def work(_: str) -> tuple[int, float]:
        store = bench.scratch("day")
        seconds = bench.run(source, store).seconds
        return _published(store), seconds

    yield "A full-sized day, with IR frames in 16 tiles (target: at most 1.5 times as long)"
    yield from _in_turns(_versions(bench, commit), work, bench.turns)


def empty(bench: Bench, commit: str) -> Iterator[str]:
    def work(_: str) -> tuple[int, float]:
        places = "--source", bench.full_day(16), "--store", bench.scratch("empty")
        return 0, polro("run", *places, "--start", "2019-01-01").seconds

    yield "A day without occultations, which is all start-up"
    yield from _in_turns(_versions(bench, commit), work, bench.turns)


def s3(bench: Bench, commit: str) -> Iterator[str]:
    versions = _versions(bench, commit)
    with bench.s3() as server, S3Proxy(server.endpoint) as proxy:
        upload(bench.full_day(16), source := Location("s3://bench/source", server.endpoint))

        def work(_: str, endpoint: str = server.endpoint) -> tuple[int, float]:
            store = Location(f"s3://bench/{uuid.uuid4().hex}", server.endpoint)
            flags = (f"--set={side}_endpoint={endpoint}" for side in ("source", "store"))
            seconds = bench.run(source.url, store.url, 1, *flags).seconds
            return len(store.find("products/occultations")), seconds

        yield "The full-sized day from and to S3 on the same cores"
        yield from _in_turns(versions, work, bench.turns)
        for name, code in versions.items():
            proxy.reset()
            with _running(code):
                work(name, proxy.endpoint)
            yield f"  {name}: requests {dict(proxy.requests)}, and {proxy.bytes['get'] / 1e6:.0f} MB read"


def reprocess(bench: Bench, commit: str) -> Iterator[str]:
    """Each version reprocesses copies of a store that it has made itself."""
    source, versions, stores = bench.small_days(_REPROCESSED_DAYS), _versions(bench, commit), {}
    for number, (name, code) in enumerate(versions.items()):
        with _running(code):
            stores[name] = due_for_reprocessing(bench, source, bench.scratch(f"due-{number}"), _REPROCESSED_DAYS)

    def work(name: str) -> tuple[int, float]:
        copy = shutil.copytree(stores[name], bench.scratch("reprocess") / "store")
        return timed_reprocess(Location(str(copy)), _REPROCESSED_DAYS)

    yield f"Reprocessing {_REPROCESSED_DAYS} days with a new pattern (target: 50 a second or more)"
    yield from _in_turns(versions, work, bench.turns)
