"""How long `polro.calibrate` takes for a file, and how near it comes to the published profile.

Run `python -m benchmarks.one_file [PAZ_FOLDER STORE]` from the checkout. By default it simulates and processes a day.
"""

import sys
import tempfile
import time
import warnings
from datetime import date
from pathlib import Path

import numpy as np

import polro
from polro.operations.chain import Runner, process_days
from polro.operations.watch import running
from polro.settings import load_settings
from polro.simulation.scenario import Scenario
from polro.simulation.source import simulate_source
from polro.sources.places import load_references
from polro.stages.stage import Job

_DAY = date(2019, 6, 1)


def measure(paz: Path, store: Path) -> None:
    published = polro.open_archive(store).select()
    times_s, errors_mm = [], []
    for one in (published.isel(profile=at) for at in range(published.sizes["profile"])):
        wall, cpu = time.perf_counter(), time.process_time()
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of directions that no pattern covers
            found = polro.calibrate(paz / one["source_file"].item(), store)
        times_s.append((time.perf_counter() - wall, time.process_time() - cpu))
        # A level that only one of the two has counts as a large error.
        errors_mm += [
            float(abs(found[name].fillna(1e6) - one[name].fillna(1e6)).max()) for name in ("dphi", "dphi_wave")
        ]
    (wall, cpu), slowest = np.median(times_s[1:], axis=0), np.max(times_s[1:], axis=0)[0]
    print(f"the first of {len(times_s)} files: {times_s[0][0]:.2f} s")
    print(f"the others: {wall:.3f} s in the median, with {cpu:.3f} s of CPU, and {slowest:.3f} s at most")
    print(f"largest difference from the published dphi and dphi_wave: {max(errors_mm):.4f} mm")


def main() -> None:
    if len(sys.argv) == 3:
        measure(Path(sys.argv[1]), Path(sys.argv[2]))
        return
    with tempfile.TemporaryDirectory() as folder:
        source, store = Path(folder, "source"), Path(folder, "store")
        simulate_source(Scenario(events_per_day=60), [_DAY], str(source))
        settings = load_settings({"source": str(source), "store": str(store)})
        job = Job(settings, load_references(settings))
        with running(job) as outcome:
            process_days(job, outcome, Runner(), [_DAY])
        measure(source / "paz", store)


if __name__ == "__main__":
    main()
