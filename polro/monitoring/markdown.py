"""Results as Markdown, for Prefect's artifacts."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from polro.monitoring.results import DayResult, State, Status

_MARKUP = re.compile(r"[\\`*_{}\[\]<>#!|~&:@$]|(?<=www)\.", re.IGNORECASE)


def as_text(text: str) -> str:
    """One line in which nothing is markup, a link or the end of a cell."""
    return _MARKUP.sub(r"\\\g<0>", "".join(c if c.isprintable() else " " for c in text))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([as_text(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def status_markdown(status: Status) -> str:
    checks = [*status.problems, *(check for check in status.checks if not check.state.is_problem)]
    rows = ([c.state, c.title, c.reading, c.detail, c.advice if c.state.is_problem else ""] for c in checks)
    origin = " The data are SIMULATED." if status.simulated else ""
    table = _table(["State", "Check", "Value", "Detail", "What to do"], rows)
    return (
        f"# Quality: {status.state}\n\nThe newest published day is {status.day or 'yet to come'}.{origin}\n\n{table}\n"
    )


def days_markdown(states: Mapping[date, State], troubled: Sequence[DayResult]) -> str:
    """A count of the days by state, and a row for each problem of the troubled ones."""
    counts = ", ".join(f"{state}: {count}" for state in State if (count := list(states.values()).count(state)))
    text = f"# Days from {min(states)} to {max(states)}\n\n{counts}\n"
    rows = [
        [str(day.day), c.state, c.title, c.reading, c.detail, "kept out" if day.excluded else ""]
        for day in troubled
        for c in day.problems
    ]
    if rows:
        shown = f"The newest {len(troubled)} with a warning or a failure:"
        text += f"\n{shown}\n\n{_table(['Day', 'State', 'Check', 'Value', 'Detail', 'Pattern'], rows)}\n"
    return text
