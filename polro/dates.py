"""The one way to read a date, on the command line and in tables. What 01/02/2020 means is never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from polro.errors import UsageError

_MIDNIGHT = re.compile(r"[ t]0?0:00(?::00(?:\.0+)?)?(?:z|\+00:00)?$")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/., ]+(\d\d?)[-/., ]+(\d\d?)\.?|(\d\d)(\d\d))")
_DAY_OF_YEAR = re.compile(r"(\d{4})\.(\d{3})")
_THREE_PARTS = re.compile(r"(\w{1,9})[-/., ]+(\w{1,9})[-/., ]+(\d{1,4})\.?", re.ASCII)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {
    spelling: str(number)
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_FIRST_YEAR, _LAST_YEAR = 1980, 2200  # GPS time starts in 1980; the upper bound catches typing errors


def from_day_of_year(year: int, day_of_year: int) -> date:
    day = date(year, 1, 1) + timedelta(days=day_of_year - 1)
    if day.year != year:
        raise ValueError(f"{year} has no day {day_of_year}")
    return day


def _plain(text: str) -> str:
    return _MIDNIGHT.sub("", text.strip().lower())


def _year_first(text: str) -> date | None:
    """These forms have one meaning, so a command need not wait for pandas. ValueError if there is no such day."""
    if match := _YEAR_FIRST.fullmatch(text):
        return date(*(int(part) for part in match.groups() if part))
    match = _DAY_OF_YEAR.fullmatch(text)
    return from_day_of_year(int(match[1]), int(match[2])) if match else None


def _in_each_order(parts: dict[str, tuple[str, ...]], past: bool) -> Iterable[tuple[str, str, date]]:
    import pandas as pd

    tomorrow = pd.Timestamp(datetime.now(UTC).date() + timedelta(days=1))
    for order in ("ymd", "dmy", "mdy"):
        table = pd.DataFrame(list(parts.values()), list(parts), list(order), dtype=object)
        short = table["y"].str.len() == 2
        spelled = table["y"].mask(short, "20" + table["y"]) + " " + table["m"].replace(_MONTH_OF) + " " + table["d"]
        days = pd.to_datetime(spelled, format="%Y %m %d", errors="coerce")
        for text, day in days[~short | (past & (days <= tomorrow))].dropna().items():
            yield str(text), order, day.date()


def possible_days(texts: Iterable[str], *, past: bool = False) -> dict[str, list[date]]:
    """The days that each of a table's dates can mean: none, one, or several if the others do not settle their order.

    A year may have two digits only if the dates are known to be `past`, as those of observations are.
    """
    readings: dict[str, dict[str, date]] = {text: {} for text in texts}
    parts = {}
    for text, found in readings.items():
        with suppress(ValueError, OverflowError):
            if day := _year_first(_plain(text)):
                found["ymd"] = day
            elif match := _THREE_PARTS.fullmatch(_plain(text)):
                parts[text] = match.groups()
    for text, order, day in _in_each_order(parts, past) if parts else ():
        readings[text][order] = day
    # Spelled months and leading years say nothing about the order in the other dates.
    telling = [text for text, three in parts.items() if len(readings[text]) == 1 and "".join(three).isdigit()]
    orders = {order for text in telling for order in readings[text]}
    settled = orders.pop() if len(orders) == 1 else ""
    return {
        text: [found[settled]] if settled in found else sorted({*found.values()}) for text, found in readings.items()
    }


def parse_day(value: str | date) -> date:
    """Read 2019-12-29, 20191229, 2019.363, 29 Dec 2019, or any other date that has one meaning."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    try:
        days = [day] if (day := _year_first(_plain(value))) else possible_days([value])[value]
        if len(days) != 1:
            doubt = f"it may be {' or '.join(map(str, days))}; " if days else ""
            raise ValueError(f"{doubt}write it as 2019-12-29, 20191229 or 2019.363")
        if not _FIRST_YEAR <= days[0].year <= _LAST_YEAR:
            raise ValueError(f"the year must be from {_FIRST_YEAR} to {_LAST_YEAR}")
    except (ValueError, OverflowError) as error:
        raise UsageError(f"{value!r} is not a date: {error}") from None
    return days[0]


def days_between(start: str | date, end: str | date) -> list[date]:
    """Every day from start to end, inclusive."""
    first, last = parse_day(start), parse_day(end)
    if last < first:
        raise UsageError(f"the end date {last} is before the start date {first}")
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
