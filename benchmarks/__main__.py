"""Every speed and memory benchmark: `python -m benchmarks [NAME ...]`, from the checkout, on Linux.

All inputs are simulated. They take 5 GB, and are kept between runs.
"""

import argparse
import os
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks import day, large, mission, release
from benchmarks.harness import TURNS, Bench, standing_server


def _script(module: str) -> Callable[[Bench], Iterator[str]]:
    def run(_: Bench) -> Iterator[str]:
        variables = os.environ | {"OMP_NUM_THREADS": "1"}
        yield from subprocess.check_output([sys.executable, "-m", module], text=True, env=variables).splitlines()

    return run


BENCHMARKS: dict[str, Callable[[Bench], Iterator[str]]] = {
    "help": day.start_up,
    "day": day.day,
    "s3": day.s3,
    "workers": day.workers,
    "tenfold": day.tenfold,
    "memory": day.memory,
    "large": large.large,
    "faraday": _script("benchmarks.faraday"),
    "model": _script("benchmarks.model"),
    "one-file": _script("benchmarks.one_file"),
    "reprocess": mission.reprocess,
    "mission": mission.mission,
    "idle": mission.idle,
    "reflectometry": _script("benchmarks.reflectometry"),
}
BESIDE_RELEASE: dict[str, Callable[[Bench, str], Iterator[str]]] = {
    "release-multipath": release.multipath,
    "release-day": release.day,
    "release-empty": release.empty,
    "release-s3": release.s3,
    "release-reprocess": release.reprocess,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = ", ".join([*BENCHMARKS, *BESIDE_RELEASE])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {names}; by default all")
    parser.add_argument("--release", default=release.LAST_RELEASE, metavar="COMMIT", help="what release-* compare with")
    parser.add_argument("--folder", type=Path, default=Path("build/benchmarks"), help="where the inputs are kept")
    parser.add_argument("--turns", type=int, default=TURNS, help="how often a comparison is repeated")
    parser.add_argument("--count", type=int, default=large.COUNT, help="the occultations of the large day")
    arguments = parser.parse_args()
    benchmarks = BENCHMARKS | {name: partial(run, commit=arguments.release) for name, run in BESIDE_RELEASE.items()}
    benchmarks["large"] = partial(large.large, count=arguments.count)
    if unknown := set(arguments.names) - benchmarks.keys():
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    print(f"{os.cpu_count()} {platform.machine()} cores, Python {sys.version[:4]}, load {os.getloadavg()[0]:.1f}")
    with standing_server(arguments.folder.resolve(), arguments.turns) as bench:
        for name in arguments.names or benchmarks:
            print(f"\n{name}", flush=True)
            for line in benchmarks[name](bench):
                print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
