"""One occultation on one sheet: SNR, phase, the retrieval, the profiles, and the footprint over rain and IR."""

import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from polro.colocation.model import ModelFlag
from polro.flags import Quality
from polro.geometry.frames import wrap_longitude_deg
from polro.geometry.timescales import utc_datetime
from polro.inputs.models.prediction import Prediction
from polro.records import OWN_CALIBRATION, PROVIDERS
from polro.report.coastlines import coastlines_deg
from polro.report.figures.model import model_profiles, model_section
from polro.report.figures.panel import plain, say_if_empty
from polro.report.figures.strongest import calibrated_profile, shade_untrusted
from polro.report.occultation_file import PublishedOccultation, Scene, bounds_of, flag_names, footprints_of
from polro.report.style import (
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    ORANGE,
    TEXT_PT,
    VERMILION,
    figure_bytes,
    mark_simulated,
    new_figure,
)

_FALLING_EXPONENTIALLY = ("bending_angle", "refractivity")
_HALO = [patheffects.withStroke(linewidth=2.8, foreground="white")]


def _against_time(axes: Axes, occultation: PublishedOccultation, title: str, label: str, curves: list[tuple]) -> None:
    values = occultation.values
    if say_if_empty(axes, [values[name] for name, *_ in curves], "Not in the provider's file"):
        axes.set(title=title, xticks=[], yticks=[])
        return
    time_s, height_km = values["sample_time"] - values["sample_time"][0], values["tangent_height"]
    after_gaps = np.flatnonzero(np.diff(time_s) > 1) + 1
    for name, text, colour in curves:
        x, y = (np.insert(series, after_gaps, np.nan) for series in (time_s, values[name]))
        axes.plot(x, y, color=colour, linewidth=0.7 if name != "dphi_pattern" else 1.6, label=text)
    if height_km.min() < values["transition_height"] < height_km.max():
        moment_s = time_s[np.abs(height_km - values["transition_height"]).argmin()]
        axes.axvline(moment_s, color=GREY, linestyle="--", linewidth=0.8, label="closed/open loop")
    heights = [km for km in (60, 40, 20, 10, 5, 2) if height_km.min() < km < height_km.max()]
    above = axes.secondary_xaxis("top")
    above.set_ticks([time_s[np.abs(height_km - km).argmin()] for km in heights], map(str, heights))
    above.set_xlabel("Tangent height (km)", color=GREY, fontsize=TEXT_PT)
    above.tick_params(colors=GREY, labelsize=TEXT_PT)
    axes.set(title=title, xlabel="Time from the first usable sample (s)", ylabel=label)
    axes.legend(fontsize=TEXT_PT, edgecolor="none")


def _retrieved(
    axes: Axes, occultation: PublishedOccultation, name: str, title: str, label: str, height: str = "height"
) -> None:
    values = occultation.values
    axes.set(title=title, xlabel=label, ylabel="Tangent height (km)" if height == "height" else "Impact height (km)")
    if say_if_empty(axes, values[name], "No wave optics"):
        axes.set(xticks=[], yticks=[])
        return
    axes.plot(values[name], values[height], color=INK, linewidth=1.2)
    axes.set_ylim(0, values["height"][-1])
    # Noise can make a bending angle negative, which a logarithmic axis would hide.
    if name in _FALLING_EXPONENTIALLY and np.nanmin(values[name]) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    shade_untrusted(axes, occultation, height)


def _outlines(axes: Axes, occultation: PublishedOccultation, middle_deg: float) -> None:
    for (top, area), dashes in zip(reversed(footprints_of(occultation).items()), ("--", "-"), strict=False):
        for number, ring in enumerate(shapely.get_rings(shapely.get_parts(area))):
            label = None if number else f"rays below {top[:-2]} km"
            points = shapely.get_coordinates(ring).T
            axes.plot(*points, dashes, color=VERMILION, linewidth=1.2, path_effects=_HALO, label=label)
    place = wrap_longitude_deg(occultation.values["lon"], middle_deg), occultation.values["lat"]
    axes.plot(*place, "o", color=INK, markeredgecolor="white", label="10 km tangent point")


