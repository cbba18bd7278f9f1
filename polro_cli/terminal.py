"""Progress and summaries. Text from files is printed as text: no markup, and no control characters."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

from polro.planning.outcome import DayOutcome, RunOutcome
from polro_cli.text import printable, say

_MOST_LISTED = 20


class ProgressDisplay(logging.Handler):
    """Lines as stages finish, under a bar for the current phase if there is a terminal."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress
        self._bar: TaskID | None = None
        self._phase = ""

    def show(self, phase: str, done: int = 0, total: int | None = None) -> None:
        if phase != self._phase or self._bar is None:
            if self._bar is not None:
                self._progress.remove_task(self._bar)
            self._phase, self._bar = phase, self._progress.add_task(phase, total=total)
            self._print(f"{phase} ...")
        self._progress.update(self._bar, completed=done, total=total)

    def _print(self, line: str) -> None:
        self._progress.console.print(printable(line), markup=False, highlight=False, emoji=False, soft_wrap=True)

    def emit(self, record: logging.LogRecord) -> None:
        if count := getattr(record, "count", None):
            self.show(count.phase, count.done, count.total)
        else:
            self._print(f"  {record.getMessage()}")


@contextmanager
def progress_display() -> Iterator[ProgressDisplay]:
    console, log = Console(file=sys.stderr), logging.getLogger("polro.progress")
    columns = SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        display = ProgressDisplay(progress)
        log.addHandler(display)
        try:
            yield display
        finally:
            log.removeHandler(display)


def _listed(days: list[DayOutcome]) -> str:
    more = f" and {len(days) - 5} more" if len(days) > 5 else ""
    return ", ".join(str(day.day) for day in days[:5]) + more


def _notes(outcome: RunOutcome) -> Iterator[tuple[str, str]]:
    if unchanged := outcome.in_state("unchanged"):
        yield "Up to date", f"{len(unchanged)} of {len(outcome.days)} days were left as they were"
    if empty := outcome.in_state("empty"):
        yield "Empty", f"no occultations on {_listed(empty)}"
    if provisional := [day for day in outcome.days if day.provisional]:
        yield "Provisional", f"Final IMERG or IR is still missing on {_listed(provisional)}"
    yield from (("Pattern", line) for line in outcome.patterns)
    yield from (("Warning", line) for line in outcome.warnings)
    yield from (("Failed", f"{day.day}: {day.error}") for day in outcome.in_state("failed"))
    if any(day.simulated for day in outcome.days):
        yield "Simulated", "these products come from simulated inputs, not from measurements"


def print_summary(outcome: RunOutcome) -> None:
    # Superseded versions and lone companions are routine, so they come last.
    rejected = sorted(outcome.rejected, key=lambda rejection: rejection.reason in ("superseded", "unpaired"))
    reasons = ", ".join(f"{count} {reason}" for reason, count in outcome.reasons.most_common())
    lines = [
        ("Found", f"{outcome.found} occultations from {outcome.days[0].day} to {outcome.days[-1].day}"),
        ("Published", str(outcome.published)),
        ("Rejected", f"{len(rejected)} ({reasons})" if rejected else "0"),
        *(("", f"{item.file}: {item.reason}: {item.detail}") for item in rejected[:_MOST_LISTED]),
    ]
    if len(rejected) > _MOST_LISTED:
        lines.append(("", f"and {len(rejected) - _MOST_LISTED} more, all in {outcome.store}/catalog"))
    lines += _notes(outcome)
    if outcome.published:
        lines += [("Products", f"{outcome.store}/products"), ("Statistics", f"{outcome.store}/validation")]
    for label, text in lines:
        say(f"{label:<12}{text}")
