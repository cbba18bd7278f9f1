"""A whole run: prepare all the days, refresh the pattern, publish them, and sum up the store.

It needs no Prefect. The flows give it a Runner whose parts are tasks.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, TypeVar

from polro.errors import StorageError, describe
from polro.monitoring.ledgers import excluded_days
from polro.monitoring.results import Status
from polro.operations.days import finish_day, prepare_day
from polro.operations.late import days_to_revisit, record_seen
from polro.operations.outcome import DayOutcome, RunOutcome
from polro.operations.plan import (
    Plan,
    days_are_missing,
    finishing_due,
    misfits,
    named_models,
    outdone_days,
    plan_days,
    plan_from_store,
)
from polro.operations.watch import review_days, screen_days
from polro.products.catalog import catalog
from polro.stages.pattern import last_refresh_with, refresh_patterns
from polro.stages.publish import Publishing, has_these_phases, preview_sums
from polro.stages.rain_model import refresh_rain_model
from polro.stages.shelf import Shelf
from polro.stages.stage import Job, StoreStage
from polro.stages.table import PATTERN, PUBLISH, RAIN_MODEL, REPORT, STATISTICS, is_colocated, read_manifests
from polro.store import keys
from polro.store.models import newest_patterns
from polro.store.pending import (
    OCCULTATIONS,
    UNFINISHED,
    Marker,
    abandoned_ranges,
    range_key,
    read_markers,
    record_range,
)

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


@contextmanager
def _noting(job: Job, outcome: RunOutcome, title: str) -> Iterator[None]:
    """If the step fails, so does the run, but only after it has done the rest."""
    try:
        yield
    except Exception as error:
        outcome.failed_steps.append(f"{title}: {describe(error)}")
        job.log(f"{title} failed: {describe(error)}", logging.ERROR)


def _step(job: Job, outcome: RunOutcome, claim: str, title: str, work: Callable[[Job], R]) -> R | None:
    """Work on the whole store. None if it failed."""
    with _noting(job, outcome, title), job.claiming(claim) as held:
        return work(held)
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


def _rain_model_ahead(job: Job, due: list[date], shelf: Shelf) -> bool:
    """From a quick calibration of the days that are about to change. False if one of them had to be left out."""
    previews, excluded, whole = {}, excluded_days(job.store), True
    for day in due:
        try:
            done = read_manifests(job.store, day)
            if day in excluded or not is_colocated(done):
                continue
            uses = PUBLISH.uses(job, Publishing(day, done, shelf))
            if not has_these_phases(done.get(PUBLISH.name), uses):
                previews[day] = preview_sums(job, day, uses) if done["rain"].summary["known"] else None
        except Exception as error:  # if the cause lasts, the day fails as it is published
            job.log(f"{day} is left out of the rain model: {describe(error)}", logging.WARNING)
            whole = False
    refresh_rain_model(job, previews)
    shelf.look_for_rain_models(job.store)
    return whole


def _finish(
    job: Job, outcome: RunOutcome, runner: Runner, plan: Plan, days: list[date], shelf: Shelf, named: Mapping[str, str]
) -> dict[date, DayOutcome]:
    def due() -> list[date]:
        return [day for day in days if finishing_due(job, plan.days[day], shelf, named)]

    if not named:
        ahead = partial(_rain_model_ahead, due=due(), shelf=shelf)
        shelf.incomplete |= not _step(job, outcome, RAIN_MODEL.claim, f"the {RAIN_MODEL.title}", ahead)
    calls = {}
    for day in due():
        settles = [marker.key for marker in plan.days[day].abandoned]
        models = {"newest": shelf.newest(day), "imposed": dict(named), "shelf": shelf}
        calls[day] = {"job": job, "day": day, "settles": settles, **models}
    finished, errors = runner.finish(calls)
    unchanged = {day: plan.days[day].as_it_is for day in days if day not in calls}
    return unchanged | finished | _record_failures(job, plan, errors)


def _sum_up(job: Job, outcome: RunOutcome, runner: Runner, *, learn: bool = True) -> None:
    """Statistics, checks and the report."""
    sound = [result.day for result in outcome.days if result.state != "failed"]
    if learn and len(sound) == len(outcome.days) and not outcome.failed_steps:
        _stage(job, outcome, runner, RAIN_MODEL)  # it finds what was learned ahead, and spares the next run the look
    _stage(job, outcome, runner, STATISTICS)
    if status := _step(job, outcome, REPORT.claim, "the quality checks", lambda held: runner.check(held, sound)):
        outcome.alerts = [f"{found.state}: {found.title}: {found.reading}" for found in status.problems]
    outcome.report = _stage(job, outcome, runner, REPORT)


def _has_work(job: Job, plan: Plan) -> bool:
    shelf = Shelf(job.store, job.settings)
    return any(finishing_due(job, planned, shelf, {}) for planned in plan.days.values())


def process_days(job: Job, outcome: RunOutcome, runner: Runner, days: list[date], *, daily: bool = False) -> None:
    """A run from the source. Provisional days outside `days` are published again if it makes them a better pattern."""
    store = job.store
    settled = [key for key, left in abandoned_ranges(store).items() if left <= set(days)]
    plan = plan_days(job, days, save=True)
    if _has_work(job, plan):
        record_range(store, job.run_id, days)
        settled.append(range_key(job.run_id))
    outcome.undated = plan.undated
    if plan.undated and (data := catalog(None, [], [], plan.undated)) != store.read_if_present(keys.UNDATED_CATALOG):
        store.write(keys.UNDATED_CATALOG, data)

    due = {day: {"job": job, "inputs": planned.inputs} for day, planned in plan.days.items() if planned.preparation}
    failed = _record_failures(job, plan, runner.prepare(due)[1])
    ready = [day for day in days if day not in failed]
    refresh = partial(screen_and_refresh, runner=runner, days=ready)
    lines = _step(job, outcome, PATTERN.claim, f"the {PATTERN.title}", refresh)
    outcome.patterns = lines or []

    shelf = Shelf(store, job.settings, incomplete=bool(failed) or lines is None or days_are_missing(store, days))
    older = outdone_days(job, shelf, set(days), any_settings=daily)
    both = Plan(plan.days | plan_from_store(store, older).days, [])
    results = failed | _finish(job, outcome, runner, both, sorted([*ready, *older]), shelf, {})
    outcome.days = [results[day] for day in sorted(results) if day in plan.days or results[day].state == "failed"]
    outcome.redone = [results[day] for day in older if results[day].state == "published"]
    outcome.warnings += [
        f"the source has no occultations for {day} any more; its products are kept"
        for day, planned in plan.days.items()
        if results[day].published and planned.inputs and not planned.inputs.occultations
    ]

    with _noting(job, outcome, "the record of the run's days"):  # until it is made, the whole range stays on record
        _remember_gaps(job, outcome, empty_too=daily)
        record_seen(job.settings, store, [planned.inputs for planned in plan.days.values() if planned.inputs])
        for key in settled:
            store.delete(key)
    _sum_up(job, outcome, runner)


def process_daily(job: Job, outcome: RunOutcome, runner: Runner, recent: list[date]) -> None:
    """The days of a daily run's window, and every older day for which there is something to do."""
    older = days_to_revisit(job, recent, save=True)
    for day, why in older.reasons.items():
        job.log(f"{day}: {why}")
    outcome.warnings += older.warnings
    process_days(job, outcome, runner, sorted({*recent, *older.reasons}), daily=True)


