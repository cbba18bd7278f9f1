"""A day of 10,000 occultations on Dask workers, each in a network namespace of its own. It needs root and iproute2.

The command, the scheduler and the Prefect server are in one more namespace, which holds the bridge. None has a route
off the machine. The source and the store are folders that all of them see.

The day is the 200 occultations of the full-sized day, each copied under many transmitters' names.
"""

import os
import re
import resource
import socket
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from itertools import cycle
from pathlib import Path

import psutil

from benchmarks.harness import FIRST_DAY, SCRIPTS, Bench, peak_mb, polro
from benchmarks.mission import renoised_sums
from polro.store import keys
from polro.store.location import Location
from polro_deployments.server import NO_TELEMETRY, ServerProcess

COUNT = 10_000
_WORKERS = 3
_NETWORK = "198.18.0"  # set aside for benchmarks by RFC 2544
_HUB = f"{_NETWORK}.1"
_SCHEDULER = f"tcp://{_HUB}:8786"
_MONTH_DAYS = 30


def _restamped(bench: Bench, count: int) -> Path:
    """A folder of so many occultations. Those of one minute share the names G01 to G99."""
    folder, used, made = bench.scratch("large-paz"), Counter[str](), 0
    originals = sorted(bench.full_day(16).glob("paz/*/polPhs*"))
    if count > 99 * len({path.name.split("_")[1][:-4] for path in originals}):
        raise ValueError(f"there are not names enough for {count} occultations")
    (day := folder / originals[0].parent.name).mkdir()
    for path in cycle(originals):
        old = path.name.split("_")[1]
        used[minute := old[:-4]] += 1
        if used[minute] <= 99:
            new, made = f"{minute}.G{used[minute]:02}", made + 1
            for file in path.parent.glob(f"*_{old}_*"):
                (day / file.name.replace(old, new)).write_bytes(file.read_bytes().replace(old.encode(), new.encode()))
        if made == count:
            break
    return folder


def _ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


@contextmanager
def _namespaces() -> Iterator[list[str]]:
    """The hub's name, then the workers'. Deleting a namespace deletes its links."""
    names = hub, *workers = [f"polro-bench-{os.getpid()}-{number}" for number in range(_WORKERS + 1)]
    with ExitStack() as stack:
        for name in names:
            _ip(f"netns add {name}")
            stack.callback(_ip, f"netns delete {name}")
            _ip(f"-n {name} link set lo up")
        _ip(f"-n {hub} link add name hub up type bridge")
        _ip(f"-n {hub} address add {_HUB}/24 dev hub")
        for number, name in enumerate(workers, 2):
            _ip(f"-n {hub} link add name port{number} master hub up type veth peer name eth0 netns {name}")
            _ip(f"-n {name} address add {_NETWORK}.{number}/24 dev eth0")
            _ip(f"-n {name} link set eth0 up")
        yield names


