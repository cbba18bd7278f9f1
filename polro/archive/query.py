"""Selecting published profiles: the catalogue says which days to open."""

import os
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa

from polro.archive.catalog import READS_AT_ONCE, DamagedFile, catalogs, read_catalog, with_fate
from polro.archive.criteria import COLUMNS, Criteria, Limits, Moment, Names, criteria_from
from polro.errors import Rejection
from polro.store import keys
from polro.store.location import Location
from polro.store.versioning import open_store
from polro.workers import in_threads

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def matching_rows(store: Location, criteria: Criteria, columns: Sequence[str] | None = None) -> dict[date, pa.Table]:
    """The catalogue's rows that meet the criteria, for each day that has any."""

    def of_day(key: str) -> pa.Table:
        rows = with_fate(read_catalog(store, key, columns), "published")
        return rows.filter(criteria.met_by(rows)) if len(rows) else rows

    days = criteria.of_its_days(catalogs(store, *criteria.days))
    tables = zip(days, in_threads(of_day, days.values(), READS_AT_ONCE), strict=True)
    return {day: rows for day, rows in tables if len(rows)}


def matching_profiles(store: Location, criteria: Criteria) -> "xr.Dataset":
    from polro.archive.combine import combine, completed
    from polro.inputs.datasets import load_dataset

    products = [keys.daily_product(day) for day in matching_rows(store, criteria, ("fate", *COLUMNS))]
    parts = []
    for key, data in zip(products, in_threads(store.read, products, READS_AT_ONCE), strict=True):
        try:
            day = completed(load_dataset(data))
            # Tested again, because a run may have published the day anew since its catalogue was read.
            parts.append(day.isel(profile=criteria.met_by(day)))
        except (Rejection, OSError, RuntimeError, KeyError) as error:
            raise DamagedFile(store.url_of(key), error) from None
    return combine([part for part in parts if part.sizes["profile"]])


def _days(start: Moment | None, end: Moment | None) -> tuple[date | None, date | None]:
    return criteria_from(start=start, end=end).calendar_days


class Archive:
    """The published profiles of a store. `open_archive` makes one. No method writes to the store."""

    def __init__(self, store: Location, endpoint: str | None = None) -> None:
        self._store, self._endpoint = store, endpoint

    def __repr__(self) -> str:
        return f"<polro archive {self._store.url}>"

    def select(
        self,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        box: Sequence[float] | None = None,
        rain_mm_h: Limits | None = None,
        tb_k: Limits | None = None,
        dphi_wave_mm: Limits | None = None,
        transmitter: Names | None = None,
        with_flags: Names | None = None,
        without_flags: Names | None = None,
        occultation_id: Names | None = None,
        calibration_source: Names | None = None,
        lazy: bool = False,
    ) -> "xr.Dataset":
        """Select the profiles that meet every criterion given.

        Limits are inclusive, and a profile whose rain, Tb or phase is unknown meets no limit on it.

        Args:
            start: The first UTC day or time. A time without a zone is UTC.
            end: The last UTC day or time.
            box: The sides (west, south, east, north) in degrees. The box reaches eastward from its west side, so
                (170, -20, -170, 20) crosses the date line.
            rain_mm_h: The limits (least, most) of `rain_mean_6km` in mm/h. None leaves an end open.
            tb_k: The limits of `tb_min_6km` in K.
            dphi_wave_mm: The limits of `dphi_wave_mean_0_10km` in mm.
            transmitter: One transmitter, such as "G06", or several.
            with_flags: Names from `quality_flag` and `retrieval_flag`, which must all be set.
            without_flags: Names of flags of which none may be set.
            occultation_id: One id, such as "PAZ1.2019.363.22.41.G06", or several. An id that is not published
                selects nothing.
            calibration_source: Whose calibration `dphi` is: "polro", "ICE" or "JPL", or several of them.
            lazy: If true, only the catalogue is read now, and each variable on `height` is read when it is used.

        Returns:
            A Dataset on `profile` and `height` with the daily product's variables, in order of time.

        Raises:
            PolroError: A criterion is wrong, or a file of the store is missing or damaged.
        """
        from polro.archive.combine import ORIGIN
        from polro.archive.lazy import lazy_profiles

        criteria = criteria_from(
            start=start,
            end=end,
            box=box,
            rain_mm_h=rain_mm_h,
            tb_k=tb_k,
            dphi_wave_mm=dphi_wave_mm,
            transmitter=transmitter,
            with_flags=with_flags,
            without_flags=without_flags,
            occultation_id=occultation_id,
            calibration_source=calibration_source,
        )
        store, origin = self._store, (self._store.url, self._endpoint)
        profiles = (
            lazy_profiles(matching_rows(store, criteria), *origin) if lazy else matching_profiles(store, criteria)
        )
        profiles["occultation_id"].encoding[ORIGIN] = origin
        return profiles

    def occultation(self, occultation_id: str) -> "xr.Dataset":
        """Open one published occultation with its series and its rays.

        Args:
            occultation_id: Its id, such as "PAZ1.2019.363.22.41.G06".

        Returns:
            A Dataset in memory with the profile on `height`, the series on `sample_time`, and the rays on `ray` and
            `point`. It has the form that `calibrate` returns.

        Raises:
            PolroError: The occultation is not published, or its file is damaged.
        """
        from polro.archive.occultation import published_occultation

        return published_occultation(self._store, occultation_id)

    def days(self, *, start: Moment | None = None, end: Moment | None = None) -> "pd.DataFrame":
        """List the days that the store has processed.

        Args:
            start: The first UTC day. By default it is the store's first.
            end: The last UTC day. By default it is the store's last.

        Returns:
            A pandas table with the index `day`. It counts the profiles that are `published`, `provisional` and
            `simulated` and the files that were `rejected`, and names the day's patterns in `pattern_id`.
        """
        from polro.archive.tables import days_table

        return days_table(self._store, *_days(start, end))

    def rejections(self, *, start: Moment | None = None, end: Moment | None = None) -> "pd.DataFrame":
        """List the input files that could not be used.

        Args:
            start: The first UTC day. Files that belong to no day are listed only if neither day is given.
            end: The last UTC day.

        Returns:
            A pandas table with a row for each file, and the columns `day`, `occultation_id`, `kind`, `file`,
            `reason` and `detail`.
        """
        from polro.archive.tables import rejections_table

        return rejections_table(self._store, *_days(start, end))


def open_archive(url: str | os.PathLike[str], *, endpoint: str | None = None) -> Archive:
    """Open a store for reading.

    Args:
        url: The store's folder or s3:// URL.
        endpoint: The address of an S3 server other than AWS.

    Returns:
        An archive, with the methods `select`, `occultation`, `days` and `rejections`.

    Raises:
        PolroError: The place cannot be read, or holds no store of a format that this release knows.
    """
    return Archive(open_store(os.fspath(url), endpoint), endpoint)
