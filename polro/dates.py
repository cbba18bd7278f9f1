"""Days as users type them."""

import re
from datetime import date, datetime, timedelta

from polro.errors import UsageError

_CALENDAR = re.compile(r"(\d{4})(-?)(\d{2})\2(\d{2})")
_DAY_OF_YEAR = re.compile(r"(\d{4})\.(\d{3})")
_FIRST_YEAR, _LAST_YEAR = 1980, 2200  # GPS time starts in 1980; the upper bound catches typing errors


def from_day_of_year(year: int, day_of_year: int) -> date:
    day = date(year, 1, 1) + timedelta(days=day_of_year - 1)
    if day.year != year:
        raise ValueError(f"{year} has no day {day_of_year}")
    return day


def parse_day(value: str | date) -> date:
    """Read 2019-12-29, 20191229 or 2019.363."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    text = value.strip()
    try:
        if match := _CALENDAR.fullmatch(text):
            day = date(int(match[1]), int(match[3]), int(match[4]))
        elif match := _DAY_OF_YEAR.fullmatch(text):
            day = from_day_of_year(int(match[1]), int(match[2]))
        else:
            raise ValueError("write it as 2019-12-29, 20191229 or 2019.363")
        if not _FIRST_YEAR <= day.year <= _LAST_YEAR:
            raise ValueError(f"the year must be from {_FIRST_YEAR} to {_LAST_YEAR}")
    except (ValueError, OverflowError) as error:
        raise UsageError(f"{value!r} is not a date: {error}") from None
    return day


def days_between(start: str | date, end: str | date) -> list[date]:
    """Every day from start to end, inclusive."""
    first, last = parse_day(start), parse_day(end)
    if last < first:
        raise UsageError(f"the end date {last} is before the start date {first}")
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
