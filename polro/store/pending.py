"""Markers of the days that are not done with. Their keys say why, so one listing finds them all, however old.

pending/20190601/rain.Late          it has this IMERG run, or `none`, and a better one may come
pending/20190601/infrared.none
pending/20190601/pattern.young      it is to be calibrated again with a better pattern
pending/20190601/occultations.none  a daily run found no files
pending/20190601/unfinished.RUN     this run has begun the day; if it failed, the marker holds the error
pending/ranges/RUN.json             the days that a run has set out to do, whether it has begun them or not
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from polro.dates import parse_day
from polro.errors import UsageError
from polro.store import keys
from polro.store.claims import holders
from polro.store.location import Location
from polro.store.manifests import Manifest

UNFINISHED = "unfinished"
OCCULTATIONS = "occultations"
CALIBRATION = "pattern"
RESTORING = "restoring"  # a file is in cold storage, and no listing will show that it has come back
NO_PATTERN, YOUNG, INCOMPLETE = "none", "young", "incomplete"  # why a calibration is provisional

_KEY = re.compile(rf"{keys.PENDING}/(\d{{8}})/([a-z_]+)\.(\w+)")


class Marker(NamedTuple):
    day: date
    kind: str
    detail: str = "none"

    @property
    def key(self) -> str:
        return f"{keys.PENDING}/{self.day:%Y%m%d}/{self.kind}.{self.detail}"


def read_markers(store: Location, day: date | None = None) -> dict[date, set[Marker]]:
    """Of one day, or of all. A day without any gives an empty set."""
    found: dict[date, set[Marker]] = defaultdict(set)
    for entry in store.find(f"{keys.PENDING}/{day:%Y%m%d}" if day else keys.PENDING):
        if match := _KEY.fullmatch(entry.key):
            with suppress(UsageError):
                marker = Marker(parse_day(match[1]), match[2], match[3])
                found[marker.day].add(marker)
    return found


def run_claim(run_id: str) -> str:
    """The name of the claim by which a run shows that it lives."""
    return f"run-{run_id}"


def abandoned(store: Location, markers: dict[date, set[Marker]]) -> dict[date, set[Marker]]:
    """The unfinished markers whose runs have ended. A live run will finish its own days."""
    unfinished = [marker for group in markers.values() for marker in group if marker.kind == UNFINISHED]
    live = {holder.name for holder in holders(store) if holder.alive} if unfinished else set()
    found: dict[date, set[Marker]] = defaultdict(set)
    for marker in unfinished:
        if run_claim(marker.detail) not in live:
            found[marker.day].add(marker)
    return found


def range_key(run_id: str) -> str:
    return f"{keys.RANGES}/{run_id}.json"


def record_range(store: Location, run_id: str, days: Iterable[date]) -> None:
    """In one write, so that a run cannot die with half of its range on record."""
    store.write(range_key(run_id), json.dumps([str(day) for day in days]).encode())


def abandoned_ranges(store: Location) -> dict[str, set[date]]:
    """By key, the days of the runs that died."""
    found: dict[str, set[date]] = {}
    entries = store.find(keys.RANGES)
    live = {holder.name for holder in holders(store) if holder.alive} if entries else set()
    for entry in entries:
        if run_claim(entry.name.removesuffix(".json")) not in live and (data := store.read_if_present(entry.key)):
            found[entry.key] = set()
            with suppress(ValueError, TypeError):
                found[entry.key] = set(map(date.fromisoformat, json.loads(data)))
    return found


def is_at_work(store: Location, day: date) -> bool:
    """Whether a live run has the day, or has prepared it and will publish it."""
    begun = (marker for marker in read_markers(store, day)[day] if marker.kind == UNFINISHED)
    names = {str(day), *(run_claim(marker.detail) for marker in begun)}
    return any(holder.alive and holder.name in names for holder in holders(store))


def awaited(day: date, publish: Manifest) -> set[Marker]:
    """The markers that a published day should have."""
    markers = {Marker(day, *what.split(":")) for what in publish.summary["awaiting"]}
    if not publish.uses.get("pinned"):
        markers |= {Marker(day, CALIBRATION, why) for why in publish.uses.get("provisional", {}).values()}
    return markers


def waiting(markers: Iterable[Marker]) -> set[Marker]:
    """Those that wait for files or for a pattern."""
    return {marker for marker in markers if marker.kind != UNFINISHED}


def record_awaited(store: Location, day: date, publish: Manifest) -> None:
    old, new = waiting(read_markers(store, day)[day]), awaited(day, publish)
    for marker in new - old:
        store.write(marker.key, b"")
    for marker in old - new:
        store.delete(marker.key)
