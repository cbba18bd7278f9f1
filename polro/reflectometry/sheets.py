"""The cells of a table of observations, from CSV or netCDF. Every column is kept, and a bad row spoils no other."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

import netCDF4
import numpy as np

from polro.arrays import FloatArray
from polro.errors import UsageError
from polro.inputs.occultations.hints import SCALES, canonical_unit, is_unstated
from polro.inputs.occultations.netcdf import FileVariable, as_text, open_netcdf
from polro.inputs.text import decode_text
from polro.inputs.typed_table import header_candidates, split_cells

_OTHER_NAMES = {
    "time": ("timeutc", "utc", "datetime", "timestamp", "sampletime"),
    "lat": ("latitude", "latdeg", "splat"),
    "lon": ("longitude", "long", "londeg", "splon"),
    "incidence": ("incidenceangle", "incidencedeg", "spincangle"),
    "wind": ("windspeed", "windms", "windspeedms"),
}
NEEDED = tuple(_OTHER_NAMES)
_DEGREES = "(?:deg(?:ree)?s?|[°º])"
_UNITS = {
    "time": ("UTC", "utc|gmt|z|iso(?:8601)?"),
    "lat": ("degrees north", f"{_DEGREES}?(?:n|north)?"),
    "lon": ("degrees east", f"{_DEGREES}?(?:e|east)?"),
    "incidence": ("degrees", _DEGREES),
    "wind": ("m/s", "(?:m|met(?:er|re)s?)(?:(?:/|per)(?:s|sec|second)|(?:s|sec|second)(?:-1|⁻¹))"),
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")

_LINES_IN_A_ROW = 50  # at most, where a quoted cell has line breaks
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]*[!?]|N/A|#+$)")  # but not a spreadsheet's #REF!, #N/A or ####
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_ONLY_A_CLOCK = re.compile(r"\d\d?:\d\d")
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,eE+-]*")

_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_COARSEST_S = 60.0


@dataclass
class Sheet:
    """A file's cells, before they are interpreted."""

    row_word: str  # what messages call a row
    row_numbers: Sequence[int]
    needed: dict[str, list[str] | FloatArray]  # as text, or as numbers with time in Unix seconds
    other: list[tuple[str, list[str]]]
    problems: dict[int, str] = field(default_factory=dict)  # by index
    notes: list[str] = field(default_factory=list)
    simulated: bool = False


def matching(headings: Sequence[str]) -> dict[str, list[int]]:
    """Where each needed column may be. Its own name comes before its other names."""
    plain = [re.sub(r"[\W_]", "", _BRACKETED.sub("", heading[:200]).lower()) for heading in headings]
    return {
        name: [at for at, text in enumerate(plain) if text == name]
        or [at for at, text in enumerate(plain) if text in others]
        for name, others in _OTHER_NAMES.items()
    }


def locate(headings: Sequence[str], file: str) -> dict[str, int]:
    found = matching(headings)
    if missing := [name for name, places in found.items() if not places]:
        held = ", ".join(repr(heading[:30]) for heading in headings[:12]) or "nothing"
        raise UsageError(f"{file}: no column for {', '.join(missing)}; it needs {', '.join(NEEDED)}, and has {held}")
    for name, places in found.items():
        if len(places) > 1:
            both = " and ".join(repr(headings[at][:30]) for at in places[:2])
            raise UsageError(f"{file}: {both} could each be {name}; rename one")
        if unit := _BRACKETED.search(headings[places[0]]):
            check_unit(name, unit[1], file)
    return {name: places[0] for name, places in found.items()}


def is_row_of_units(cells: dict[str, str], file: str) -> bool:
    """Whether the needed cells of a row give units, which must then be the right ones."""
    units = {name: cell.strip("()[] ") for name, cell in cells.items() if name != "time"}
    if not any(re.match(_DEGREES, unit.lower()) for unit in units.values()):
        return False
    if any(re.match(r"[+-]?\d", unit) for unit in units.values()):
        return False
    for name, unit in units.items():
        check_unit(name, unit, file)
    return True