def reprocess_days(job: Job, outcome: RunOutcome, runner: Runner, days: list[date], names: str | None = None) -> None:
    """From the store alone. Unless models are named, with those that one backfill of the store's days would make."""
    store, settings = job.store, job.settings
    named, plan = named_models(store, names), plan_from_store(store, days)

    def refresh(held: Job) -> list[str]:
        runner.screen(held, [])
        return refresh_patterns(held, gated=False)

    lines: list[str] | None = []
    if not named and (last_refresh_with(store, settings) or not newest_patterns(store, settings.pattern_method)):
        lines = _step(job, outcome, PATTERN.claim, f"the {PATTERN.title}", refresh)
    outcome.patterns = lines or []
    shelf = Shelf(store, settings, afresh=not named, incomplete=lines is None or days_are_missing(store, ()))
    outcome.warnings += misfits(plan, shelf, named)
    results = _finish(job, outcome, runner, plan, days, shelf, named)
    outcome.days = [results[day] for day in days]
    _sum_up(job, outcome, runner, learn=not named)


def _remember_gaps(job: Job, outcome: RunOutcome, *, empty_too: bool) -> None:
    markers = read_markers(job.store)
    gaps = [Marker(result.day, OCCULTATIONS) for result in outcome.in_state("empty") if empty_too]
    gaps += [Marker(result.day, UNFINISHED, job.run_id) for result in outcome.in_state("failed")]
    for marker in gaps:
        if marker not in markers[marker.day]:
            job.store.write(marker.key, b"")
