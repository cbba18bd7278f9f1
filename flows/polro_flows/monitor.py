"""Check the quality of what is published."""

import time
from datetime import date
from typing import Any

from prefect import flow

from polro.dates import days_between
from polro.monitoring.results import Status
from polro.monitoring.runs import is_live
from polro.sources.places import store_of
from polro.stages.table import REPORT
from polro_flows.chain import job_for
from polro_tasks.chain import store_stage
from polro_tasks.monitor import check_days, screen_days, watching


@flow(name="monitor", persist_result=False)
def monitor(
    start: date | None = None, end: date | None = None, overrides: dict[str, Any] | None = None
) -> Status | None:
    """Bring the quality checks up to date, show them as artifacts, and announce a change of state.

    Without days, a store in live operation has its feed and schedule judged against the clock.

    Args:
        start: The first UTC day to show. By default only the current state is shown.
        end: The last UTC day to show, inclusive. By default the first.
        overrides: Settings for this run only, by name. They are stored and shown, so give no secrets.
    """
    first, last = start or end, end or start
    days = days_between(first, last) if first and last else []
    job = job_for(overrides)
    store_of(job.settings)
    with watching(job, "monitor"):
        with job.claiming("pattern") as held:
            screen_days(held, days)
        with job.claiming("monitoring") as held:
            status = check_days(held, days, time.time() if not days and is_live(held.store) else None)
            store_stage(held, REPORT)
    return status
