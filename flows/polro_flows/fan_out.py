"""Running one task for many days, on this machine or on a Dask cluster, and showing how far it has come."""

import logging
import queue
import time
import uuid
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from itertools import takewhile
from typing import Any, cast
from uuid import UUID

from httpx import HTTPError
from prefect import Task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.context import FlowRunContext
from prefect.exceptions import PrefectException
from prefect.futures import PrefectWrappedFuture
from prefect.task_runners import ThreadPoolTaskRunner

from polro.errors import describe
from polro.stages.stage import Job
from polro_flows.cluster import Cluster, ClusterError, cluster
from polro_flows.stopping import around, run_stoppably, stop
from polro_tasks.stage import Count, log, log_count

_UPDATE_EVERY_S = 1.0  # days that are up to date pass by the hundred

# The days share one pool of workers. A second day fills the gaps that the first leaves between its stages.
_DAYS_AT_ONCE = 2
_WAKE_EVERY_S = 0.5


class Progress:
    def __init__(self, phase: str, total: int) -> None:
        self._phase, self._total = phase, total
        self._artifact: UUID | None = None
        self._counted: int | None = None
        self._sent: int | None = None
        self._next_update = 0.0

    def show(self, done: int, failed: int, ended_through: date | None = None) -> None:
        """Call it often: it sends only what is new."""
        if done != self._counted:
            self._counted = done
            log_count(Count(self._phase, done, self._total, ended_through))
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


class _ThisMachine:
    def __init__(self, runner: ThreadPoolTaskRunner[Any], batch: str) -> None:
        self._runner, self._batch = runner, batch

    def days_at_once(self) -> int:
        return 2 * _DAYS_AT_ONCE  # half of them queued, so that no thread waits while progress is reported

    def submit(self, task: Task, parameters: dict[str, Any]) -> PrefectWrappedFuture:
        return self._runner.submit(task, parameters)

    def result(self, future: PrefectWrappedFuture) -> Any:
        return future.result()

    def stop(self) -> None:
        stop(self._batch)


@contextmanager
def _place_for(parameters: Mapping[str, Any], batch: str) -> Iterator[_ThisMachine | Cluster]:
    job = next((value for value in parameters.values() if isinstance(value, Job)), None)
    if job and job.settings.dask_scheduler:
        with cluster(job.settings, batch) as place:
            yield place
    else:
        runner: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(max_workers=_DAYS_AT_ONCE)
        with runner:
            yield _ThisMachine(runner, batch)


def _as_they_end(
    place: _ThisMachine | Cluster, task: Task, parameters: Mapping[date, dict[str, Any]]
) -> Iterator[tuple[date, PrefectWrappedFuture] | None]:
    """Days are submitted in order, a few at a time. None says that nothing has ended for a moment."""
    waiting, running = deque(parameters), dict[date, PrefectWrappedFuture]()
    ended: queue.SimpleQueue[date] = queue.SimpleQueue()
    while waiting or running:
        for _ in range(min(len(waiting), place.days_at_once() - len(running))):
            day = waiting.popleft()
            running[day] = place.submit(task, parameters[day])
            running[day].wrapped_future.add_done_callback(lambda _, day=day: ended.put(day))
        news = None
        with suppress(queue.Empty):
            day = ended.get(timeout=_WAKE_EVERY_S)
            news = day, running.pop(day)
        yield news


def for_each_day(
    phase: str, task: Task, parameters: Mapping[date, dict[str, Any]]
) -> tuple[dict[date, Any], dict[date, str]]:
    """The results, and the errors of the days that failed. One day's failure does not stop the others.

    The Job among the parameters says where they run. Ctrl-C or cancellation interrupts the days that are running.
    """
    results: dict[date, Any] = {}
    errors: dict[date, str] = {}
    if not parameters:
        return results, errors
    batch, progress = uuid.uuid4().hex, Progress(phase, len(parameters))
    progress.show(0, 0)
    with _place_for(next(iter(parameters.values())), batch) as place:
        try:
            for news in _as_they_end(place, around(task, run_stoppably, batch), parameters):
                if news:
                    day, future = news
                    try:
                        results[day] = place.result(future)
                    except ClusterError:
                        raise
                    except Exception as error:
                        errors[day] = describe(error)
                        log(f"{day} failed: {describe(error)}", logging.ERROR)
                ended = takewhile(lambda day: day in results or day in errors, sorted(parameters))
                progress.show(len(results) + len(errors), len(errors), max(ended, default=None))
        except BaseException:
            place.stop()
            raise
    return results, errors
