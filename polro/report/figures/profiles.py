"""Statistics by height: figure 10 of Padullés et al. 2020."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from polro.calibration.profile import HEIGHTS_KM
from polro.report import detection
from polro.report.figures.panel import Panel, legend, plain, say_if_empty
from polro.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION
from polro.validation import statistics
from polro.validation.sums import ValidationSums

_TOP_KM = 25.0
_FEWEST, _PLENTY = 3, 30  # occultations at a height
_LINES = ((BLUE, "-"), (VERMILION, "--"), (PURPLE, "-."), (SKY, ":"))


def class_styles(sums: ValidationSums) -> list[dict]:
    """How each rain class is drawn and named, the rain-free one first."""
    lines = [(INK, "-"), *(line for line, _ in zip(cycle(_LINES), sums.classes[1:]))]
    names = [sums.classes[0], *(f"{name} mm/h" for name in sums.classes[1:])]
    return [
        {"color": colour, "linestyle": dashes, "label": plain(name)}
        for name, (colour, dashes) in zip(names, lines, strict=True)
    ]


def _by_height(axes: Axes, label: str) -> None:
    axes.set(xlabel=label, ylabel="Tangent height (km)", ylim=(0, _TOP_KM))


def _shown(moments: statistics.Moments) -> tuple[np.ndarray, np.ndarray]:
    """Near the ground few profiles are left, and their mean would say more of which they are than of the height."""
    needed = np.clip(moments.count.max(axis=1, keepdims=True) / 2, _FEWEST, _PLENTY)
    shown = (moments.count >= needed) & (HEIGHTS_KM <= _TOP_KM)
    return np.where(shown, moments.mean_mm, np.nan), np.where(shown, moments.deviation_mm, np.nan)


def mean_profiles(axes: Axes, sums: ValidationSums, wave: bool = False) -> None:
    """Of dphi or of dphi_wave, on a scale that holds both."""
    both = _shown(statistics.by_height(sums)), _shown(statistics.wave_by_height(sums))
    mean, deviation = both[wave]
    counts = sums.wave_count.max(axis=1) if wave else sums.member.sum(axis=0)
    _by_height(axes, "Mean ΔΦ by wave optics (mm)" if wave else "Mean ΔΦ (mm)")
    if not say_if_empty(axes, mean):
        for values, style, count in zip(mean, class_styles(sums), counts, strict=True):
            if np.isfinite(values).any():
                style["label"] += f" ({count:,})"
                axes.plot(values, HEIGHTS_KM, **style)
        band = mean[0] - deviation[0], mean[0] + deviation[0]
        axes.fill_betweenx(HEIGHTS_KM, *band, color=ORANGE, alpha=0.4, linewidth=0, label="rain-free deviation")
        drawn = np.vstack([part for mean, spread in both for part in (mean, mean[0] - spread[0], mean[0] + spread[0])])
        axes.update_datalim([(np.nanmin(drawn), 0), (np.nanmax(drawn), 0)])
        legend(axes, "upper right")


def rain_free_scatter(axes: Axes, sums: ValidationSums) -> None:
    mean, deviation = _shown(statistics.by_height(sums))
    wave_mean, wave_deviation = _shown(statistics.wave_by_height(sums))
    _by_height(axes, "Rain-free ΔΦ (mm)")
    if not say_if_empty(axes, deviation[0]):
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.plot(deviation[0], HEIGHTS_KM, color=INK, label="standard deviation")
        axes.plot(mean[0], HEIGHTS_KM, color=INK, linestyle="--", linewidth=0.9, label="mean")
        if np.isfinite(wave_deviation[0]).any():
            axes.plot(wave_deviation[0], HEIGHTS_KM, color=GREEN, label="wave optics: deviation")
            axes.plot(wave_mean[0], HEIGHTS_KM, color=GREEN, linestyle="--", linewidth=0.9, label="wave optics: mean")
        axes.plot(detection.SCATTER_MM, detection.SCATTER_HEIGHTS_KM, "D", color=VERMILION, label="published, PAZ")
        legend(axes, "upper right")


def _counts(axes: Axes, sums: ValidationSums) -> None:
    _by_height(axes, "Profiles (count)")
    for count, style in zip(sums.count, class_styles(sums), strict=True):
        axes.plot(count, HEIGHTS_KM, **style)
    axes.set_xlim(0, max(1.05 * sums.count.max(), 5))
    legend(axes, "upper center", framealpha=1)


def _departures(axes: Axes, sums: ValidationSums) -> None:
    mean, _ = _shown(statistics.departure_by_height(sums))
    _by_height(axes, "Observed minus expected ΔΦ (mm)")
    if not say_if_empty(axes, mean, "No expected values"):
        for values, style in zip(mean, class_styles(sums), strict=True):
            if np.isfinite(values).any():
                axes.plot(values, HEIGHTS_KM, **style)
        legend(axes, "upper right")


def panels(sums: ValidationSums) -> list[Panel]:
    drawings: dict[str, Callable] = {"mean-profiles": mean_profiles, "scatter": rain_free_scatter, "counts": _counts}
    drawings["wave-mean-profiles"] = partial(mean_profiles, wave=True)
    tall = [Panel(name, partial(draw, sums=sums), height_in=3.3) for name, draw in drawings.items()]
    return [*tall, Panel("departures", partial(_departures, sums=sums))]
