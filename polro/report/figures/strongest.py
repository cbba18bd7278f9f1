"""The calibrated profiles of single occultations."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from polro.flags import LevelQuality
from polro.report.figures.panel import Panel, legend
from polro.report.occultation_file import PublishedOccultation, read_occultation
from polro.report.style import BLUE, GREY, INK

TOP_KM = 25.0
# The two bands nearly coincide, so only one is filled.
_PHASES: tuple[tuple[str, str, dict], ...] = (
    ("dphi", BLUE, {"color": BLUE, "alpha": 0.25, "linewidth": 0}),
    ("dphi_wave", INK, {"facecolor": "none", "edgecolor": INK, "linewidth": 0.6, "linestyle": ":"}),
)


def shade_untrusted(axes: Axes, occultation: PublishedOccultation, height: str = "height") -> None:
    """Across the axes, at the levels whose retrieval cannot be trusted. `height` names the variable on the y axis."""
    untrusted = occultation.values["level_flag"] & LevelQuality.UNTRUSTED_RETRIEVAL.value != 0
    if untrusted.any():
        look: dict = {"color": GREY, "alpha": 0.2, "linewidth": 0.5, "label": "untrusted retrieval"}
        axes.fill_betweenx(occultation.values[height], 0, 1, untrusted, transform=axes.get_yaxis_transform(), **look)


def calibrated_profile(axes: Axes, occultation: PublishedOccultation) -> None:
    """Each phase that it has, in a band of two standard uncertainties."""
    shown = occultation.values["height"] <= TOP_KM
    axes.axvline(0, color=GREY, linewidth=0.6)
    for phase, colour, band in _PHASES:
        height, dphi, error = (occultation.values[name][shown] for name in ("height", phase, f"{phase}_uncertainty"))
        if np.isfinite(dphi).any():
            axes.fill_betweenx(height, dphi - 2 * error, dphi + 2 * error, **band)
            axes.plot(dphi, height, color=colour, label=phase)
    shade_untrusted(axes, occultation)
    axes.set(xlabel="ΔΦ (mm)", ylabel="Tangent height (km)", ylim=(0, TOP_KM))


def _with_legend(axes: Axes, occultation: PublishedOccultation) -> None:
    calibrated_profile(axes, occultation)
    legend(axes, "upper right")


def panels(files: dict[int, bytes]) -> list[Panel]:
    """Files by their number on the page. One that is damaged has no figure."""
    found = []
    for number, data in files.items():
        try:
            occultation = read_occultation(data)
        except ValueError:
            continue
        if np.isfinite(occultation.values["dphi"]).any():
            found.append(Panel(f"event-{number}", partial(_with_legend, occultation=occultation), height_in=2.2))
    return found
