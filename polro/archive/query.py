"""Selecting published profiles: the catalogue says which days to open."""

import os
import threading
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa

from polro.archive.catalog import READS_AT_ONCE, DamagedFile, catalogs, read_catalog, with_fate
from polro.archive.criteria import COLUMNS, Criteria, Limits, Moment, Names, criteria_from
from polro.store import keys
from polro.store.location import Location
from polro.store.versioning import open_store
from polro.workers import in_threads

if TYPE_CHECKING:
    import xarray as xr

_NETCDF = threading.Lock()  # the library crashes if two threads are in it


def matching_rows(store: Location, criteria: Criteria, columns: Sequence[str] | None = None) -> dict[date, pa.Table]:
    """The catalogue's rows that meet the criteria, for each day that has any."""

    def of_day(key: str) -> pa.Table:
        rows = with_fate(read_catalog(store, key, columns), "published")
        return rows.filter(criteria.met_by(rows)) if len(rows) else rows

    days = catalogs(store, *criteria.days)
    tables = zip(days, in_threads(of_day, days.values(), READS_AT_ONCE), strict=True)
    return {day: rows for day, rows in tables if len(rows)}


def matching_profiles(store: Location, criteria: Criteria) -> "xr.Dataset":
    import netCDF4
    import xarray as xr

    from polro.archive.combine import combine, completed

    products = [keys.daily_product(day) for day in matching_rows(store, criteria, ("fate", *COLUMNS))]
    parts = []
    for key, data in zip(products, in_threads(store.read, products, READS_AT_ONCE), strict=True):
        try:
            with _NETCDF, netCDF4.Dataset("product.nc", memory=data) as file:
                day = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_timedelta=False).load()
                day.set_close(None)
            day = completed(day)
            # Tested again, because a run may have published the day anew since its catalogue was read.
            parts.append(day.isel(profile=criteria.met_by(day)))
        except (OSError, RuntimeError, KeyError) as error:
            raise DamagedFile(store.url_of(key), error) from None
    return combine([part for part in parts if part.sizes["profile"]])


class Archive:
    """The published profiles of a store. `open_archive` makes one."""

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
    ) -> "xr.Dataset":
        """The profiles that meet every criterion given, in order of time, with the daily product's variables.

        Limits are inclusive, and a profile whose rain, Tb or phase is unknown meets no limit on it.

        start, end: UTC days, or times; those without a zone are UTC.
        box: (west, south, east, north) in degrees. It reaches eastward from west, so (170, -20, -170, 20) crosses the
            date line.
        rain_mm_h, tb_k: (least, most) of `rain_mean_6km` and `tb_min_6km`. None leaves an end open.
        dphi_wave_mm: the same of `dphi_wave_mean_0_10km`.
        transmitter: one such as "G06", or several.
        with_flags, without_flags: names from `quality_flag` and `retrieval_flag`. All of the first must be set, and
            none of the second.
        """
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
        )
        from polro.archive.combine import ORIGIN

        profiles = matching_profiles(self._store, criteria)
        profiles["occultation_id"].encoding[ORIGIN] = (self._store.url, self._endpoint)
        return profiles


def open_archive(url: str | os.PathLike[str], *, endpoint: str | None = None) -> Archive:
    """Open the store in a folder or at an s3:// URL, for reading. `endpoint` names an S3 server other than AWS."""
    return Archive(open_store(os.fspath(url), endpoint), endpoint)
