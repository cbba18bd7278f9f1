"""Process a range of days."""

from datetime import date
from typing import Any

from prefect import flow

from polro.dates import days_between
from polro.operations.chain import process_days
from polro.operations.outcome import RunOutcome
from polro_flows.chain import job_for, run_of, with_tasks
from polro_tasks.chain import reopen_damaged


@flow(name="backfill", flow_run_name="backfill {start} to {end}", persist_result=False)
def backfill(start: date, end: date, overrides: dict[str, Any] | None = None, repair: bool = False) -> RunOutcome:
    """Ingest, co-locate, calibrate and publish a range of days. Days that are up to date are left alone.

    Args:
        start: The first UTC day.
        end: The last UTC day, inclusive.
        overrides: Settings for this run only, by name. They are stored and shown, so give no secrets.
        repair: First check the days' files against their checksums, and make again what is damaged.
    """
    days, job = days_between(start, end), job_for(overrides)
    with run_of(job) as outcome:
        if repair:
            reopen_damaged(job, days)
        process_days(job, outcome, with_tasks(), days)
    return outcome
