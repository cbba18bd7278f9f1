"""Simulated days for the fault table, ingested and co-located once and kept, since that is most of its cost."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

from prefect import Task
from prefect.utilities.annotations import quote

from polro.operations.days import prepare_day
from polro.settings import Settings
from polro.simulation.granules import day_granules
from polro.simulation.occultation_files import atmprf_file, polphs_file
from polro.simulation.occultations import simulate_occultations
from polro.simulation.scenario import Fault, FaultKind, Scenario
from polro.sources.discovery import discover
from polro.sources.places import load_references, store_of
from polro.stages.stage import Job
from polro.workers import Workers

CLEAN = "clean"
FIRST_DAY = date(2019, 6, 1)
_DAYS_BEFORE_FAULTS = 14
DAYS_TO_FLAG = dict.fromkeys(FaultKind, 2) | {FaultKind.BAD_TRANSMITTER: 7}


@dataclass(frozen=True)
class Plan:
    """The faults start on one day, on branches beside the clean run, once the baseline is two weeks long."""

    folder: Path
    seed: int
    events_per_day: int
    warm_up_days: int
    clean_days: int

    @property
    def days(self) -> list[date]:
        return [FIRST_DAY + timedelta(days) for days in range(self.warm_up_days + self.clean_days)]

    @property
    def onset(self) -> date:
        return FIRST_DAY + timedelta(_DAYS_BEFORE_FAULTS)

    def days_of(self, fault: FaultKind) -> list[date]:
        return [self.onset + timedelta(days) for days in range(DAYS_TO_FLAG[fault])]

    def prepared(self, run: str, day: date) -> Path:
        return self.folder / f"seed-{self.seed}-events-{self.events_per_day}" / run / str(day)


def _plain_call(task: Task, *arguments: object, **named: object) -> object:
    return task.fn(*(one.unquote() if isinstance(one, quote) else one for one in arguments), **named)


@contextmanager
def in_this_process() -> Iterator[None]:
    """Tasks as plain calls, without a server or workers, and with empty per-occultation files: no check reads them."""
    with (
        patch.object(Task, "__call__", _plain_call),
        patch.object(Workers, "call", lambda _, function, *arguments, limit_s=None: function(*arguments)),
        patch.object(Workers, "each", lambda _, job, items: map(job, items)),
        patch("polro.products.rows.occultation_product", lambda *_: b""),
    ):
        yield


def job_on(store: Path, source: Path | None = None) -> Job:
    settings = Settings(store=str(store), source=source and str(source))
    store_of(settings, create=True)
    return Job(settings, load_references(settings))


def link_files(source: Path, target: Path) -> None:
    """A store replaces files and never changes one, so links serve as copies."""

    def link(old: str, new: str) -> None:
        if not os.path.exists(new):
            os.link(old, new)

    shutil.copytree(source, target, copy_function=link, dirs_exist_ok=True)


def _prepare(day: date, files: list[tuple[str, bytes]], target: Path) -> None:
    scratch = target.with_suffix(".unfinished")
    shutil.rmtree(scratch, ignore_errors=True)
    for key, content in files:
        path = scratch / "source" / key
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    job = job_on(scratch / "store", scratch / "source")
    prepare_day(job, discover(job.settings, job.store, [day]).days[day])
    (scratch / "store").rename(target)
    shutil.rmtree(scratch)


def prepare(plan: Plan, day: date) -> None:
    """The day of the clean run and of each branch that has it. They share their rays and weather."""
    faults = [fault for fault in FaultKind if day in plan.days_of(fault) and fault != FaultKind.STOPPED_FEED]
    runs = [run for run in (None, *faults) if not plan.prepared(run or CLEAN, day).exists()]
    if not runs:
        return
    scenario = Scenario(plan.seed, plan.events_per_day)
    occultations, granules = (
        list(simulate_occultations(scenario, day)),
        list(day_granules(scenario, day, past_midnight=True)),
    )
    profiles = [atmprf_file(occultation) for occultation in occultations if occultation.has_atmprf]
    for run in runs:
        faulty = replace(scenario, faults=(Fault(run, plan.onset),) if run else ())
        phases = [
            polphs_file(replace(occultation, faults=faulty.faults_on(day)), with_l2=False)
            for occultation in occultations
        ]
        fields = list(day_granules(faulty, day, past_midnight=True)) if run == FaultKind.SHIFTED_IMERG else granules
        _prepare(day, [*phases, *profiles, *fields], plan.prepared(run or CLEAN, day))
