"""What the checks found, and its JSON form under `monitoring/`, which is part of the store's format."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from datetime import date
from enum import StrEnum
from typing import Any, TypeVar

from polro.store import keys
from polro.store.location import Location
from polro.workers import in_threads

DAYS_FOLDER = "monitoring/days"
STATUS_KEY = "monitoring/status.json"
_READS_AT_ONCE = 16

T = TypeVar("T")


class State(StrEnum):
    """From the least to the most pressing. A check that could not be made does not hide those that passed."""

    TOO_FEW = "too few events"
    OK = "ok"
    WARNING = "warning"
    FAILURE = "failure"

    @property
    def rank(self) -> int:
        return list(State).index(self)

    @property
    def is_problem(self) -> bool:
        return self in (State.WARNING, State.FAILURE)


def _four_digits(value: float) -> str:
    return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"


@dataclass(frozen=True)
class Check:
    name: str
    title: str
    state: State
    value: float | None  # None where it could not be measured
    limit: float | None  # the failure limit on a failure, otherwise the warning limit
    unit: str
    advice: str  # a sentence on what to do
    detail: str = ""  # what was measured, on how many occultations; it may hold file names

    @property
    def reading(self) -> str:
        """Such as `0.52 mm (limit 0.25)`."""
        if self.value is None:
            return "no value"
        limit = "" if self.limit is None else f" (limit {_four_digits(self.limit)})"
        return f"{_four_digits(self.value)} {self.unit}".strip() + limit


@dataclass(frozen=True)
class Metric:
    """One day's point of a trend."""

    name: str
    title: str
    unit: str
    value: float
    error: float | None = None  # one standard error
    published: float | None = None  # the figure of Padullés et al. 2020, where it has one


def worst_state(checks: Iterable[Check]) -> State:
    return max((check.state for check in checks), key=lambda state: state.rank, default=State.TOO_FEW)


def problems_among(checks: Iterable[Check]) -> list[Check]:
    """Failures, then warnings."""
    return sorted((check for check in checks if check.state.is_problem), key=lambda check: -check.state.rank)


@dataclass(frozen=True)
class DayResult:
    day: date
    checks: tuple[Check, ...]
    metrics: tuple[Metric, ...] = ()
    excluded: bool = False  # kept out of the antenna pattern
    simulated: bool = False

    @property
    def state(self) -> State:
        return worst_state(self.checks)

    @property
    def problems(self) -> list[Check]:
        return problems_among(self.checks)


@dataclass(frozen=True)
class Status:
    """The current state: each check's newest verdict, and in live operation the feed's."""

    day: date | None  # the newest that is published
    checks: tuple[Check, ...]
    as_of_unix_s: float | None = None  # of the last live run; None if there has been none
    simulated: bool = False

    @property
    def state(self) -> State:
        return worst_state(self.checks)

    @property
    def problems(self) -> list[Check]:
        return problems_among(self.checks)


def result_key(day: date) -> str:
    return f"{DAYS_FOLDER}/{day:%Y/%Y%m%d}.json"


def to_json(result: DayResult | Status) -> bytes:
    content = {"state": result.state, **asdict(result)}
    return json.dumps(content, indent=1, default=date.isoformat, allow_nan=False).encode()


def _build(kind: Any, content: dict[str, Any], **parsed: Any) -> Any:
    """Keys that a later version has added are passed over."""
    return kind(**{field.name: content[field.name] for field in fields(kind) if field.name in content} | parsed)


def check_from(content: dict[str, Any]) -> Check:
    check: Check = _build(Check, content, state=State(content["state"]))
    return check


def _from_json(kind: type[T], data: bytes | None) -> T | None:
    """None also for a damaged file: the next check writes it again."""
    try:
        content = json.loads(data or b"")
        parsed = {
            "day": content["day"] and date.fromisoformat(content["day"]),
            "checks": tuple(map(check_from, content["checks"])),
        }
        if kind is DayResult:
            parsed["metrics"] = tuple(_build(Metric, metric) for metric in content["metrics"])
        result: T = _build(kind, content, **parsed)
    except (ValueError, KeyError, TypeError):
        return None
    return result


def read_result(store: Location, day: date) -> DayResult | None:
    return _from_json(DayResult, store.read_if_present(result_key(day)))


def read_results(store: Location, days: Iterable[date] | None = None) -> list[DayResult]:
    """Of the given days or of all, oldest first. A day without occultations has no result."""
    stored = {day for entry in store.find(DAYS_FOLDER) if (day := keys.day_of(entry.key))}
    wanted = sorted(stored if days is None else stored.intersection(days))
    return [result for result in in_threads(lambda day: read_result(store, day), wanted, _READS_AT_ONCE) if result]


def read_status(store: Location) -> Status | None:
    """None if the store has never been checked."""
    return _from_json(Status, store.read_if_present(STATUS_KEY))
