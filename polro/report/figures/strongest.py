"""The calibrated profiles of single occultations."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from polro.report.figures.panel import Panel
from polro.report.occultation_file import Occultation, read_occultation
from polro.report.style import BLUE, GREY

TOP_KM = 25.0


def calibrated_profile(axes: Axes, occultation: Occultation) -> None:
    shown = occultation.values["height"] <= TOP_KM
    height, dphi, error = (occultation.values[name][shown] for name in ("height", "dphi", "dphi_uncertainty"))
    axes.axvline(0, color=GREY, linewidth=0.6)
    band = dphi - 2 * error, dphi + 2 * error
    axes.fill_betweenx(height, *band, color=BLUE, alpha=0.25, linewidth=0, label="±2 standard uncertainties")
    axes.plot(dphi, height, color=BLUE, label="calibrated")
    axes.set(xlabel="ΔΦ (mm)", ylabel="Tangent height (km)", ylim=(0, TOP_KM))


def panels(files: dict[int, bytes]) -> list[Panel]:
    """Files by their number on the page. One that is damaged has no figure."""
    found = []
    for number, data in files.items():
        try:
            occultation = read_occultation(data)
        except ValueError:
            continue
        if np.isfinite(occultation.values["dphi"]).any():
            found.append(Panel(f"event-{number}", partial(calibrated_profile, occultation=occultation), height_in=2.2))
    return found
