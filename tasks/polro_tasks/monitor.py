"""Screen days before the pattern learns from them, and check them once they are published."""

import logging
from datetime import date

from prefect.artifacts import create_markdown_artifact

from polro.monitoring.markdown import days_markdown, status_markdown
from polro.monitoring.results import State, Status, read_results
from polro.monitoring.review import Review, review
from polro.monitoring.screening import screen
from polro_tasks.announce import announce
from polro_tasks.stage import Job, report, stage_task

_DAYS_IN_DETAIL = 60


def _report_days(what: str, days: list[date]) -> None:
    if days:
        which = str(days[0]) if len(days) == 1 else f"{len(days)} days from {min(days)} to {max(days)}"
        report(f"{what}: {which}", logging.WARNING)


@stage_task("screen days")
def screen_days(job: Job, days: list[date]) -> list[date]:
    """Call before the pattern refresh. Returns those of the days that screening keeps out of the pattern.

    Any other day that is due is screened too, since the refresh learns from the whole store.
    """
    screened = screen(job.store, job.settings)
    excluded = [day for day in days if screened.get(day, {}).get("excluded")]
    _report_days("kept out of the pattern for an instrument fault", excluded)
    return excluded


def _show(job: Job, status: Status, found: Review, days: list[date]) -> None:
    create_markdown_artifact(status_markdown(status), "quality-status", f"Quality: {status.state}")
    if states := {day: found.states[day] for day in sorted({*days, *found.judged}) if day in found.states}:
        troubled = read_results(job.store, [day for day in states if states[day].is_problem][-_DAYS_IN_DETAIL:])
        create_markdown_artifact(days_markdown(states, troubled), "quality-days", "Quality by day")


@stage_task("check days")
def check_days(job: Job, days: list[date], as_of_unix_s: float | None = None) -> Status | None:
    """Call after publishing. `as_of_unix_s` is the time of a live run. None if there is nothing to check.

    Any other day that is due is checked too. Only the current state is announced, so history sends no messages.
    """
    found = review(job.store, job.settings, days, as_of_unix_s)
    if found.status is None:
        return None
    _report_days(
        "quality checks failed", [day for day, result in found.judged.items() if result.state == State.FAILURE]
    )
    announce(job, found.status)
    _show(job, found.status, found, days)
    return found.status
