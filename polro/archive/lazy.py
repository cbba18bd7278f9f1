"""A selection made from the catalogue alone, whose levels are read from the daily products when they are used."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial

import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from polro.archive.catalog import DamagedFile, joined, stand_ins
from polro.archive.combine import described, no_profiles
from polro.arrays import IntArray
from polro.calibration.profile import HEIGHTS_KM
from polro.errors import PolroError
from polro.inputs.datasets import NETCDF_LOCK
from polro.products import variables
from polro.products.catalog import SCHEMA
from polro.store import keys
from polro.store.location import Location
from polro.workers import in_threads

_DAYS_AT_ONCE = 4  # each is several MB


@dataclass(frozen=True)
class _Profiles:
    """Where each selected profile lies. It holds no connection, so that Dask can send it to other processes."""

    url: str
    endpoint: str | None
    days: np.ndarray
    ids: np.ndarray
    means_mm: np.ndarray  # dphi_mean_0_10km, which shows whether a profile has been calibrated again


class _Unread(BackendArray):
    """One variable of the selected profiles, with or without levels."""

    def __init__(self, profiles: _Profiles, variable: variables.Variable, levels: tuple[int, ...]) -> None:
        self.profiles, self.variable, self.shape = profiles, variable, (len(profiles.ids), *levels)
        self.dtype = np.dtype(object if variable.dtype == variables.TEXT else variable.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        rows, *levels = (np.arange(size)[part] for size, part in zip(self.shape, key, strict=True))
        flat, store = np.ravel(rows), Location(self.profiles.url, self.profiles.endpoint)
        each = [size for part in levels for size in np.shape(part)]
        values, days = np.empty((flat.size, *each), self.dtype), self.profiles.days[flat]
        order = np.argsort(days, kind="stable")
        groups = np.split(order, np.unique(days[order], return_index=True)[1][1:]) if values.size else []
        parts = in_threads(partial(self._of_day, store), [flat[group] for group in groups], _DAYS_AT_ONCE)
        for group, part in zip(groups, parts, strict=True):
            values[group] = part[:, *levels]
        return values.reshape((*np.shape(rows), *each))

    def _of_day(self, store: Location, rows: IntArray) -> np.ndarray:
        key, name = keys.daily_product(self.profiles.days[rows[0]].item()), self.variable.name
        data = store.read(key)
        try:
            with NETCDF_LOCK, netCDF4.Dataset("product.nc", memory=data) as file:
                file.set_auto_mask(False)
                ids, means_mm = file["occultation_id"][:], file["dphi_mean_0_10km"][:]
                lacking = stand_ins([self.variable], file.variables)
                values = np.full((len(ids), *self.shape[1:]), lacking[0][1]) if lacking else file[name][:]
        except (OSError, RuntimeError, IndexError) as error:
            raise DamagedFile(store.url_of(key), error) from None
        place = {occultation_id: at for at, occultation_id in enumerate(ids)}
        at = [place.get(occultation_id, -1) for occultation_id in self.profiles.ids[rows]]
        if -1 in at or not np.array_equal(means_mm[at], self.profiles.means_mm[rows], equal_nan=True):
            raise PolroError(f"{store.url_of(key)} has been published again since the selection was made: select again")
        return values[at]


def _values(column: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_timestamp(column.type):
        return column.to_numpy().astype("datetime64[ns]")
    if not pa.types.is_string(column.type):
        return np.array(column)
    coded = column.fill_null("").dictionary_encode().combine_chunks()  # so that equal texts are one object
    return coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()]


def lazy_profiles(rows_by_day: Mapping[date, pa.Table], url: str, endpoint: str | None) -> xr.Dataset:
    form = no_profiles()
    if not rows_by_day:
        return described(form, {})
    rows = joined(rows_by_day.values(), SCHEMA)
    # Each column is put in order by itself, since a sorted copy of a mission's whole table is large.
    order = pc.sort_indices(rows, [("time", "ascending"), ("occultation_id", "ascending")]).to_numpy()
    data = {
        name: xr.Variable("profile", _values(rows["file" if name == "source_file" else name])[order], variable.attrs)
        for name, variable in form.variables.items()
        if variable.dims == ("profile",)
    }
    ids, means_mm = (data[name].to_numpy() for name in ("occultation_id", "dphi_mean_0_10km"))
    profiles = _Profiles(url, endpoint, rows["day"].to_numpy()[order], ids, means_mm)
    unread: dict[tuple[str, ...], list[variables.Variable]] = {("profile", "height"): [*variables.BY_LEVEL]}
    # The catalogue does not hold a weather model's variables, so its stage's manifests tell whether there are any.
    if rows_by_day.keys() & keys.dated(Location(url, endpoint).find(keys.manifest_folder("model"))).keys():
        unread["profile", "height"] += variables.OPTIONAL_BY_LEVEL
        unread["profile",] = variables.OPTIONAL_BY_PROFILE
    for by, group in unread.items():
        for one in group:
            values = indexing.LazilyIndexedArray(_Unread(profiles, one, HEIGHTS_KM.shape * (len(by) - 1)))
            data[one.name] = xr.Variable(by, values, one.attributes)
    return described(xr.Dataset(data, {"height": form["height"]}, form.attrs).set_coords(form.coords), {})
