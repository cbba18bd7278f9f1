"""The quality checks as tasks, with what Prefect shows and sends of them."""

import logging
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import httpx
from prefect.artifacts import create_markdown_artifact
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.events import emit_event

from polro.errors import StorageError
from polro.monitoring.ledgers import Notices, after, as_one, read_notices, write_notices
from polro.monitoring.markdown import days_markdown, status_markdown
from polro.monitoring.results import State, Status, read_results
from polro.monitoring.review import Review
from polro.operations import watch
from polro.stages.stage import Job
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import digest_of
from polro_tasks.stage import log, stage_task

_DAYS_IN_DETAIL = 60
_SEND_LIMIT_S = 30.0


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


def _page(block: Any, notices: Notices, store_url: str) -> None:
    """PagerDuty's Events API v2. Prefect's block can only open alerts, so it gives no more than its key and labels.

    A store has one alert for warnings and one for failures, so that an open warning never swallows a failure.
    """
    from apprise.plugins.pagerduty import PAGERDUTY_API_LOOKUP

    subject, body = as_one(notices.unsent)
    labels = {"source": block.source or store_url, "component": block.component, "group": block.group}
    details = {**(block.custom_details or {}), "message": body}
    for state, severity in ((State.FAILURE, "critical"), (State.WARNING, "warning")):
        event = {
            "routing_key": block.integration_key.get_secret_value(),
            "dedup_key": f"polro-{digest_of(store_url)}-{state}",
            "event_action": "trigger" if state == notices.state else "resolve",
        }
        if state == notices.state:
            payload = {"summary": subject, "severity": severity, "class": block.class_id, "custom_details": details}
            event["payload"] = {name: value for name, value in (payload | labels).items() if value}
            event["links"] = [{"href": str(block.clickable_url)}] if block.clickable_url else []
        if state.rank >= State(notices.state).rank:
            httpx.post(PAGERDUTY_API_LOOKUP[block.region_name], json=event, timeout=_SEND_LIMIT_S).raise_for_status()


def deliver(block: Any, notices: Notices, store_url: str) -> str | None:
    """Why it could not be sent, if so. Only an error's type is given, because its text may hold the block's URL."""
    from prefect.blocks.notifications import OpsgenieWebhook, PagerDutyWebHook

    if not isinstance(block, NotificationBlock):
        return "it is no notification block"
    subject, body = as_one(notices.unsent)
    try:
        if isinstance(block, PagerDutyWebHook):
            _page(block, notices, store_url)
        elif State(notices.state).is_problem or not isinstance(block, OpsgenieWebhook):  # which only opens alerts
            with block.raise_on_failure():
                block.notify(body, subject, _sync=True)  # type: ignore[call-arg, unused-coroutine]
    except Exception as error:
        code = getattr(getattr(error, "response", None), "status_code", None)
        return f"the delivery failed ({f'HTTP {code}' if code else type(error).__name__})"
    return None


def _send(name: str, notices: Notices, store_url: str) -> str | None:
    import prefect.blocks.notifications  # noqa: F401  (it registers the block types)

    try:
        block: Any = Block.load(name, _sync=True)  # type: ignore[call-arg]
    except Exception as error:
        return f"it cannot be loaded; is it saved on this Prefect server? ({type(error).__name__})"
    return deliver(block, notices, store_url)


def announce(job: Job, status: Status) -> None:
    """A message is stored before it is sent, and every later check tries again until it is delivered.

    It is sent even if the store is out of reach, since that may be what it has to say.
    """
    store, block, told = job.store, job.settings.notification_block, Notices()
    with suppress(StorageError):
        told = read_notices(store)
    notices = after(told, status, store.url, to_send=block is not None)
    if notices is not told:
        _emit(status, told.state, store.url)
        _keep(store, notices)
    if block is None or not notices.unsent:
        return
    if why := _send(block, notices, store.url):
        log(f"no notification through the block {block}: {why}; the next check tries again", logging.WARNING)
    else:
        _keep(store, replace(notices, unsent=[]))


def _keep(store: Location, notices: Notices) -> None:
    """Never in a place that is no store, such as the folder of a disk that is not mounted."""
    try:
        if store.size(keys.FORMAT) is not None:
            write_notices(store, notices)
    except StorageError as error:
        log(f"what was announced could not be stored: {error}", logging.WARNING)


running = partial(watch.running, announce=announce)
watching = partial(watch.watching, announce=announce)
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
