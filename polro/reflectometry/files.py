"""The files of reflectometry: the table of corrected winds, and the delay-Doppler map."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from polro.arrays import FloatArray
from polro.products.csv_table import Verbatim, csv_bytes
from polro.products.netcdf import Content, common_attributes
from polro.products.variables import TEXT, TIME_UNITS, Variable
from polro.reflectometry.delay_doppler import DelayDopplerMap
from polro.reflectometry.options import Options
from polro.reflectometry.table import Observations
from polro.reflectometry.wind import Correction

_MODELLED = "modelResult"
_TIME = {"standard_name": "time", "calendar": "standard", "units_metadata": "leap_seconds: none"}
OBSERVED = [
    Variable("time", "f8", TIME_UNITS, "time of the observation", extra=_TIME),
    Variable("lat", "f8", "degrees_north", "latitude of the specular point", extra={"standard_name": "latitude"}),
    Variable("lon", "f8", "degrees_east", "longitude of the specular point", extra={"standard_name": "longitude"}),
    Variable("incidence", "f8", "degree", "angle of incidence"),
    Variable("wind", "f8", "m s-1", "wind speed as retrieved", "physicalMeasurement", {"standard_name": "wind_speed"}),
]
# UDUNITS has no decibel, so the long names carry it.
RESULTS = [
    Variable("rain_mm_h", "f4", "mm h-1", "IMERG rain rate", extra={"standard_name": "lwe_precipitation_rate"}),
    Variable("specific_attenuation_db_per_km", "f8", "km-1", "specific attenuation by rain, in dB/km", _MODELLED),
    Variable("attenuation_db", "f8", "1", "loss in rain on both legs, in dB", _MODELLED),
    Variable("wind_bias_m_s", "f8", "m s-1", "retrieved less corrected wind speed", _MODELLED),
    Variable("corrected_wind_m_s", "f8", "m s-1", "wind speed without the effect of attenuation", _MODELLED),
    Variable("requirement_m_s", "f8", "m s-1", "uncertainty that CYGNSS allows at the corrected wind"),
    Variable("imerg", TEXT, None, "run and version of the IMERG granule"),
    Variable("problem", TEXT, None, "why the row has no result", "qualityInformation"),
]
_DELAY = Variable("delay", "f8", "1", "delay after the specular point, in C/A chips", "coordinate")
_DOPPLER = Variable("doppler", "f8", "Hz", "Doppler shift from that of the specular point", "coordinate")
_POWER = Variable("power", "f8", "1", "power at an isotropic antenna, over the transmitter's EIRP", _MODELLED)
_ROW = "observation"
_SIGNED_NUMBER = re.compile(r"[+-][\d.,]+(?:[eE][+-]?\d+)?", re.ASCII)
_NO_RAIN = "IMERG has no value for this place and time"


def _attributes(name: str, title: str, summary: str, simulated: bool, settings: Mapping[str, Any]) -> dict[str, Any]:
    attributes = common_attributes(name, title, summary, simulated, settings)
    return attributes | {
        "comment": attributes["comment"] if simulated else "Attenuation by rain makes the retrieved wind too strong.",
        "keywords": "GNSS reflectometry, ocean wind, rain attenuation",
        "source": f"{'simulated ' if simulated else ''}GNSS reflectometry",
        "references": "Asgarimehr, Wickert and Reich 2019, Remote Sensing 11; Recommendation ITU-R P.838-3",
        "acknowledgement": "IMERG: Huffman et al., NASA GES DISC.",
    }


def map_file(found: DelayDopplerMap, options: Options, numbers: Mapping[str, float]) -> bytes:
    summary = "The mean power of GPS L1 C/A scattered by the sea, through uniform rain."
    attributes = _attributes("polro_delay_doppler_map", "delay-Doppler map", summary, True, asdict(options))
    del attributes["acknowledgement"]
    content = Content(attributes | dict(numbers))
    content.add(_DELAY, ("delay",), found.delay_chips)
    content.add(_DOPPLER, ("doppler",), found.doppler_hz)
    content.add(_POWER, ("delay", "doppler"), found.power)
    return content.as_netcdf4()


def _free_names(wanted: Iterable[str]) -> list[str]:
    """The user's columns keep their names, unless the product or an earlier column has the same."""
    taken, names = {_ROW, *(variable.name for variable in OBSERVED + RESULTS)}, []
    for name in wanted:
        name = name or "unnamed"
        while name.lower() in taken:
            name = f"input_{name}"
        taken.add(name.lower())
        names.append(name)
    return names


def _as_typed(cells: Iterable[str]) -> list[str]:
    """-5.20 is no formula, and is wrapped so that it gets no apostrophe."""
    return [Verbatim(cell) if cell[:1] in "+-" and _SIGNED_NUMBER.fullmatch(cell) else cell for cell in cells]


def _csv(table: Observations, results: dict[str, Any]) -> bytes:
    columns: dict[str, Any] = {name: values.tolist() for name, values in table.values.items()}
    ms = np.round(1e3 * np.nan_to_num(table.values["time"])).astype(np.int64)
    stamps = ms.astype("datetime64[ms]")
    columns["time"] = np.datetime_as_string(stamps, "ms" if (ms % 1000).any() else "s", "UTC").tolist()
    for name, cells in table.unusable.items():
        for at, cell in zip(cells, _as_typed(cells.values()), strict=True):
            columns[name][at] = cell
    other = [*table.other, ("source", ["SIMULATED"] * ms.size)] if table.simulated else table.other
    names = _free_names(name for name, _ in other)
    columns |= {name: _as_typed(cells) for name, (_, cells) in zip(names, other, strict=True)}
    rain = results["rain_mm_h"].astype(str).astype(float)  # the digits that IMERG has, and no more
    return csv_bytes(columns | {name: values.tolist() for name, values in (results | {"rain_mm_h": rain}).items()})


def _netcdf(table: Observations, results: dict[str, Any], options: Options) -> bytes:
    simulated = table.simulated or any("SIMULATED" in origin for origin in set(results["imerg"]))
    summary = "Winds from GNSS reflectometry, with the attenuation by IMERG's rain and the bias that it causes."
    attributes = _attributes("polro_corrected_winds", "winds corrected for rain", summary, simulated, asdict(options))
    content, placed = Content(attributes | {"featureType": "point"}), {"coordinates": "time lat lon"}
    for variable in OBSERVED:
        extra = {} if variable.name in ("time", "lat", "lon") else placed
        content.add(variable, (_ROW,), table.values[variable.name], **extra)
    legal = (
        re.sub(r"^(?=[\d_])", "column_", re.sub(r"\W", "_", name[:100], flags=re.ASCII)) for name, _ in table.other
    )
    for name, (heading, cells) in zip(_free_names(legal), table.other, strict=True):
        content.add(Variable(name, TEXT, None, heading or name), (_ROW,), cells, **placed)
    for variable in RESULTS:
        content.add(variable, (_ROW,), results[variable.name], **placed)
    return content.as_netcdf4()


def table_file(
    name: str, table: Observations, rain_mm_h: FloatArray, origin: np.ndarray, found: Correction, options: Options
) -> bytes:
    """netCDF or CSV, by the name's ending, with one row for each of the input's."""
    problem = np.where(np.isnan(rain_mm_h), _NO_RAIN, "").astype(object)
    problem[list(table.problems)] = list(table.problems.values())
    results = {"rain_mm_h": rain_mm_h, **vars(found), "imerg": origin, "problem": problem}
    return _netcdf(table, results, options) if name.lower().endswith(".nc") else _csv(table, results)
