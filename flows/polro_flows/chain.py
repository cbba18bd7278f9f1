"""What the flows of the chain share: a job from a flow's overrides, and a runner whose parts are tasks."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from functools import partial
from typing import Any

from polro.inputs.transmitters import builtin_transmitters
from polro.monitoring.results import Status
from polro.operations.chain import Runner
from polro.operations.outcome import RunOutcome
from polro.settings import load_settings
from polro.sources.places import References, load_references
from polro.stages.stage import Job
from polro_flows.fan_out import for_each_day
from polro_tasks.chain import finish_day, prepare_day, store_stage
from polro_tasks.monitor import check_days, running, screen_days
from polro_tasks.stage import log


def job_for(overrides: Mapping[str, Any] | None) -> Job:
    """It has the built-in tables until `run_of` reads the user's, so monitoring depends on no source or web server."""
    return Job(load_settings(overrides), References(None, builtin_transmitters()), log)


@contextmanager
def run_of(job: Job, *, from_source: bool = True, scheduled: bool = False) -> Iterator[RunOutcome]:
    """The tables are read once the run is watched, so that a failure to read them is stored and announced."""
    with running(job, from_source=from_source, scheduled=scheduled) as outcome:
        job.references = load_references(job.settings)
        yield outcome


def with_tasks(check: Callable[[Job, list[date]], Status | None] = check_days) -> Runner:
    return Runner(
        prepare=partial(for_each_day, "Ingest and co-locate", prepare_day),
        finish=partial(for_each_day, "Calibrate and publish", finish_day),
        run=store_stage,
        screen=screen_days,
        check=check,
    )
