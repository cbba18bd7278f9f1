"""Listing a source without entering the folders of other days.

Those are YYYY/DDD (NASA's and CDAAC's) and YYYY.DDD (CDAAC's and ICE's). Any other folder is searched, even if its
name looks like a date: that may be the day of the download.
"""

import re
from collections.abc import Callable, Collection
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from polro.store.entry import Entry, Listing
from polro.store.location import Location
from polro.workers import in_threads

_YEAR = re.compile(r"(?:^|/)((?:19|20|21)\d\d)$")
_DAY = re.compile(r"(?:^|/)((?:19|20|21)\d\d)[./]([0-3]\d\d)(?=/|$)")
_LISTINGS_AT_ONCE = 8
_PASSED_OVER = (".", "__MACOSX", "@eaDir", "lost+found")
_ZARR_MARKS = (".zgroup", ".zarray", ".zmetadata", "zarr.json")


class Walk(NamedTuple):
    files: list[Entry]
    days: set[date]  # those that were seen to have a folder, entered or not
    zarr_stores: list[str]  # folders whose arrays were not entered


def _year(folder: str) -> int | None:
    return int(match[1]) if (match := _YEAR.search(folder)) else None


@lru_cache(maxsize=4096)
def folder_day(folder: str) -> date | None:
    """The day whose folder this is, or lies in."""
    match = _DAY.search(folder)
    return date(int(match[1]), 1, 1) + timedelta(days=int(match[2]) - 1) if match else None


def without_day(folder: str) -> str:
    """What the folders of all the days of one archive have in common."""
    return _DAY.sub("/*", folder)


def walk(location: Location, days: Collection[date], worth: Callable[[str, date], bool]) -> Walk:
    wanted, years = set(days), {day.year for day in days}
    found = Walk([], set(), [])
    archives: set[str] = set()  # folders whose years were seen to hold days
    other_years: list[str] = []
    level = [""]
    while level:
        listings: list[Listing] = list(in_threads(location.children, level, _LISTINGS_AT_ONCE))
        following: list[str] = []
        for folder, (files, children) in zip(level, listings, strict=True):
            if any(entry.name in _ZARR_MARKS for entry in files):
                found.zarr_stores.append(folder)
                files = [entry for entry in files if not re.fullmatch(r"[\d.]+", entry.name)]
                children = [child for child in children if _year(child) or folder_day(child) != folder_day(folder)]
            found.files.extend(files)
            for child in children:
                if child.rpartition("/")[2].startswith(_PASSED_OVER):
                    continue
                day, year = folder_day(child), _year(child)
                if day and not folder_day(folder):
                    found.days.add(day)
                    if _year(folder):
                        archives.add(folder.rpartition("/")[0])
                    if not (day in wanted and worth(child, day)):
                        continue
                (other_years if year and year not in years else following).append(child)
        # A folder named for another year is searched last, one at a time, until its siblings prove to be an archive.
        other_years = [folder for folder in other_years if folder.rpartition("/")[0] not in archives]
        level = following or [other_years.pop() for _ in other_years[:1]]
    found.files.sort()
    return found
