"""The simulations and figures of Asgarimehr et al. 2019, for its eight geometries."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from polro.arrays import FloatArray
from polro.products.csv_table import csv_bytes
from polro.reflectometry.delay_doppler import DelayDopplerMap, delay_doppler_map, scattering, zone_of_map
from polro.reflectometry.geometry import PAPER_GEOMETRIES, Reflection, specular_reflection
from polro.reflectometry.options import Coefficient, Options, WindModel
from polro.reflectometry.rain import specific_attenuation_db_per_km
from polro.reflectometry.wind import (
    SimulatedRelation,
    Tds1Relation,
    WindRelation,
    cygnss_requirement_m_s,
    wind_change_m_s,
)
from polro.report import style

RAINS_MM_H = (5, 10, 15, 20)
WINDS_M_S = np.arange(2.0, 41.0)
MAP_WIND_M_S = 14.74  # of figure 4
# What the paper quotes, at a wind of 30 m/s and an incidence of 30 degrees. For 5 mm/h it is an upper bound.
QUOTED_WIND_M_S, QUOTED_INCIDENCE_DEG = 30.0, 30
QUOTED_BIAS_M_S = {5: 0.35, 10: 0.65, 15: 1.00, 20: 1.3}

_TITLES = {Coefficient.ITU: "ITU-R P.838-3", Coefficient.PAPER: "the paper's coefficient"}
_NOISE = 0.02  # of the peak; the paper gives no level
_WIND, _BIAS = "Wind (m/s)", "Wind bias (m/s)"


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


def _finish(figure: Figure, title: str) -> bytes:
    figure.suptitle(title, fontsize=style.TEXT_PT + 2)
    style.mark_simulated(figure)
    return style.png_bytes(figure, dpi=100)


def _panels(study: Study, x_label: str, y_label: str) -> tuple[Figure, list[tuple[Axes, Case]]]:
    figure, panels = style.new_figure(2, 4, size_in=(11.0, 5.6))
    for axes, (nominal, case) in zip(panels, study.items(), strict=True):
        axes.set_title(f"{nominal}° (found: {case.reflection.incidence_deg:.1f}°)", fontsize=style.TEXT_PT + 1)
    for axes in panels[4:]:
        axes.set_xlabel(x_label)
    for axes in panels[::4]:
        axes.set_ylabel(y_label)
    return figure, list(zip(panels, study.values(), strict=True))


def _draw_map(axes: Axes, found: DelayDopplerMap, noise: np.ndarray | float = 0.0) -> AxesImage:
    extent = (found.doppler_hz[0] / 1e3, found.doppler_hz[-1] / 1e3, found.delay_chips[-1], found.delay_chips[0])
    axes.grid(visible=False)
    relative = found.power / (found.power.max() or 1.0) + noise
    return axes.imshow(relative, extent=extent, aspect="auto", cmap=style.SEQUENTIAL, vmin=0, vmax=1)


def map_picture(found: DelayDopplerMap, title: str) -> bytes:
    figure, (axes,) = style.new_figure(size_in=(5.5, 4.5))
    figure.colorbar(_draw_map(axes, found), label="Power over the peak")
    axes.set(xlabel="Doppler shift (kHz)", ylabel="Delay (chips)")
    return _finish(figure, title)


def _figure_1(study: Study) -> bytes:
    figure, (printed, linear) = style.new_figure(1, 2, size_in=(9.0, 3.8))
    tds1, sigma_db = Tds1Relation(), np.linspace(8.0, 20.0, 200)
    # d ln U / d ln x, where x is itself a number of decibels
    printed.plot(sigma_db, tds1.condition_number(tds1.wind_m_s(sigma_db)) * np.log(10 ** (sigma_db / 10)))
    printed.set(xlabel="Cross section (dB)", ylabel="Condition number", title="TDS-1, of the value in dB")
    linear.plot(WINDS_M_S, tds1.condition_number(WINDS_M_S), label="TDS-1")
    for at, case in enumerate(study.values()):
        numbers = case.relations[WindModel.SIMULATED].condition_number(WINDS_M_S)
        linear.plot(WINDS_M_S, numbers, color=style.VERMILION, label=None if at else "simulated, eight geometries")
    linear.set(xlabel=_WIND, ylim=(0, None), title="Of the linear cross section")
    linear.legend(frameon=False)
    return _finish(figure, "Figure 1. Condition number of the retrieval")


def _figure_4b(study: Study) -> bytes:
    figure, panels = _panels(study, "Doppler shift (kHz)", "Delay (chips)")
    random = np.random.default_rng(0)
    for axes, case in panels:
        image = _draw_map(axes, case.clear_map, random.normal(0.0, _NOISE, case.clear_map.power.shape))
    figure.colorbar(image, ax=[axes for axes, _ in panels], label="Power over the peak")
    return _finish(
        figure, f"Figure 4b. Maps at {MAP_WIND_M_S} m/s without rain, with noise of {_NOISE:.0%} of the peak"
    )


def _figure_6(study: Study, coefficient: Coefficient) -> bytes:
    figure, panels = _panels(study, "Cross section (dB)", _WIND)
    for axes, case in panels:
        relation = case.relations[WindModel.SIMULATED]
        # The curves all but coincide, so an inset spreads them out.
        inset, centre_db = style.dress(axes.inset_axes((0.55, 0.5, 0.43, 0.47))), relation.cross_section_db(30.0)
        for target in (axes, inset):
            target.plot(relation.cross_section_db(WINDS_M_S), WINDS_M_S, color=style.INK, lw=1, label="no rain")
            for rain in RAINS_MM_H:
                rainy_db = relation.cross_section_db(WINDS_M_S) - case.loss_db[coefficient, rain]
                target.plot(rainy_db, WINDS_M_S, lw=1, label=f"{rain} mm/h")
        span_db = case.loss_db[coefficient, RAINS_MM_H[-1]]
        span_m_s = float(case.bias_m_s(30.0, coefficient, RAINS_MM_H[-1]))
        inset.set(
            xlim=(centre_db - 1.3 * span_db, centre_db + 0.3 * span_db), ylim=(30 - span_m_s / 2, 30 + span_m_s / 2)
        )
        inset.tick_params(labelsize=style.TEXT_PT - 2)
        inset.locator_params(nbins=2)
        inset.ticklabel_format(useOffset=False)
    figure.legend(*panels[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return _finish(figure, f"Figure 6. Cross section in rain, by {_TITLES[coefficient]}")


def _draw_biases(axes: Axes, case: Case, coefficient: Coefficient) -> None:
    for rain in RAINS_MM_H:
        axes.plot(WINDS_M_S, case.bias_m_s(WINDS_M_S, coefficient, rain), label=f"{rain} mm/h")
    if coefficient == Coefficient.PAPER:  # the other's biases would vanish under it
        axes.plot(WINDS_M_S, cygnss_requirement_m_s(WINDS_M_S), "--", color=style.GREY, label="CYGNSS requirement")


def _figure_7(study: Study, coefficient: Coefficient) -> bytes:
    figure, (section, wind) = style.new_figure(1, 2, size_in=(9.0, 4.2))
    case = study[QUOTED_INCIDENCE_DEG]
    clear = 10 ** (case.relations[WindModel.SIMULATED].cross_section_db(WINDS_M_S) / 10)
    for rain in RAINS_MM_H:
        section.plot(WINDS_M_S, clear * (10 ** (-case.loss_db[coefficient, rain] / 10) - 1))
    section.set(xlabel=_WIND, ylabel="Change of the linear cross section")
    _draw_biases(wind, case, coefficient)
    if coefficient == Coefficient.PAPER:
        quoted = list(QUOTED_BIAS_M_S.values())
        wind.scatter([QUOTED_WIND_M_S] * 4, quoted, c=style.PALETTE[:4], edgecolors=style.INK, zorder=3)
        wind.scatter([], [], c="white", edgecolors=style.INK, label="quoted in the paper")
    wind.set(xlabel=_WIND, ylabel=_BIAS)
    figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=style.TEXT_PT)
    return _finish(figure, f"Figure 7. The effect of rain at {QUOTED_INCIDENCE_DEG}°, by {_TITLES[coefficient]}")


def _figure_7_everywhere(study: Study, coefficient: Coefficient) -> bytes:
    figure, panels = _panels(study, _WIND, _BIAS)
    for axes, case in panels:
        _draw_biases(axes, case, coefficient)
    top = max(axes.get_ylim()[1] for axes, _ in panels)
    for axes, _ in panels:
        axes.set_ylim(0, top)
    figure.legend(*panels[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return _finish(figure, f"Figure 7b for each geometry, by {_TITLES[coefficient]}")


def figure_files(study: Study) -> dict[str, bytes]:
    """Figures 1 and 4b involve no rain, so they serve both coefficients."""
    files = {"figure_1.png": _figure_1(study), "figure_4b.png": _figure_4b(study)}
    for coefficient in Coefficient:
        files[f"figure_6_{coefficient}.png"] = _figure_6(study, coefficient)
        files[f"figure_7_{coefficient}.png"] = _figure_7(study, coefficient)
        files[f"figure_7_geometries_{coefficient}.png"] = _figure_7_everywhere(study, coefficient)
    return files
