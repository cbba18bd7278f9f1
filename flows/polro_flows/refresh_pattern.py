"""Fit the antenna pattern again, from the sums that the store holds."""

from typing import Any

from prefect import flow

from polro.operations.chain import screen_and_refresh
from polro.sources.places import store_of
from polro_flows.chain import job_for, with_tasks
from polro_tasks.monitor import watching
from polro_tasks.stage import log


@flow(name="refresh-pattern", flow_run_name="refresh pattern", persist_result=False)
def refresh_pattern(overrides: dict[str, Any] | None = None) -> list[str]:
    """Publish a new pattern if there are new occultations and the held-out scatter is no worse. The log says why not.

    Published days keep their pattern until they are reprocessed.

    Args:
        overrides: Settings for this run only, by name, such as pattern_window_days.
    """
    job = job_for(overrides)
    store_of(job.settings)
    with watching(job, "refresh-pattern"), job.claiming("pattern") as held:
        lines = screen_and_refresh(held, with_tasks(), [])
    for line in lines:
        log(f"Pattern: {line}", terminal=False)
    return lines
