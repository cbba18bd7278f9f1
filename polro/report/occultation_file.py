"""One occultation's product, read back for drawing."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from polro.archive.catalog import DamagedFile, stand_ins
from polro.dates import parse_day
from polro.errors import Rejection, UsageError
from polro.flags import Quality, RetrievalQuality
from polro.inputs.occultations.netcdf import open_netcdf
from polro.products.variables import BY_LEVEL, BY_PROFILE, TEXT
from polro.store import keys
from polro.store.location import Location
from polro.workers import Workers

_ID = re.compile(r"[A-Z0-9]+\.(?P<day>\d{4}\.\d{3})\.\d\d\.\d\d\.[A-Z]\d+")


@dataclass(frozen=True)
class PublishedOccultation:
    values: dict[str, np.ndarray]
    attributes: dict[str, Any]


def read_occultation(data: bytes) -> PublishedOccultation:
    """Only in a worker. ValueError if the file is damaged."""
    import netCDF4

    try:
        with open_netcdf(data):  # refuses what is cut short, which the library would read as zeros
            pass
        with netCDF4.Dataset("product.nc", memory=data) as file:
            file.set_auto_mask(False)
            values = {name: variable[...] for name, variable in file.variables.items()}
            attributes = {name: file.getncattr(name) for name in file.ncattrs()}
    except (Rejection, OSError, RuntimeError) as error:
        raise ValueError(str(error)) from None
    if "dphi" not in values or "sample_time" not in values:
        raise ValueError("it is not the product of an occultation")
    for shape, group in ((values["dphi"].shape, BY_LEVEL), ((), BY_PROFILE)):
        numbers = [variable for variable in group if variable.dtype != TEXT]
        values |= {variable.name: np.full(shape, value) for variable, value in stand_ins(numbers, values)}
    return PublishedOccultation(values, attributes)


def fetch_occultation(store: Location, occultation_id: str, workers: Workers) -> PublishedOccultation:
    if not (match := _ID.fullmatch(occultation_id)):
        raise UsageError(f"{occultation_id!r} is not an occultation's id, such as PAZ1.2019.363.22.41.G06")
    day = parse_day(match["day"])
    key = keys.occultation_product(day, occultation_id)
    if (data := store.read_if_present(key)) is None:
        raise UsageError(
            f"{occultation_id} is not published in {store.url}; `polro search --start {day} --end {day}` lists what is"
        )
    try:
        return workers.call(read_occultation, data)
    except ValueError as error:
        raise DamagedFile(store.url_of(key), error) from None


def flag_names(values: Mapping[str, Any]) -> list[str]:
    """From an occultation's values by variable name."""
    kinds = {"quality_flag": Quality, "retrieval_flag": RetrievalQuality}
    return [str(flag.name).lower() for name, kind in kinds.items() for flag in kind if int(values[name]) & flag]
