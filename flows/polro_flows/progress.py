"""How far a phase has come: for the terminal, and as a progress artifact on the flow run."""

import time
from contextlib import suppress
from typing import cast
from uuid import UUID

from httpx import HTTPError
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.context import FlowRunContext
from prefect.exceptions import PrefectException

from polro_tasks.stage import Count, report_count

_UPDATE_EVERY_S = 1.0  # days that are up to date pass by the hundred


class Progress:
    def __init__(self, phase: str, total: int) -> None:
        self._phase, self._total = phase, total
        self._artifact: UUID | None = None
        self._counted: int | None = None
        self._sent: int | None = None
        self._next_update = 0.0

    def show(self, done: int, failed: int) -> None:
        """Call it often: it sends only what is new."""
        if done != self._counted:
            self._counted = done
            report_count(Count(self._phase, done, self._total))
        if done == self._sent or FlowRunContext.get() is None:
            return
        if done == self._total or time.monotonic() >= self._next_update:
            words = f"{self._phase}: {done} of {self._total} days" + (f", {failed} failed" if failed else "")
            with suppress(HTTPError, PrefectException):  # a bar is not worth a run
                self._send(100 * done / self._total, words)
            self._sent, self._next_update = done, time.monotonic() + _UPDATE_EVERY_S

    def _send(self, percent: float, words: str) -> None:
        if self._artifact is None:
            self._artifact = cast(UUID, create_progress_artifact(percent, description=words))
        else:
            update_progress_artifact(self._artifact, percent, words)
