"""A table of observations, interpreted and checked row by row."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.errors import UsageError
from polro.inputs.occultations.netcdf import is_netcdf
from polro.reflectometry.options import WINDS, Range, WindModel, incidence_problem
from polro.reflectometry.table_delimited import read_delimited
from polro.reflectometry.table_from_netcdf import read_netcdf
from polro.reflectometry.table_numbers import doubtful_mark, read_numbers
from polro.reflectometry.table_times import read_times

_LAT, _LON = Range("lat", -90.0, 90.0, "degrees"), Range("lon", -180.0, 360.0, "degrees")
_FIRST_UNIX_S, _LAST_UNIX_S = 315_532_800, 4_102_444_800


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
    doubtful = doubtful_mark(
        cells for name, cells in sheet.needed.items() if name != "time" and isinstance(cells, list)
    )
    values, unusable, faults = {}, {}, defaultdict(list)
    for name, cells in sheet.needed.items():
        if isinstance(cells, list):
            numbers, unread = read_times(cells) if name == "time" else read_numbers(cells, doubtful)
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
