"""The delay-Doppler map, and the cross section that a receiver derives from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from polro.arrays import FloatArray
from polro.reflectometry.geometry import Reflection, Zone, glistening_zone
from polro.reflectometry.sea import cross_section

COHERENT_S = 1e-3
CELLS = 401  # along each side of the surface grid
_DELAY_STEP_CHIPS, _DOPPLER_STEP_HZ = 1 / 16, 50.0
_FIRST_ROW, _LAST_ROW, _LAST_COLUMN = -32, 256, 100
DELAYS_CHIPS = np.arange(_FIRST_ROW, _LAST_ROW + 1) * _DELAY_STEP_CHIPS
DOPPLERS_HZ = np.arange(-_LAST_COLUMN, _LAST_COLUMN + 1) * _DOPPLER_STEP_HZ


@dataclass(frozen=True, eq=False)
class DelayDopplerMap:
    delay_chips: FloatArray
    doppler_hz: FloatArray
    power: FloatArray  # (delay, Doppler): what an isotropic antenna receives, over the transmitter's EIRP

    @property
    def specular_power(self) -> float:
        return float(self.power[-_FIRST_ROW, _LAST_COLUMN])


def ambiguity(delay_chips: ArrayLike, doppler_hz: ArrayLike) -> FloatArray:
    """Woodward's function, squared: triangle(delay)^2 sinc(Doppler x coherent time)^2."""
    return np.maximum(1 - np.abs(delay_chips), 0) ** 2 * np.sinc(np.asarray(doppler_hz) * COHERENT_S) ** 2


def zone_of_map(reflection: Reflection) -> Zone:
    """Every cell that adds to the map: the triangle reaches one chip past its last delay."""
    return glistening_zone(reflection, DELAYS_CHIPS[-1] + 1, CELLS)


def scattering(zone: Zone, wind_m_s: float, vertical_loss_db: float = 0.0) -> FloatArray:
    """Each cell's cross section, seen through rain that takes so much from one vertical path."""
    return cross_section(zone.facets, wind_m_s) * np.exp(-np.log(10) / 10 * vertical_loss_db * zone.slant)


def delay_doppler_map(zone: Zone, cross_sections: ArrayLike) -> DelayDopplerMap:
    """The cells' power, binned, and convolved with the ambiguity function by FFT (eqs. 26 to 28)."""
    row, column = zone.delay_chips / _DELAY_STEP_CHIPS - _FIRST_ROW, zone.doppler_hz / _DOPPLER_STEP_HZ
    # The sinc has long tails, so cells count even where their Doppler shift is off the map.
    reach = max(int(np.abs(column).max()) + 2, _LAST_COLUMN)
    # Large enough that nothing wraps round onto the map.
    shape = (
        fft.next_fast_len(max(int(row.max()) + 2, DELAYS_CHIPS.size) - _FIRST_ROW, real=True),
        fft.next_fast_len(2 * (reach + _LAST_COLUMN) + 1, real=True),
    )
    binned = _shared_among_bins(row, column + reach, zone.path_gain * np.asarray(cross_sections), shape)
    row_lags, column_lags = (fft.fftfreq(size, 1 / size) for size in shape)
    along_delay = fft.fft(ambiguity(row_lags * _DELAY_STEP_CHIPS, 0.0)).real
    along_doppler = fft.rfft(ambiguity(0.0, column_lags * _DOPPLER_STEP_HZ)).real
    power = fft.irfft2(fft.rfft2(binned) * np.outer(along_delay, along_doppler), shape)
    shown = power[: DELAYS_CHIPS.size, reach - _LAST_COLUMN : reach + _LAST_COLUMN + 1]
    return DelayDopplerMap(DELAYS_CHIPS, DOPPLERS_HZ, np.maximum(shown, 0.0))


def _shared_among_bins(row: FloatArray, column: FloatArray, power: FloatArray, shape: tuple[int, int]) -> FloatArray:
    """Bilinearly: the nearest bin alone would move the leading edge by several percent of the peak."""
    top, left = row.astype(np.intp), column.astype(np.intp)
    corner, size, rightward = top * shape[1] + left, shape[0] * shape[1], column - left
    lower = power * (row - top)
    binned = np.zeros(size)
    for offset, share in ((0, power - lower), (shape[1], lower)):
        right = share * rightward
        binned += np.bincount(corner + offset, share - right, size)
        binned += np.bincount(corner + (offset + 1), right, size)
    return binned.reshape(shape)


def map_cross_section_db(zone: Zone, found: DelayDopplerMap) -> float:
    """The power in the specular bin, over that which a cross section of 1 would give."""
    return float(10 * np.log10(found.specular_power / delay_doppler_map(zone, 1.0).specular_power))
