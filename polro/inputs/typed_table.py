"""Small delimited tables, as people type them and spreadsheets save them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from polro.errors import UsageError

_DELIMITERS = ",;\t|"
_MIDNIGHT = r"(?:[ T]0?0:00(?::00(?:\.0+)?)?(?:Z|\+00:00)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/. ]+(\d\d?)[-/. ]+(\d\d?)|(\d\d)(\d\d)){_MIDNIGHT}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_MIDNIGHT}", re.ASCII)
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]*[!?]$|N/A$|#+$)")  # but not a spreadsheet's #REF!, #N/A or ####
_DAY_OF_YEAR = re.compile(r"(\d{4})\.(\d{3})", re.ASCII)


@dataclass(frozen=True)
class Row:
    """One line's cells by column name. It knows where it stands, so that an error can say so."""

    file: str
    line: int
    cells: dict[str, str]
    complete: bool = True  # it has as many cells as the header
    day_first: bool | None = None  # how its table writes dates that end in the year; None if that does not show

    def error(self, column: str, problem: str) -> UsageError:
        return UsageError(f"{self.file}, line {self.line}: {column} {self.cells[column][:60]!r} {problem}")

    def day(self, column: str) -> date:
        """2024-02-01, 20240201 or 2024.032; 01/02/2024 only where other dates in the table settle its reading."""
        try:
            if match := _YEAR_FIRST.fullmatch(self.cells[column]):
                return date(*(int(part) for part in match.groups() if part))
            if match := _YEAR_LAST.fullmatch(self.cells[column]):
                if self.day_first is None:
                    raise self.error(column, "may have the day or the month first; write dates like 2019-12-29")
                first, second, year = map(int, match.groups())
                return date(year, second, first) if self.day_first else date(year, first, second)
            if match := _DAY_OF_YEAR.fullmatch(self.cells[column]):
                day = date.fromordinal(date(int(match[1]), 1, 1).toordinal() + int(match[2]) - 1)
                if day.year == int(match[1]):
                    return day
        except UsageError:
            raise
        except ValueError:
            pass
        raise self.error(column, "is not a date; write it like 2019-12-29")


def read_rows(text: str, name: str, columns: Sequence[str]) -> list[Row]:
    """The rows under the header that names all `columns`, in any order and letter case.

    Titles above the header, other columns, empty rows, `#` comments and repeats of the header are passed over.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    position, delimiter, header = _find_header(lines, name, columns)
    places = {column: header.index(column.lower()) for column in columns}
    rows = []
    for number, line in lines[position + 1 :]:
        cells = _split(line, delimiter, name, number)
        if not any(cells) or _COMMENT.match(cells[0]) or [cell.lower() for cell in cells[: len(header)]] == header:
            continue
        if any(cells[len(header) :]):
            raise UsageError(f"{name}, line {number}: {line[:60]!r} has {len(cells)} cells, the header {len(header)}")
        wanted = {column: cells[place] if place < len(cells) else "" for column, place in places.items()}
        rows.append(Row(name, number, wanted, complete=len(cells) >= len(header)))
    day_first = _day_comes_first(rows)
    return rows if day_first is None else [replace(row, day_first=day_first) for row in rows]


def _day_comes_first(rows: list[Row]) -> bool | None:
    """A spreadsheet rewrites dates in its own order, which shows where only one place holds numbers over 12."""
    dates = [match for row in rows for cell in row.cells.values() if (match := _YEAR_LAST.fullmatch(cell))]
    first, second = (any(int(match[place]) > 12 for match in dates) for place in (1, 2))
    return None if first == second else first


def _find_header(lines: list[tuple[int, str]], name: str, columns: Sequence[str]) -> tuple[int, str, list[str]]:
    missing = list(columns)
    for position, (number, line) in enumerate(lines[:200]):
        for delimiter in _DELIMITERS:
            header = [cell.lower() for cell in _split(line.lstrip("# "), delimiter, name, number)]
            absent = [column for column in columns if column.lower() not in header]
            if not absent:
                while not header[-1]:
                    header.pop()
                for column in columns:
                    if header.count(column.lower()) > 1:
                        raise UsageError(f"{name}, line {number}: the header names {column} twice")
                return position, delimiter, header
            missing = min(missing, absent, key=len)
    found = f"line {lines[0][0]} is {lines[0][1][:60]!r}" if lines else "the file is empty"
    raise UsageError(f"{name}: no header line with the columns {', '.join(missing)}; {found}")


def _split(line: str, delimiter: str, name: str, number: int) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error as error:
        raise UsageError(f"{name}, line {number}: {line[:60]!r} is not a row of a table ({error})") from error