@contextmanager
def _cluster(bench: Bench, namespaces: list[str]) -> Iterator[dict[str, int]]:
    """A new one, with a new Prefect server. Gives the process ids by name."""
    from distributed import Client

    home, pids = bench.scratch("large-cluster"), {}
    with ExitStack() as stack, socket.create_server((_HUB, 0)) as listener:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ.update(NO_TELEMETRY, PREFECT_HOME=str(home), no_proxy="*")
        server = ServerProcess("temporary", listener, dict(os.environ), home / "server.log")
        stack.callback(server.stop)
        os.environ["PREFECT_API_URL"] = f"http://{_HUB}:{server.port}/api"

        def start(name: str, *command: object) -> None:
            log = stack.enter_context((home / f"{name}.log").open("w"))
            process = subprocess.Popen([*map(str, command), "--no-dashboard"], cwd=home, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            pids[name] = process.pid

        start("scheduler", SCRIPTS / "dask", "scheduler", "--host", _HUB)
        for number, name in enumerate(namespaces, 1):
            options = "--nthreads", 1, "--no-nanny", "--host", f"{_NETWORK}.{number + 1}"
            start(
                f"Dask worker {number}", "ip", "netns", "exec", name, SCRIPTS / "dask", "worker", _SCHEDULER, *options
            )
        server.wait_until_ready()
        with Client(_SCHEDULER, timeout=180, set_as_default=False) as client:
            client.wait_for_workers(len(namespaces), timeout=180)
        yield pids | {"Prefect server": server.process.pid}


def _note_usage(pids: dict[str, int], used: dict[str, tuple[float, float]]) -> None:
    """Processor seconds so far, and peak MB, of each process and of its pool, whose process may be replaced."""
    for name, pid in pids.items():
        with suppress(psutil.Error, OSError, IndexError):
            process = psutil.Process(pid)
            used[name] = sum(process.cpu_times()[:2]), peak_mb(pid)
            if pool := process.children():
                cpu_s = sum(process.cpu_times()[2:4]) + sum(sum(child.cpu_times()[:2]) for child in pool)
                peaks = [peak_mb(child.pid) for child in pool]
                used[f"{name}'s pool"] = cpu_s, max(*peaks, used.get(f"{name}'s pool", (0, 0))[1])


def _commands_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _day(bench: Bench, namespaces: list[str], count: int, store: Path) -> Iterator[str]:
    source = bench.full_day(16)
    flags = "--paz", _restamped(bench, count), f"--set=dask_scheduler={_SCHEDULER}"
    with _cluster(bench, namespaces) as pids:
        _note_usage(pids, used := dict[str, tuple[float, float]]())
        before, began_s, traffic = dict(used), _commands_s(), psutil.net_io_counters(pernic=True)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(bench.run, source, store, 1, *flags, watch_memory=True)
            while not wait([running], timeout=0.5).done:
                _note_usage(pids, used)
        run = running.result()
        used = {name: (cpu_s - before.get(name, (0, 0))[0], mb) for name, (cpu_s, mb) in used.items()}
        used["the command and its pool"] = _commands_s() - began_s, max(run.main_peak_mb, run.worker_peak_mb)
        now = psutil.net_io_counters(pernic=True)
    sent_mb = sum(now[name].bytes_recv - traffic[name].bytes_recv for name in now if name.startswith("port")) / 1e6
    hub_mb = (now["hub"].bytes_recv - traffic["hub"].bytes_recv) / 1e6
    published, cpu_s = len(list(store.glob("products/occultations/*/*/*.nc"))), sum(s for s, _ in used.values())
    yield (
        f"{published:,} of {count:,} published in {run.seconds:.0f} s at a load of {os.getloadavg()[1]:.1f}, "
        f"and {cpu_s:.0f} s of processor time ({1e3 * cpu_s / count:.0f} ms each)"
    )
    yield from (f"  {name}: {seconds:.0f} s, peak {mb:.0f} MB" for name, (seconds, mb) in used.items())
    yield f"  the command alone peaks at {run.main_peak_mb:.0f} MB"
    yield f"  the workers sent {sent_mb:.0f} MB, of which {hub_mb:.1f} MB to the scheduler and the server"
    yield f"  the store holds {sum(entry.size for entry in Location(str(store)).find('')) / 1e6:.0f} MB"


def month(folder: Path) -> Iterator[str]:
    """A pattern refresh over copies of the day's sums, with fresh noise."""
    store = Location(str(folder))
    sums = store.read(keys.pattern_sums(FIRST_DAY))
    for back in range(1, _MONTH_DAYS):
        store.write(keys.pattern_sums(FIRST_DAY - timedelta(days=back)), renoised_sums(sums, back))
    began_s = _commands_s()
    run = polro("refresh-pattern", "--store", folder, watch_memory=True)
    cpu_s = _commands_s() - began_s
    yield f"Refresh over {_MONTH_DAYS} such days: {run.seconds:.0f} s, and {cpu_s:.0f} s of processor time"
    yield f"  peak: command {run.main_peak_mb:.0f} MB, worker {run.worker_peak_mb:.0f} MB"
    yield from re.findall(r"^  .* give .*", run.output, re.MULTILINE)


def _in_hub(folder: str, count: str, *namespaces: str) -> Iterator[str]:
    bench = Bench(Path(folder))
    for size in (int(count) // 10, int(count)):
        store = bench.scratch("large-store")
        yield from _day(bench, list(namespaces), size, store)
    with _cluster(bench, [namespaces[0]]):  # for its Prefect server
        yield from month(store)


def large(bench: Bench, count: int = COUNT) -> Iterator[str]:
    if os.geteuid():
        yield "Skipped: only root can make network namespaces"
        return
    with _namespaces() as (hub, *workers):
        command = ["ip", "netns", "exec", hub, sys.executable, "-m", __name__, str(bench.folder), str(count), *workers]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            yield from (line.rstrip() for line in process.stdout or ())
    if process.returncode:
        raise RuntimeError("the large day failed")


if __name__ == "__main__":
    for line in _in_hub(*sys.argv[1:]):
        print(line, flush=True)
