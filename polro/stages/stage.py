"""What a stage is, and what every stage is given."""

import copy
import logging
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date
from typing import Any, Self, TypeVar

from polro.records import Colocation, Ionosphere, Occultation, Rejected, Surroundings
from polro.settings import Settings
from polro.sources.decoding import is_archived
from polro.sources.discovery import DayInputs
from polro.sources.places import References, store_url
from polro.store import keys
from polro.store.claims import Claim, ClaimedStore
from polro.store.location import Location
from polro.store.manifests import Manifest, StageWriter, Uses
from polro.store.records import decode_records
from polro.workers import Workers, shared_workers

R = TypeVar("R")
Manifests = Mapping[str, Manifest]

BATCH = 25  # occultations in one working file, and in one call to a worker
READS_AT_ONCE = 16  # of small objects, where latency counts

progress_log = logging.getLogger("polro.progress")
progress_log.setLevel(logging.INFO)
progress_log.addHandler(logging.NullHandler())
progress_log.propagate = False
_held: ContextVar[dict[tuple[str, str], Claim]] = ContextVar("held")


def log_progress(message: str, level: int = logging.INFO, *, terminal: bool = True) -> None:
    """To the terminal of whoever started the run."""
    if terminal:
        progress_log.log(level, "%s", message)


class Job:
    """The settings and tables of one run. It holds no credentials, and Prefect passes it on without looking inside."""

    def __init__(self, settings: Settings, references: References, log: Callable[..., None] = log_progress) -> None:
        self.settings = settings
        self.references = references
        self.log = log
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
            expiry_s = self.settings.claim_expiry_s
            held._claim = claim or stack.enter_context(Claim(held.store, str(name), expiry_s, self.log))
            stack.callback(_held.reset, _held.set(outer | {what: held._claim}))
            yield held

    @property
    def workers(self) -> Workers:
        return shared_workers(self.settings.workers)


class Day:
    """One day as its stages see it. It is no dataclass, so that Prefect does not search a thousand file names."""

    def __init__(
        self,
        day: date,
        done: Manifests,
        inputs: DayInputs | None = None,
        newest: Mapping[str, str] | None = None,
        imposed: Mapping[str, str] | None = None,
    ) -> None:
        self.date = day
        self.done = dict(done)  # by stage
        self.inputs = inputs or DayInputs(day, 0.0)  # what the source has for it
        self.newest, self.imposed = newest or {}, imposed or {}  # ids of patterns and rain models, by family


@dataclass(frozen=True)
class DayStage:
    """Work on one day. It runs when what it would use differs from its manifest."""

    name: str
    title: str
    algorithm: int  # raise it when a change alters the results; days are then done again as they are next run
    needs: Callable[[Job, Day], Uses]  # beside the algorithm, the stage's settings and the results of `after`
    run: Callable[[Job, Day, StageWriter], Manifest]
    after: tuple[str, ...] = ()
    published: bool = True  # whether the products are made of its results
    wanted: Callable[[Settings], bool] | None = None  # for a stage that runs only with certain settings
    # The files and folders in which anything that it did not write would be taken for its results.
    owns: Callable[[date], tuple[tuple[str, ...], tuple[str, ...]]] = lambda day: ((), ())

    def upstream(self, done: Manifests) -> dict[str, str]:
        return {name: done[name].digest for name in self.after if name in done}

    def uses(self, job: Job, day: Day) -> Uses:
        shared: Uses = {"settings": job.settings.of_stage(self.name), "upstream": self.upstream(day.done)}
        # No listing shows that a file is back from cold storage, so the stage that met one stays due.
        last = day.done.get(self.name) if self.published else None
        cold = last and any(is_archived(Rejected(*row).detail) for row in last.summary.get("rejected", ()))
        shared["cold storage"] = last.finished_unix_s if last and cold else None
        return {"algorithm": self.algorithm, **{k: v for k, v in shared.items() if v}, **self.needs(job, day)}


@dataclass(frozen=True)
class StoreStage:
    """Work on the whole store, from the sums of its days. It finds out for itself whether there is any."""

    name: str
    title: str
    algorithm: int
    claim: str
    run: Callable[[Job], Any]
    repairable: bool = False  # whether its manifest lists outputs that can be checked and made again


def run_stage(job: Job, stage: DayStage, day: Day, uses: Uses) -> Manifest:
    return stage.run(job, day, StageWriter(job.store, stage.name, day.date, uses))


def in_batches(items: list[R]) -> list[list[R]]:
    return [items[first : first + BATCH] for first in range(0, len(items), BATCH)]


def earlier_records(kind: type[R], store: Location, key: str) -> list[R]:
    """What a stage wrote last time. Nothing if it wrote nothing, or if that is damaged and about to be replaced."""
    try:
        return decode_records(kind, store.read_if_present(key) or b"")
    except (ValueError, OSError):
        return []


def read_occultations(store: Location, day: date) -> list[Occultation]:
    return decode_records(Occultation, store.read(keys.work(day, "events")))


def read_surroundings(store: Location, day: date) -> list[Surroundings]:
    """In the order of the series files."""
    rain, infrared = (decode_records(Colocation, store.read(keys.work(day, field))) for field in ("rain", "infrared"))
    ionosphere = decode_records(Ionosphere, store.read(keys.work(day, "ionosphere")))
    parts = zip(read_occultations(store, day), rain, infrared, ionosphere, strict=True)
    return [Surroundings(*part) for part in parts]
