"""A table of observations, interpreted and checked row by row.

What 1,234 or 01/02/2020 means is settled by the table's other cells, or not at all.
"""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from polro.arrays import BoolArray, FloatArray
from polro.dates import possible_days
from polro.errors import UsageError
from polro.geometry.timescales import day_start_unix_s
from polro.inputs.occultations.netcdf import is_netcdf
from polro.reflectometry.options import WINDS, Range, WindModel, incidence_problem
from polro.reflectometry.sheets import read_delimited, read_netcdf

_LAT, _LON = Range("lat", -90.0, 90.0, "degrees"), Range("lon", -180.0, 360.0, "degrees")
_FIRST_UNIX_S, _LAST_UNIX_S = 315_532_800, 4_102_444_800
_LONGEST = 64  # characters in a number or a time
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
_EXAMPLE = "write it like 2019-12-29 22:10:00"
_CLOCK = re.compile(
    r"^(?P<date>.+?)(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" *(?:(?P<half>[ap])\.?m\.?)? *(?:z|utc|gmt)? *(?:(?P<sign>[+-])(?P<zone>[01]\d)(?::?(?P<zone_minute>[0-5]\d))?)?"
    r"\Z",
    re.ASCII,
)
_COMPACT = re.compile(r"^(\d{8})t?(\d\d)(\d\d)(\d\d)", re.ASCII)


@dataclass(frozen=True, eq=False)
class Observations:
    """Every row of the file, the bad ones too."""

    values: dict[str, FloatArray]  # time in Unix seconds, lat, lon, incidence, wind; NaN where unusable
    unusable: dict[str, dict[int, str]]  # what stood in those cells, by column and index
    other: list[tuple[str, list[str]]]
    problems: dict[int, str]  # by index; each names its row
    notes: list[str]
    simulated: bool

    @property
    def good(self) -> BoolArray:
        good = np.ones(len(self.values["time"]), bool)
        good[list(self.problems)] = False
        return good


def _plain(cells: list[str]) -> pd.Series:
    """In lower case, without a typographic minus or the apostrophe that keeps a cell as text."""
    short = (cell if len(cell) <= _LONGEST else "?" for cell in cells)
    return pd.Series([cell.removeprefix("'").replace("\u2212", "-").lower() for cell in short], dtype=object)


def _doubtful_mark(cells: list[str]) -> str:
    """The mark that might group thousands: a comma unless it is the only decimal mark seen, and then a point."""

    def is_decimal(mark: str) -> bool:
        text = _plain([cell for cell in cells if mark in cell])
        return bool((text.str.fullmatch(_NUMBER) & ~text.str.fullmatch(_MAY_BE_THOUSANDS)).any())

    return "." if is_decimal(",") and not is_decimal(".") else ","


def _read_numbers(cells: list[str], doubtful: str) -> tuple[FloatArray, dict[int, str]]:
    """The values, NaN where there is none, and for those the reason by index."""
    if doubtful == "," and not _NOT_PLAIN.search("".join(cells)):
        with suppress(ValueError):  # a clean column needs no look at each cell
            return np.array(cells, dtype=float), {}
    text = _plain(cells)
    unread = ~text.str.fullmatch(_NUMBER)
    unsure = text.str.fullmatch(_MAY_BE_THOUSANDS) & text.str.contains(doubtful, regex=False)
    problems = dict.fromkeys(text.index[unread], "is not a number") | dict.fromkeys(
        text.index[unsure], "may have a decimal mark or a thousands mark; use decimal points throughout"
    )
    return text.str.replace(",", ".").mask(unread | unsure).to_numpy(float, copy=True), problems


