"""The rain bias: forward from a true wind through the whole map, and backward from many retrieved winds."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from polro.arrays import FloatArray
from polro.reflectometry.delay_doppler import (
    DelayDopplerMap,
    delay_doppler_map,
    map_cross_section_db,
    scattering,
    zone_of_map,
)
from polro.reflectometry.geometry import Reflection, specular_reflection
from polro.reflectometry.options import RAIN, WINDS, Options, WindModel, incidence_problem, refuse
from polro.reflectometry.rain import attenuation_db, specific_attenuation_db_per_km
from polro.reflectometry.scenes import satellites_at
from polro.reflectometry.wind import WindRelation, cygnss_requirement_m_s, relation_for, wind_change_m_s

_INCIDENCE_STEP_DEG = 5.0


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
