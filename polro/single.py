"""One occultation's file, read or calibrated in the caller's own process."""

import os

import xarray as xr

from polro.archive.occultation import as_profile
from polro.inputs.datasets import NETCDF_LOCK, load_dataset
from polro.store.location import read_url

__all__ = ["NETCDF_LOCK", "open_occultation"]


def open_occultation(path: str | os.PathLike[str]) -> xr.Dataset:
    return as_profile(load_dataset(read_url(os.fspath(path))))
