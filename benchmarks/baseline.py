"""The plain script that polro is measured against: one occultation after another, with xarray, PyIRI and ppigrf.

It is given every advantage that does not change its kind. It takes a box for the footprint, draws straight rays, has no
antenna pattern and writes no daily file, and it reads only the window that it needs from each granule.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr

from polro.constants import L1_HZ, wavelength_mm
from polro.geometry.frames import dot, inertial_to_fixed, unit
from polro.geometry.rays import RayLegs
from polro.inputs.space_weather import solar_flux_on
from tests.physics.faraday_direct import direct_rotation_rad

_HALF_BOX_DEG = 2.0


def _profile(file: xr.Dataset) -> xr.DataArray:
    height = file.height.values
    dphi = np.unwrap((file.h_exL1 - file.v_exL1).values, period=wavelength_mm(L1_HZ) / 2)
    dphi -= np.polyval(np.polyfit(height[height > 20], dphi[height > 20], 1), height)
    snr = (file.h_caL1snr + file.v_caL1snr).values / np.sqrt(2)
    smooth = np.convolve(dphi * snr, np.ones(50), "same") / np.convolve(snr, np.ones(50), "same")
    levels = np.arange(401) / 10
    return xr.DataArray(np.interp(levels, height[::-1], smooth[::-1], left=np.nan), {"height": levels})


def _rotation_deg(file: xr.Dataset, start: datetime) -> np.ndarray:
    after_s = np.interp([50.0, 10.0], file.height.values[::-1], file.time.values[::-1])
    time = start.timestamp() + after_s
    leo, gps = (
        inertial_to_fixed(np.stack([np.interp(after_s, file.time_lr, file[f"{body}_{a}"]) for a in "xyz"], 1), time)
        for body in ("leo", "gps")
    )
    sight = unit(gps - leo)
    legs = RayLegs(time, gps, leo - dot(leo, sight)[:, None] * sight, leo)
    return np.degrees(direct_rotation_rad(legs, solar_flux_on(start.date(), None).f107_sfu, L1_HZ).total_rad)


def _rain_and_tb(source: Path, time: datetime, lat: float, lon: float) -> tuple[float, float]:
    box = {
        "lat": slice(lat - _HALF_BOX_DEG, lat + _HALF_BOX_DEG),
        "lon": slice(lon - _HALF_BOX_DEG, lon + _HALF_BOX_DEG),
    }
    granule = next(source.glob(f"imerg/*/{time:%Y/%j}/*{time:%Y%m%d-S%H}{time.minute // 30 * 30:02d}00*"))
    with xr.open_dataset(granule, group="Grid", decode_times=False) as imerg:
        rain = float(imerg.precipitation.sel(box).mean())
    with xr.open_dataset(next(source.glob(f"mergir/*/{time:%Y/%j}/merg_{time:%Y%m%d%H}*"))) as mergir:
        return rain, float(mergir.Tb.isel(time=time.minute // 30).sel(box).min())


def process(path: Path, source: Path, output: Path) -> None:
    with xr.open_dataset(path, decode_times=False, decode_timedelta=False) as file:
        calendar = [int(file.attrs[name]) for name in ("year", "month", "day", "hour", "minute")]
        start = datetime(*calendar, tzinfo=UTC) + timedelta(seconds=float(file.second))
        result = xr.Dataset({"dphi": _profile(file), "faraday": ("ray", _rotation_deg(file, start))})
        if abs(file.lat) < 60 - _HALF_BOX_DEG:
            result["rain"], result["tb"] = _rain_and_tb(source, start, float(file.lat), float(file.lon))
    result.to_netcdf(output / f"{path.name}.out.nc")
