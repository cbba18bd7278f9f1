"""Small delimited tables, as people type them and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from polro.errors import UsageError

_DELIMITERS = ",;\t|"
_MIDNIGHT = r"(?:[ T]0?0:00(?::00(?:\.0+)?)?(?:Z|\+00:00)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/. ]+(\d\d?)[-/. ]+(\d\d?)|(\d\d)(\d\d)){_MIDNIGHT}", re.ASCII)
_DAY_OF_YEAR = re.compile(r"(\d{4})\.(\d{3})", re.ASCII)


@dataclass(frozen=True)
class Row:
    """One line's cells by column name. It knows where it stands, so that an error can say so."""

    file: str
    line: int
    cells: dict[str, str]

    def error(self, column: str, problem: str) -> UsageError:
        return UsageError(f"{self.file}, line {self.line}: {column} {self.cells[column][:60]!r} {problem}")

    def day(self, column: str) -> date:
        """A date with the year first. 01/02/2024 has two readings, so that order is refused."""
        try:
            if match := _YEAR_FIRST.fullmatch(self.cells[column]):
                return date(*(int(part) for part in match.groups() if part))
            if match := _DAY_OF_YEAR.fullmatch(self.cells[column]):
                day = date.fromordinal(date(int(match[1]), 1, 1).toordinal() + int(match[2]) - 1)
                if day.year == int(match[1]):
                    return day
        except ValueError:
            pass
        raise self.error(column, "is not a date with the year first; write it like 2019-12-29")


def read_rows(text: str, name: str, columns: Sequence[str]) -> Iterator[Row]:
    """The rows under the header that names all `columns`, in any order and letter case.

    Titles above the header, other columns, empty rows, `#` comments and repeats of the header are passed over.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    position, delimiter, header = _find_header(lines, name, columns)
    places = {column: header.index(column.lower()) for column in columns}
    for number, line in lines[position + 1 :]:
        cells = _split(line, delimiter, name, number)
        if not any(cells) or cells[0].startswith("#") or [cell.lower() for cell in cells] == header:
            continue
        if any(cells[len(header) :]):
            raise UsageError(f"{name}, line {number}: {line[:60]!r} has {len(cells)} cells, the header {len(header)}")
        cells += [""] * (len(header) - len(cells))
        yield Row(name, number, {column: cells[place] for column, place in places.items()})


def _find_header(lines: list[tuple[int, str]], name: str, columns: Sequence[str]) -> tuple[int, str, list[str]]:
    missing = list(columns)
    for position, (number, line) in enumerate(lines[:200]):
        for delimiter in _DELIMITERS:
            header = [cell.lower() for cell in _split(line.lstrip("# "), delimiter, name, number)]
            absent = [column for column in columns if column.lower() not in header]
            if not absent:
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
