"""Download a range of days into a source."""

import logging
from collections.abc import Collection
from datetime import date
from typing import TYPE_CHECKING, Any

from prefect import flow

from polro.dates import days_between
from polro.errors import describe
from polro.settings import Settings
from polro.sources.places import load_references
from polro.stages.stage import Job
from polro_flows.chain import job_for
from polro_tasks.monitor import watching
from polro_tasks.stage import Count, log, log_count, stage_task

if TYPE_CHECKING:
    from polro.fetch.filling import FetchOutcome

_LEVELS = {"Failed": logging.ERROR, "Warning": logging.WARNING}


@stage_task("download")
def download(settings: Settings, days: list[date], catch_up: bool = False) -> "FetchOutcome":
    from polro.fetch.filling import fetch_days  # most daily runs do not fetch, and need not pay for the import

    outcome = fetch_days(settings, days, log, lambda *count: log_count(Count(*count)), catch_up=catch_up)
    for label, text in outcome.summary():
        log(f"{label}: {text}", _LEVELS.get(label, logging.INFO))
    return outcome


def fetch_first(job: Job, days: Collection[date]) -> list[str]:
    """For the daily run. A failure is returned, so that the days that are there are published before the run fails."""
    if not job.settings.fetch_first:
        return []
    try:
        fault = download(job.settings, sorted(days), catch_up=True).fault
        job.references = load_references(job.settings)
    except Exception as error:
        fault = describe(error)
    return [f"fetch: {fault}"] if fault else []


@flow(name="fetch", flow_run_name="fetch {start} to {end}", persist_result=False)
def fetch(start: date, end: date, to: str | None = None, overrides: dict[str, Any] | None = None) -> None:
    """Download occultations, the rain and IR that they need, and space weather. What is there is left alone.

    Args:
        start: The first UTC day.
        end: The last UTC day, inclusive.
        to: The folder or s3:// URL to fill. By default the source that the settings name.
        overrides: Settings for this run only, by name. They are stored and shown, so give no secrets.
    """
    from polro.fetch.filling import into

    job = job_for(overrides)
    with watching(job, "fetch"):
        download(into(job.settings, to or None), days_between(start, end)).raise_if_failed()
