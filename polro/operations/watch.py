"""Watching over a run: that it lives, how it ended, and what the checks make of its days."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from polro.monitoring.results import State
from polro.monitoring.review import Review, review
from polro.monitoring.screening import screen
from polro.operations.outcome import DaysFailed, RunOutcome, summary_lines
from polro.sources.places import check_sources, store_of
from polro.stages.stage import Job
from polro.store.claims import clear_dead
from polro.store.pending import run_claim

_LEVELS = {"Failed": logging.ERROR, "Warning": logging.WARNING, "Alert": logging.WARNING}


@contextmanager
def running(job: Job, *, from_source: bool = True) -> Iterator[RunOutcome]:
    """Check the places and show other runs that this one lives. Gives the outcome to fill in, and concludes it."""
    warnings = check_sources(job.settings) if from_source else []
    outcome = RunOutcome(store_of(job.settings, create=from_source).url, warnings=warnings)
    with job.claiming(run_claim(job.run_id)):
        clear_dead(job.store)
        yield outcome
    for label, text in summary_lines(outcome):
        job.log(f"{label or 'Rejected'}: {text}", _LEVELS.get(label, logging.INFO), terminal=False)
    if outcome.in_state("failed") or outcome.failed_steps:
        raise DaysFailed(outcome)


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
