"""Rain and cloud at any place and time, and what IMERG and the infrared imagers make of them.

One storm index, a Gaussian field of unit variance, decides everything: cloud where it is high, and rain where it is
higher. It is a sum of periodic random textures that drift in different directions, so it never repeats.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy import fft

from polro.arrays import FloatArray
from polro.geometry.timescales import DAY_S
from polro.simulation.draws import stream

# Kdp = factor * R^exponent in mm/km, fitted to Rayleigh scattering by gamma-distributed oblate drops at L1 and 20 C
_KDP_EXPONENT, _LOG_KDP_FACTOR = np.polyfit(np.log([1, 10, 50, 150]), np.log([0.00323, 0.0588, 0.420, 1.534]), 1)
HIGHEST_CLOUD_KM = 15.0
_RAIN_INDEX = 1.12  # it rains where the index is above this
_CLOUD_INDEX = 0.1
_LAPSE_K_KM = 6.5
_IMERG_ERROR = {"final": 0.12, "late": 0.16, "early": 0.2}  # in units of the index


def rain_kdp_mm_km(rain_mm_h: FloatArray) -> FloatArray:
    return np.exp(_LOG_KDP_FACTOR) * rain_mm_h**_KDP_EXPONENT


@dataclass(frozen=True)
class _Texture:
    values: FloatArray  # periodic in both directions, and a whole number of times around the Earth
    cell_deg: float

    def at(self, lat_deg: FloatArray, lon_deg: FloatArray) -> FloatArray:
        """Bilinear, at points, or on the grid of a column of latitudes and a row of longitudes."""
        corners = []
        for angle_deg, size in zip((lat_deg, lon_deg), self.values.shape, strict=True):
            position = angle_deg / self.cell_deg
            index = np.floor(position).astype(np.int64)
            corners.append((index % size, (index + 1) % size, (position - index).astype(np.float32)))
        (south, north, up), (west, east, across) = corners
        if lat_deg.shape != lon_deg.shape:
            columns, inverse = np.unique(np.concatenate([west[0], east[0]]), return_inverse=True)
            rows = self.values[south, columns] * (1 - up) + self.values[north, columns] * up
            return (
                rows.take(inverse[: west.size], axis=1) * (1 - across)
                + rows.take(inverse[west.size :], axis=1) * across
            )
        left = self.values[south, west] * (1 - up) + self.values[north, west] * up
        right = self.values[south, east] * (1 - up) + self.values[north, east] * up
        return left * (1 - across) + right * across


def _draw_texture(rng: np.random.Generator, shape: tuple[int, int], cell_deg: float, size_deg: float) -> _Texture:
    """A Matérn field of unit variance, with features of about `size_deg`."""
    k2 = fft.fftfreq(shape[0], cell_deg)[:, None] ** 2 + fft.rfftfreq(shape[1], cell_deg) ** 2
    values = fft.irfft2(fft.rfft2(rng.standard_normal(shape)) * (1 + k2 * (np.pi * size_deg) ** 2) ** -1.25, shape)
    return _Texture(((values - values.mean()) / values.std()).astype(np.float32), cell_deg)


class Weather:
    """Arguments are points of one shape, or a column of latitudes and a row of longitudes."""

    def __init__(self, seed: int) -> None:
        rng = stream(seed, "weather")
        self._systems = _draw_texture(rng, (360, 720), 0.5, 3.5)
        self._cells = _draw_texture(rng, (400, 400), 0.06, 0.5)
        self._speckle = _Texture(rng.standard_normal((400, 400)).astype(np.float32), 0.06)

    def _index(self, lat_deg: FloatArray, lon_deg: FloatArray, unix_s: float) -> FloatArray:
        days = unix_s / DAY_S
        systems = self._systems.at(lat_deg + 1.37 * days, lon_deg - 7.31 * days)
        systems += self._systems.at(-lat_deg + 2.11 * days, -lon_deg - 5.93 * days)
        cells = self._cells.at(lat_deg + 0.83 * days, lon_deg - 3.17 * days)
        # Wet in the tropics and the storm tracks, dry in the subtropics and at the poles
        climate = 0.2 * np.cos(np.radians(lat_deg) * 7.2) - 0.6 * np.sin(np.radians(lat_deg)) ** 8
        return 0.665 * systems + 0.34 * cells + climate.astype(np.float32)

    def rain_mm_h(self, lat_deg: FloatArray, lon_deg: FloatArray, unix_s: float) -> FloatArray:
        return _rain_mm_h(self._index(lat_deg, lon_deg, unix_s), lat_deg)

    def kdp_mm_km(self, lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, unix_s: float) -> FloatArray:
        """Rain up to the freezing level, and above it ice that thins out toward the cloud top."""
        rain, frozen, ice = self._column(lat_deg, lon_deg, height_km, unix_s)
        return (1 - frozen) * rain_kdp_mm_km(rain) + frozen * ice

    def rain_and_snow(
        self, lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, unix_s: float
    ) -> tuple[FloatArray, FloatArray]:
        """The two parts of that Kdp: the rain rate in mm/h that gives the liquid part, and the frozen part in mm/km."""
        rain, frozen, ice = self._column(lat_deg, lon_deg, height_km, unix_s)
        return (1 - frozen) ** (1 / _KDP_EXPONENT) * rain, frozen * ice

    def surface_k(self, lat_deg: FloatArray) -> FloatArray:
        return _surface_k(lat_deg)

    def _column(
        self, lat_deg: FloatArray, lon_deg: FloatArray, height_km: FloatArray, unix_s: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The rain at the ground, the share that is frozen at this height, and the Kdp if all of it were."""
        index = self._index(lat_deg, lon_deg, unix_s)
        rain = _rain_mm_h(index, lat_deg)
        freezing_km = np.maximum((_surface_k(lat_deg) - 270.0) / _LAPSE_K_KM, 0.5)
        top_km = np.maximum(_cloud_top_km(index, lat_deg), freezing_km + 1.0)
        ice = 0.009 * rain**0.8 * np.clip((top_km - height_km) / (top_km - freezing_km), 0, 1)
        frozen = np.clip(0.5 + (height_km - freezing_km) / 0.6, 0, 1)
        return rain, frozen, ice

    def imerg_mm_h(self, lat_deg: FloatArray, lon_deg: FloatArray, unix_s: float, run: str) -> FloatArray:
        """The rain with errors of place and amount, in steps of 0.01 mm/h. Missing beyond 60 degrees."""
        error = _IMERG_ERROR[run] * self._cells.at(unix_s / 977.0 - lat_deg, unix_s / 1319.0 - lon_deg)
        rain = _rain_mm_h(self._index(lat_deg, lon_deg, unix_s) + error, lat_deg)
        return np.where(np.abs(lat_deg) < 60, np.round(rain, 2), np.float32(np.nan))

    def brightness_k(self, lat_deg: FloatArray, lon_deg: FloatArray, unix_s: float) -> FloatArray:
        """The temperature of the cloud top or the ground, in whole kelvins."""
        top_km = _cloud_top_km(self._index(lat_deg, lon_deg, unix_s), lat_deg)
        speckle = 0.3 * self._speckle.at(lat_deg + unix_s / 977.0, lon_deg + unix_s / 1319.0)
        return np.round(_surface_k(lat_deg) - _LAPSE_K_KM * top_km + speckle)


def _tropical(lat_deg: FloatArray) -> FloatArray:
    return (np.cos(np.radians(lat_deg)) ** 2).astype(np.float32)


def _surface_k(lat_deg: FloatArray) -> FloatArray:
    return 266.0 + 33.0 * _tropical(lat_deg)


def _rain_mm_h(index: FloatArray, lat_deg: FloatArray) -> FloatArray:
    excess = np.clip(index - _RAIN_INDEX, 0, 3.0)
    return (1.2 + 1.8 * _tropical(lat_deg)) * excess * (0.6 + excess)


def _cloud_top_km(index: FloatArray, lat_deg: FloatArray) -> FloatArray:
    growth = np.maximum(index - _CLOUD_INDEX, 0) ** 2
    return (HIGHEST_CLOUD_KM - 8.0 * (1 - _tropical(lat_deg))) * np.tanh(
        0.04 * np.maximum(index + 1.5, 0) + 0.33 * growth
    )


@lru_cache(maxsize=2)
def weather_of(seed: int) -> Weather:
    return Weather(seed)
