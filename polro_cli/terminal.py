"""Progress and summaries. Text from files is printed as text: no markup, and no control characters."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

from polro.operations.outcome import RunOutcome, summary_lines
from polro_cli.output import printable, say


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


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        say(f"{label:<12}{text}")


def print_summary(outcome: RunOutcome) -> None:
    print_lines(summary_lines(outcome))
