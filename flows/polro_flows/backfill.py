"""Process a range of days."""

from datetime import date
from typing import Any

from prefect import flow

from polro.dates import days_between
from polro.planning.outcome import RunOutcome
from polro_flows.chain import conclude, job_for, process_days


@flow(name="backfill", flow_run_name="backfill {start} to {end}", persist_result=False)
def backfill(start: date, end: date, overrides: dict[str, Any] | None = None) -> RunOutcome:
    """Ingest, co-locate, calibrate and publish a range of days. Days that are up to date are left alone.

    Args:
        start: The first UTC day.
        end: The last UTC day, inclusive.
        overrides: Settings for this run only, by name.
    """
    return conclude(process_days(job_for(overrides), days_between(start, end)))