def _map(
    axes: Axes, occultation: PublishedOccultation, scene: Scene | str, title: str, label: str, **colours: Any
) -> None:
    west, south, east, north = bounds_of(occultation)
    if isinstance(scene, Scene):
        # Dry cells take the colour below the scale. Only missing ones are grey.
        mesh = axes.pcolormesh(scene.lon_deg, scene.lat_deg, np.maximum(scene.values, 1e-6), rasterized=True, **colours)
        bar = axes.inset_axes((1.02, 0, 0.04, 1))
        axes.figure.colorbar(mesh, cax=bar, label=f"{label}; grey is missing", extend="both", format="%g")
        title += f", {utc_datetime(scene.frame_unix_s):%H:%M} UTC"
    else:
        note = textwrap.fill(plain(scene[0].upper() + scene[1:]), 46, max_lines=4)
        box = {"facecolor": "white", "edgecolor": GREY}
        axes.text(
            0.5, 0.97, note, transform=axes.transAxes, ha="center", va="top", size=TEXT_PT, bbox=box, parse_math=False
        )
    for turn_deg in (-360, 0, 360):
        axes.plot(*(coastlines_deg() + np.array([turn_deg, 0])).T, color=INK, linewidth=0.6)
    _outlines(axes, occultation, (west + east) / 2)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: f"{wrap_longitude_deg(lon):g}"))
    axes.set(xlim=(west, east), ylim=(south, north), title=title, xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    axes.legend(fontsize=TEXT_PT - 1, edgecolor="none", loc="lower left")


def _heading(occultation: PublishedOccultation) -> str:
    values = occultation.values

    def shown(name: str, form: str) -> str:
        return form.format(values[name]) if np.isfinite(values[name]) else "unknown"

    facts = [
        f"calibrated by {plain(str(occultation.attributes.get('calibration_source', OWN_CALIBRATION)))}",
        f"mean ΔΦ from 0 to 10 km: {shown('dphi_mean_0_10km', '{:.2f} mm')}",
        f"by wave optics: {shown('dphi_wave_mean_0_10km', '{:.2f} mm')}",
        f"rain: {shown('rain_mean_6km', '{:.2f} mm/h')}",
        f"least Tb: {shown('tb_min_6km', '{:.0f} K')}",
        f"flags: {', '.join(flag_names(values)) or 'none'}",
    ]
    name = plain(occultation.attributes["occultation_id"])
    return (
        f"{name}, {utc_datetime(float(values['time'])):%Y-%m-%d %H:%M:%S} UTC\n{textwrap.fill('; '.join(facts), 115)}"
    )


def _provider_samples(axes: Axes, occultation: PublishedOccultation) -> None:
    """Against height, since they may have no times of their own."""
    axes.plot(occultation.values["dphi_calibrated"], occultation.values["tangent_height"], linewidth=0.7)
    axes.set(title="The provider's samples", xlabel="H minus V (mm)", ylabel="Tangent height (km)")


def _recording_row(row: list[Axes], occultation: PublishedOccultation) -> None:
    snr, raw, repaired = row
    _against_time(snr, occultation, "Signal", "SNR (V/V)", [("snr_h", "port H", BLUE), ("snr_v", "port V", ORANGE)])
    _against_time(raw, occultation, "Raw phase", "H minus V (mm)", [("dphi_raw", "as read", INK)])
    curves = [("dphi_repaired", "repaired", BLUE), ("dphi_pattern", "antenna pattern", ORANGE)]
    _against_time(repaired, occultation, "After the repair of slips", "H minus V (mm)", curves)


def _retrieval_row(row: list[Axes], occultation: PublishedOccultation) -> None:
    bending, refractivity, resolution = row
    _retrieved(bending, occultation, "bending_angle", "Bending", "Bending angle (rad)", "impact_height")
    _retrieved(refractivity, occultation, "refractivity", "Refractivity", "Refractivity (N units)")
    _retrieved(resolution, occultation, "dphi_wave_resolution", "Resolution of dphi_wave", "Width of the filter (km)")


def _profile(axes: Axes, occultation: PublishedOccultation, title: str) -> None:
    calibrated_profile(axes, occultation)
    expected = occultation.values["dphi_expected"]
    if np.isfinite(expected).any():
        axes.plot(expected, occultation.values["height"], "--", color=VERMILION, label="expected from IMERG's rain")
    published = occultation.values.get("dphi_model", np.nan)
    if np.isfinite(published).any():
        axes.plot(published, occultation.values["height"], "-.", color=GREEN, label="dphi_model")
    axes.set_title(title)
    axes.legend(fontsize=TEXT_PT, edgecolor="none", loc="upper right")


def _model_row(row: list[Axes], occultation: PublishedOccultation, model: Prediction | str) -> None:
    profile, section, *spare = row
    calibrated_profile(profile, occultation)
    model_profiles(profile, model)
    for axes in spare:
        section.set_subplotspec(axes.get_gridspec()[-1, 1:])  # type: ignore[index]
        axes.remove()
    model_section(section, model)
    if int(occultation.values["quality_flag"]) & Quality.NO_ORBITS:  # the file's azimuth may point to either satellite
        section.set_xlabel("Distance from the tangent point (km)")


def occultation_sheet(
    occultation: PublishedOccultation,
    rain: Scene | str,
    infrared: Scene | str,
    model: Prediction | str | None = None,
    form: str = "png",
) -> bytes:
    """In place of a scene or a weather model's prediction, the text says why there is none.

    A thin file has no recording, and some others have no retrieval. Such a row is left out.
    """
    provider = occultation.attributes.get("calibration_source") in PROVIDERS
    retrieved = not provider and bool(np.isfinite(occultation.values["refractivity"]).any())
    rows, columns = 2 + retrieved + (model is not None), 2 if provider else 3
    figure, free = new_figure(rows, columns, size_in=(11.5 if provider else 14, 4 * rows))

    def take(count: int) -> list[Axes]:
        return [free.pop(0) for _ in range(count)]

    if provider:
        _provider_samples(free.pop(0), occultation)
        _profile(free.pop(0), occultation, "Phase as the provider calibrated it")
    else:
        _recording_row(take(3), occultation)
        if retrieved:
            _retrieval_row(take(3), occultation)
        _profile(free.pop(0), occultation, "Calibrated phase, ±2 standard uncertainties")

    over_rain, over_infrared = take(2)
    if provider:  # whose wider columns would stretch them
        over_rain.set_box_aspect(1)
        over_infrared.set_box_aspect(1)
    blues = ListedColormap(colormaps["YlGnBu"](np.linspace(0.1, 1, 128))).with_extremes(under="white", bad=FAINT)
    _map(over_rain, occultation, rain, "IMERG", "Rain (mm/h)", cmap=blues, norm=LogNorm(0.1, 50))
    heat = colormaps["viridis"].with_extremes(bad=FAINT)
    _map(over_infrared, occultation, infrared, "Infrared", "Tb (K)", cmap=heat, norm=Normalize(190, 300))

    if model is not None:
        _model_row(free, occultation, model)

    figure.suptitle(_heading(occultation), color=INK, parse_math=False)
    flags = occultation.values.get("model_flag", 0) | (model.flag if isinstance(model, Prediction) else 0)
    if occultation.values["simulated"] or np.any(flags & ModelFlag.SIMULATED_MODEL.value):
        mark_simulated(figure)
    return figure_bytes(figure, form, dpi=110)
