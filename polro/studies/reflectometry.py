"""The simulations of Asgarimehr et al. 2019, for its eight geometries."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from polro.arrays import FloatArray
from polro.formats.csv_table import csv_bytes
from polro.reflectometry.delay_doppler import DelayDopplerMap, delay_doppler_map, scattering, zone_of_map
from polro.reflectometry.geometry import Reflection, specular_reflection
from polro.reflectometry.options import Coefficient, Options, WindModel
from polro.reflectometry.rain import specific_attenuation_db_per_km
from polro.reflectometry.scenes import PAPER_GEOMETRIES
from polro.reflectometry.wind import (
    SimulatedRelation,
    Tds1Relation,
    WindRelation,
    cygnss_requirement_m_s,
    wind_change_m_s,
)

RAINS_MM_H = (5, 10, 15, 20)
WINDS_M_S = np.arange(2.0, 41.0)
MAP_WIND_M_S = 14.74  # of figure 4
# What the paper quotes, at a wind of 30 m/s and an incidence of 30 degrees. For 5 mm/h it is an upper bound.
QUOTED_WIND_M_S, QUOTED_INCIDENCE_DEG = 30.0, 30
QUOTED_BIAS_M_S = {5: 0.35, 10: 0.65, 15: 1.00, 20: 1.3}


@dataclass(frozen=True, eq=False)
class Case:
    """One geometry."""

    reflection: Reflection
    relations: dict[WindModel, WindRelation]
    clear_map: DelayDopplerMap
    loss_db: dict[tuple[Coefficient, int], float]  # of the map's specular bin, by coefficient and rain

    def bias_m_s(
        self, wind_m_s: FloatArray | float, coefficient: Coefficient, rain: int, model: WindModel = WindModel.SIMULATED
    ) -> FloatArray:
        return wind_change_m_s(self.relations[model], wind_m_s, self.loss_db[coefficient, rain])


Study = dict[int, Case]  # by nominal incidence


def _case(reflection: Reflection) -> Case:
    """The wind barely changes which cells fill the specular bin, so each loss is found at one wind and used for all."""
    zone = zone_of_map(reflection)

    def specular_power(vertical_loss_db: float) -> float:
        return delay_doppler_map(zone, scattering(zone, QUOTED_WIND_M_S, vertical_loss_db)).specular_power

    clear, loss_db = specular_power(0.0), {}
    for coefficient, rain in product(Coefficient, RAINS_MM_H):
        options = Options(coefficient)
        specific = float(specific_attenuation_db_per_km(rain, reflection.incidence_deg, options))
        loss_db[coefficient, rain] = float(10 * np.log10(clear / specular_power(specific * options.freezing_height_km)))
    relations: dict[WindModel, WindRelation] = {
        WindModel.SIMULATED: SimulatedRelation(reflection),
        WindModel.TDS1: Tds1Relation(),
    }
    return Case(reflection, relations, delay_doppler_map(zone, scattering(zone, MAP_WIND_M_S)), loss_db)


def run_study() -> Study:
    return {nominal: _case(specular_reflection(satellites)) for nominal, satellites in PAPER_GEOMETRIES.items()}


def _csv(rows: list[dict[str, Any]]) -> bytes:
    return csv_bytes({name: [row[name] for row in rows] for name in rows[0]})


def table_files(study: Study) -> dict[str, bytes]:
    angles = ("incidence_deg", "reflection_deg", "lat_deg", "lon_deg")
    geometries = [
        {"nominal_deg": nominal} | {name: getattr(case.reflection, name) for name in angles}
        for nominal, case in study.items()
    ]
    biases = [
        {
            "nominal_deg": nominal,
            "coefficient": coefficient,
            "wind_model": model,
            "rain_mm_h": rain,
            "wind_m_s": wind,
            "attenuation_db": case.loss_db[coefficient, rain],
            "wind_bias_m_s": bias,
            "requirement_m_s": cygnss_requirement_m_s(wind),
        }
        for (nominal, case), coefficient, model, rain in product(study.items(), Coefficient, WindModel, RAINS_MM_H)
        for wind, bias in zip(WINDS_M_S, case.bias_m_s(WINDS_M_S, coefficient, rain, model), strict=True)
    ]
    return {"geometries.csv": _csv(geometries), "simulated_biases.csv": _csv(biases)}


def summary_lines(study: Study) -> Iterator[str]:
    yield f"SIMULATED. Angles in degrees, and the bias in m/s at {QUOTED_WIND_M_S:g} m/s and {RAINS_MM_H[-1]} mm/h:"
    yield "  nominal  incidence  reflection" + "".join(f"{coefficient:>8}" for coefficient in Coefficient)
    for nominal, case in study.items():
        biases = "".join(f"{case.bias_m_s(QUOTED_WIND_M_S, one, RAINS_MM_H[-1]):8.3f}" for one in Coefficient)
        yield f"{nominal:9d}{case.reflection.incidence_deg:11.4f}{case.reflection.reflection_deg:12.4f}{biases}"
    yield f"The bias in m/s at {QUOTED_WIND_M_S:g} m/s and {QUOTED_INCIDENCE_DEG} degrees:"
    yield f"  {'rain in mm/h':<34}" + "".join(f"{rain:8d}" for rain in RAINS_MM_H)
    yield f"  {'as the paper quotes it':<34}" + "".join(f"{QUOTED_BIAS_M_S[rain]:8.2f}" for rain in RAINS_MM_H)
    case = study[QUOTED_INCIDENCE_DEG]
    for coefficient, model in product(Coefficient, WindModel):
        biases = "".join(f"{case.bias_m_s(QUOTED_WIND_M_S, coefficient, rain, model):8.3f}" for rain in RAINS_MM_H)
        yield f"  {f'{coefficient} coefficient, {model} wind':<34}{biases}"
