"""Figures from the catalogue: the ionosphere (figures 7 and 8 of Padullés et al. 2020), the map, and the rain model."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from polro.arrays import FloatArray
from polro.report.coastlines import coastlines_deg
from polro.report.figures.panel import MEAN_DPHI, Panel, colour_bar, dots, legend, say_if_empty
from polro.report.style import BLUE, GREEN, GREY, INK, SEQUENTIAL, VERMILION
from polro.validation.statistics import Moments

Columns = dict[str, np.ndarray]

_TREND_SPAN_KM = 40.0  # figure 8 takes the phase at 50 km less that at 10 km
_FEWEST_IN_A_BIN = 5
_MAP_FROM_MM, _MAP_TO_MM = 1.0, 6.0
_BEHIND_NUMBERS = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}


def _rotations(axes: Axes, occultations: Columns) -> None:
    axes.set(xlabel="Faraday rotation at L1 (°)", ylabel="Occultations (count per bin)")
    series = [
        (occultations["faraday_50km"], "total, 50 km ray", BLUE, "-"),
        (occultations["faraday_10km"], "total, 10 km ray", VERMILION, "--"),
        (occultations["faraday_post_10km"], "after the tangent point, 10 km ray", GREEN, ":"),
    ]
    every = np.concatenate([values for values, *_ in series])
    if not say_if_empty(axes, every):
        edges = np.histogram_bin_edges(every[np.isfinite(every)], 30)
        for values, label, colour, dashes in series:
            counts = np.histogram(values[np.isfinite(values)], edges)[0]
            axes.stairs(counts, edges, label=label, color=colour, linestyle=dashes, linewidth=1.4)
        axes.set_ylim(0, 1.35 * axes.get_ylim()[1])
        legend(axes, "upper left")


def _binned_mean(axes: Axes, x: FloatArray, y: FloatArray, edges: FloatArray, colour: str) -> None:
    member = np.digitize(x, edges[1:-1]) == np.arange(len(edges) - 1)[:, None]
    member = member[member.sum(axis=1) >= _FEWEST_IN_A_BIN]
    middle, moments = Moments.of_groups(member, x).mean_mm, Moments.of_groups(member, y)
    axes.errorbar(middle, moments.mean_mm, moments.deviation_mm, color=colour, marker="o", elinewidth=1)


def _trend(axes: Axes, occultations: Columns) -> None:
    rotation, trend = occultations["faraday_50km"], occultations["trend_slope"] * _TREND_SPAN_KM
    axes.set(xlabel="Total rotation, 50 km ray (°)", ylabel="Trend from 10 to 50 km (mm)")
    known = np.isfinite(rotation + trend)
    if not say_if_empty(axes, trend[known]):
        rotation, trend = rotation[known], trend[known]
        points = dots(axes, rotation, trend, c=occultations["tec_50km"][known], cmap=SEQUENTIAL)
        _binned_mean(axes, rotation, trend, np.histogram_bin_edges(rotation, 10), VERMILION)
        reach_mm = max(1.5 * np.percentile(np.abs(trend), 99), 0.5)
        axes.set_ylim(-reach_mm, reach_mm)
        colour_bar(axes, points, "Electron content (TECU)")


def _expected(axes: Axes, occultations: Columns) -> None:
    expected, observed = occultations["dphi_expected_mean_0_10km"], occultations["dphi_mean_0_10km"]
    axes.set(xlabel="Expected from IMERG's rain (mm)", ylabel=MEAN_DPHI)
    known = np.isfinite(expected + observed)
    if not say_if_empty(axes, expected[known], "No expected values"):
        dots(axes, expected[known], observed[known], color=BLUE, alpha=0.6)
        axes.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1, label="equal")
        legend(axes, "lower right")


def _world(axes: Axes, occultations: Columns, strongest: Sequence[int]) -> None:
    lon, lat, mean = (occultations["lon"] + 180) % 360 - 180, occultations["lat"], occultations["dphi_mean_0_10km"]
    strong = np.flatnonzero(mean > _MAP_FROM_MM)
    strong = strong[np.argsort(mean[strong])]
    dots(axes, np.delete(lon, strong), np.delete(lat, strong), color="#ccd2d9")
    axes.plot(*coastlines_deg().round(1).T, color=INK, linewidth=0.4, zorder=2.5)
    options = {"cmap": f"{SEQUENTIAL}_r", "vmin": 0, "vmax": _MAP_TO_MM, "zorder": 2}
    points = dots(axes, lon[strong], lat[strong], c=mean[strong], **options)
    axes.plot(lon[strongest], lat[strongest], "o", color=VERMILION, fillstyle="none", markersize=8, zorder=3)
    for number, index in enumerate(strongest, 1):
        place = lon[index], lat[index]
        axes.annotate(
            str(number), place, (5, 4), textcoords="offset points", color=VERMILION, weight="bold", bbox=_BEHIND_NUMBERS
        )
    axes.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 90), yticks=range(-60, 61, 30))
    axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    colour_bar(axes, points, "Mean ΔΦ (mm)", extend="max")


def panels(occultations: Columns, strongest: list[int]) -> list[Panel]:
    return [
        Panel("rotations", partial(_rotations, occultations=occultations)),
        Panel("trend-by-rotation", partial(_trend, occultations=occultations)),
        Panel("observed-expected", partial(_expected, occultations=occultations)),
        Panel("world", partial(_world, occultations=occultations, strongest=strongest), height_in=2.1, wide=True),
    ]
