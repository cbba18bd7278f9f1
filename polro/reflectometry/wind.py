"""Wind from the cross section, and its bias in rain: forward from a true wind, and backward from retrieved ones."""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from polro.arrays import FloatArray
from polro.reflectometry.delay_doppler import (
    DelayDopplerMap,
    ambiguity,
    delay_doppler_map,
    map_cross_section_db,
    scattering,
    zone_of_map,
)
from polro.reflectometry.geometry import Reflection, glistening_zone, satellites_at, specular_reflection
from polro.reflectometry.options import RAIN, WINDS, Options, WindModel, incidence_problem, refuse
from polro.reflectometry.rain import DB_PER_E_FOLD, attenuation_db, specific_attenuation_db_per_km
from polro.reflectometry.sea import cross_section

# Wider than any real wind, so that a biased one is still found.
_NODES_M_S = np.geomspace(0.01, 1000.0, 61)
_FOOTPRINT_CELLS = 81

_INCIDENCE_STEP_DEG = 5.0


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


@dataclass(frozen=True)
class RainEffect:
    specific_attenuation_db_per_km: float
    attenuation_db: float  # positive, on both legs at the specular point
    cross_section_db: float  # of the rain-free map, or by the TDS-1 function
    cross_section_in_rain_db: float
    condition_number: float
    wind_bias_m_s: float  # retrieved less true; NaN if the loss is beyond any wind
    retrieved_wind_m_s: float
    requirement_m_s: float
    within_requirement: bool


@dataclass(frozen=True, eq=False)
class Correction:
    """NaN wherever the rain is."""

    specific_attenuation_db_per_km: FloatArray
    attenuation_db: FloatArray
    wind_bias_m_s: FloatArray  # retrieved less corrected
    corrected_wind_m_s: FloatArray
    requirement_m_s: FloatArray


def rain_effect(
    reflection: Reflection, wind_m_s: float, rain_mm_h: float, options: Options
) -> tuple[RainEffect, DelayDopplerMap]:
    """What uniform rain does to a true wind, and the map in that rain. Each cell has its own two slant paths."""
    incidence_deg = round(reflection.incidence_deg, 9)
    refuse(WINDS[options.wind_model].problem(wind_m_s), RAIN.problem(rain_mm_h), incidence_problem(incidence_deg))
    specific = float(specific_attenuation_db_per_km(rain_mm_h, incidence_deg, options))
    zone, relation = zone_of_map(reflection), relation_for(options.wind_model, reflection)
    clear = delay_doppler_map(zone, scattering(zone, wind_m_s))
    rainy = delay_doppler_map(zone, scattering(zone, wind_m_s, specific * options.freezing_height_km))
    with np.errstate(divide="ignore"):
        loss_db = float(10 * np.log10(np.divide(clear.specular_power, rainy.specular_power)))
    by_map = options.wind_model == WindModel.SIMULATED
    clear_db = map_cross_section_db(zone, clear) if by_map else float(relation.cross_section_db(wind_m_s))
    bias, requirement = float(wind_change_m_s(relation, wind_m_s, loss_db)), float(cygnss_requirement_m_s(wind_m_s))
    effect = RainEffect(
        specific,
        float(attenuation_db(rain_mm_h, incidence_deg, options)),
        clear_db,
        clear_db - loss_db,
        float(relation.condition_number(wind_m_s)),
        bias,
        wind_m_s + bias,
        requirement,
        bias <= requirement,
    )
    return effect, rainy


@cache
def _relation_at(model: WindModel, incidence_deg: float) -> WindRelation:
    return relation_for(model, specular_reflection(satellites_at(incidence_deg)))


def correct_winds(
    retrieved_m_s: FloatArray, rain_mm_h: FloatArray, incidence_deg: FloatArray, options: Options
) -> Correction:
    """Give the cross section back what the rain took, and retrieve again. Values must be in range, or NaN.

    The loss is each observation's own. The relation hardly changes shape with incidence, so it is interpolated.
    """
    loss_db = attenuation_db(rain_mm_h, incidence_deg, options)
    known = np.isfinite(loss_db + retrieved_m_s)
    position, bias = incidence_deg / _INCIDENCE_STEP_DEG, np.where(known, 0.0, np.nan)
    for node in np.union1d(np.floor(position[known]), np.ceil(position[known])):
        weight = 1 - np.abs(position - node)
        near = known & (weight > 0)
        relation = _relation_at(options.wind_model, float(node * _INCIDENCE_STEP_DEG))
        bias[near] -= weight[near] * wind_change_m_s(relation, retrieved_m_s[near], -loss_db[near])
    corrected = retrieved_m_s - bias
    specific = specific_attenuation_db_per_km(rain_mm_h, incidence_deg, options)
    return Correction(specific, loss_db, bias, corrected, cygnss_requirement_m_s(corrected))
