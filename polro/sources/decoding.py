"""Handing an input file to a worker, so that whatever the file does to the worker is that file's rejection."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from polro.errors import Reason, Rejection
from polro.inputs.occultations.limits import check_size
from polro.settings import Settings
from polro.store.entry import Entry
from polro.store.location import Location
from polro.workers import LazyFile, WorkerLost, shared_workers

R = TypeVar("R")

_FETCH_WHOLE_BYTES = 1 << 21


def decode(settings: Settings, function: Callable[..., R], *arguments: Any) -> R:
    """A lost worker gets a second try: it may have been killed from outside, through no fault of the file."""
    call = partial(shared_workers(settings.workers).call, function, *arguments, limit_s=settings.file_time_limit_s)
    try:
        return call()
    except WorkerLost:
        try:
            return call()
        except WorkerLost as lost:
            raise Rejection(Reason.UNREADABLE, f"it crashes or hangs the reader: {lost}") from None


def is_archived(detail: str) -> bool:
    """Whether a rejection is of an object in cold storage. Restoring it changes neither its size nor its tag."""
    return detail.startswith("the object is in cold storage")


def fetch(location: Location, entry: Entry, limit_bytes: int) -> bytes:
    check_size(entry.size, limit_bytes)
    return location.read(entry.key)


def granule_data(location: Location, entry: Entry) -> bytes | LazyFile:
    """Of a large granule, only the chunks under the footprints are fetched."""
    if entry.size <= _FETCH_WHOLE_BYTES:
        return location.read(entry.key)
    return LazyFile(entry.size, partial(location.read, entry.key))
