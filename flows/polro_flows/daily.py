"""The scheduled run: yesterday, the days before it, and whatever older day has something new."""

import time
from datetime import date, timedelta
from typing import Any

from prefect import flow
from prefect.runtime import flow_run

from polro.monitoring.results import Status
from polro.operations.chain import process_daily
from polro.operations.late import day_before, last_daily, window
from polro.operations.outcome import RunOutcome
from polro.stages.stage import Job
from polro.store import keys
from polro_flows.chain import job_for, run_of, with_tasks
from polro_flows.fetch import fetch_first
from polro_flows.monitor import monitor
from polro_tasks.monitor import check_days


def _day_of_run(day: date | None) -> date:
    return day or day_before(flow_run.scheduled_start_time)


def _run_name() -> str:
    return f"daily {_day_of_run(flow_run.parameters.get('day'))}"


@flow(name="daily", flow_run_name=_run_name, persist_result=False)
def daily(day: date | None = None, overrides: dict[str, Any] | None = None) -> RunOutcome:
    """Publish a day, catch up on the days before it, and redo older days that have new files or a better pattern.

    Args:
        day: The last UTC day to process. By default the day before the run's scheduled time.
        overrides: Settings for this run only, by name. They are stored and shown, so give no secrets.
    """
    live, last_day, job = day is None, _day_of_run(day), job_for(overrides)

    def check(held: Job, days: list[date]) -> Status | None:
        if not live:
            return monitor(last_day - timedelta(days=job.settings.lookback_days - 1), last_day, overrides)
        # These days get a latency. An older one, such as the rest of a killed backfill, is not late for being old.
        return check_days(held, sorted(set(days) & set(recent)), time.time())

    with run_of(job, scheduled=live) as outcome:
        previous = last_daily(job.store) if live else None
        recent = window(last_day, job.settings.lookback_days, previous)
        outcome.failed_steps += fetch_first(job, recent)
        process_daily(job, outcome, with_tasks(check), recent)
        if live and last_day > (previous or date.min):
            job.store.write(keys.LAST_DAILY, f"{last_day}\n".encode())
    return outcome
