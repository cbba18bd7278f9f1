"""The cells of a CSV file. Unlike `typed_table`, it keeps every column, and one broken row spoils no other."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

from polro.errors import UsageError
from polro.inputs.text import decode_text
from polro.reflectometry.table_columns import Sheet, is_row_of_units, locate, matching

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 200
_LINES_IN_A_ROW = 50  # at most, where a quoted cell has line breaks
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]*[!?]|N/A|#+$)")  # but not a spreadsheet's #REF!, #N/A or ####
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_ONLY_A_CLOCK = re.compile(r"\d\d?:\d\d")
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,eE+-]*")


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The first line that names all the columns, or else the one that comes nearest."""
    best: tuple[int, str, list[str]] = (0, ",", [])
    best_score = (0, 0)
    for at, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for delimiter in _DELIMITERS:
            headings = [cell.strip() for cell in _split(line.lstrip("# "), delimiter)]
            named = [bool(places) for places in matching(headings).values()]
            if all(named):
                return at, delimiter, headings
            if any(headings) and (score := (sum(named), len(headings))) > best_score:
                best, best_score = (at, delimiter, headings), score
    return best


def _with_line_breaks(lines: list[str], delimiter: str, width: int) -> tuple[list[str], int] | None:
    """The row that starts here and its count of lines; None if its quote is a stray one, which would swallow rows."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    with suppress(csv.Error):
        cells = next(reader)
        whole_rows = sum(line.count(delimiter) >= width - 1 for line in lines[: reader.line_num])
        if len(cells) == width and whole_rows < 2:
            return cells, reader.line_num
    return None


def _rows(lines: list[str], at: int, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line."""
    while at < len(lines):
        spread = lines[at].count('"') % 2 and _with_line_breaks(lines[at : at + _LINES_IN_A_ROW], delimiter, width)
        cells, count = spread or (_split(lines[at], delimiter), 1)
        yield at + 1, [cell.strip() for cell in cells]
        at += count


def _lines(data: bytes, file: str) -> tuple[list[str], list[str]]:
    """The file's lines, and notes on how they were decoded."""
    notes = []
    # UTF-16 and binary files have control bytes from their start. Elsewhere one should spoil no more than its cell.
    if not _CONTROL.search(data[:24]):
        data, count = _CONTROL.subn(b"?", data)
        if count:
            notes.append(f"{file} has {count} control characters, which were read as '?'")
        try:
            data.decode()
        except UnicodeDecodeError:
            notes.append(f"{file} is not UTF-8, so its text was read as Windows-1252; numbers are not affected")
    text = decode_text(data, file, ascii_values=True)
    if not text.strip():
        raise UsageError(f"{file} is empty")
    return text.split("\n"), notes


def read_delimited(data: bytes, file: str) -> Sheet:
    """Titles above the header, a row of units, empty rows, `#` comments and repeats of the header are passed over."""
    lines, notes = _lines(data, file)
    header_at, delimiter, headings = _find_header(lines)
    places, width = locate(headings, file), len(headings)
    named_width = max(at for at, heading in enumerate(headings) if heading) + 1
    lowered = [heading.lower() for heading in headings]
    numbers: list[int] = []
    rows, counts = [], []
    for number, cells in _rows(lines, header_at + 1, delimiter, width):
        if not any(cells):
            continue
        if _COMMENT.match(cells[0]) and (places["time"] == 0 or len(cells) < named_width):
            continue
        if cells[0].lower().lstrip("\ufeff") == lowered[0] and [cell.lower() for cell in cells[1:]] == lowered[1:]:
            continue
        row = tuple(cells if len(cells) == width else (cells + [""] * width)[:width])
        if not numbers and is_row_of_units({name: row[at] for name, at in places.items()}, file):
            continue
        numbers.append(number)
        counts.append(len(cells) if any(cells[width:]) else min(len(cells), width))
        rows.append(row)
    columns = [list(column) for column in zip(*rows, strict=True)] or [[] for _ in headings]

    # A short row may have lost a cell anywhere. It is trusted only where no number could have moved into a needed cell.
    after = max(places.values()) + 1
    may_stop_short = after < width and not any(map(_NUMERIC.fullmatch, columns[after]))
    least = after if may_stop_short else named_width
    if short := [number for number, count in zip(numbers, counts, strict=True) if least <= count < named_width]:
        notes.append(f"rows that stop short were read as ending in empty cells: {len(short)}, from line {short[0]}")
    sheet = Sheet(
        "line",
        numbers,
        {name: columns[at] for name, at in places.items()},
        [
            (headings[at], columns[at])
            for at in range(width)
            if at not in places.values() and (headings[at] or any(columns[at]))
        ],
        {
            at: f"{lines[numbers[at] - 1][:120]!r} has {count} cells, and the header {named_width}"
            for at, count in enumerate(counts)
            if not least <= count <= width
        },
        notes,
        simulated=any("SIMULATED" in line for line in lines[:header_at]),
    )
    if "date" in lowered:
        pairs = zip(columns[lowered.index("date")], columns[places["time"]], strict=True)
        sheet.needed["time"] = [f"{day} {time}" if _ONLY_A_CLOCK.match(time) else time for day, time in pairs]
    return sheet
