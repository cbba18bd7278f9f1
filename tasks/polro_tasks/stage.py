"""What all the tasks share."""

import copy
import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date
from typing import Any, ParamSpec, Self, TypeVar

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import MissingContextError

from polro.formats.records import decode_records
from polro.planning.places import store_url
from polro.planning.references import References
from polro.processing.events import Colocation, Event, Ionosphere, Surroundings
from polro.settings import Settings
from polro.store import keys
from polro.store.claims import Claim, ClaimedStore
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
_held: ContextVar[dict[tuple[str, str], Claim]] = ContextVar("held")


class Job:
    """The settings and tables of one run. It holds no credentials, and Prefect passes it on without looking inside."""

    def __init__(self, settings: Settings, references: References) -> None:
        self.settings = settings
        self.references = references
        self.run_id = uuid.uuid4().hex
        self._claim: Claim | None = None

    @property
    def store(self) -> Location:
        store = Location(store_url(self.settings), self.settings.store_endpoint)
        return ClaimedStore(store, self._claim) if self._claim else store

    @contextmanager
    def claiming(self, name: str | date) -> Iterator[Self]:
        """The same job, alone at work on a day or a step. Its store refuses to write once the claim is lost."""
        held, outer = copy.copy(self), _held.get({})
        held._claim = None
        what = held.store.url, str(name)
        with ExitStack() as stack:
            claim = outer.get(what)  # a subflow must not wait for its parent
            held._claim = claim or stack.enter_context(
                Claim(held.store, str(name), self.settings.claim_expiry_s, report)
            )
            stack.callback(_held.reset, _held.set(outer | {what: held._claim}))
            yield held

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
