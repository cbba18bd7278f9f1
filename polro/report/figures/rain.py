"""The phase against rain and by transmitter: figures 11 to 13 of Padullés et al. 2020, and the detection curves."""

from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from polro.arrays import FloatArray
from polro.report import detection
from polro.report.detection import operating_curve, percent_above
from polro.report.figures.panel import MEAN_DPHI, Panel, colour_bar, dots, legend, plain, rain_axis, say_if_empty
from polro.report.figures.profiles import class_styles
from polro.report.style import BLUE, GREY, PALETTE, SEQUENTIAL, SKY, VERMILION
from polro.validation import statistics
from polro.validation.statistics import DPHI_LIMITS_MM, RAIN_LIMITS_MM_H, Moments
from polro.validation.sums import ValidationSums

_FEWEST = 5  # occultations behind a percentage
_DASHES = ("-", "--", "-.", ":")


def phase_by_rain(axes: Axes, sums: ValidationSums) -> None:
    known = np.isfinite(sums.rain_mm_h + sums.layer_mean_mm)
    rain, mean = sums.rain_mm_h[known], sums.layer_mean_mm[known]
    rain_axis(axes, "Rain under the footprint (mm/h)", (0, 0.01, 0.1, 1, 10))
    axes.set(ylabel=MEAN_DPHI, xlim=(-0.003, max(20, 1.3 * rain.max(initial=0))))
    if not say_if_empty(axes, mean):
        tb = sums.tb_k[known]
        dots(axes, rain[np.isnan(tb)], mean[np.isnan(tb)], color=GREY)
        points = dots(axes, rain, mean, c=tb, cmap=SEQUENTIAL, vmin=190, vmax=300)
        moments, middle, central = statistics.by_rain(sums)
        shown = moments.count >= _FEWEST
        axes.vlines(middle[shown], *central[shown].T, color=VERMILION, linewidth=1)
        axes.plot(middle[shown], moments.mean_mm[shown], "o-", color=VERMILION)
        colour_bar(axes, points, "Least Tb (K)")


def _exceeding(axes: Axes, given: FloatArray, steps: FloatArray, values: FloatArray, limits: tuple, label: str) -> None:
    """Among the occultations with `given` above each step, the percentage of `values` above each limit."""
    known = np.isfinite(given + values)
    groups = (values[known & (given > step)] for step in steps)
    unknown = np.full(len(limits), np.nan)
    percent = np.array([percent_above(g, np.array(limits)) if len(g) >= _FEWEST else unknown for g in groups])
    axes.set(ylim=(0, 102), xlim=(steps[0], steps[-1]))
    if not say_if_empty(axes, percent):
        for curve, limit, dashes in zip(percent.T, limits, _DASHES, strict=True):
            axes.plot(steps, curve, linestyle=dashes, label=label.format(limit))
        legend(axes, "lower right")


def _phase_given_rain(axes: Axes, sums: ValidationSums) -> None:
    rain_axis(axes, "Among those with rain above (mm/h)", (0.01, 0.1, 1, 10))
    axes.set_ylabel("Share with the mean ΔΦ above (%)")
    _exceeding(axes, sums.rain_mm_h, np.geomspace(0.01, 10, 31), sums.layer_mean_mm, DPHI_LIMITS_MM, "{:g} mm")


def _rain_given_phase(axes: Axes, sums: ValidationSums) -> None:
    axes.set(xlabel="Among those with mean ΔΦ above (mm)", ylabel="Share with rain above (%)")
    _exceeding(axes, sums.layer_mean_mm, np.linspace(0, 5, 51), sums.rain_mm_h, RAIN_LIMITS_MM_H, "{:g} mm/h")


def operating_curves(axes: Axes, sums: ValidationSums) -> None:
    axes.set(xlabel="False alarms where it is rain-free (%)", ylabel="Rain detected (%)", ylim=(0, 102))
    rain_free, *rainy = (sums.layer_mean_mm[member & np.isfinite(sums.layer_mean_mm)] for member in sums.member.T)
    areas = []
    for name, values, style in zip(sums.classes[1:], rainy, class_styles(sums)[1:], strict=True):
        if min(len(values), len(rain_free)) < _FEWEST:
            continue
        false_alarms, detections, area = operating_curve(values, rain_free)
        areas.append(area)
        style["label"] += f": area {area:.2f}"
        axes.plot(false_alarms, detections, **style)
        if theirs := detection.PHASE_GIVEN_RAIN.get(name):
            axes.plot(detection.PHASE_GIVEN_RAIN["rain-free"], theirs, "D", color=style["color"], fillstyle="none")
    axes.set_xlim(-0.5, 20)
    if not say_if_empty(axes, areas):
        axes.plot([], [], "D", color=GREY, fillstyle="none", label="published, PAZ")
        legend(axes, "lower right")


def _by_transmitter(axes: Axes, sums: ValidationSums) -> None:
    groups, moments = statistics.by_transmitter(sums)
    _, svn, blocks = (np.array(column) for column in zip(*groups, strict=True))
    shown = (moments.count > 0) & (svn > 0)
    axes.set(xlabel="Transmitter (space vehicle number)", ylabel="Rain-free ΔΦ at 3 km (mm)")
    if say_if_empty(axes, moments.mean_mm[shown]):
        return
    whole = Moments.of_groups(sums.rain_free[None], sums.dphi_3km_mm)
    mean, deviation = whole.mean_mm[0], np.nan_to_num(whole.deviation_mm[0])
    axes.axhspan(mean - deviation, mean + deviation, color=SKY, alpha=0.2, linewidth=0)
    axes.axhline(mean, color=BLUE, linestyle="--", linewidth=0.8)
    for block, marker, colour in zip(np.unique(blocks[shown]), cycle("os^Dv"), cycle(PALETTE)):
        own = shown & (blocks == block)
        reach = np.nan_to_num(moments.deviation_mm[own]) * [[-1], [1]]
        axes.vlines(svn[own], *(moments.mean_mm[own] + reach), color=colour, linewidth=0.8)
        axes.plot(svn[own], moments.mean_mm[own], marker, color=colour, label=plain(block))
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.25 * (high - low))
    legend(axes, "upper center", ncols=4, handletextpad=0.1)


def panels(sums: ValidationSums) -> list[Panel]:
    drawings = {
        "phase-by-rain": phase_by_rain,
        "phase-given-rain": _phase_given_rain,
        "rain-given-phase": _rain_given_phase,
        "roc": operating_curves,
        "transmitters": _by_transmitter,
    }
    return [Panel(name, partial(draw, sums=sums)) for name, draw in drawings.items()]
