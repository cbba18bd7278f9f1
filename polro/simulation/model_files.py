"""The simulated weather as a model would give it: hourly files in ERA5's layout, filled only near the rays."""

import io
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from math import gamma

import deflate
import h5py
import numpy as np

from polro.arrays import FloatArray
from polro.geometry.timescales import DAY_S, day_start_unix_s, utc_datetime
from polro.simulation.granule_files import add_axis, describe
from polro.simulation.orbits import LONGEST_S, settings_on
from polro.simulation.scenario import SIMULATED_COMMENT, Scenario, Trait
from polro.simulation.track import RayTrack, trace
from polro.simulation.weather import weather_of

LEVELS_HPA = np.r_[1000:749:-25, 700:249:-50, 225:99:-25, 70, 50].astype(float)  # ERA5's, as high as the rays go

_HOUR_S = 3600
_CELL_DEG, _SHAPE, _TILE = 0.25, (721, 1440), 8
_MARGIN_DEG = 0.6  # a processor's rays differ a little from the true ones, and it needs the cells around them
_POLAR_DEG = 84.0  # nearer a pole, whole circles of latitude are filled
_UNITS = {"z": "m**2 s**-2", "t": "K", **dict.fromkeys(("cswc", "crwc", "ciwc", "clwc"), "kg kg**-1")}
_GAS_J_KG_K, _LAPSE_K_KM, _TROPOPAUSE_K, _RADIUS_KM = 287.05, 6.5, 205.0, 6371.0

Tile = tuple[int, int]


def _tiles_under(track: RayTrack) -> set[Tile]:
    paths = track.paths(np.linspace(track.lowest_height_km, 19.5, 8), 20.5, 30)
    lat, lon, sides = paths.lat_deg.ravel(), paths.lon_deg.ravel(), np.array([-1, 1])[:, None]
    rows = np.clip((90 - lat + _MARGIN_DEG * sides) / _CELL_DEG, 0, _SHAPE[0] - 1).astype(int) // _TILE
    reach = (
        np.linspace(-1, 1, 9)[:, None, None] * _MARGIN_DEG / np.cos(np.radians(np.clip(lat, -_POLAR_DEG, _POLAR_DEG)))
    )
    columns = ((lon + reach) / _CELL_DEG % _SHAPE[1]).astype(int) // _TILE
    across = _SHAPE[1] // _TILE
    polar = np.unique(rows[:, np.abs(lat) > _POLAR_DEG])[:, None] * across + np.arange(across)
    return {divmod(int(number), across) for number in np.union1d(rows * across + columns, polar)}


def _rain_g_m3(rain_mm_h: FloatArray) -> FloatArray:
    """The third moment of the gamma distribution N(D) = 19800 R^-0.384 D^2.93 exp(-5.38 R^-0.186 D)."""
    return 1e-3 * np.pi / 6 * 19800 * gamma(6.93) / 5.38**6.93 * rain_mm_h ** (0.186 * 6.93 - 0.384)


def _fields(scenario: Scenario, lat_deg: FloatArray, lon_deg: FloatArray, unix_s: int) -> dict[str, FloatArray]:
    """On (level, place), in dry air whose temperature falls evenly from the ground to a tropopause."""
    assert scenario.model_snow_kdp is not None
    weather, pressure_pa = weather_of(scenario.seed), 100 * LEVELS_HPA[:, None]
    ground_k, gravity = weather.surface_k(lat_deg), 9.806 - 0.026 * np.cos(2 * np.radians(lat_deg))
    exponent = 1e-3 * _GAS_J_KG_K * _LAPSE_K_KM / gravity
    falling_k = ground_k * (pressure_pa / 101_325) ** exponent
    temperature_k = np.maximum(falling_k, _TROPOPAUSE_K)
    level_km = (ground_k - temperature_k + _TROPOPAUSE_K * np.log(temperature_k / falling_k)) / _LAPSE_K_KM
    rain_mm_h, snow_mm_km = weather.rain_and_snow(lat_deg, lon_deg, level_km / (1 - level_km / _RADIUS_KM), unix_s)
    air_g_m3 = 1e3 * pressure_pa / (_GAS_J_KG_K * temperature_k)
    return {
        "z": 1e3 * gravity * level_km,
        "t": temperature_k,
        "cswc": snow_mm_km / scenario.model_snow_kdp / air_g_m3,
        "crwc": _rain_g_m3(rain_mm_h) / air_g_m3,
        **dict.fromkeys(("ciwc", "clwc"), np.zeros(air_g_m3.shape)),
    }


