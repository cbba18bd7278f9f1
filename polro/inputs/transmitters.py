"""Which GPS satellite, of which block, sent a PRN code on a day."""

import re
from dataclasses import dataclass
from datetime import date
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
    """A table with the columns prn, svn, block, start and end.

    It holds until the day in a line `# valid_until: 2026-06-30`, or else until the latest date in it.
    """
    text = decode_text(data, name, ascii_values=True)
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


def _assignment(row: Row) -> Assignment:
    prn, svn = _number(row, "prn"), _number(row, "svn")
    block = _BLOCK_BY_LETTERS.get(re.sub(r"^(BLOCK|GPS)|[\s_-]", "", row.cells["block"].upper()))
    if block is None:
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
