"""Calibrate published days again, from what the store holds."""

from datetime import date
from typing import Any

from prefect import flow

from polro.dates import days_between
from polro.operations.chain import publish_days
from polro.operations.outcome import RunOutcome
from polro.operations.plan import imposed_models, plan_from_store, unused_patterns
from polro.operations.watch import running
from polro_flows.chain import job_for, with_tasks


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
    with running(job, from_source=False) as outcome:
        imposed, plan = imposed_models(job.store, job.settings, pattern), plan_from_store(job.store, days)
        if pattern:
            outcome.warnings += [f"no day of the range can use {name}" for name in unused_patterns(plan, imposed)]
        publish_days(job, outcome, with_tasks(), plan, {}, imposed)
    return outcome
