"""A simulated archive: occultations, IMERG and MERGIR in their own formats and layouts, with the truth."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import chain
from pathlib import Path

from polro.errors import UsageError
from polro.simulation.granules import day_granules
from polro.simulation.model_files import day_model_files
from polro.simulation.occultation_files import atmprf_file, polphs_file
from polro.simulation.occultations import Truth, air_csv, dphi_csv, occultations_csv, simulate_occultations, truth_of
from polro.simulation.scenario import FaultKind, Scenario
from polro.store.location import Location
from polro.workers import Workers, shared_workers

_OCCULTATIONS_PER_JOB = 50
_MARK_KEY = "truth/scenario.txt"

Files = Iterator[tuple[str, bytes]]  # key below the archive's root, and content


def _occultation_files(scenario: Scenario, day: date, part: slice, truths: list[Truth]) -> Files:
    """Also adds each occultation's truth to `truths`."""
    for occultation in simulate_occultations(scenario, day, part):
        truths.append(truth_of(occultation, scenario.imerg_run))
        if FaultKind.STOPPED_FEED not in occultation.faults:
            yield polphs_file(occultation, scenario.with_l2)
            if occultation.has_atmprf:
                yield atmprf_file(occultation)


def _truth_files(scenario: Scenario, day: date, truths: list[Truth]) -> Files:
    if scenario.traits:
        for name in ("refractivity", "impact_height", "bending_angle"):
            yield f"truth/{day:%Y%m%d}_{name}.csv", air_csv(truths, name)
    yield f"truth/{day:%Y%m%d}.csv", occultations_csv(truths)
    yield f"truth/{day:%Y%m%d}_dphi.csv", dphi_csv(truths)


def simulate_day(scenario: Scenario, day: date) -> Files:
    """Every file that a UTC day needs, with the next day's first granules if its last occultations need them."""
    truths: list[Truth] = []
    yield from _occultation_files(scenario, day, slice(None), truths)
    yield from day_granules(scenario, day, past_midnight=True)
    yield from day_model_files(scenario, day)
    yield from _truth_files(scenario, day, truths)


def _write(location: Location, files: Files) -> None:
    for key, content in files:
        location.write(key, content)


def write_source(scenario: Scenario, days: Iterable[date], folder: Path | str) -> None:
    """Write days to a folder, in this process."""
    for day in days:
        _write(Location(str(folder)), simulate_day(scenario, day))


@dataclass(frozen=True)
class _Job:
    day: date
    part: slice | None  # of the day's occultations; None for its granules, which come last
    past_midnight: bool = False


def _run(scenario: Scenario, job: _Job, url: str, endpoint: str | None) -> list[Truth]:
    """The worker writes for itself: a full-size day is a gigabyte, too much to hand back."""
    truths: list[Truth] = []
    if job.part is None:
        files: Files = chain(day_granules(scenario, job.day, job.past_midnight), day_model_files(scenario, job.day))
    else:
        files = _occultation_files(scenario, job.day, job.part, truths)
    _write(Location(url, endpoint), files)
    return truths


def _claim(location: Location, scenario: Scenario) -> None:
    """Simulated granules have the names of real ones, so they must never land in somebody's archive."""
    ours = f"seed {scenario.seed} and {scenario.events_per_day} events a day"
    if scenario.traits:
        ours += f" (traits: {', '.join(sorted(scenario.trait_set))})"
    mark = location.read_if_present(_MARK_KEY)
    if mark is None:
        for folder in ("paz", "imerg", "mergir", *["model"] * (scenario.model_snow_kdp is not None)):
            if any(location.children(folder)):
                raise UsageError(f"{location.url_of(folder)} holds files that may be real; simulate to another place")
        location.write(_MARK_KEY, f"{ours}\n".encode())
    elif (theirs := mark.decode(errors="replace").strip()) != ours:
        raise UsageError(f"{location.url} was simulated with {theirs}, not {ours}; simulate to another place")


def simulate_source(
    scenario: Scenario,
    days: Iterable[date],
    url: str,
    workers: Workers | int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    endpoint: str | None = None,
) -> int:
    """Write days to a folder or an s3:// URL in worker processes, and return the number of occultation files.

    `workers` is a pool or its size, by default one for each core. `on_progress` gets the steps done and their total.
    A day's truth is written last, so a day that has it is whole. A place with other data in it is refused.
    """
    location, wanted = Location(url, endpoint), set(days)
    _claim(location, scenario)
    pool = workers if isinstance(workers, Workers) else shared_workers(workers)
    parts = [
        slice(first, first + _OCCULTATIONS_PER_JOB)
        for first in range(0, scenario.events_per_day, _OCCULTATIONS_PER_JOB)
    ]
    jobs = [
        _Job(day, part, past_midnight=day + timedelta(days=1) not in wanted)
        for day in sorted(wanted)
        for part in (*parts, None)
    ]
    report = on_progress or (lambda done, total: None)
    report(0, len(jobs))
    truths: list[Truth] = []
    results = pool.each(lambda job: pool.call(_run, scenario, job, location.url, endpoint), jobs)
    for done, (job, result) in enumerate(zip(jobs, results, strict=True), start=1):
        truths += result
        if job.part is None:
            _write(location, _truth_files(scenario, job.day, truths))
            truths = []
        report(done, len(jobs))
    return scenario.events_per_day * sum(FaultKind.STOPPED_FEED not in scenario.faults_on(day) for day in wanted)
