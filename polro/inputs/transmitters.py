"""Which GPS satellite, of which block, sent a PRN code on a day."""

import re
from calendar import isleap
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from importlib import resources
from itertools import pairwise

from polro.errors import UsageError
from polro.inputs.text import decode_text
from polro.inputs.typed_table import Row, read_rows

UNKNOWN_BLOCK = "unknown"

_COLUMNS = ("prn", "svn", "block", "start", "end")
_BLOCKS = ("I", "II", "IIA", "IIR", "IIR-M", "IIF", "III", "IIIF")
_BLOCK_BY_LETTERS = {block.replace("-", ""): block for block in _BLOCKS} | {"IIRA": "IIR", "IIRB": "IIR", "IIIA": "III"}
_EPOCH = re.compile(r"(\d\d|\d{4}):(\d{3}):(\d{5})", re.ASCII)
_SINEX_TRUSTED = timedelta(days=90)  # after the file was made; the IGS issues a new one when something changes
_VALID_UNTIL = re.compile(r"""[ \t"#]*valid[ _-]?until[\s:=,;"]*(.*?)[\s,;"]*""", re.IGNORECASE)


@dataclass(frozen=True)
class Assignment:
    """A satellite's time on a PRN code. Both days are included; no end means that it went on."""

    prn: int
    svn: int
    block: str
    start: date
    end: date | None


@dataclass(frozen=True)
class TransmitterTable:
    assignments: tuple[Assignment, ...]  # by PRN, then by start
    valid_until: date  # the last day on which rows without an end are trusted

    def lookup(self, transmitter: str, day: date) -> tuple[int | None, str]:
        """Space vehicle number and block of a transmitter such as "G06". A day of handover goes to the newcomer."""
        if match := re.fullmatch(r"G(\d{1,3})", transmitter.strip().upper()):
            prn = int(match[1])
            for row in reversed(self.assignments):
                if row.prn == prn and row.start <= day <= (row.end or self.valid_until):
                    return row.svn, row.block
        return None, UNKNOWN_BLOCK


@cache
def builtin_transmitters() -> TransmitterTable:
    table = resources.files("polro") / "data" / "gps_prn_svn_block.csv"
    return read_transmitters(table.read_bytes(), table.name)


def read_transmitters(data: bytes, name: str) -> TransmitterTable:
    """The IGS satellite metadata SINEX file, or a table with the columns prn, svn, block, start and end.

    A table holds until the day in a line `# valid_until: 2026-06-30`, or else until the latest date in it.
    """
    text = decode_text(data, name, ascii_values=True)
    if re.search(r"^[ \t]*(%=SNX|\+SATELLITE/)", text, re.MULTILINE | re.IGNORECASE):
        return _read_sinex(text, name)
    rows = {_assignment(row): row for row in read_rows(text, name, _COLUMNS)}
    if not rows:
        raise UsageError(f"{name} has a header but no rows")
    assignments = sorted(rows, key=lambda row: (row.prn, row.start, row.end or date.max))
    for earlier, later in pairwise(assignments):
        if earlier.prn == later.prn and (earlier.end is None or earlier.end > later.start):
            raise rows[later].error(
                "start", f"falls in the time of line {rows[earlier].line}, also PRN {later.prn}; end that row by then"
            )
    latest = max(row.end or row.start for row in assignments)
    return TransmitterTable(tuple(assignments), _valid_until(text, name) or latest)


def _valid_until(text: str, name: str) -> date | None:
    stated = None
    for number, line in enumerate(text.split("\n"), start=1):
        if match := _VALID_UNTIL.fullmatch(line):
            row = Row(name, number, {"valid_until": match[1]})
            if stated not in (None, row.day("valid_until")):
                raise row.error("valid_until", f"contradicts the earlier {stated}; keep one")
            stated = row.day("valid_until")
    return stated


def _block_named(text: str) -> str | None:
    return _BLOCK_BY_LETTERS.get(re.sub(r"^(BLOCK|GPS)|[\s_-]", "", text.upper()))