def _hour_file(scenario: Scenario, unix_s: int, tiles: list[Tile]) -> tuple[str, bytes]:
    corners = _TILE * np.array(tiles)
    rows, columns = corners.T[:, :, None, None] + np.indices((_TILE, _TILE))[:, None]
    fields = _fields(scenario, np.maximum(90 - _CELL_DEG * rows.ravel(), -90), _CELL_DEG * columns.ravel(), unix_s)
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        describe(file, comment=f"{SIMULATED_COMMENT}. Snow gives {scenario.model_snow_kdp:g} mm/km for 1 g/m3.")
        axes = {
            "valid_time": (np.array([unix_s]), "seconds since 1970-01-01"),
            "pressure_level": (LEVELS_HPA, "hPa"),
            "latitude": (90 - _CELL_DEG * np.arange(_SHAPE[0]), "degrees_north"),
            "longitude": (_CELL_DEG * np.arange(_SHAPE[1]), "degrees_east"),
        }
        for name, (values, units) in axes.items():
            add_axis(file, name, values, units=units)
        chunk, nan = (1, len(LEVELS_HPA), _TILE, _TILE), np.float32(np.nan)
        for name, values in fields.items():
            stored = file.create_dataset(
                name, (*chunk[:2], *_SHAPE), "<f4", chunks=chunk, compression="gzip", fillvalue=nan, track_times=False
            )
            for dimension, axis in zip(stored.dims, axes, strict=True):
                dimension.attach_scale(file[axis])
            stored.attrs["_FillValue"] = nan
            describe(stored, units=_UNITS[name])
            by_tile = values.astype("<f4").reshape(len(LEVELS_HPA), len(tiles), -1).swapaxes(0, 1)
            for corner, tile in zip(corners.tolist(), by_tile, strict=True):
                stored.id.write_direct_chunk((0, 0, *corner), bytes(deflate.zlib_compress(tile.tobytes(), 1)))
    return f"model/{utc_datetime(unix_s):%Y/%j/era5_simulated_%Y%m%d%H}.nc", buffer.getvalue()


def day_model_files(scenario: Scenario, day: date) -> Iterator[tuple[str, bytes]]:
    """The hours around the day's occultations. An hour serves every day's, so it is the same whichever writes it."""
    if scenario.model_snow_kdp is None:
        return
    seed, traits, start_s = scenario.seed, scenario.trait_set, day_start_unix_s(day)
    tiles: dict[int, set[Tile]] = defaultdict(set)
    own: set[int] = set()
    for other in (day + timedelta(days=shift) for shift in (-1, 0, 1)):
        for setting in settings_on(seed, other, scenario.events_per_day, Trait.ECCENTRIC in traits):
            if not start_s - _HOUR_S - LONGEST_S < setting.start_unix_s < start_s + DAY_S + 2 * _HOUR_S:
                continue
            hours = range(int(setting.start_unix_s // _HOUR_S), int((setting.start_unix_s + LONGEST_S) // _HOUR_S) + 2)
            under = _tiles_under(trace(seed, setting, traits))
            for hour in hours:
                tiles[hour] |= under
            own.update(hours if other == day else ())
    for hour in sorted(own):
        yield _hour_file(scenario, hour * _HOUR_S, sorted(tiles[hour]))
