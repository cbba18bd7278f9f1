"""Runs that failed, crashed or are overdue, and the days that they left. Their checks appear only as failures."""

import json
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import PurePosixPath

from polro.geometry.timescales import utc_datetime
from polro.monitoring.judging import verdict
from polro.monitoring.results import Check, State, Status, read_status
from polro.monitoring.supply_checks import HOUR_S
from polro.store.claims import holders
from polro.store.location import Location
from polro.store.pending import UNFINISHED, abandoned, abandoned_ranges, read_markers, run_claim

RUN_CHECKS = ("runs", "failed_days", "schedule")
FAILURES = "monitoring/failed-runs"
SCHEDULE = "monitoring/schedule.json"

_MOST_NAMED = 5
_LONGEST_ERROR = 400


@dataclass(frozen=True)
class FailedRun:
    error: str
    from_source: bool = False  # then only another run from the source makes it good
    unix_s: float = 0.0


def record_failure(store: Location, run_id: str, failure: FailedRun) -> None:
    store.write(f"{FAILURES}/{run_id}.json", json.dumps(asdict(failure)).encode())


def forget_failure(store: Location, run_id: str) -> bool:
    """False if there was none."""
    if known := store.size(key := f"{FAILURES}/{run_id}.json") is not None:
        store.delete(key)
    return known


def recorded_failures(store: Location) -> dict[str, FailedRun]:
    """By key."""
    found = {}
    for entry in store.find(FAILURES):
        if (data := store.read_if_present(entry.key)) is not None:
            try:
                known = json.loads(data)
                found[entry.key] = FailedRun(str(known["error"]), bool(known["from_source"]), float(known["unix_s"]))
            except (ValueError, KeyError, TypeError):
                found[entry.key] = FailedRun(f"its record {entry.key} is damaged")
    return found


def crashes(store: Location) -> dict[str, FailedRun]:
    """By run id. A run that is killed leaves its claim behind."""
    prefix = run_claim("")
    return {
        holder.name.removeprefix(prefix): FailedRun(
            f"it crashed: {holder} ended without a word", unix_s=min(holder.expires_unix_s, time.time())
        )
        for holder in holders(store, lambda key: key.rpartition("/")[2].startswith(prefix))
        # A run on this machine may have ended well since its claim was read.
        if not holder.alive and store.size(holder.key) is not None
    }


def failed_days(store: Location, first: date | None = None, last: date | None = None) -> dict[date, str]:
    """The days that a run could not finish, and why. A day that a live run is still working on is not among them."""
    markers = {day: found for day, found in read_markers(store).items() if (first or day) <= day <= (last or day)}
    given_up, failed = abandoned(store, markers), {}
    for marker in sorted(marker for found in markers.values() for marker in found if marker.kind == UNFINISHED):
        if error := store.read_if_present(marker.key):
            failed[marker.day] = error.decode(errors="replace")
        elif error is not None and marker in given_up[marker.day]:
            failed.setdefault(marker.day, "the run stopped before it had finished")
    return failed


def _read_schedule(store: Location) -> tuple[float, float] | None:
    """When the last scheduled run began, and after how many hours the next is overdue."""
    try:
        known = json.loads(store.read_if_present(SCHEDULE) or b"")
        return float(known["began_unix_s"]), float(known["overdue_h"])
    except (ValueError, KeyError, TypeError):
        return None


def record_scheduled(store: Location, now_unix_s: float, overdue_h: float) -> None:
    last = _read_schedule(store)
    if last is None or last[1] != overdue_h or abs(now_unix_s - last[0]) > 0.01 * overdue_h * HOUR_S:
        store.write(SCHEDULE, json.dumps({"began_unix_s": now_unix_s, "overdue_h": overdue_h}).encode())


def is_live(store: Location) -> bool:
    """Whether a scheduled daily run has ever begun."""
    status = read_status(store)
    return (status is not None and status.as_of_unix_s is not None) or _read_schedule(store) is not None


def runs_check(failures: list[FailedRun]) -> list[Check]:
    if not failures:
        return []
    newest = max(failures, key=lambda failure: failure.unix_s)
    return [verdict("runs", State.FAILURE, len(failures), None, f"The last: {newest.error[:_LONGEST_ERROR]}")]


def days_check(failed: Mapping[date, str]) -> list[Check]:
    if not failed:
        return []
    days = sorted(failed, reverse=True)
    more = f" and {len(days) - _MOST_NAMED} more" if days[_MOST_NAMED:] else ""
    detail = f"{', '.join(map(str, days[:_MOST_NAMED]))}{more}. On {days[0]}: {failed[days[0]][:_LONGEST_ERROR]}"
    return [verdict("failed_days", State.FAILURE, len(days), None, detail)]


def _schedule_check(store: Location, now_unix_s: float | None) -> list[Check]:
    if now_unix_s is None or (last := _read_schedule(store)) is None or now_unix_s - last[0] <= last[1] * HOUR_S:
        return []
    detail = f"the daily run is overdue; the last began on {utc_datetime(last[0]):%Y-%m-%d at %H:%M} UTC"
    return [verdict("schedule", State.FAILURE, (now_unix_s - last[0]) / HOUR_S, last[1], detail)]


def run_checks(store: Location, now_unix_s: float | None) -> list[Check]:
    """Without a time, no run is overdue."""
    failures = {PurePosixPath(key).stem: one for key, one in recorded_failures(store).items()} | crashes(store)
    for key, days in abandoned_ranges(store).items():
        known = failures.get(run_id := PurePosixPath(key).stem, FailedRun("it did not finish"))
        span = f"; run its days from {min(days)} to {max(days)} again" if days else ""
        failures[run_id] = replace(known, error=known.error[: _LONGEST_ERROR - len(span)] + span)
    return [*runs_check(list(failures.values())), *days_check(failed_days(store)), *_schedule_check(store, now_unix_s)]


def with_runs(status: Status | None, checks: list[Check]) -> Status | None:
    """A stored state with these in place of what it says of runs."""
    if status is None:
        return Status(None, tuple(checks)) if checks else None
    return replace(status, checks=(*checks, *(check for check in status.checks if check.name not in RUN_CHECKS)))


def current_status(store: Location) -> Status | None:
    """The stored state, with the runs as they are now."""
    return with_runs(read_status(store), run_checks(store, time.time()))