def check_unit(name: str, unit: str, file: str) -> None:
    wanted, spellings = _UNITS[name]
    plain = re.sub(r"[\s_.*^]", "", unit.lower())
    # The degree sign of a legacy code page may have been read as any other letter.
    degree_sign = "degrees" in wanted and len(plain) == 1 and not plain.isascii()
    if plain and not degree_sign and not re.fullmatch(spellings, plain):
        raise UsageError(f"{file}: {name} is in {unit[:40]!r}, and must be in {wanted}")


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The first line that names all the columns, or else the one that comes nearest."""
    best: tuple[int, str, list[str]] = (0, ",", [])
    best_score = (0, 0)
    for at, delimiter, headings in header_candidates(lines):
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
        cells, count = spread or (split_cells(lines[at], delimiter), 1)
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


def _stored(variable: FileVariable) -> np.ndarray:
    return np.asarray(variable.stored())


def _unix_s(time: FileVariable, file: str) -> FloatArray:
    unit, (_, since, epoch) = canonical_unit(time.unit, "time"), time.unit.partition(" since ")
    calendar = as_text(time.attributes.get("calendar", "standard")).lower()
    unclear = UsageError(
        f"{file}: {time.name} is in {time.unit!r} of the {calendar[:20]!r} calendar; "
        "it must be like 'seconds since 1970-01-01', in UTC and the standard calendar"
    )
    if not (unit and since) or calendar not in _CALENDARS or "gps" in time.unit.lower():
        raise unclear
    try:
        unix_epoch_s = netCDF4.date2num(datetime(1970, 1, 1, tzinfo=UTC), f"seconds since {epoch}", calendar)
    except (ValueError, TypeError, OverflowError):
        raise unclear from None
    elapsed_s = time.values * SCALES["time"][unit]
    if _stored(time).dtype == np.float32 and (np.spacing(np.abs(elapsed_s).astype(np.float32)) > _COARSEST_S).any():
        raise UsageError(f"{file}: {time.name} is float32, too coarse to tell the minutes apart; store it as float64")
    return np.round(elapsed_s - float(unix_epoch_s), 3)  # or a time in days could fall just short of its half hour


def _numbers(variable: FileVariable) -> FloatArray:
    """A float32 of 6.1 is read as 6.1, so that it falls in the same cell as it would from CSV."""
    single = _stored(variable).dtype == np.float32
    return variable.values.astype(np.float32).astype(str).astype(float) if single else variable.values


def _texts(variable: FileVariable) -> list[str]:
    raw = _stored(variable)
    if variable.is_numeric:
        packed = variable.attributes.keys() & {"scalefactor", "addoffset", "unsigned"}
        values = variable.values if packed else raw.ravel()
        return np.where(np.isnan(variable.values), "", values.astype(str)).tolist()
    if raw.dtype == "S1" and raw.ndim:
        return [as_text(row.tobytes()) for row in raw.reshape(-1, raw.shape[-1])]
    return [as_text(value) for value in raw.ravel()]


def read_netcdf(data: bytes, file: str) -> Sheet:
    """Variables along one dimension. Call it in a worker."""
    with open_netcdf(data) as content:
        variables = content.variables
        places = locate([variable.name.rpartition("/")[2] for variable in variables], file)
        rows = variables[places["wind"]].dimensions
        count = variables[places["wind"]].size

        def column(variable: FileVariable) -> list[str] | None:
            """None unless it has one value for each row. Text may have a further dimension, of characters."""
            own = list(variable.dimensions.items())
            along = own == list(rows.items()) or (not variable.is_numeric and own[:-1] == list(rows.items()))
            return texts if along and len(texts := _texts(variable)) == count else None

        sheet = Sheet("index", range(count), {}, [], simulated=content.simulated)
        for name, at in places.items():
            variable = variables[at]
            if len(rows) <= 1 and variable.is_numeric and variable.dimensions == rows:
                sheet.needed[name] = _unix_s(variable, file) if name == "time" else _numbers(variable)
            elif len(rows) <= 1 and (texts := column(variable)) is not None:
                sheet.needed[name] = texts
            else:
                raise UsageError(f"{file}: {variable.name} and wind must lie along the same single dimension")
            if name != "time" and not is_unstated(variable.unit):
                check_unit(name, variable.unit, file)
        left_out = []
        for variable in (variable for at, variable in enumerate(variables) if at not in places.values()):
            if (texts := column(variable)) is None:
                left_out.append(variable.name)
            else:
                sheet.other.append((variable.name, texts))
        if left_out:
            sheet.notes.append(f"not copied, as they have no one value a row: {', '.join(left_out[:12])}")
        return sheet
