"""A whole run: prepare all the days, refresh the pattern, publish them, and sum up the store.

It needs no Prefect. The flows give it a Runner whose parts are tasks.
"""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, TypeVar

from polro.errors import StorageError, describe
from polro.monitoring.results import Status
from polro.operations.days import finish_day, prepare_day
from polro.operations.outcome import DayOutcome, RunOutcome
from polro.operations.plan import Plan, finishing_due, plan_days, plan_from_store
from polro.operations.watch import review_days, screen_days
from polro.products.catalog import catalog
from polro.stages.publish import newest_models
from polro.stages.rain_model import first_rain_models
from polro.stages.stage import Job, StoreStage
from polro.stages.table import PATTERN, PUBLISH, RAIN_MODEL, REPORT, STATISTICS
from polro.store import keys
from polro.store.pending import OCCULTATIONS, UNFINISHED, Marker, read_markers

R = TypeVar("R")
Calls = Mapping[date, dict[str, Any]]
Results = tuple[dict[date, Any], dict[date, str]]  # of the days that ended well, and the errors of the others


def _in_turn(work: Callable[..., Any], calls: Calls) -> Results:
    results, errors = {}, {}
    for day, arguments in calls.items():
        try:
            results[day] = work(**arguments)
        except Exception as error:
            errors[day] = describe(error)
    return results, errors


@dataclass(frozen=True)
class Runner:
    """How each part of a run is called. By default it is called plainly, one day after another."""

    prepare: Callable[[Calls], Results] = lambda calls: _in_turn(prepare_day, calls)
    finish: Callable[[Calls], Results] = lambda calls: _in_turn(finish_day, calls)
    run: Callable[[Job, StoreStage], Any] = lambda job, stage: stage.run(job)
    screen: Callable[[Job, list[date]], Any] = screen_days
    check: Callable[[Job, list[date]], Status | None] = lambda job, days: review_days(job, days).status


def _step(job: Job, outcome: RunOutcome, claim: str, title: str, work: Callable[[Job], R]) -> R | None:
    """Work on the whole store. If it fails, so does the run, but only after it has done the rest."""
    try:
        with job.claiming(claim) as held:
            return work(held)
    except Exception as error:
        outcome.failed_steps.append(f"{title}: {describe(error)}")
        job.log(f"{title} failed: {describe(error)}", logging.ERROR)
        return None


def _stage(job: Job, outcome: RunOutcome, runner: Runner, stage: StoreStage) -> Any:
    return _step(job, outcome, stage.claim, f"the {stage.title}", lambda held: runner.run(held, stage))


def screen_and_refresh(job: Job, runner: Runner, days: list[date]) -> list[str]:
    """Call under the pattern's claim. If the screening fails, no pattern is made from unscreened days."""
    runner.screen(job, days)
    return list(runner.run(job, PATTERN))


def _record_failures(job: Job, plan: Plan, errors: Mapping[date, str]) -> dict[date, DayOutcome]:
    """This run's marker takes the place of earlier ones, so that a day shows its latest error."""
    for day, error in errors.items():
        with suppress(StorageError):  # the run's own failure says enough
            job.store.write(Marker(day, UNFINISHED, job.run_id).key, error.encode(errors="replace"))
            for marker in plan.days[day].abandoned:
                job.store.delete(marker.key)
    return {day: DayOutcome(day, "failed", error=error) for day, error in errors.items()}


def _finish(
    job: Job, runner: Runner, plan: Plan, days: list[date], imposed: Mapping[str, str]
) -> dict[date, DayOutcome]:
    newest, calls = newest_models(job.store, job.settings), {}
    due = [day for day in days if finishing_due(job, plan.days[day], newest, imposed)]
    newest |= first_rain_models(job, PUBLISH, due, newest, imposed)
    for day in days:
        if day in due or finishing_due(job, plan.days[day], newest, imposed):
            settles = [marker.key for marker in plan.days[day].abandoned]
            calls[day] = {"job": job, "day": day, "newest": newest, "imposed": dict(imposed), "settles": settles}
    finished, errors = runner.finish(calls)
    unchanged = {day: plan.days[day].as_it_is for day in days if day not in calls}
    return unchanged | finished | _record_failures(job, plan, errors)


def publish_days(
    job: Job,
    outcome: RunOutcome,
    runner: Runner,
    plan: Plan,
    failed: Mapping[date, DayOutcome],
    imposed: Mapping[str, str],
) -> None:
    """The second half of a run: products, statistics, checks and the report."""
    days = _finish(job, runner, plan, [day for day in plan.days if day not in failed], imposed)
    sound = [day for day in days if days[day].state != "failed"]
    if _stage(job, outcome, runner, RAIN_MODEL):  # a first model that could not be made ahead, which these days lack
        again = _finish(job, runner, plan_from_store(job.store, sound), sound, imposed)
        days |= {day: result for day, result in again.items() if result.state != "unchanged"}
    outcome.days = [failed.get(day) or days[day] for day in plan.days]
    _stage(job, outcome, runner, STATISTICS)
    if status := _step(job, outcome, REPORT.claim, "the quality checks", lambda held: runner.check(held, sound)):
        outcome.alerts = [f"{found.state}: {found.title}: {found.reading}" for found in status.problems]
    outcome.report = _stage(job, outcome, runner, REPORT)


def process_days(job: Job, outcome: RunOutcome, runner: Runner, days: list[date]) -> None:
    store, plan = job.store, plan_days(job, days, save=True)
    outcome.undated = plan.undated
    if plan.undated and (data := catalog(None, [], [], plan.undated)) != store.read_if_present(keys.UNDATED_CATALOG):
        store.write(keys.UNDATED_CATALOG, data)

    due = {day: {"job": job, "inputs": planned.inputs} for day, planned in plan.days.items() if planned.preparation}
    failed = _record_failures(job, plan, runner.prepare(due)[1])
    ready = [day for day in days if day not in failed]
    refresh = partial(screen_and_refresh, runner=runner, days=ready)
    outcome.patterns = _step(job, outcome, PATTERN.claim, f"the {PATTERN.title}", refresh) or []
    publish_days(job, outcome, runner, plan, failed, {})

    outcome.warnings += [
        f"the source has no occultations for {result.day} any more; its products are kept"
        for result in outcome.days
        if result.published and (inputs := plan.days[result.day].inputs) and not inputs.occultations
    ]


def remember_gaps(job: Job, outcome: RunOutcome) -> None:
    """Days that are empty or have failed are looked at again after a daily run's window has moved on."""
    markers = read_markers(job.store)
    gaps = [Marker(result.day, OCCULTATIONS) for result in outcome.in_state("empty")]
    gaps += [Marker(result.day, UNFINISHED, job.run_id) for result in outcome.in_state("failed")]
    for marker in gaps:
        if marker not in markers[marker.day]:
            job.store.write(marker.key, b"")
