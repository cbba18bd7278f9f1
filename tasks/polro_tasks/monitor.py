"""The quality checks as tasks, with what Prefect shows and sends of them."""

import logging
from dataclasses import replace
from datetime import date
from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.events import emit_event

from polro.monitoring.ledgers import after, as_one, read_notices, write_notices
from polro.monitoring.markdown import days_markdown, status_markdown
from polro.monitoring.results import Status, read_results
from polro.monitoring.review import Review
from polro.operations import watch
from polro.stages.stage import Job
from polro.store.manifests import digest_of
from polro_tasks.stage import log, stage_task

_DAYS_IN_DETAIL = 60


def _emit(status: Status, before: str, store_url: str) -> None:
    emit_event(
        event=f"polro.quality.{status.state}",
        resource={"prefect.resource.id": f"polro.store.{digest_of(store_url)}", "prefect.resource.name": store_url},
        payload={
            "before": before,
            "day": status.day and str(status.day),
            "simulated": status.simulated,
            "problems": {check.name: f"{check.state}: {check.reading}" for check in status.problems},
        },
    )


def _send(name: str, subject: str, body: str) -> str | None:
    """Why it could not be sent, if so. Only an error's type is given, because its text may hold the block's URL."""
    import prefect.blocks.notifications  # noqa: F401  (it registers the block types)

    try:
        block: Any = Block.load(name, _sync=True)  # type: ignore[call-arg]
    except Exception as error:
        return f"it cannot be loaded; is it saved on this Prefect server? ({type(error).__name__})"
    if not isinstance(block, NotificationBlock):
        return "it is no notification block"
    try:
        with block.raise_on_failure():
            block.notify(body, subject, _sync=True)  # type: ignore[call-arg, unused-coroutine]
    except Exception as error:
        code = getattr(getattr(error, "response", None), "status_code", None)
        return f"the delivery failed ({f'HTTP {code}' if code else type(error).__name__})"
    return None


def announce(job: Job, status: Status) -> None:
    """A message is stored before it is sent, and every later check tries again until it is delivered."""
    store, block = job.store, job.settings.notification_block
    told = read_notices(store)
    notices = after(told, status, store.url, to_send=block is not None)
    if notices is not told:
        _emit(status, told.state, store.url)
        write_notices(store, notices)
    if block is None or not notices.unsent:
        return
    if why := _send(block, *as_one(notices.unsent)):
        log(f"no notification through the block {block}: {why}; the next check tries again", logging.WARNING)
    else:
        write_notices(store, replace(notices, unsent=[]))


screen_days = stage_task("screen days")(watch.screen_days)


def _show(job: Job, status: Status, found: Review, days: list[date]) -> None:
    create_markdown_artifact(status_markdown(status), "quality-status", f"Quality: {status.state}")
    if states := {day: found.states[day] for day in sorted({*days, *found.judged}) if day in found.states}:
        troubled = read_results(job.store, [day for day in states if states[day].is_problem][-_DAYS_IN_DETAIL:])
        create_markdown_artifact(days_markdown(states, troubled), "quality-days", "Quality by day")


@stage_task("check days")
def check_days(job: Job, days: list[date], as_of_unix_s: float | None = None) -> Status | None:
    """Call after publishing. `as_of_unix_s` is the time of a live run. None if there is nothing to check.

    Any other day that is due is checked too. Only the current state is announced, so history sends no messages.
    """
    found = watch.review_days(job, days, as_of_unix_s)
    if found.status is None:
        return None
    announce(job, found.status)
    _show(job, found.status, found, days)
    return found.status