def _assignment(row: Row) -> Assignment:
    prn, svn = _number(row, "prn"), _number(row, "svn")
    if (block := _block_named(row.cells["block"])) is None:
        raise row.error("block", f"is not one of {', '.join(_BLOCKS)}")
    start, end = row.day("start"), row.day("end") if row.cells["end"] else None
    if end is not None and end < start:
        raise row.error("end", f"is before the start, {start}")
    return Assignment(prn, svn, block, start, end)


def _number(row: Row, column: str) -> int:
    match = re.fullmatch(r"G?0*([1-9]\d{0,2})(?:[.,]0{1,2})?", row.cells[column].upper(), re.ASCII)
    if match is None:
        raise row.error(column, "is not a GPS number such as 6 or G06")
    return int(match[1])


def _sinex_rows(text: str, name: str, block: str, columns: tuple[str, ...]) -> list[Row]:
    """The GPS satellites' lines between +BLOCK and -BLOCK."""
    lines = [line.upper().split() for line in text.split("\n")]
    heads = [fields[0] if fields else "" for fields in lines]
    if f"+{block}" not in heads:
        raise UsageError(f"{name} has no block {block}; use the IGS file igs_satellite_metadata.snx")
    first = heads.index(f"+{block}")
    if f"-{block}" not in heads[first:]:
        raise UsageError(f"{name}: the block {block} has no end; the file is cut short or damaged")
    rows = []
    for index in range(first + 1, heads.index(f"-{block}", first)):
        if heads[index].startswith("G"):
            if len(lines[index]) < len(columns):
                raise UsageError(f"{name}, line {index + 1}: a row of {block} needs {', '.join(columns)}")
            rows.append(Row(name, index + 1, dict(zip(columns, lines[index], strict=False))))
    return rows


def _sinex_day(row: Row, column: str, *, ending: bool = False) -> date | None:
    """From YYYY:DDD:SSSSS; None for zeros. A time that ends at midnight has no part in the day that then begins."""
    match = _EPOCH.fullmatch(row.cells[column])
    year, number, seconds = map(int, match.groups()) if match else (0, -1, 0)
    if year == number == 0:
        return None
    year += 0 if year >= 100 else 1900 if year > 50 else 2000
    if not (1 <= number <= 365 + isleap(year) and seconds <= 86400 and 1950 < year < 2200):
        raise row.error(column, "is not a time such as 2024:352:00000")
    return date(year, 1, 1) + timedelta(number - 1 - (ending and seconds == 0))


def _read_sinex(text: str, name: str) -> TransmitterTable:
    """A block that polro does not know is unknown, so that a new kind of satellite does not spoil the file."""
    satellites = _sinex_rows(text, name, "SATELLITE/IDENTIFIER", ("svn", "cospar", "catalogue", "block"))
    blocks = {_number(row, "svn"): _block_named(row.cells["block"]) or UNKNOWN_BLOCK for row in satellites}
    assignments = set()
    for row in _sinex_rows(text, name, "SATELLITE/PRN", ("svn", "start", "end", "prn")):
        svn, start, end = _number(row, "svn"), _sinex_day(row, "start"), _sinex_day(row, "end", ending=True)
        if svn not in blocks:
            raise row.error("svn", "is not in the block SATELLITE/IDENTIFIER")
        if start is None or (end is not None and (start - end).days > 1):
            raise row.error("start", "is missing or after the end")
        assignments.add(Assignment(_number(row, "prn"), svn, blocks[svn], start, end))
    if not assignments:
        raise UsageError(f"{name} gives no GPS satellite a PRN")
    made = max(row.start for row in assignments)
    if header := re.search(r"^[ \t]*%=SNX\s+\S+\s+\S+\s+(\S+)", text, re.MULTILINE | re.IGNORECASE):
        made = max(made, _sinex_day(Row(name, 1, {"creation time": header[1]}), "creation time") or made)
    ordered = sorted(assignments, key=lambda row: (row.prn, row.start, row.end or date.max, row.svn))
    return TransmitterTable(tuple(ordered), _valid_until(text, name) or made + _SINEX_TRUSTED)
