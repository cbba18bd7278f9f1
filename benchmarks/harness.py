"""Simulated archives, servers, and timed commands."""

import os
import shutil
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import psutil

from polro.simulation.scenario import Scenario
from polro.simulation.source import simulate_source
from polro.store.entry import Entry
from polro.store.location import Location
from polro.workers import in_threads
from polro_deployments.s3_server import S3Server
from polro_deployments.server import temporary_server

FIRST_DAY = date(2019, 6, 1)
TURNS = 3
CHECKOUT = Path(__file__).resolve().parents[1]
ROOTS = (".", "tasks", "flows", "deployments")  # the folders that hold packages
SCRIPTS = Path(sysconfig.get_path("scripts"))


@dataclass(frozen=True)
class Timing:
    seconds: float
    worker_peak_mb: float
    main_peak_mb: float
    output: str


def days_from_first(count: int) -> list[date]:
    return [FIRST_DAY + timedelta(days=offset) for offset in range(count)]


def python_path(code: Path) -> str:
    return os.pathsep.join(str(code / root) for root in ROOTS)


def peak_mb(pid: int) -> float:
    """The kernel's high-water mark, so that no peak falls between two looks."""
    return float(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def polro(*arguments: object, watch_memory: bool = False) -> Timing:
    """The wall time of a whole command, as a user waits for it."""
    command = [str(SCRIPTS / "polro"), *map(str, arguments)]
    peaks: dict[int, float] = {}
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=log, stderr=log)
        while watch_memory and process.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for pid in [process.pid, *(child.pid for child in psutil.Process(process.pid).children())]:
                    peaks[pid] = peak_mb(pid)
            time.sleep(0.1)
        process.wait()
        seconds = time.perf_counter() - began
        log.seek(0)
        output = log.read()
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{output}")
    main_peak = peaks.pop(process.pid, 0.0)
    return Timing(seconds, max(peaks.values(), default=0.0), main_peak, output)


def upload(folder: Path, bucket: Location) -> list[Entry]:
    disk = Location(str(folder))
    entries = disk.find("")
    list(in_threads(lambda entry: bucket.write(entry.key, disk.read(entry.key)), entries, 2))
    return entries


class Bench:
    """Archives are kept in the folder between runs. Stores are always new."""

    def __init__(self, folder: Path, turns: int = TURNS) -> None:
        self.folder = folder
        self.turns = turns  # how often a comparison is repeated

    def archive(self, name: str, scenario: Scenario, days: int = 1) -> Path:
        place, dates = self.folder / name, days_from_first(days)
        if missing := [day for day in dates if not (place / f"truth/{day:%Y%m%d}.csv").exists()]:
            simulate_source(scenario, missing, str(place))
        return place

    def full_day(self, tiles: int) -> Path:
        source = self.archive(f"full-{tiles}", Scenario(events_per_day=200, full_size=True, ir_tiles=tiles))
        for path in source.rglob("*.*"):  # into the page cache, for every contender alike
            if path.is_file():
                path.read_bytes()
        return source

    def small_days(self, days: int) -> Path:
        """At least so many days of 200 occultations, with IMERG and IR only near the footprints."""
        return self.archive("small", Scenario(events_per_day=200), days)

    def scratch(self, name: str) -> Path:
        place = self.folder / "scratch" / name
        shutil.rmtree(place, ignore_errors=True)
        place.mkdir(parents=True)
        return place

    def run(self, source: object, store: object, days: int = 1, *flags: object, watch_memory: bool = False) -> Timing:
        span = "--start", FIRST_DAY, "--end", days_from_first(days)[-1]
        return polro("run", "--source", source, "--store", store, *span, *flags, watch_memory=watch_memory)

    @contextmanager
    def s3(self) -> Iterator[S3Server]:
        with S3Server(
            self.scratch("s3"), "bench", os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
        ) as s3:
            yield s3


@contextmanager
def standing_server(folder: Path, turns: int = TURNS) -> Iterator[Bench]:
    """With the user's own settings and cloud account out of reach."""
    for name in [name for name in os.environ if name.startswith(("POLRO_", "PREFECT_", "AWS_"))]:
        del os.environ[name]
    os.environ.update(POLRO_CONFIG=os.devnull, AWS_ACCESS_KEY_ID="bench", AWS_SECRET_ACCESS_KEY=os.urandom(16).hex())
    os.environ.update(AWS_EC2_METADATA_DISABLED="true", AWS_CONFIG_FILE=os.devnull, AWS_DEFAULT_REGION="us-east-1")
    os.environ["AWS_ENDPOINT_URL"] = "http://127.0.0.1:1"
    os.environ["PYTHONPATH"] = python_path(CHECKOUT)
    with temporary_server() as (variables, wait_until_ready):
        wait_until_ready()
        os.environ.update(variables)
        try:
            yield Bench(folder, turns)
        finally:
            shutil.rmtree(folder / "scratch", ignore_errors=True)
