"""Calibrate published days again, from what the store holds."""

from datetime import date
from typing import Any

from prefect import flow

from polro.dates import days_between
from polro.operations.chain import reprocess_days
from polro.operations.outcome import RunOutcome
from polro_flows.chain import job_for, run_of, with_tasks


@flow(name="reprocess", flow_run_name="reprocess {start} to {end}", persist_result=False)
def reprocess(
    start: date, end: date, pattern: str | None = None, overrides: dict[str, Any] | None = None
) -> RunOutcome:
    """Recalibrate a range of days with the newest or a named pattern. No source file is read.

    Args:
        start: The first UTC day.
        end: The last UTC day, inclusive.
        pattern: A pattern's id, as the products give it. Several take commas. By default the newest of each family.
        overrides: Settings for this run only, by name. They are stored and shown, so give no secrets.
    """
    days, job = days_between(start, end), job_for(overrides)
    with run_of(job, from_source=False) as outcome:
        reprocess_days(job, outcome, with_tasks(), days, pattern)
    return outcome
