"""The calculations of An et al. 2016, Atmosphere 7, 101, as figures and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from polro.arrays import FloatArray
from polro.constants import L1_HZ, L2_HZ
from polro.geometry.frames import east_north_up, from_geodetic, to_geodetic
from polro.inputs.space_weather import solar_flux_on
from polro.physics.cloud_particles import MELTING_LAYER_KM, ice_kdp_mm_per_km, melting_layer_dphi_mm
from polro.physics.cotton_mouton import cotton_mouton_rad, magnetic_field_t
from polro.physics.faraday import BOTTOM_KM, TOP_KM, iri_density_m3
from polro.physics.kdp import DISTRIBUTIONS, kdp_mm_per_km
from polro.products.csv_table import csv_bytes
from polro.report.style import GREY, INK, TEXT_PT, new_figure, png_bytes

RAIN_MM_H = np.arange(1.0, 151.0)
PATH_KM = 20.0

# Table 2: name, aspect ratio, and Kdp in mm/km
PAPER_CRYSTALS = (
    ("long columns", 8.0, 6.25e-5),
    ("short columns", 2.0, 2.09e-5),
    ("block columns", 1.0, 1.17e-5),
    ("thick plates", 0.1, 0.68e-5),
    ("thin plates", 0.05, 0.66e-5),
)
_NANJING_DEG = (32.0, 119.0)
_NANJING_DAY = date(2015, 8, 8)

_DASHES = ("-", "--", "-.", ":")  # so that curves which coincide can all be seen
_WITH_RATIO = (1, 2, 5)  # figures whose curves lie too close together to read
_PAPER_POINTS_MM = {6: 1.06}  # at 150 mm/h; the text gives no other value of a curve


@dataclass(frozen=True)
class Chart:
    """One of the paper's figures: phase in mm against RAIN_MM_H."""

    number: int
    title: str
    curves: dict[str, FloatArray]


class Comparison(NamedTuple):
    quantity: str
    paper: str
    polro: str


def charts() -> list[Chart]:
    """Unless a figure varies it: gamma drops at 20 C with no canting, at L1, along 20 km of a level ray."""
    return [
        Chart(1, "Frequency", {"L1": _phase_mm(), "L2": _phase_mm(frequency_hz=L2_HZ)}),
        Chart(2, "Drop size distribution", {dsd: _phase_mm(dsd=dsd) for dsd in DISTRIBUTIONS}),
        Chart(3, "Path length", {f"{km} km": _phase_mm(km) for km in (10, 20, 30, 40)}),
        Chart(4, "Deviation of canting", {f"{sd} degrees": _phase_mm(canting_sd_deg=sd) for sd in (0, 5, 10, 15)}),
        Chart(5, "Temperature", {f"{c} C": _phase_mm(temperature_c=c) for c in (0, 10, 20, 30)}),
        Chart(
            6,
            f"Melting layer of {MELTING_LAYER_KM} km",
            {"melting layer": melting_layer_dphi_mm(RAIN_MM_H), "as much path in rain": _phase_mm(MELTING_LAYER_KM)},
        ),
    ]


def comparisons() -> list[Comparison]:
    """Each number and claim in the paper's text, and what the model gives for it."""
    by_dsd = np.array([_phase_mm(dsd=dsd) for dsd in DISTRIBUTIONS])

    def span(rain_mm_h: float) -> str:
        phases = by_dsd[:, rain_mm_h == RAIN_MM_H]
        return f"{phases.min():.1f} to {phases.max():.1f} mm"

    def change(changed: FloatArray, base: FloatArray, rain_mm_h: float) -> str:
        new, old = (np.interp(rain_mm_h, RAIN_MM_H, curve) for curve in (changed, base))
        return f"{'higher' if new > old else 'lower'} by {abs(new - old):.3g} mm, or {100 * abs(new / old - 1):.3g}%"

    plain, canted = _phase_mm(), _phase_mm(canting_sd_deg=15)
    warm, cold = _phase_mm(temperature_c=30), _phase_mm(temperature_c=0)
    rows = [
        ("Kdp at 150 mm/h", "about 1.5 mm/km", f"{plain[-1] / PATH_KM:.3f} mm/km"),
        ("Fig. 1: L2 against L1 at 150 mm/h", "similar", change(_phase_mm(frequency_hz=L2_HZ), plain, 150)),
        ("Fig. 2: distributions at 40 mm/h", "almost the same", span(40)),
        ("Fig. 2: distributions at 150 mm/h", "clearly apart", span(150)),
        ("Fig. 3: 40 km against 10 km at 150 mm/h", "higher", change(_phase_mm(40), _phase_mm(10), 150)),
        ("Fig. 4: 15 degrees against 0 at 50 mm/h", "small", change(canted, plain, 50)),
        ("Fig. 4: 15 degrees against 0 at 150 mm/h", "a larger effect", change(canted, plain, 150)),
        ("Fig. 5: 30 C against 0 C at 150 mm/h", "higher", change(warm, cold, 150)),
        ("Fig. 6: melting layer at 150 mm/h", "1.06 mm", f"{float(melting_layer_dphi_mm(150.0)):.2f} mm"),
    ]
    for name, aspect_ratio, paper in PAPER_CRYSTALS:
        ours = round(ice_kdp_mm_per_km(aspect_ratio), 12) + 0.0  # a sphere's rounding error has no sign
        rows.append((f"Table 2: {name}, aspect {aspect_ratio:g}", f"{paper:.2e} mm/km", f"{ours:.2e} mm/km"))
    for reading, elevation_deg in (("zenith", 80.0), ("horizon", 10.0)):
        angles = nanjing_cotton_mouton_deg(elevation_deg)
        ours_deg = f"{angles.min():.5f} to {angles.max():.5f} degrees"
        rows.append((f"Cotton-Mouton, 10 degrees from the {reading}", "0.0092 degrees", ours_deg))
    return [Comparison(*row) for row in rows]


