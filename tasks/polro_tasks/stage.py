"""What all the tasks share."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, ParamSpec, TypeVar

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import MissingContextError

from polro.formats.records import decode_records
from polro.planning.places import store_url
from polro.planning.references import References
from polro.processing.events import Colocation, Event, Ionosphere, Surroundings
from polro.settings import Settings
from polro.store import keys
from polro.store.location import Location
from polro.workers import Workers, shared_workers

P = ParamSpec("P")
R = TypeVar("R")

BATCH = 25  # occultations in one working file, and in one call to a worker
READS_AT_ONCE = 16  # of small objects, where latency counts

progress_log = logging.getLogger("polro.progress")
progress_log.setLevel(logging.INFO)
progress_log.addHandler(logging.NullHandler())
progress_log.propagate = False


class Job:
    """The settings and tables of one run. It holds no credentials, and Prefect passes it on without looking inside."""

    def __init__(self, settings: Settings, references: References) -> None:
        self.settings = settings
        self.references = references

    @property
    def store(self) -> Location:
        return Location(store_url(self.settings), self.settings.store_endpoint)

    @property
    def workers(self) -> Workers:
        return shared_workers(self.settings.workers)


@dataclass(frozen=True)
class Count:
    """How far a phase of the run has come. It travels with a log record, for whoever draws a bar."""

    phase: str
    done: int
    total: int


def stage_task(name: str, run_name: str | None = None, **options: Any) -> Callable[[Callable[P, R]], Task[P, R]]:
    """The manifests decide what runs, so Prefect caches and keeps nothing."""
    return task(name=name, task_run_name=run_name or name, cache_policy=NO_CACHE, persist_result=False, **options)


def report(message: str, level: int = logging.INFO, *, terminal: bool = True) -> None:
    """To the run's log in Prefect, and to the terminal of whoever started it."""
    if terminal:
        progress_log.log(level, "%s", message)
    with suppress(MissingContextError):
        get_run_logger().log(level, "%s", message)


def report_count(count: Count) -> None:
    progress_log.info("", extra={"count": count})


def read_events(store: Location, day: date) -> list[Event]:
    return decode_records(Event, store.read(keys.work(day, "events")))


def in_batches(items: list[R]) -> list[list[R]]:
    return [items[first : first + BATCH] for first in range(0, len(items), BATCH)]


def read_surroundings(store: Location, day: date) -> list[Surroundings]:
    """In the order of the series files."""
    rain, infrared = (decode_records(Colocation, store.read(keys.work(day, field))) for field in ("rain", "infrared"))
    ionosphere = decode_records(Ionosphere, store.read(keys.work(day, "ionosphere")))
    return [Surroundings(*parts) for parts in zip(read_events(store, day), rain, infrared, ionosphere, strict=True)]
