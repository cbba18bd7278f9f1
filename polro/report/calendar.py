"""The state of each day, by month."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date

from polro.monitoring.results import DayResult, State
from polro.report.gather import Content, Day
from polro.report.verdict import UNCHECKED

NO_DATA = "no data"
OUTSIDE = "outside"


@dataclass(frozen=True)
class Cell:
    day: date
    kind: str  # a State's value, UNCHECKED, NO_DATA or OUTSIDE
    note: str = ""


def _cell(day: date, summary: Day | None, result: DayResult | None, failed: bool) -> Cell:
    if failed:
        return Cell(day, State.FAILURE, "it could not be processed")
    notes = [f"{summary.published} published, {summary.rejected} rejected"] if summary else []
    if summary and not summary.finished:
        return Cell(day, max(State.WARNING, result.state if result else State.OK, key=lambda s: s.rank), "unfinished")
    if result:
        return Cell(day, result.state, "; ".join([*notes, *(check.title for check in result.problems)]))
    return Cell(day, UNCHECKED if summary and summary.published + summary.rejected else NO_DATA, "".join(notes))


def months_of(content: Content, until: date | None) -> list[list[Cell]]:
    """Newest first. Days without data show as such up to `until`; months without any are left out, but for its own."""
    days, results = {day.day: day for day in content.days}, {result.day: result for result in content.results}
    known = days.keys() | results.keys() | content.failed.keys()
    if not known:
        return []
    first, last = content.first or min(known), content.last or max(until or max(known), *known)
    months = []
    for year, month in sorted(
        {(day.year, day.month) for day in (*known, min(last, until or max(known)))}, reverse=True
    ):
        dates = (date(year, month, number + 1) for number in range(monthrange(year, month)[1]))
        months.append(
            [
                _cell(d, days.get(d), results.get(d), d in content.failed) if first <= d <= last else Cell(d, OUTSIDE)
                for d in dates
            ]
        )
    return months
