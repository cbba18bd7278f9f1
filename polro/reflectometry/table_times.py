"""Times as spreadsheets write them. What 01/02/2020 means is settled by the table's other dates, or not at all."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.timescales import day_start_unix_s

_EXAMPLE = "write it like 2019-12-29 22:10:00"
_CLOCK = re.compile(
    r"(?P<date>.+?)(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" *(?:(?P<half>[ap])\.?m\.?)? *(?:z|utc|gmt)? *(?:(?P<sign>[+-])(?P<zone>[01]\d)(?::?(?P<zone_minute>[0-5]\d))?)?",
    re.ASCII,
)
_COMPACT = re.compile(r"^(\d{8})t?(\d\d)(\d\d)(\d\d)", re.ASCII)
_DATE = re.compile(r"(\w{1,9})[-/., ]+(\w{1,9})[-/., ]+(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)", re.ASCII)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {
    spelling: str(number)
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_LONGEST = 64


def _readings(text: str) -> dict[str, date]:
    """Every day that the text can mean, by the order of its parts."""
    if not (match := _DATE.fullmatch(text)):
        return {}
    parts, readings = [part for part in match.groups() if part], {}
    tomorrow = datetime.now(UTC).date() + timedelta(days=1)
    for order in ("ymd", "dmy", "mdy"):
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(day) <= 2:
            with suppress(ValueError):
                found = date(int(year) + 2000 * (len(year) == 2), int(_MONTH_OF.get(month, month)), int(day))
                if len(year) == 4 or found <= tomorrow:  # nobody has observed the future
                    readings[order] = found
    return readings


def _days_unix_s(texts: set[str]) -> dict[str, float | str]:
    """Each date's start, or why it has none."""
    readings = {text: _readings(text) for text in texts}
    # Spelled months and leading years say nothing about the order in the other dates.
    telling = [found for text, found in readings.items() if len(found) == 1 and not re.search(r"[a-z]|^\d{4}", text)]
    orders = {order for found in telling for order in found}
    days: dict[str, float | str] = {}
    for text, found in readings.items():
        meant = {found[order] for order in orders} if len(orders) == 1 and orders <= found.keys() else {*found.values()}
        if len(meant) == 1:
            days[text] = day_start_unix_s(meant.pop())
        else:
            days[text] = f"may be {' or '.join(map(str, sorted(meant)))}" if meant else "has no valid date"
    return days


def _seconds_into_day(match: re.Match[str]) -> float | None:
    """In UTC, so perhaps outside the written day."""
    hour, minute, second = int(match["hour"]), int(match["minute"]), float((match["second"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 23) or minute > 59 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    zone_s = 3600 * int(match["zone"] or 0) + 60 * int(match["zone_minute"] or 0)
    return 3600 * hour + 60 * minute + second + (zone_s if match["sign"] == "-" else -zone_s)


def read_times(cells: list[str]) -> tuple[FloatArray, dict[int, str]]:
    """Unix seconds, NaN where there are none, and for those the reason by index. A time without a zone is UTC."""
    values, problems = np.full(len(cells), np.nan), {}
    dated: dict[int, tuple[str, float]] = {}
    for at, cell in enumerate(cells):
        text = cell.removeprefix("'").lower() if len(cell) <= _LONGEST else ""
        match = _CLOCK.fullmatch(text) or _CLOCK.fullmatch(_COMPACT.sub(r"\1 \2:\3:\4", text))
        if match and (seconds := _seconds_into_day(match)) is not None:
            dated[at] = match["date"], seconds
        elif _readings(text):
            problems[at] = f"has no time of day; {_EXAMPLE}"
        elif re.fullmatch(r"[\d.,]+", text):
            problems[at] = f"is a number, with no unit or epoch; {_EXAMPLE}"
        else:
            problems[at] = f"is not a date and time; {_EXAMPLE}"
    days = _days_unix_s({text for text, _ in dated.values()})
    for at, (text, seconds) in dated.items():
        if isinstance(day := days[text], str):
            problems[at] = f"{day}; {_EXAMPLE}"
        else:
            values[at] = day + seconds
    return values, problems
