"""The main job: co-locate all the days, refresh the pattern, then calibrate and publish them."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from typing import Any, TypeVar

from polro.configuration import load_settings
from polro.errors import StorageError
from polro.monitoring.results import Status
from polro.planning.outcome import DayOutcome, DaysFailed, RunOutcome
from polro.planning.places import check_sources, store_of
from polro.planning.plan import Plan, finishing_due, plan_days, plan_from_store
from polro.planning.publishing import newest_models
from polro.planning.references import load_references
from polro.planning.summary import summary_lines
from polro.products.catalog import catalog
from polro.store import keys
from polro.store.claims import clear_dead
from polro.store.patterns import record_checksums
from polro.store.pending import UNFINISHED, Marker, run_claim
from polro_flows.fan_out import describe, for_each_day
from polro_tasks.day import finish_day, prepare_day
from polro_tasks.monitor import check_days, screen_days
from polro_tasks.pattern import refresh_patterns
from polro_tasks.publish import update_statistics
from polro_tasks.rain_model import refresh_rain_model
from polro_tasks.report import update_report
from polro_tasks.stage import Job, report

R = TypeVar("R")

Check = Callable[[Job, list[date]], Status | None]

_LEVELS = {"Failed": logging.ERROR, "Warning": logging.WARNING, "Alert": logging.WARNING}


def job_for(overrides: Mapping[str, Any] | None) -> Job:
    settings = load_settings(overrides)
    return Job(settings, load_references(settings))


@contextmanager
def running(job: Job, *, from_source: bool = True) -> Iterator[RunOutcome]:
    """Check the places and show other runs that this one lives. Gives the outcome to fill in, and concludes it."""
    warnings = check_sources(job.settings) if from_source else []
    outcome = RunOutcome(store_of(job.settings, create=from_source).url, warnings=warnings)
    with job.claiming(run_claim(job.run_id)):
        clear_dead(job.store)
        yield outcome
    for label, text in summary_lines(outcome):
        report(f"{label or 'Rejected'}: {text}", _LEVELS.get(label, logging.INFO), terminal=False)
    if outcome.in_state("failed") or outcome.failed_steps:
        raise DaysFailed(outcome)


def _step(job: Job, outcome: RunOutcome, claim: str, title: str, work: Callable[[Job], R]) -> R | None:
    """Work on the whole store. If it fails, so does the run, but only after it has done the rest."""
    try:
        with job.claiming(claim) as held:
            return work(held)
    except Exception as error:
        outcome.failed_steps.append(f"{title}: {describe(error)}")
        report(f"{title} failed: {describe(error)}", logging.ERROR)
        return None


def screen_and_refresh(job: Job, days: list[date]) -> list[str]:
    """Call under the pattern's claim. If the screening fails, no pattern is made from unscreened days."""
    screen_days(job, days)
    return refresh_patterns(job)


def _refresh_rain_model(job: Job) -> bool:
    first = refresh_rain_model(job)
    record_checksums(job.store)
    return first


def _record_failures(job: Job, plan: Plan, errors: Mapping[date, str]) -> dict[date, DayOutcome]:
    """This run's marker takes the place of earlier ones, so that a day shows its latest error."""
    for day, error in errors.items():
        with suppress(StorageError):  # the run's own failure says enough
            job.store.write(Marker(day, UNFINISHED, job.run_id).key, error.encode(errors="replace"))
            for marker in plan.days[day].abandoned:
                job.store.delete(marker.key)
    return {day: DayOutcome(day, "failed", error=error) for day, error in errors.items()}


def _finish(job: Job, plan: Plan, days: list[date], imposed: Mapping[str, str]) -> dict[date, DayOutcome]:
    newest, due = newest_models(job.store, job.settings), {}
    for day in days:
        if finishing_due(plan.days[day], newest, imposed, job.settings, job.references):
            settles = [marker.key for marker in plan.days[day].abandoned]
            due[day] = {"job": job, "day": day, "newest": newest, "imposed": dict(imposed), "settles": settles}
    finished, errors = for_each_day("Calibrate and publish", finish_day, due)
    return (
        {day: plan.days[day].as_it_is for day in days if day not in due}
        | finished
        | _record_failures(job, plan, errors)
    )


def publish_days(
    job: Job,
    outcome: RunOutcome,
    plan: Plan,
    failed: Mapping[date, DayOutcome],
    imposed: Mapping[str, str],
    check: Check = check_days,
) -> None:
    """The second half of a run: products, statistics, checks and the report."""
    days = _finish(job, plan, [day for day in plan.days if day not in failed], imposed)
    sound = [day for day in days if days[day].state != "failed"]
    if _step(job, outcome, "statistics", "the rain model", _refresh_rain_model):  # the first, which these days lack
        again = _finish(job, plan_from_store(job.store, sound), sound, imposed)
        days |= {day: result for day, result in again.items() if result.state != "unchanged"}
    outcome.days = [failed.get(day) or days[day] for day in plan.days]
    _step(job, outcome, "statistics", "the statistics", update_statistics)
    if status := _step(job, outcome, "monitoring", "the quality checks", lambda held: check(held, sound)):
        outcome.alerts = [f"{found.state}: {found.title}: {found.reading}" for found in status.problems]
    outcome.report = _step(job, outcome, "monitoring", "the report", update_report)


def process_days(job: Job, outcome: RunOutcome, days: list[date], check: Check = check_days) -> None:
    store = job.store
    plan = plan_days(job.settings, job.references, store, days, save=True)
    outcome.undated = plan.undated
    if plan.undated and (data := catalog(None, [], [], plan.undated)) != store.read_if_present(keys.UNDATED_CATALOG):
        store.write(keys.UNDATED_CATALOG, data)

    due = {day: {"job": job, "inputs": planned.inputs} for day, planned in plan.days.items() if planned.preparation}
    failed = _record_failures(job, plan, for_each_day("Ingest and co-locate", prepare_day, due)[1])
    ready = [day for day in days if day not in failed]
    refreshed = _step(job, outcome, "pattern", "the pattern refresh", lambda held: screen_and_refresh(held, ready))
    outcome.patterns = refreshed or []
    publish_days(job, outcome, plan, failed, {}, check)

    outcome.warnings += [
        f"the source has no occultations for {result.day} any more; its products are kept"
        for result in outcome.days
        if result.published and (inputs := plan.days[result.day].inputs) and not inputs.occultations
    ]
