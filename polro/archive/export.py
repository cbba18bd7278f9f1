"""Profiles as the content of a file. The functions of a selection also return the number of its profiles."""

import difflib
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polro.archive.catalog import joined
from polro.archive.criteria import Criteria
from polro.archive.query import matching_profiles, matching_rows
from polro.errors import UsageError
from polro.products import variables
from polro.products.catalog import SCHEMA
from polro.products.csv_table import csv_bytes
from polro.store.location import Location

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {variable.name: variable for variable in (*variables.PLACE, *variables.BY_PROFILE)}


def selection_columns(store: Location, criteria: Criteria, names: Sequence[str] | None = None) -> dict[str, Any]:
    """By default every variable that has no height. Only the catalogue is read."""
    for name in names or ():
        if name not in _COLUMNS:
            nearest = difflib.get_close_matches(name, _COLUMNS, n=1, cutoff=0.0)[0]
            raise UsageError(f"there is no column {name!r}; did you mean {nearest}?")
    rows = joined(matching_rows(store, criteria).values(), SCHEMA)
    rows = rows.sort_by([("time", "ascending"), ("occultation_id", "ascending")])
    columns = {}
    for name in names or _COLUMNS:
        column = rows["file" if name == "source_file" else name]
        if name == "time":
            columns[name] = np.datetime_as_string(column.to_numpy(), "us", "UTC").tolist()
        else:
            columns[name] = column.to_numpy() if _COLUMNS[name].dtype == "f4" else column.to_pylist()
    return columns


def selection_csv(store: Location, criteria: Criteria, names: Sequence[str] | None = None) -> tuple[bytes, int]:
    columns = selection_columns(store, criteria, names)
    return csv_bytes(columns), len(next(iter(columns.values())))


def selection_netcdf(store: Location, criteria: Criteria) -> tuple[bytes, int]:
    profiles = matching_profiles(store, criteria)
    return netcdf_bytes(profiles), profiles.sizes["profile"]


def netcdf_bytes(data: "xr.Dataset") -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "profiles.nc")
        data.to_netcdf(path, engine="netcdf4")
        return path.read_bytes()


def levels_csv(profile: "xr.Dataset") -> bytes:
    """A row for each level of one profile. Each repeats what a reader must know to trust it."""
    names = ("occultation_id", "simulated", "pattern_id", "calibration_source")
    columns: dict[str, Any] = {name: [profile[name].item()] * profile.sizes["height"] for name in names}
    return csv_bytes(
        columns | {one.name: profile[one.name].to_numpy() for one in (variables.HEIGHT, *variables.BY_LEVEL)}
    )
