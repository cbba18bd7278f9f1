"""Check the quality of what is published."""

from datetime import date
from typing import Any

from prefect import flow

from polro.configuration import load_settings
from polro.dates import days_between
from polro.monitoring.results import Status
from polro.planning.places import store_of
from polro.planning.references import load_references
from polro_tasks.monitor import check_days, screen_days
from polro_tasks.stage import Job


@flow(name="monitor", persist_result=False)
def monitor(
    start: date | None = None, end: date | None = None, overrides: dict[str, Any] | None = None
) -> Status | None:
    """Bring the quality checks up to date, show them as artifacts, and announce a change of state.

    Args:
        start: The first UTC day to show. By default only the current state is shown.
        end: The last UTC day to show, inclusive. By default the first.
        overrides: Settings for this run only, by name.
    """
    first, last = start or end, end or start
    days = days_between(first, last) if first and last else []
    settings = load_settings(overrides)
    store_of(settings, create=False)
    job = Job(settings, load_references(settings))
    screen_days(job, days)
    return check_days(job, days)
