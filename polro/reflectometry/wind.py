"""Wind from the cross section: by the simulated relation, and by the model function of TechDemoSat-1."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from polro.arrays import FloatArray
from polro.reflectometry.delay_doppler import ambiguity
from polro.reflectometry.geometry import Reflection, glistening_zone
from polro.reflectometry.options import WindModel
from polro.reflectometry.rain import DB_PER_E_FOLD
from polro.reflectometry.sea import cross_section

# Wider than any real wind, so that a biased one is still found.
_NODES_M_S = np.geomspace(0.01, 1000.0, 61)
_FOOTPRINT_CELLS = 81


class WindRelation(Protocol):
    def cross_section_db(self, wind_m_s: ArrayLike) -> FloatArray: ...

    def wind_m_s(self, cross_section_db: ArrayLike) -> FloatArray:
        """NaN where the relation has no wind."""

    def condition_number(self, wind_m_s: ArrayLike) -> FloatArray:
        """|d ln U / d ln sigma| for a linear sigma: the wind's relative error over the cross section's."""


class SimulatedRelation:
    """The cross section in the specular bin of rain-free maps of one geometry, against the wind.

    That one bin is summed directly, over the cells within a chip of the specular point.
    """

    def __init__(self, reflection: Reflection) -> None:
        zone = glistening_zone(reflection, 1.0, _FOOTPRINT_CELLS)
        weights = zone.path_gain * ambiguity(zone.delay_chips, zone.doppler_hz)
        mean = np.array([weights @ cross_section(zone.facets, wind) for wind in _NODES_M_S]) / weights.sum()
        self._forward = CubicSpline(np.log(_NODES_M_S), 10 * np.log10(mean), extrapolate=False)
        self._inverse = CubicSpline(10 * np.log10(mean[::-1]), np.log(_NODES_M_S[::-1]), extrapolate=False)

    def cross_section_db(self, wind_m_s: ArrayLike) -> FloatArray:
        return self._forward(np.log(wind_m_s))

    def wind_m_s(self, cross_section_db: ArrayLike) -> FloatArray:
        return np.exp(self._inverse(cross_section_db))

    def condition_number(self, wind_m_s: ArrayLike) -> FloatArray:
        return -DB_PER_E_FOLD / self._forward(np.log(wind_m_s), 1)


class Tds1Relation:
    """U = 9042.24 exp(-0.62 sigma) + 0.99 (Asgarimehr et al. 2019, section 1), with sigma taken to be in dB."""

    _SCALE_M_S, _PER_DB, _FLOOR_M_S = 9042.24, 0.62, 0.99

    def cross_section_db(self, wind_m_s: ArrayLike) -> FloatArray:
        return np.log(self._SCALE_M_S / (np.asarray(wind_m_s) - self._FLOOR_M_S)) / self._PER_DB

    def wind_m_s(self, cross_section_db: ArrayLike) -> FloatArray:
        with np.errstate(over="ignore"):
            wind = self._SCALE_M_S * np.exp(-self._PER_DB * np.asarray(cross_section_db)) + self._FLOOR_M_S
        return np.where(wind <= _NODES_M_S[-1], wind, np.nan)

    def condition_number(self, wind_m_s: ArrayLike) -> FloatArray:
        return DB_PER_E_FOLD * self._PER_DB * (1 - self._FLOOR_M_S / np.asarray(wind_m_s))


def relation_for(model: WindModel, reflection: Reflection) -> WindRelation:
    return Tds1Relation() if model == WindModel.TDS1 else SimulatedRelation(reflection)


def wind_change_m_s(relation: WindRelation, wind_m_s: ArrayLike, loss_db: ArrayLike) -> FloatArray:
    """What a loss adds to the retrieved wind: a weaker echo reads as a rougher sea. No loss gives exactly 0."""
    clear_db = relation.cross_section_db(wind_m_s)
    return relation.wind_m_s(clear_db - np.asarray(loss_db)) - relation.wind_m_s(clear_db)


def cygnss_requirement_m_s(wind_m_s: ArrayLike) -> FloatArray:
    """The uncertainty that the mission allows: 2 m/s up to 20 m/s, and 10% above."""
    return np.maximum(2.0, np.asarray(wind_m_s) / 10)
