"""Screen days before the pattern learns from them, and check them once they are published."""

from datetime import date

from polro.monitoring.results import Status, read_status
from polro_tasks.stage import Job, stage_task


@stage_task("screen days")
def screen_days(job: Job, days: list[date]) -> list[date]:
    """Call before the pattern refresh. Returns those of the days that are kept out of the pattern."""
    return []


@stage_task("check days")
def check_days(job: Job, days: list[date], as_of_unix_s: float | None = None) -> Status | None:
    """Call after publishing. `as_of_unix_s` is the time of a live run. None if there is nothing to check."""
    return read_status(job.store)
