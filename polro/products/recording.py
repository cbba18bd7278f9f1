"""What a file holds, before any calibration, as a Dataset in the products' names and units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from polro.arrays import FloatArray
from polro.observations import Band, Recording, ThinRecording
from polro.products.netcdf import iso_time
from polro.products.variables import BY_SAMPLE, SAMPLE_TIME, Variable

_IN_PRODUCTS = {variable.name: variable for variable in BY_SAMPLE}
_EXCESS = Variable("excess_phase", "f8", "m", "excess phase of one port, which is H if the file has both")
_HEIGHT = replace(_IN_PRODUCTS["tangent_height"], long_name="tangent height above sea level, as the file gives it")
_PROVIDER = Variable("dphi_provider", "f8", "mm", "phase H minus V, as the provider calibrated it")
_INERTIAL = "in the true-of-date inertial frame"


def _times(start_unix_s: float, time_s: FloatArray, along: str) -> xr.Variable:
    start = np.datetime64(round(start_unix_s * 1e6), "us").astype("datetime64[ns]")
    names = {"long_name": f"{SAMPLE_TIME.long_name}, in UTC", "standard_name": "time"}
    return xr.Variable(along, start + np.round(time_s * 1e9).astype("timedelta64[ns]"), names)


def _band(band: Band, suffix: str) -> dict[str, Any]:
    variables = *(_IN_PRODUCTS[name] for name in ("dphi_raw", "snr_h", "snr_v")), _EXCESS
    series = zip(variables, (band.dphi_mm, band.snr_h, band.snr_v, band.excess_phase_m), strict=True)
    found = {one.name: ("sample_time", values, one.attributes) for one, values in series if values is not None}
    frequency = ((), band.frequency_hz, {"long_name": "frequency of the carrier", "units": "Hz"})
    return {name + suffix: value for name, value in (found | {"carrier_frequency": frequency}).items()}


def _full(recording: Recording) -> xr.Dataset:
    data = _band(recording.l1, "") | (_band(recording.l2, "_l2") if recording.l2 else {})
    if recording.height_km is not None:
        data[_HEIGHT.name] = ("sample_time", recording.height_km, _HEIGHT.attributes)
    for satellite, orbit in (("receiver", recording.receiver), ("transmitter", recording.transmitter)):
        for name, values, units in (("position", orbit.position_km, "km"), ("velocity", orbit.velocity_km_s, "km s-1")):
            about = {"long_name": f"{name} of the {satellite} {_INERTIAL}", "units": units}
            data[f"{satellite}_{name}"] = (("sample_time", "axis"), values, about)
    if recording.transition_s is not None:
        moment = _times(recording.start_unix_s, np.array([recording.transition_s]), "sample_time").to_numpy()[0]
        data["transition_time"] = ((), moment, {"long_name": "time of the change between closed and open loop"})
    times = _times(recording.start_unix_s, recording.time_s, "sample_time")
    return xr.Dataset(data, {"sample_time": times, "axis": ["x", "y", "z"]})


def _thin(recording: ThinRecording) -> xr.Dataset:
    removed = "the trend and the antenna pattern" if recording.pattern_removed else "the trend alone"
    comment = {"comment": f"It is {recording.provider}'s {recording.series}, with {removed} removed."}
    data = {
        _PROVIDER.name: ("sample", recording.dphi_mm, _PROVIDER.attributes | comment),
        _HEIGHT.name: ("sample", recording.height_km, _HEIGHT.attributes),
        "carrier_frequency": ((), recording.frequency_hz, {"long_name": "frequency of the carrier", "units": "Hz"}),
    }
    times = (
        {} if recording.time_s is None else {"sample_time": _times(recording.start_unix_s, recording.time_s, "sample")}
    )
    return xr.Dataset(data, times, {"calibration_source": recording.provider})


def recording_dataset(recording: Recording | ThinRecording, source_file: str, notes: Sequence[str] = ()) -> xr.Dataset:
    data = _full(recording) if isinstance(recording, Recording) else _thin(recording)
    return data.assign_attrs(
        title=f"{'SIMULATED ' * recording.simulated}Recording of the occultation {recording.occultation_id}",
        occultation_id=recording.occultation_id,
        source_file=source_file,
        start_time=iso_time(recording.start_unix_s),
        simulated=int(recording.simulated),
        provider_bad=int(recording.provider_bad),
        notes="; ".join([*recording.notes, *notes]),
    )
