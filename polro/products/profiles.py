"""The daily product, and the file of each occultation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from polro.arrays import FloatArray
from polro.calibration.profile import HEIGHTS_KM
from polro.colocation.model import ModelFlag
from polro.flags import Quality
from polro.products import variables
from polro.products.netcdf import Content, common_attributes, iso_time

Row = dict[str, Any]  # one occultation's values, by variable name

_PROVISIONAL = Quality.PROVISIONAL | Quality.PROVISIONAL_PATTERN
_SUMMARY = (
    "Calibrated phase difference between the horizontal and vertical polarisations of GNSS signals that crossed the "
    "Earth's limb, by tangent height, with the rain, cloud-top temperature and Faraday rotation along the rays."
)


@dataclass(frozen=True)
class Provenance:
    settings: Mapping[str, Any]
    fingerprint: str  # of the day's publish stage
    publisher: Mapping[str, str]  # the operator's own global attributes


def _by_level(row: Row) -> list[variables.Variable]:
    return [*variables.BY_LEVEL, *(variable for variable in variables.OPTIONAL_BY_LEVEL if variable.name in row)]


def _by_profile(row: Row) -> list[variables.Variable]:
    return [*variables.BY_PROFILE, *(variable for variable in variables.OPTIONAL_BY_PROFILE if variable.name in row)]


def _attributes(name: str, title: str, rows: Sequence[Row], provenance: Provenance) -> dict[str, Any]:
    time, lat, lon = (np.array([row[key] for row in rows]) for key in ("time", "lat", "lon"))
    simulated = any(
        row["simulated"] or np.any(row.get("model_flag", 0) & ModelFlag.SIMULATED_MODEL.value) for row in rows
    )
    box = [(lat.min(), lon.min()), (lat.max(), lon.min()), (lat.max(), lon.max()), (lat.min(), lon.max())]
    corners = ", ".join(f"{y:.4f} {x:.4f}" for y, x in [*box, box[0]])
    own = common_attributes(name, title, _SUMMARY, simulated, provenance.settings) | {
        "processing_level": "Level 1b: calibrated",
        "platform": ", ".join(sorted({row["receiver"] for row in rows})),
        "instrument": "polarimetric GNSS radio occultation receiver",
        "standard_name_vocabulary": "CF Standard Name Table",
        "time_coverage_start": iso_time(time.min()),
        "time_coverage_end": iso_time(time.max()),
        "time_coverage_duration": f"PT{np.ptp(time):.0f}S",
        "geospatial_bounds": f"POLYGON (({corners}))" if len(rows) > 1 else f"POINT ({lat[0]:.4f} {lon[0]:.4f})",
        "geospatial_bounds_crs": "EPSG:4326",
        "geospatial_bounds_vertical_crs": "EPSG:5714",
        "time_coverage_resolution": "PT1S",
        "geospatial_lat_min": float(lat.min()),
        "geospatial_lat_max": float(lat.max()),
        "geospatial_lat_units": "degrees_north",
        "geospatial_lon_min": float(lon.min()),
        "geospatial_lon_max": float(lon.max()),
        "geospatial_lon_units": "degrees_east",
        "geospatial_vertical_min": float(HEIGHTS_KM[0]),
        "geospatial_vertical_max": float(HEIGHTS_KM[-1]),
        "geospatial_vertical_units": "km",
        "geospatial_vertical_positive": "up",
        "pattern_id": " ".join(sorted({row["pattern_id"] for row in rows})),
        "rain_model_id": " ".join(sorted({row["rain_model_id"] for row in rows})),
        "product_status": "provisional" if any(row["quality_flag"] & _PROVISIONAL for row in rows) else "final",
        "fingerprint": provenance.fingerprint,
    }
    parties = [f"{party}_{part}" for party in ("creator", "publisher") for part in ("name", "url", "email")]
    unstated = dict.fromkeys(("institution", "license", *parties), "not stated")
    # The operator may add and restate, but not take away the word that the data is simulated.
    return own | unstated | dict(provenance.publisher) | {key: own[key] for key in ("title", "comment") if simulated}


def daily_product(day: date, rows: Sequence[Row], provenance: Provenance) -> bytes:
    title = f"Polarimetric radio occultation profiles of {day}"
    content = Content(_attributes(f"polro_paz_{day:%Y%m%d}", title, rows, provenance))
    content.attributes |= {"featureType": "profile", "cdm_data_type": "Profile"}
    content.add(variables.HEIGHT, ("height",), HEIGHTS_KM)
    for variable in variables.PLACE:
        role = {"cf_role": "profile_id"} if variable.name == "occultation_id" else {}
        content.add(variable, ("profile",), [row[variable.name] for row in rows], **role)
    for dimensions, group in ((("profile", "height"), _by_level(rows[0])), (("profile",), _by_profile(rows[0]))):
        for variable in group:
            values = [row[variable.name] for row in rows]
            content.add(variable, dimensions, values, coordinates="occultation_id time lat lon")
    return content.as_netcdf4()


def occultation_product(
    row: Row, series: Mapping[str, FloatArray], attributes: Mapping[str, Any], provenance: Provenance
) -> bytes:
    """`series` holds the samples in order of time, and the rays. Text values become global attributes."""
    name = row["occultation_id"]
    content = Content(_attributes(f"polro_{name}", f"Polarimetric radio occultation {name}", [row], provenance))
    content.attributes |= attributes
    content.add(variables.HEIGHT, ("height",), HEIGHTS_KM)
    content.add(variables.SAMPLE_TIME, ("sample_time",), series["sample_time"])
    for variable in (*variables.PLACE, *_by_profile(row)):
        if variable.dtype != variables.TEXT:
            content.add(variable, (), row[variable.name])
        elif row[variable.name]:
            content.attributes[variable.name] = row[variable.name]
    for variable in _by_level(row):
        content.add(variable, ("height",), row[variable.name], coordinates="time lat lon")
    for variable in variables.BY_SAMPLE:
        content.add(variable, ("sample_time",), series[variable.name])
    content.add(variables.RAY_TIME, ("ray",), series["ray_time"])
    for variable in variables.BY_RAY_POINT:
        places = {} if "standard_name" in variable.extra else {"coordinates": "ray_time ray_lat ray_lon"}
        content.add(variable, ("ray", "point"), series[variable.name], **places)
    return content.as_netcdf3()
