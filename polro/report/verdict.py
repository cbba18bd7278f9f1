"""The answer at the top of the page: can the newest products be trusted, and what is the state of each day?"""

from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, date, datetime

from polro.monitoring.results import Check, DayResult, State, Status, problems_among, worst_state
from polro.monitoring.runs import RUN_CHECKS, days_check
from polro.report.gather import Day, PageContent

UNCHECKED = "unchecked"
_MOST_NAMED = 5
_OF_TIMELINESS = {"feed", "latency", "schedule"}  # checks whose failure says nothing against the values

NO_DATA = "no data"
OUTSIDE = "outside"


@dataclass(frozen=True)
class Verdict:
    kind: str  # a State's value, or UNCHECKED
    headline: str
    explanation: str
    day: date | None  # that the checks speak of
    checks: tuple[Check, ...]
    problems: list[Check]
    live_run: datetime | None


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")


def _store_problems(content: PageContent) -> list[Check]:
    """What the page itself finds, and the checks of a day cannot know."""
    unfinished = [str(day.day) for day in content.days if not day.finished and day.day not in content.failed]
    found = [
        ("Unfinished days", unfinished, "A run is publishing them, or stopped while it did. Run them again."),
        (
            "Damaged files in the store",
            content.damaged,
            "This page leaves them out. Restore them or reprocess their days.",
        ),
    ]
    return [
        Check("store", title, State.WARNING, None, None, "", what, _some(names))
        for title, names, what in found
        if names
    ]


def _newest(content: PageContent) -> Status | DayResult | None:
    """The store's current state if the page's range reaches it, else the range's last checked day."""
    status = content.status
    if status is not None and content.last is None and (content.first is None or content.days):
        return status
    if status is not None and status.day in {day.day for day in content.days}:
        return status
    return content.results[-1] if content.results else None


def _tally(checks: tuple[Check, ...]) -> str:
    words = {
        State.FAILURE: "failed",
        State.WARNING: "gave a warning",
        State.OK: "passed",
        State.TOO_FEW: "had too few occultations to judge",
    }
    counts = {word: sum(check.state is state for check in checks) for state, word in words.items()}
    if counts["passed"] == len(checks):
        return f"All {len(checks)} checks passed."
    return f"Of {len(checks)} checks, " + ", ".join(f"{count} {word}" for word, count in counts.items() if count) + "."


def _failure_headline(checks: tuple[Check, ...]) -> str:
    failed = {check.name for check in checks if check.state is State.FAILURE}
    if failed - _OF_TIMELINESS - set(RUN_CHECKS):
        return "Do not trust the newest products"
    if "failed_days" in failed:
        return "Not every day could be processed"
    return "A run has failed" if "runs" in failed else "Products are not arriving on time"


def verdict_of(content: PageContent) -> Verdict:
    """It never says more than the checks do: a day that is newer than they are counts as unchecked."""
    newest = max((day.day for day in content.days if day.published), default=None)
    found, own = _newest(content), [*days_check(content.failed), *_store_problems(content)]
    checks, checked_day = (found.checks, found.day) if found else ((), None)
    own += [check for check in checks if check.name in RUN_CHECKS and check.name != "failed_days"]
    checks = tuple(check for check in checks if check.name not in RUN_CHECKS)
    state, explanation = worst_state([*checks, *own]), _tally(checks) if checks else ""
    unchecked = newest is not None and (checked_day is None or checked_day < newest)
    if unchecked:
        earlier = f" The newest results are of {checked_day}." if checked_day else ""
        explanation = f"No quality check has been run on {newest}: run `polro check`.{earlier}"
    if state is State.FAILURE:
        kind, headline = str(state), _failure_headline((*checks, *own))
    elif unchecked:
        kind, headline = UNCHECKED, "Not checked"
    elif state is State.WARNING:
        kind, headline = str(state), "Use with care"
    elif newest is None:
        kind, headline, explanation = UNCHECKED, "No products", "No profile is published for these days."
    else:
        kind, headline = str(state), "No problem found" if state is State.OK else "Too few occultations to judge"
    as_of = found.as_of_unix_s if isinstance(found, Status) else None
    live_run = datetime.fromtimestamp(as_of, UTC) if as_of else None
    return Verdict(kind, headline, explanation, checked_day, checks, problems_among([*checks, *own]), live_run)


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


def months_of(content: PageContent, until: date | None) -> list[list[Cell]]:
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
