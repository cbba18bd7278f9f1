"""An occultation as polPhs and atmPrf files, in netCDF-3."""

import io
from collections.abc import Mapping

import numpy as np
from scipy.io import netcdf_file

from polro.arrays import FloatArray
from polro.constants import L1_HZ, L2_HZ
from polro.geometry.timescales import unix_to_gps_s, utc_datetime
from polro.simulation.instrument import record
from polro.simulation.occultations import SimulatedOccultation
from polro.simulation.scenario import SIMULATED_COMMENT, Trait

_FILL = -999
_Variable = tuple[str, FloatArray, str]  # dimension, values, unit


def _netcdf(attributes: Mapping[str, object], variables: Mapping[str, _Variable]) -> bytes:
    with io.BytesIO() as buffer:
        file = netcdf_file(buffer, "w")  # closing the buffer instead of this saves writing everything twice
        for name, value in attributes.items():
            setattr(file, name, np.float64(value) if isinstance(value, float) else value)
        for name, (dimension, values, unit) in variables.items():
            if dimension not in file.dimensions:
                file.createDimension(dimension, values.size)
            variable = file.createVariable(name, values.dtype, (dimension,))
            variable[:] = np.where(np.isnan(values), _FILL, values)
            variable.units = unit
            variable._FillValue = values.dtype.type(_FILL)
        file.flush()
        return buffer.getvalue()


def _common_attributes(occultation: SimulatedOccultation) -> dict[str, object]:
    start = utc_datetime(occultation.track.setting.start_unix_s)
    return {
        **{name: getattr(start, name) for name in ("year", "month", "day", "hour", "minute")},
        "second": start.second + start.microsecond / 1e6,
        "lat": occultation.lat_deg,
        "lon": occultation.lon_deg,
        "comment": SIMULATED_COMMENT,
    }


def _key(occultation: SimulatedOccultation, name: str) -> str:
    return f"paz/{utc_datetime(occultation.track.setting.start_unix_s):%Y.%j}/{name}"


def polphs_file(occultation: SimulatedOccultation, with_l2: bool) -> tuple[str, bytes]:
    track, sense = occultation.track, -1 if occultation.track.rising else 1
    variables: dict[str, _Variable] = {"time": ("time", occultation.samples.time_s, "s")}
    if Trait.NO_HEIGHTS not in occultation.traits:
        variables["height"] = ("time", occultation.samples.height_km[::sense].astype(np.float32), "km")
    bands = [(L1_HZ, "exL1", "caL1snr"), (L2_HZ, "exL2", "pL2snr")]
    for frequency_hz, phase, snr in bands if with_l2 else bands[:1]:
        signal = record(occultation, frequency_hz)
        variables[f"h_{phase}"] = ("time", signal.excess_h_mm[::sense], "mm")
        variables[f"v_{phase}"] = ("time", signal.excess_v_mm[::sense], "mm")
        variables[f"h_{snr}"] = ("time", signal.snr_h[::sense].astype(np.float32), "V/V")
        variables[f"v_{snr}"] = ("time", signal.snr_v[::sense].astype(np.float32), "V/V")
    orbit_time_s = np.arange(-2.0, occultation.samples.time_s[-1] + 3)
    variables["time_lr"] = ("time_lr", orbit_time_s, "s")
    for satellite, orbit in zip(("leo", "gps"), track.setting.orbits(track.clock_s(orbit_time_s)), strict=True):
        for index, axis in enumerate("xyz"):
            variables[f"{satellite}_{axis}"] = ("time_lr", orbit.position_km[:, index], "km")
            variables[f"{satellite}_v{axis}"] = ("time_lr", sense * orbit.velocity_km_s[:, index], "km/s")
    transition_s = float(track.clock_s(np.array(occultation.transition_s)))
    attributes = _common_attributes(occultation) | {
        "filestamp_UCAR": occultation.occultation_id,
        "t_CLOLtransition_h": transition_s,
        "t_CLOLtransition_v": transition_s,
    }
    return _key(occultation, f"polPhs_{occultation.occultation_id}_0000.0000_V00.nc"), _netcdf(attributes, variables)


def atmprf_file(occultation: SimulatedOccultation) -> tuple[str, bytes]:
    track, atmosphere = occultation.track, occultation.track.atmosphere
    height_km = np.r_[np.arange(600, 200, -5), np.arange(200, 10 * track.lowest_height_km, -1)] / 10
    refractivity, impact_km, bending_rad = track.profile(height_km)
    variables: dict[str, _Variable] = {
        "MSL_alt": ("MSL_alt", height_km, "km"),
        "Ref": ("MSL_alt", refractivity, "N"),
        "Impact_parm": ("MSL_alt", impact_km, "km"),
        "Bend_ang": ("MSL_alt", bending_rad, "rad"),
    }
    attributes = _common_attributes(occultation) | {
        "fileStamp": occultation.occultation_id,
        "start_time": float(unix_to_gps_s(track.setting.start_unix_s)),
        "rfict": atmosphere.radius_km,
        "rgeoid": 0.0,
        "curv": track.centre_km,
        "bad": "0",
    }
    return _key(occultation, f"atmPrf_{occultation.occultation_id}_0000.0000_nc"), _netcdf(attributes, variables)
