"""Tell of a change of state: a Prefect event, and one notification through a block."""

import logging
from dataclasses import replace
from typing import Any

from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.events import emit_event

from polro.monitoring.notices import after, as_one, read_notices, write_notices
from polro.monitoring.results import Status
from polro.store.manifests import digest_of
from polro_tasks.stage import Job, report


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
        report(f"no notification through the block {block}: {why}; the next check tries again", logging.WARNING)
    else:
        write_notices(store, replace(notices, unsent=[]))
