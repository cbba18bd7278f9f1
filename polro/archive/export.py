"""A selection as a file. Each function returns the content, and the number of profiles in it."""

import tempfile
from pathlib import Path

import numpy as np

from polro.archive.catalog import joined
from polro.archive.criteria import Criteria
from polro.archive.query import matching_profiles, matching_rows
from polro.products import variables
from polro.products.catalog import SCHEMA
from polro.products.csv_table import csv_bytes
from polro.store.location import Location


def selection_csv(store: Location, criteria: Criteria) -> tuple[bytes, int]:
    """A row for each profile, without its levels. Only the catalogue is read."""
    rows = joined(matching_rows(store, criteria).values(), SCHEMA)
    rows = rows.sort_by([("time", "ascending"), ("occultation_id", "ascending")])
    columns = {}
    for variable in (*variables.PLACE, *variables.BY_PROFILE):
        column = rows["file" if variable.name == "source_file" else variable.name]
        columns[variable.name] = column.to_numpy() if variable.dtype == "f4" else column.to_pylist()
    columns["time"] = np.datetime_as_string(rows["time"].to_numpy(), "us", "UTC").tolist()
    return csv_bytes(columns), len(rows)


def selection_netcdf(store: Location, criteria: Criteria) -> tuple[bytes, int]:
    profiles = matching_profiles(store, criteria)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "selection.nc")
        profiles.to_netcdf(path, engine="netcdf4")
        return path.read_bytes(), profiles.sizes["profile"]