def nanjing_cotton_mouton_deg(elevation_deg: float) -> FloatArray:
    """The example of section 3.7 at L1. It gives no hour and no azimuth, so this is 12 hours by 4 azimuths."""
    east, north, up = east_north_up(*_NANJING_DEG)
    elevation = np.radians(elevation_deg)
    direction = (np.cos(elevation) * np.array([north, east, -north, -east]) + np.sin(elevation) * up)[:, None]
    edges_km = np.geomspace(BOTTOM_KM, 6000.0, 121)
    position_km = from_geodetic(*_NANJING_DEG, 0.0) + direction * ((edges_km[1:] + edges_km[:-1]) / 2)[:, None]
    height_km = to_geodetic(position_km)[2]
    step_m = 1e3 * np.diff(edges_km) * ((height_km > BOTTOM_KM) & (height_km < TOP_KM))
    field_t, flux_sfu = magnetic_field_t(position_km, _NANJING_DAY), solar_flux_on(_NANJING_DAY, None).f107_sfu
    density_m3 = np.array(
        [iri_density_m3(position_km, _NANJING_DAY, np.full(4, 3600.0 * hour), flux_sfu) for hour in range(0, 24, 2)]
    )
    return np.degrees(cotton_mouton_rad(density_m3 * step_m, field_t, direction, L1_HZ))


def _phase_mm(path_km: float = PATH_KM, **options: Any) -> FloatArray:
    return path_km * kdp_mm_per_km(RAIN_MM_H, **options)


def study_files(charts: Sequence[Chart], comparisons: Sequence[Comparison]) -> dict[str, bytes]:
    """The content of each file, by name."""
    curves = {f"figure {chart.number}: {name} (mm)": y for chart in charts for name, y in chart.curves.items()}
    table = dict(zip(Comparison._fields, zip(*comparisons, strict=True), strict=True))
    return {
        **{f"rain-figure-{chart.number}.png": png_bytes(draw(chart), dpi=100) for chart in charts},
        "rain-curves.csv": csv_bytes({"rain (mm/h)": RAIN_MM_H, **curves}),
        "rain-comparison.csv": csv_bytes(table),
    }


def draw(chart: Chart) -> Figure:
    rows = 2 if chart.number in _WITH_RATIO else 1
    figure, axes = new_figure(rows, size_in=(4.4, 3.8))
    first_name, first_mm = next(iter(chart.curves.items()))
    for (name, phase_mm), dashes in zip(chart.curves.items(), _DASHES, strict=False):
        axes[0].plot(RAIN_MM_H, phase_mm, dashes, label=name)
        if rows == 2:
            axes[1].plot(RAIN_MM_H, 100 * (phase_mm / first_mm - 1), dashes)
    if chart.number in _PAPER_POINTS_MM:
        axes[0].plot(RAIN_MM_H[-1], _PAPER_POINTS_MM[chart.number], "o", color=INK, clip_on=False, label="the paper")
    axes[0].set_title(f"{chart.number}. {chart.title}", loc="left", fontsize=TEXT_PT + 1, color=INK)
    axes[0].set_title("modelled", loc="right", fontsize=TEXT_PT - 1, color=GREY)
    axes[0].set_ylabel("Phase H minus V (mm)", fontsize=TEXT_PT)
    axes[0].set_ylim(bottom=0)
    axes[0].legend(frameon=False, fontsize=TEXT_PT)
    if rows == 2:
        axes[1].set_ylabel(f"Against {first_name} (%)", fontsize=TEXT_PT)
    for each in axes:
        each.set_xlim(0, RAIN_MM_H[-1])
    axes[-1].set_xlabel("Rain rate (mm/h)", fontsize=TEXT_PT)
    return figure
