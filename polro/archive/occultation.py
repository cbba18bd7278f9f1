"""One published occultation with its series and rays, and the way to it from a profile of a selection."""

import re

import numpy as np
import xarray as xr

from polro.archive.catalog import DamagedFile
from polro.archive.combine import ORIGIN, completed
from polro.archive.criteria import day_of_id, id_from
from polro.errors import Rejection, UsageError
from polro.inputs.datasets import NETCDF_LOCK, load_dataset
from polro.inputs.occultations.netcdf import open_netcdf
from polro.products import variables
from polro.store import keys
from polro.store.location import Location

_DAILY = re.compile(r"(?P<store>.+)/products/daily/\d{4}/[^/]+")


def is_product(data: bytes) -> bool:
    """Whether it is a file of profiles or a pattern that polro wrote."""
    try:
        with NETCDF_LOCK, open_netcdf(data) as file:
            return {"software_version", "pattern_id"} <= file.attributes.keys()
    except Rejection:  # whoever reads it next says what is wrong with it
        return False


def as_profile(product: xr.Dataset) -> xr.Dataset:
    """An occultation's file holds its texts as attributes. Here they are also variables, as in the daily product."""
    texts = {
        variable.name: xr.Variable((), str(product.attrs.get(variable.name, "")), variable.attributes)
        for variable in (*variables.PLACE, *variables.BY_PROFILE, *variables.OPTIONAL_BY_PROFILE)
        if variable.dtype == variables.TEXT and variable.name in product.attrs
    }
    return completed(product.assign(texts)).set_coords("occultation_id")


def published_occultation(store: Location, name: str) -> xr.Dataset:
    occultation_id = id_from(str(np.asarray(name)))
    day = day_of_id(occultation_id)
    key = keys.occultation_product(day, occultation_id)
    if (data := store.read_if_present(key)) is None:
        raise UsageError(f"{occultation_id} is not published in {store.url}; the archive's rejections() may say why")
    try:
        return as_profile(load_dataset(data))
    except (Rejection, OSError, RuntimeError, ValueError) as error:
        raise DamagedFile(store.url_of(key), error) from None


def occultation_of_profile(profile: xr.Dataset) -> xr.Dataset:
    """For one profile of a selection, or of a daily product that was opened where it lies in its store."""
    ids = profile["occultation_id"]
    if ids.size != 1:
        raise UsageError(f"the dataset has {ids.size} profiles: pick one, as in .isel(profile=0)")
    name = str(ids.to_numpy().item())
    if origin := ids.encoding.get(ORIGIN):
        return published_occultation(Location(*origin), name)
    if daily := _DAILY.fullmatch(str(profile.encoding.get("source", ""))):
        return published_occultation(Location(daily["store"]), name)
    raise UsageError(
        f"the profile {name} has no rays, and does not say which store it is from: "
        f"open it with polro.open_archive(STORE).occultation({name!r})"
    )
