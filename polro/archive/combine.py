"""Parts of daily products as one dataset, whose attributes describe the selection and not its days."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from polro.archive.catalog import stand_ins
from polro.calibration.profile import HEIGHTS_KM
from polro.flags import Quality
from polro.products import variables
from polro.products.netcdf import common_attributes, iso_time
from polro.version import __version__

ORIGIN = "polro_store"  # in the encoding of occultation_id: the store's URL and endpoint, which lead to the rays
PROVISIONAL = Quality.PROVISIONAL | Quality.PROVISIONAL_PATTERN
_TITLE = "Selection of polarimetric radio occultation profiles"
_OF_ONE_FILE = ("id", "fingerprint", "geospatial_bounds", "geospatial_bounds_crs", "geospatial_bounds_vertical_crs")
_MODELS = ("pattern_id", "rain_model_id")
_TIME_ENCODING = {"units": variables.TIME_UNITS, "calendar": "standard", "dtype": "f8"}


def no_profiles() -> xr.Dataset:
    def empty(variable: variables.Variable, *dimensions: str) -> xr.Variable:
        values = np.empty((0, len(HEIGHTS_KM))[: len(dimensions)], str if variable.dtype == "text" else variable.dtype)
        flags = {key: np.array(value, values.dtype) for key, value in variable.extra.items() if key == "flag_values"}
        return xr.Variable(dimensions, values, variable.attributes | flags)

    data = {variable.name: empty(variable, "profile", "height") for variable in variables.BY_LEVEL}
    data |= {variable.name: empty(variable, "profile") for variable in variables.BY_PROFILE}
    place = {variable.name: empty(variable, "profile") for variable in variables.PLACE}
    place["occultation_id"].attrs["cf_role"] = "profile_id"
    time = {key: value for key, value in place["time"].attrs.items() if key not in _TIME_ENCODING}
    place["time"] = xr.Variable("profile", np.empty(0, "datetime64[ns]"), time)
    height = xr.Variable("height", HEIGHTS_KM, variables.HEIGHT.attributes)
    return xr.Dataset(data, place | {"height": height}, {"featureType": "profile", "cdm_data_type": "Profile"})


def _filled(
    day: xr.Dataset, by_level: Sequence[variables.Variable], by_profile: Sequence[variables.Variable]
) -> xr.Dataset:
    each = ("profile",) if "profile" in day.dims else ()
    added = {
        variable.name: xr.Variable(by, np.full([day.sizes[name] for name in by], value), variable.attributes)
        for by, group in (((*each, "height"), by_level), (each, by_profile))
        for variable, value in stand_ins(group, day.variables)
    }
    return day.assign(added)


def completed(day: xr.Dataset) -> xr.Dataset:
    """A product of any release, with every variable of this one and the names of all its flags."""
    day = _filled(day, variables.BY_LEVEL, variables.BY_PROFILE)
    for variable in (*variables.BY_LEVEL, *variables.BY_PROFILE):
        attributes = day[variable.name].attrs
        if np.size(attributes.get("flag_masks", ())) < len(variable.extra.get("flag_masks", ())):
            attributes.update(variable.extra)
    return day


def _stacked(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """A model's or a later release's variable is NaN, or empty text, in the days that lack it."""
    known = {name: variable for part in parts for name, variable in part.data_vars.items()}
    optional = [
        [variable for variable in group if variable.name in known]
        for group in (variables.OPTIONAL_BY_LEVEL, variables.OPTIONAL_BY_PROFILE)
    ]
    parts = [_filled(part, *optional) for part in parts]
    blanks = {name: "" if variable.dtype.kind in "UOT" else np.nan for name, variable in known.items()}
    whole = xr.concat(
        parts, "profile", data_vars="all", coords="minimal", compat="override", join="outer", fill_value=blanks
    )
    for name, variable in known.items():
        whole[name].attrs = dict(variable.attrs)
    return whole.sortby(["time", "occultation_id"])


def _shared(parts: Sequence[xr.Dataset]) -> dict[str, Any]:
    """What every day says alike. Of its provenance, what any day says."""
    shared = {
        key: value
        for key, value in parts[0].attrs.items()
        if key not in _OF_ONE_FILE
        and all(key in part.attrs and np.array_equal(part.attrs[key], value) for part in parts)
    }
    for key in ("software_version", "product_version"):
        shared[key] = " ".join(sorted({part.attrs.get(key, "") for part in parts})).strip()
    return shared


def _extent(data: xr.Dataset) -> dict[str, Any]:
    unix_s = (data["time"].values - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    return {
        "time_coverage_start": iso_time(unix_s.min()),
        "time_coverage_end": iso_time(unix_s.max()),
        "time_coverage_duration": f"PT{np.ptp(unix_s):.0f}S",
        **{
            f"geospatial_{axis}_{end}": float(getattr(data[axis], end)())
            for axis in ("lat", "lon")
            for end in ("min", "max")
        },
        "platform": ", ".join(sorted(set(data["receiver"].values))),
        **{name: " ".join(sorted(set(data[name].values))).strip() for name in _MODELS},
        "product_status": "provisional" if (data["quality_flag"].values & PROVISIONAL).any() else "final",
    }


def combine(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """In order of time. Without parts, a dataset with every variable and no profile."""
    if not parts:
        return described(no_profiles(), {})
    return described(_stacked(parts).drop_encoding(), _shared(parts))


def described(data: xr.Dataset, shared: dict[str, Any]) -> xr.Dataset:
    """With the attributes of a selection. `shared` are those that its days agree on."""
    own = common_attributes("", _TITLE, "", bool(data["simulated"].values.any()), {})
    now = iso_time(datetime.now(UTC).timestamp())
    data.attrs = (
        (shared or data.attrs | {"Conventions": own["Conventions"]})
        | (_extent(data) if data.sizes["profile"] else {})
        | {key: own[key] for key in ("title", "comment", "source")}
        | {"date_created": now, "history": f"{now} selected from the daily products by polro {__version__}"}
    )
    # So that `to_netcdf` writes what the daily products hold.
    for name, variable in data.variables.items():
        if name in data.coords:
            variable.encoding = {"_FillValue": None} | (_TIME_ENCODING if name == "time" else {})
        elif variable.ndim > 1 and variable.size:
            variable.encoding = {"zlib": True, "complevel": 1}
    return data
