"""A weather model beside the observations: their departures by height, and its section along one occultation's rays."""

import textwrap
import warnings
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from polro.calibration.profile import HEIGHTS_KM
from polro.inputs.models.prediction import Prediction
from polro.report.figures.panel import Panel, dots, legend, plain, say_if_empty
from polro.report.style import BLUE, FAINT, GREEN, GREY, INK, ORANGE, PURPLE, SKY, TEXT_PT, VERMILION
from polro.validation import statistics
from polro.validation.model import GROUPS, snow_fit
from polro.validation.sums import ValidationSums

_TOP_KM = 16.0
_FEWEST = 3  # occultations at a height
_WATER_G_M3 = (0.003, 3.0)
_RAIN_G_M3 = (0.03, 0.3)
_COLOURS = {"snow": SKY, "rain": GREEN, "ice": PURPLE, "graupel": ORANGE, "hail": GREY}


def _departures(axes: Axes, sums: ValidationSums) -> None:
    moments, _ = statistics.model_departure_by_height(sums)
    mean, spread = (
        np.where(moments.count >= _FEWEST, part, np.nan) for part in (moments.mean_mm, moments.deviation_mm)
    )
    axes.set(xlabel="Observed minus model ΔΦ (mm)", ylabel="Tangent height (km)", ylim=(0, _TOP_KM))
    if not say_if_empty(axes, mean):
        axes.axvline(0, color=GREY, linewidth=0.6)
        for i, (name, colour, dashes) in enumerate(zip(GROUPS, (INK, VERMILION), ("-", "--"), strict=True)):
            if np.isfinite(mean[i]).any():
                axes.plot(mean[i], HEIGHTS_KM, dashes, color=colour, label=f"{name} ({moments.count[i].max():,})")
                axes.fill_betweenx(
                    HEIGHTS_KM, mean[i] - spread[i], mean[i] + spread[i], color=colour, alpha=0.15, linewidth=0
                )
        legend(axes, "upper right")


def _snow(axes: Axes, sums: ValidationSums) -> None:
    """Each occultation's own coefficient. The more weight it has, the closer it should lie to the fit."""
    used, fit = sums.snow_squares > 0, snow_fit(sums.snow_squares, sums.snow_products)
    weight, own = sums.snow_squares[used], sums.snow_products[used] / sums.snow_squares[used]
    axes.set(xlabel="Weight in the fit (%)", ylabel="Kdp of 1 g/m³ (mm/km)")
    if not say_if_empty(axes, own, "No snow in the model"):
        dots(axes, 100 * weight / weight.sum(), own, color=BLUE, alpha=0.7)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        if np.isfinite(fit.coefficient):
            reach = max(3 * abs(fit.coefficient), 10 * fit.standard_error, 0.1)
            axes.axhline(fit.coefficient, color=VERMILION, label=f"fit: {fit.coefficient:.3f}")
            axes.set_ylim(fit.coefficient - reach, fit.coefficient + reach)
        legend(axes, "upper right")


def panels(sums: ValidationSums) -> list[Panel]:
    return [Panel("model-departures", partial(_departures, sums=sums)), Panel("model-snow", partial(_snow, sums=sums))]


def model_section(axes: Axes, found: Prediction | str) -> None:
    """In place of a prediction, the text says why there is none."""
    axes.set(xlabel="Distance from the tangent point toward the receiver (km)", ylabel="Height (km)")
    axes.set(title="Weather model along the rays", ylim=(0, _TOP_KM))
    if isinstance(found, str) or found.section is None:
        why = found if isinstance(found, str) else "; ".join(found.notes)
        axes.text(
            0.5,
            0.5,
            textwrap.fill(plain(why), 90, max_lines=5),
            transform=axes.transAxes,
            ha="center",
            parse_math=False,
        )
        return
    distance_km, height_km, water = found.section
    every = np.s_[:, :: max(distance_km.shape[1] // 256, 1)]
    x, y, nothing = distance_km[every], height_km[every], 0 * np.sum(list(water.values()), axis=0)
    frozen = sum((values for name, values in water.items() if name not in ("rain", "cloud")), nothing)
    colours = colormaps["YlGnBu"].with_extremes(under="white", bad=FAINT)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that the rays' heights fall and rise again
        mesh = axes.pcolormesh(
            x, y, np.maximum(frozen[every], 1e-9), cmap=colours, norm=LogNorm(*_WATER_G_M3), rasterized=True
        )
    label = "Frozen water (g/m³); grey is unknown"
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.01, 0, 0.02, 1)), label=label, extend="both", format="%g")
    if ((rain := water.get("rain", nothing)[every]) > _RAIN_G_M3[0]).any() and len(x) > 1:
        axes.contour(x, y, rain, _RAIN_G_M3, colors=VERMILION, linewidths=(0.7, 1.6))
        axes.plot([], color=VERMILION, label=f"rain of {_RAIN_G_M3[0]:g} and {_RAIN_G_M3[1]:g} g/m³")
    for number, ray in enumerate(range(0, len(x), 20)):
        axes.plot(x[ray], y[ray], color=INK, linewidth=0.4, label=None if number else "rays, every 2 km")
    lacking = f", which lacks {', '.join(found.missing)}" if found.missing else ""
    axes.set_title(f"{found.model} along the rays{lacking}")
    axes.legend(fontsize=TEXT_PT, edgecolor="none", loc="lower left")


def model_profiles(axes: Axes, found: Prediction | str) -> None:
    """On axes that hold the observed phase."""
    axes.set(title="Observed and model phase", ylim=(0, _TOP_KM))
    if not isinstance(found, str):
        for name, values in found.dphi_mm.items():
            if name in _COLOURS and (values > 0.01).any():
                axes.plot(values, HEIGHTS_KM, "--", color=_COLOURS[name], linewidth=1.2, label=f"model's {name}")
        if found.known_levels:
            axes.plot(found.total_mm, HEIGHTS_KM, color=VERMILION, label="model")
        else:
            axes.plot([], color="none", label="the model covers no whole ray")
    axes.legend(fontsize=TEXT_PT, edgecolor="none", loc="upper right")
