"""How a run ends on the terminal: the verdict on its days, why rain is unknown, and commands to try on its store."""

import math
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from polro.errors import PolroError
from polro.flags import Quality
from polro.monitoring.results import DayResult, State, read_results
from polro.operations.outcome import RunOutcome
from polro.plurals import counted
from polro.settings import Settings
from polro.store.location import Location

Line = tuple[str, str]
Row = Mapping[str, Any]

_COLUMNS = ("occultation_id", "rain_mean_6km", "quality_flag", "imerg_file")
_CAUSES = {
    Quality.BEYOND_LATITUDE_LIMIT: "too near a pole: rain is looked up only within {limit:g} degrees of the equator",
    Quality.ENDS_ABOVE_6KM: "the signal ends above 6 km, and rain is looked up under the rays below that",
    Quality.NO_AZIMUTH: "the direction of the rays is unknown, and so is the ground under them",
}
_NO_GRANULE = "no usable IMERG rain file was found for the time"
_NO_VALUE = "the IMERG rain file has no value under the rays"


@dataclass(frozen=True)
class Flags:
    """What the user's own call gave, so that a suggested command finds the same places with the same settings."""

    places: Mapping[str, str | None]  # by the flag's name, with config
    assignments: Sequence[str] | None = None

    def of(self, *names: str) -> list[str]:
        pairs = [(f"--{name}", value) for name in (*names, "config") if (value := self.places.get(name))]
        return [word for pair in (*pairs, *(("--set", text) for text in self.assignments or ())) for word in pair]


def verdict_lines(results: Sequence[DayResult]) -> Iterator[Line]:
    if not results:
        return
    states = Counter(result.state for result in results)
    words = {State.OK: "ok", State.TOO_FEW: "not judged, for too few occultations,"}
    parts = (
        f"{words.get(state, state)} on {counted(states[state], 'day')}" for state in reversed(State) if states[state]
    )
    yield "Quality", "; ".join(parts)
    checks = Counter(check.state for result in results for check in result.checks)
    if checks[State.TOO_FEW]:
        yield "", f"{checks[State.TOO_FEW]} of {checks.total()} checks had too little data to be made"


def _has_rain_value(row: Row) -> bool:
    return row["rain_mean_6km"] is not None and not math.isnan(row["rain_mean_6km"])


def _cause(row: Row) -> str:
    """Each occultation counts once, under the first cause that it has."""
    flagged = (words for flag, words in _CAUSES.items() if row["quality_flag"] & flag)
    return next(flagged, _NO_VALUE if row["imerg_file"] else _NO_GRANULE)


def rain_lines(rows: Sequence[Row], limit_deg: float) -> Iterator[Line]:
    causes = Counter(_cause(row) for row in rows if not _has_rain_value(row))
    known = f"known for {len(rows) - causes.total()} of {counted(len(rows), 'occultation')}"
    yield "Rain", known + (f"; unknown, which is not dry, for {causes.total()}:" if causes else "")
    width = len(str(max(causes.values(), default=0)))
    for words, count in causes.most_common():
        yield "", f"{count:>{width}} {words.format(limit=limit_deg)}"


def suggestions(rows: Sequence[Row], days: Sequence[date], flags: Flags) -> Iterator[tuple[str, list[str]]]:
    """What each command is for, and its words."""
    store, span = flags.of("store"), ["--start", str(days[0]), "--end", str(days[-1])]
    wettest = max(rows, key=lambda row: row["rain_mean_6km"] if _has_rain_value(row) else -1.0)
    rain_mm_h = wettest["rain_mean_6km"] if _has_rain_value(wettest) else 0.0
    which = "the occultation with the most rain" if rain_mm_h > 0 else "an occultation"
    yield f"Draw {which}", ["plot", wettest["occultation_id"], *flags.of("store", "source", "imerg", "mergir", "model")]
    if rain_mm_h >= 1:
        yield "List the occultations in rain of 1 mm/h or more", ["search", "--min-rain", "1", *store]
    else:
        yield "List the occultations", ["search", *span, *store]
    yield "See each quality check of the last day", ["check", "--all", "--start", str(days[-1]), *store]


def published_rows(store: Location, days: Sequence[date]) -> list[Row]:
    from polro.archive.catalog import read_catalog, with_fate
    from polro.stages.stage import READS_AT_ONCE
    from polro.store import keys
    from polro.workers import in_threads

    def of_day(day: date) -> list[Row]:
        rows = with_fate(read_catalog(store, keys.catalog(day), ("fate", *_COLUMNS)), "published")
        return list(rows.to_pylist())

    return [row for rows in in_threads(of_day, days, READS_AT_ONCE) for row in rows]


def ending_lines(outcome: RunOutcome, settings: Settings, flags: Flags | None = None) -> Iterator[Line]:
    """All of it is read from the store. Without `flags`, no commands are suggested."""
    days = [day.day for day in outcome.days if day.published]
    if not days:
        return
    store = Location(outcome.store, settings.store_endpoint)
    try:
        results, rows = read_results(store, days), published_rows(store, days)
    except PolroError as error:  # the run itself has succeeded
        yield "Warning", f"the products could not be read back: {error}"
        return
    yield from verdict_lines(results)
    yield from rain_lines(rows, settings.max_latitude_deg)
    for place, (purpose, words) in enumerate(suggestions(rows, days, flags) if flags and rows else ()):
        yield "" if place else "Try next", f"{purpose}:"
        yield "", "  " + shlex.join(["polro", *words])