def _clocks(text: pd.Series) -> pd.DataFrame:
    """The date as written, and the seconds into it in UTC, for the cells that have a valid time of day."""
    parts = text.str.replace(_COMPACT, r"\1 \2:\3:\4", regex=True).str.extract(_CLOCK)
    parts["second"] = parts["second"].str.replace(",", ".")
    hour, minute = parts["hour"].astype(float), parts["minute"].astype(float)
    second, zone, zone_minute = (parts[name].astype(float).fillna(0) for name in ("second", "zone", "zone_minute"))
    of_twelve = parts["half"].notna()
    valid = (hour <= np.where(of_twelve, 12, 23)) & (minute <= 59) & (second < 61)
    hour = hour.mask(of_twelve, hour % 12 + 12 * (parts["half"] == "p"))
    zone_s = (3600 * zone + 60 * zone_minute) * np.where(parts["sign"] == "-", -1, 1)
    return pd.DataFrame({"date": parts["date"], "seconds": 3600 * hour + 60 * minute + second - zone_s})[valid]


def read_times(cells: list[str]) -> tuple[FloatArray, dict[int, str]]:
    """Unix seconds, NaN where there are none, and for those the reason by index. A time without a zone is UTC."""
    text = _plain(cells)
    clocks = _clocks(text)
    days = possible_days(clocks["date"].unique(), past=True)
    starts = clocks["date"].map({written: day_start_unix_s(one[0]) for written, one in days.items() if len(one) == 1})
    problems = {
        at: f"may be {' or '.join(map(str, days[written]))}" if days[written] else "has no valid date"
        for at, written in clocks["date"][starts.isna()].items()
    }
    rest = text.drop(clocks.index)
    bare_days = possible_days(rest, past=True)
    for at, cell in rest.items():
        unread = "is a number, with no unit or epoch" if re.fullmatch(r"[\d.,]+", cell) else "is not a date and time"
        problems[at] = "has no time of day" if bare_days[cell] else unread
    unix_s = (starts.astype(float) + clocks["seconds"]).reindex(text.index).to_numpy(float, copy=True)
    return unix_s, {at: f"{why}; {_EXAMPLE}" for at, why in problems.items()}


def _time_problem(unix_s: float) -> str | None:
    return None if _FIRST_UNIX_S <= unix_s < _LAST_UNIX_S else "time is outside the years 1980 to 2099"


def read_observations(data: bytes, file: str, wind_model: WindModel) -> Observations:
    """CSV or netCDF, by content. UsageError if it is no such table, or no row of it can be used."""
    sheet = read_netcdf(data, file) if is_netcdf(data) else read_delimited(data, file)
    checks = {
        "time": _time_problem,
        "lat": _LAT.problem,
        "lon": _LON.problem,
        "incidence": incidence_problem,
        "wind": WINDS[wind_model].problem,
    }
    typed = (cells for name, cells in sheet.needed.items() if name != "time" and isinstance(cells, list))
    doubtful = _doubtful_mark([cell for cells in typed for cell in cells])
    values, unusable, faults = {}, {}, defaultdict(list)
    for name, cells in sheet.needed.items():
        if isinstance(cells, list):
            numbers, unread = read_times(cells) if name == "time" else _read_numbers(cells, doubtful)
            found = {at: f"{name} {cells[at][:40]!r} {why}" for at, why in unread.items() if cells[at]}
        else:
            numbers, found = cells.copy(), {}
        for at, number in enumerate(numbers.tolist()):
            if at not in found and (problem := checks[name](number)):
                found[at] = f"{name} is missing" if np.isnan(number) else problem
        for at, problem in found.items():
            faults[at].append(problem)
        bad = list(found.keys() | sheet.problems.keys())  # in a row of the wrong length, no cell is surely in its place
        unusable[name] = {at: str(cells[at]) if isinstance(cells, list) or np.isfinite(cells[at]) else "" for at in bad}
        numbers[bad] = np.nan
        values[name] = numbers
    problems = {
        at: f"{sheet.row_word} {sheet.row_numbers[at]}: {sheet.problems.get(at) or '; '.join(faults[at])}"
        for at in sorted(faults.keys() | sheet.problems.keys())
    }
    if len(problems) == len(sheet.row_numbers):
        raise UsageError(f"{file}: no row can be used; {problems[0]}" if problems else f"{file} has no rows")
    return Observations(values, unusable, sheet.other, problems, sheet.notes, sheet.simulated)
