"""Watching over a run: that it lives, how it ended, and what the checks make of its days."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date

from polro.errors import PolroError, UsageError, describe
from polro.inputs.space_weather import solar_flux_on
from polro.monitoring import runs
from polro.monitoring.results import STATUS_KEY, State, Status, read_status, to_json
from polro.monitoring.review import Review, review
from polro.monitoring.screening import screen
from polro.operations.outcome import DaysFailed, RunOutcome, summary_lines
from polro.sources.places import check_sources, store_of
from polro.stages.stage import Job
from polro.stages.table import REPORT
from polro.store.claims import clear_dead
from polro.store.pending import run_claim

Announce = Callable[[Job, Status], None]

_LEVELS = {"Failed": logging.ERROR, "Warning": logging.WARNING, "Alert": logging.WARNING}


@contextmanager
def _attempting(job: Job, what: str) -> Iterator[None]:
    """An error here must not hide how the run itself ended."""
    try:
        yield
    except Exception as error:
        job.log(f"could not {what}: {describe(error)}", logging.WARNING)


def _show_runs(job: Job, announce: Announce, failure: runs.FailedRun | None = None) -> Status | None:
    """Bring the stored state, the notification and the report in line with the runs. Gives the state if it changed."""
    # A store that takes no writes cannot hold the failure, but the operator is still told.
    status, told = runs.with_runs(None, runs.runs_check([failure] if failure else [])), False
    with _attempting(job, "store how the run ended"):
        stored = read_status(job.store)
        checks = runs.run_checks(job.store, stored.as_of_unix_s if stored else None)
        if runs.with_runs(stored, checks) == stored and not failure:
            return None
        with job.claiming(REPORT.claim) as held:
            stored = read_status(held.store)
            checks = runs.run_checks(held.store, stored.as_of_unix_s if stored else None)
            if failure and not any(check.name == "runs" for check in checks):
                checks = [*runs.runs_check([failure]), *checks]
            if status := runs.with_runs(stored, checks):
                held.store.write(STATUS_KEY, to_json(status))
                told = True
                with _attempting(job, "announce how the run ended"):
                    announce(held, status)
                REPORT.run(held)
    if status and not told:
        with _attempting(job, "announce how the run ended"):
            announce(job, status)
    return status


def _record(job: Job, error: str, from_source: bool, name: str | None = None) -> runs.FailedRun:
    failure = runs.FailedRun(error, from_source, time.time())
    with _attempting(job, "record the run's failure"):
        runs.record_failure(job.store, name or job.run_id, failure)
    return failure


def _has_store(job: Job) -> bool:
    with suppress(PolroError):
        return bool(store_of(job.settings))
    return False


def _past_tables(job: Job, outcome: RunOutcome) -> Iterator[str]:
    days, table = [day.day for day in outcome.in_state("published") if day.published], job.references.transmitters
    if any(day > table.valid_until for day in days):
        yield (
            f"the transmitter table ends on {table.valid_until}, so later profiles have no block; "
            "set transmitter_table to a current IGS satellite metadata file"
        )
    if past := [day for day in days if solar_flux_on(day, job.references.space_weather).extrapolated]:
        yield f"no observed F10.7 is known for {min(past)}; set space_weather to a current CelesTrak file"


@contextmanager
def running(
    job: Job, *, from_source: bool = True, scheduled: bool = False, announce: Announce = lambda job, status: None
) -> Iterator[RunOutcome]:
    """Check the places and show other runs that this one lives. Gives the outcome to fill in, and concludes it.

    A failure stays in the store until a run that began after it gets through all its steps. A failed day stays until
    that day is done. `scheduled` says that the next run is expected within `overdue_h`.
    """
    outcome = None
    try:
        warnings = check_sources(job.settings) if from_source else []
        outcome = RunOutcome(store_of(job.settings, create=from_source).url, warnings=warnings)
        with job.claiming(run_claim(job.run_id)):
            if scheduled:
                runs.record_scheduled(job.store, time.time(), job.settings.overdue_h)
            for run_id, crash in runs.crashes(job.store).items():
                runs.record_failure(job.store, run_id, crash)
            clear_dead(job.store)
            earlier = runs.recorded_failures(job.store)
            yield outcome
            for key, made_good in earlier.items() if not outcome.failed_steps else ():
                if from_source or not made_good.from_source:
                    job.store.delete(key)
    except Exception as error:
        # A wrong call has changed nothing, but a source that has gone looks like one, and so does a store.
        wrong_call = isinstance(error, UsageError) and not scheduled
        if (from_source or not wrong_call) and (outcome or _has_store(job)):
            _show_runs(job, announce, _record(job, describe(error), from_source))
        elif not wrong_call:
            with _attempting(job, "announce how the run ended"):
                announce(job, Status(None, tuple(runs.runs_check([runs.FailedRun(describe(error))]))))
        raise
    except BaseException:
        if outcome:
            _record(job, "it was stopped before it had finished", from_source)
        raise

    # A failed day has its own marker, unless the store refused that too.
    marked: dict[date, str] = {}
    with _attempting(job, "read the failed days"):
        marked = runs.failed_days(job.store) if outcome.in_state("failed") else {}
    errors = [
        *outcome.failed_steps,
        *(f"{d.day}: {d.error}" for d in outcome.in_state("failed") if d.day not in marked),
    ]
    failure = _record(job, "; ".join(errors), from_source) if errors else None
    if status := _show_runs(job, announce, failure):
        outcome.alerts = [f"{found.state}: {found.title}: {found.reading}" for found in status.problems]
    outcome.warnings += _past_tables(job, outcome)
    for label, text in summary_lines(outcome):
        job.log(f"{label or 'Rejected'}: {text}", _LEVELS.get(label, logging.INFO), terminal=False)
    if outcome.in_state("failed") or outcome.failed_steps:
        raise DaysFailed(outcome)


@contextmanager
def watching(job: Job, name: str, announce: Announce = lambda job, status: None) -> Iterator[None]:
    """Work that publishes no day. Its failure stays until work of the same name, or a whole run, succeeds."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, UsageError) and _has_store(job):
            _show_runs(job, announce, _record(job, f"{name}: {describe(error)}", False, name))
        raise
    if _has_store(job) and runs.forget_failure(job.store, name):
        _show_runs(job, announce)


def _log_days(job: Job, what: str, days: list[date]) -> None:
    if days:
        which = str(days[0]) if len(days) == 1 else f"{len(days)} days from {min(days)} to {max(days)}"
        job.log(f"{what}: {which}", logging.WARNING)


def screen_days(job: Job, days: list[date]) -> list[date]:
    """Call before the pattern refresh. Returns those of the days that screening keeps out of the pattern.

    Any other day that is due is screened too, since the refresh learns from the whole store.
    """
    screened = screen(job.store, job.settings)
    excluded = [day for day in days if screened.get(day, {}).get("excluded")]
    _log_days(job, "kept out of the pattern for an instrument fault", excluded)
    return excluded


def review_days(job: Job, days: list[date], as_of_unix_s: float | None = None) -> Review:
    """Call after publishing. `as_of_unix_s` is the time of a live run. Any other day that is due is checked too."""
    found = review(job.store, job.settings, days, as_of_unix_s)
    _log_days(job, "quality checks failed", [day for day, one in found.judged.items() if one.state == State.FAILURE])
    return found
