"""The 10.7 cm solar flux that drives the ionosphere model: CelesTrak's files and the built-in monthly table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from importlib import resources

from polro.errors import UsageError
from polro.inputs.text import decode_text
from polro.inputs.typed_table import Row, read_rows

_DATE, _MEAN, _KIND = "DATE", "F10.7_OBS_CENTER81", "F10.7_DATA_TYPE"
_OBSERVED, _DAILY_FORECAST, _MONTHLY_FORECAST = "OBS", "PRD", "PRM"
_INTERPOLATED = "INT"  # a day without a measurement, between observed ones
_SECTIONS = {"OBSERVED": _OBSERVED, "DAILY_PREDICTED": _DAILY_FORECAST, "MONTHLY_PREDICTED": _MONTHLY_FORECAST}
_OBSERVED_FIELDS = 33
_PLAUSIBLE_SFU = (50.0, 400.0)
_HALF_WINDOW = timedelta(days=40)


@dataclass(frozen=True)
class SolarFlux:
    """Mean F10.7 by day, or in the monthly table by the first day of each month."""

    observed_sfu: Mapping[date, float]
    predicted_sfu: Mapping[date, float]


@dataclass(frozen=True)
class FluxValue:
    f107_sfu: float
    source: str  # in words, for a product's provenance
    extrapolated: bool  # nothing observed covers the day


def solar_flux_on(day: date, celestrak: SolarFlux | None) -> FluxValue:
    """The best flux for a day. An observation, from either table, goes before a forecast.

    A day that neither table covers takes the nearest value of the two.
    """
    if celestrak is not None and day in celestrak.observed_sfu:
        settled = max(celestrak.observed_sfu) - day >= _HALF_WINDOW
        source = "CelesTrak centred 81-day mean" + ("" if settled else ", partly predicted")
        return FluxValue(celestrak.observed_sfu[day], source, extrapolated=False)
    monthly, month = builtin_solar_flux().observed_sfu, day.replace(day=1)
    if month in monthly:
        return FluxValue(monthly[month], "built-in monthly mean", extrapolated=False)
    if celestrak is not None and day in celestrak.predicted_sfu:
        return FluxValue(celestrak.predicted_sfu[day], "CelesTrak centred 81-day mean, predicted", extrapolated=True)
    nearest = min(monthly, key=lambda other: abs(other - month))
    if celestrak is not None:
        daily = {**celestrak.predicted_sfu, **celestrak.observed_sfu}
        own = min(daily, key=lambda other: abs(other - day))
        if abs(own.replace(day=1) - month) <= abs(nearest - month):
            return FluxValue(daily[own], f"CelesTrak centred 81-day mean of {own}", extrapolated=True)
    return FluxValue(monthly[nearest], f"built-in monthly mean of {nearest:%Y-%m}", extrapolated=True)


@cache
def builtin_solar_flux() -> SolarFlux:
    """Monthly means of the observed flux."""
    table = resources.files("polro") / "data" / "f107_monthly.csv"
    rows = read_rows(table.read_text("utf-8"), table.name, ("month", "f107_observed_sfu"))
    return SolarFlux(
        {date.fromisoformat(f"{row.cells['month']}-01"): _flux_sfu(row, "f107_observed_sfu") for row in rows}, {}
    )


def read_celestrak(data: bytes, name: str) -> SolarFlux:
    """The centred 81-day means of observed flux (not those adjusted to 1 AU), from the text or the CSV form."""
    text = decode_text(data, name, ascii_values=True)
    is_text_form = re.search(r"^[ \t]*(DATATYPE|BEGIN)[ \t]", text, re.MULTILINE | re.IGNORECASE)
    rows = _text_rows(text, name) if is_text_form else read_rows(text, name, (_DATE, _KIND, _MEAN))
    observed: dict[date, float] = {}
    predicted: dict[date, float] = {}
    tables = {_OBSERVED: observed, _INTERPOLATED: observed, _DAILY_FORECAST: predicted}
    for row in rows:
        day, kind = row.day(_DATE), row.cells[_KIND].upper()
        if kind == _MONTHLY_FORECAST:
            continue
        if not row.complete:
            raise row.error(_DATE, "begins a row with too few cells; the file is cut short or damaged")
        if kind not in tables:
            raise row.error(_KIND, "is not OBS, INT, PRD or PRM")
        flux_sfu = _flux_sfu(row, _MEAN)
        if tables[kind].setdefault(day, flux_sfu) != flux_sfu:
            raise row.error(_DATE, "stands twice, with different fluxes")
    if not observed:
        raise UsageError(f"{name} holds no observed day; use CelesTrak's SW-All or SW-Last5Years, as .txt or .csv")
    return SolarFlux(observed, predicted)


def _text_rows(text: str, name: str) -> Iterator[Row]:
    """Fields are counted from the line's end, so that stray spaces and the forecasts' blank fields do no harm."""
    section = None
    for number, line in enumerate(text.split("\n"), start=1):
        fields = line.partition("#")[0].upper().split()
        if not fields:
            continue
        if fields[0] in ("BEGIN", "END"):
            section = _SECTIONS.get("_".join(fields[1:])) if fields[0] == "BEGIN" else None
        elif section in (_OBSERVED, _DAILY_FORECAST):
            expected = _OBSERVED_FIELDS if section == _OBSERVED else _OBSERVED_FIELDS - 1  # forecasts have no qualifier
            if len(fields) != expected:
                raise UsageError(
                    f"{name}, line {number}: the row {line.strip()[:10]!r} has {len(fields)} fields, not {expected}; "
                    "the file is cut short or damaged"
                )
            yield Row(name, number, {_DATE: " ".join(fields[:3]), _KIND: section, _MEAN: fields[-2]})


def _flux_sfu(row: Row, column: str) -> float:
    low, high = _PLAUSIBLE_SFU
    # Within this range a comma can only be a decimal one.
    value = row.cells[column].replace(",", ".")
    if not re.fullmatch(r"\d+(\.\d*)?", value, re.ASCII) or not low <= float(value) <= high:
        raise row.error(column, f"is not a flux between {low:.0f} and {high:.0f} sfu")
    return float(value)
