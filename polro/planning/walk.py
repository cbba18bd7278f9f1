"""Finding files in any folder layout, while listing only the wanted days in the archives' own.

Those are YYYY/DDD (NASA's and CDAAC's) and YYYY.DDD (CDAAC's and ICE's). Any other folder is searched, even if its
name looks like a date: that may be the day of the download.
"""

import re
from collections.abc import Callable, Collection
from datetime import date

from polro.store.entry import Entry, Listing
from polro.store.location import Location
from polro.workers import in_threads

_YEAR = re.compile(r"(?:^|/)((?:19|20|21)\d\d)$")
_DAY = re.compile(r"(?:^|/)((?:19|20|21)\d\d)[./]([0-3]\d\d)$")
_LISTINGS_AT_ONCE = 8
_PASSED_OVER = (".", "__MACOSX", "@eaDir", "lost+found")


def _year(folder: str) -> int | None:
    return int(match[1]) if (match := _YEAR.search(folder)) else None


def _day(folder: str) -> tuple[int, int] | None:
    return (int(match[1]), int(match[2])) if (match := _DAY.search(folder)) else None


def files_for(
    location: Location, days: Collection[date], worth: Callable[[str, date], bool] = lambda folder, day: True
) -> list[Entry]:
    """Every file that may belong to these days, and perhaps others. `worth` can rule out a day's folder unlisted."""
    wanted = {(day.year, day.timetuple().tm_yday): day for day in days}
    years = {year for year, _ in wanted}
    files: list[Entry] = []
    archives: set[str] = set()  # folders whose years were seen to hold days
    other_years: list[str] = []
    level = [""]
    while level:
        listings: list[Listing] = list(in_threads(location.children, level, _LISTINGS_AT_ONCE))
        following: list[str] = []
        for folder, listing in zip(level, listings, strict=True):
            files += listing.files
            if _year(folder) and any(_day(child) for child in listing.folders):
                archives.add(folder.rpartition("/")[0])
            for child in listing.folders:
                day, year = _day(child), _year(child)
                if child.rpartition("/")[2].startswith(_PASSED_OVER):
                    continue
                if day and not (day in wanted and worth(child, wanted[day])):
                    continue
                (other_years if year and year not in years else following).append(child)
        # A folder named for another year is searched last, one at a time, until its siblings prove to be an archive.
        other_years = [folder for folder in other_years if folder.rpartition("/")[0] not in archives]
        level = following or [other_years.pop() for _ in other_years[:1]]
    return sorted(files)
