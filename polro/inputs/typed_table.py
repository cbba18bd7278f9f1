"""Small delimited tables, as people type them and spreadsheets save them.

Lines are split one at a time. `pandas.read_csv` would lose their numbers, fill up a row that is cut short without a
word, and let one stray quote swallow the rows below it.
"""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

from polro.dates import possible_days
from polro.errors import UsageError

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 200
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]*[!?]$|N/A$|#+$)")  # but not a spreadsheet's #REF!, #N/A or ####


@dataclass(frozen=True)
class Row:
    """One line's cells by column name. It knows where it stands, so that an error can say so."""

    file: str
    line: int
    cells: dict[str, str]
    complete: bool = True  # it has as many cells as the header
    days: Mapping[str, list[date]] = field(default_factory=dict)  # what the dates of its table can mean, by text

    def error(self, column: str, problem: str) -> UsageError:
        return UsageError(f"{self.file}, line {self.line}: {column} {self.cells[column][:60]!r} {problem}")

    def day(self, column: str) -> date:
        """01/02/2024 is read only where other dates in the table settle its order."""
        text = self.cells[column]
        days = (self.days if text in self.days else possible_days([text]))[text]
        if len(days) > 1:
            raise self.error(column, "may have the day or the month first; write dates like 2019-12-29")
        if not days:
            raise self.error(column, "is not a date; write it like 2019-12-29")
        return days[0]


def split_cells(line: str, delimiter: str) -> list[str]:
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def header_candidates(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each of the first lines, split by each delimiter: its index, the delimiter and the cells."""
    for at, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for delimiter in _DELIMITERS:
            yield at, delimiter, split_cells(line.lstrip("# "), delimiter)


def read_rows(text: str, name: str, columns: Sequence[str]) -> list[Row]:
    """The rows under the header that names all `columns`, in any order and letter case.

    Titles above the header, other columns, empty rows, `#` comments and repeats of the header are passed over.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    position, delimiter, header = _find_header(lines, name, columns)
    places = {column: header.index(column.lower()) for column in columns}
    rows = []
    for number, line in lines[position + 1 :]:
        cells = split_cells(line, delimiter)
        if not any(cells) or _COMMENT.match(cells[0]) or [cell.lower() for cell in cells[: len(header)]] == header:
            continue
        if any(cells[len(header) :]):
            raise UsageError(f"{name}, line {number}: {line[:60]!r} has {len(cells)} cells, the header {len(header)}")
        wanted = {column: cells[place] if place < len(cells) else "" for column, place in places.items()}
        rows.append(Row(name, number, wanted, complete=len(cells) >= len(header)))
    days = possible_days(cell for row in rows for cell in row.cells.values())
    return [replace(row, days=days) for row in rows]


def _find_header(lines: list[tuple[int, str]], name: str, columns: Sequence[str]) -> tuple[int, str, list[str]]:
    missing = list(columns)
    for position, delimiter, cells in header_candidates([line for _, line in lines]):
        header = [cell.lower() for cell in cells]
        absent = [column for column in columns if column.lower() not in header]
        if not absent:
            while not header[-1]:
                header.pop()
            for column in columns:
                if header.count(column.lower()) > 1:
                    raise UsageError(f"{name}, line {lines[position][0]}: the header names {column} twice")
            return position, delimiter, header
        missing = min(missing, absent, key=len)
    found = f"line {lines[0][0]} is {lines[0][1][:60]!r}" if lines else "the file is empty"
    raise UsageError(f"{name}: no header line with the columns {', '.join(missing)}; {found}")
