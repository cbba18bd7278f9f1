"""Progress and summaries. Text from files is printed as text: no markup, and no control characters."""

import logging
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

from polro.operations.outcome import RunOutcome, summary_lines
from polro_cli.output import printable, say

_OF_A_DAY = re.compile(r"(\d{4}-\d\d-\d\d) ([a-z ]+): (.*)")
_LAST_STAGE = "publish"
_STEPS = 10  # without a terminal, a long phase reports this often


class ProgressDisplay(logging.Handler):
    """Lines as work finishes, under a bar for the current phase if there is a terminal.

    Days are worked on side by side, and in two phases. So what their stages say is held until a day and all before it
    are published, and each day is shown once, in order. Warnings and errors are never held.
    """

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress
        self._bar: TaskID | None = None
        self._phase = ""
        self._held: dict[date, dict[str, str]] = defaultdict(dict)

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
            if last := count.ended_through:
                if any(_LAST_STAGE in stages for stages in self._held.values()):
                    self.show_days(last)
                elif self._progress.disable and count.total > _STEPS and count.done % -(-count.total // _STEPS) == 0:
                    self._print(f"  {count.done} of {count.total} days")
        elif record.levelno == logging.INFO and (match := _OF_A_DAY.fullmatch(record.getMessage())):
            self._held[date.fromisoformat(match[1])][match[2]] = match[3]
        else:
            self._print(f"  {record.getMessage()}")

    def show_days(self, last: date = date.max) -> None:
        for day in sorted(day for day in self._held if day <= last):
            for place, (stage, words) in enumerate(self._held.pop(day).items()):
                self._print(f"  {'' if place else day!s:<12}{stage}: {words}")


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
            display.show_days()


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        say(f"{label:<12}{text}")


def print_summary(outcome: RunOutcome) -> None:
    print_lines(summary_lines(outcome))
