"""Draw measurement-*.png: one simulated occultation through every step.

polro simulate --output sim --start 2020-03-09 --seed 41 --events-per-day 160 --trait multipath --trait ionosphere
polro run --source sim --store out --start 2020-03-09
python docs/images/measurement.py sim out
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from geometry import save
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import polro
from polro.constants import L1_HZ, wavelength_mm
from polro.products.waves import Waves
from polro.report.style import BLUE, GREEN, GREY, INK, SKY, VERMILION, mark_simulated, new_figure
from polro.store import keys
from polro.store.records import decode_records

DAY, ID = date(2020, 3, 9), "PAZ1.2020.069.19.02.G08"
WINDOW = 64  # samples in each spectrum

source, store = map(Path, sys.argv[1:3])
one = polro.open_archive(store).occultation(ID)
time_s = ((one.sample_time - one.sample_time[0]) / np.timedelta64(1, "s")).values


def truth(name: str) -> pd.Series:
    row = pd.read_csv(source / f"truth/{DAY:%Y%m%d}_{name}.csv", index_col=0).filter(regex=r"^\d").loc[ID]
    return row.rename(float).astype(float)


def finish(axes: Axes, title: str, **labels: object) -> None:
    axes.set(**labels)
    axes.set_title(title, loc="left", size=10, weight="bold")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=9, edgecolor="none")


def in_time(rows: int) -> tuple[Figure, list[Axes]]:
    figure, all_axes = new_figure(rows, size_in=(8, 0.9 + 1.75 * rows))
    for axes in all_axes:
        axes.set_xlim(0, time_s[-1])
    heights = [70, 50, 30, 20, 10, 6, 4, 2]
    top = all_axes[0].secondary_xaxis("top")
    top.set_ticks(np.interp(heights, one.tangent_height.values[::-1], time_s[::-1]), heights, size=9)
    top.set_xlabel("Tangent height (km)")
    all_axes[-1].set_xlabel("Time (s)")
    return figure, all_axes


def recording() -> Figure:
    figure, (snr, raw) = in_time(2)
    snr.plot(time_s, one.snr_h, color=BLUE, linewidth=0.5, label="H")
    snr.plot(time_s, one.snr_v, color=VERMILION, linewidth=0.5, alpha=0.7, label="V")
    finish(snr, "Strength of the signal", ylabel="SNR (V/V)")
    raw.plot(time_s, one.dphi_raw, color=BLUE, linewidth=0.7)
    finish(raw, "H minus V, as recorded", ylabel="dphi_raw (mm)")
    return figure


def calibration() -> Figure:
    figure, (pattern, trend, smooth) = in_time(3)
    dots = {"marker": ".", "markersize": 1.5, "linestyle": "", "color": SKY}
    pattern.plot(time_s, one.dphi_repaired, **dots)
    pattern.plot(time_s, one.dphi_pattern, color=VERMILION, label="antenna pattern")
    finish(pattern, "After slip repair")
    trend.plot(time_s, one.dphi_repaired - one.dphi_pattern, **dots)
    trend.plot(time_s, one.dphi_trend, color=GREEN, label="trend")
    finish(trend, "Less the pattern")
    smooth.plot(time_s, one.dphi_calibrated, **dots)
    smooth.plot(time_s, one.dphi_smoothed, color=BLUE, label="mean over one second")
    finish(smooth, "Less the trend")
    for axes in (pattern, trend, smooth):
        axes.set(ylim=(-12, 22), ylabel="H minus V (mm)")
        axes.legend(loc="upper left", fontsize=9, edgecolor="none")
    return figure


def transform() -> Figure:
    """Short spectra of port V, with the Doppler shift turned into impact height, beside the rays that polro found."""
    batches = (decode_records(Waves, path.read_bytes()) for path in (store / keys.waves_folder(DAY)).iterdir())
    waves = next(waves for batch in batches for waves in batch if waves.occultation_id == ID)
    signal = np.ascontiguousarray(waves.signals).view(np.complex64)[1, :, 0]
    pieces = np.lib.stride_tricks.sliding_window_view(signal, WINDOW)[::4] * np.hanning(WINDOW)
    middle = WINDOW // 2 + 4 * np.arange(len(pieces))
    amplitude = np.abs(np.fft.fftshift(np.fft.fft(pieces, 4 * WINDOW), axes=1))
    km_per_cycle = 1e-6 * wavelength_mm(L1_HZ) / waves.sweep_rad[middle, None]
    impact_km = waves.model_km[middle, None] + km_per_cycle * np.fft.fftshift(np.fft.fftfreq(4 * WINDOW))
    clock_s = np.broadcast_to(waves.clock_s[0] + waves.clock_s[1] * middle[:, None], impact_km.shape)

    figure, (spectra, rays) = new_figure(1, 2, size_in=(8, 3.8))
    low = waves.model_km[middle] < 9
    spectra.pcolormesh(clock_s[low], impact_km[low], amplitude[low], cmap="Blues", shading="gouraud")
    shown = (one.impact_height < 8.2).values
    rays.plot(waves.arrival_s[shown], one.impact_height[shown], ".-", color=BLUE, linewidth=0.8, markersize=4)
    limits = {"xlim": (waves.arrival_s[shown].min(), time_s[-1]), "ylim": (float(one.impact_height.min()) - 0.4, 8)}
    finish(spectra, "The signal's spectrum at each time", xlabel="Time (s)", ylabel="Impact height (km)", **limits)
    finish(rays, "The ray of each level, by the transform", xlabel="Time (s)", **limits)
    return figure


def profiles() -> Figure:
    figure, (phase, error, air) = new_figure(1, 3, size_in=(8, 4.2))
    true_mm, true_n = truth("dphi"), truth("refractivity")
    phase.plot(true_mm, true_mm.index, color=GREY, linewidth=4, alpha=0.45, label="truth")
    for name, color in (("dphi", VERMILION), ("dphi_wave", BLUE)):
        values = one[name].values[: len(true_mm)]
        phase.plot(values, true_mm.index, color=color, linewidth=1, label=name)
        error.plot(values - true_mm, true_mm.index, color=color, linewidth=1)
    error.axvline(0, color=INK, linewidth=0.6)
    air.plot(true_n, true_n.index, color=GREY, linewidth=4, alpha=0.45, label="truth")
    air.plot(one.refractivity, one.height, color=BLUE, linewidth=1, label="refractivity")
    finish(phase, "The profile", xlabel="H minus V (mm)", ylabel="Tangent height (km)", ylim=(0, 15))
    finish(error, "Less the truth", xlabel="Error (mm)", ylim=(0, 15))
    finish(air, "Refractivity", xlabel="N units", ylim=(0, 15))
    return figure


for draw in (recording, calibration, transform, profiles):
    drawn = draw()
    mark_simulated(drawn)
    save(drawn, f"measurement-{draw.__name__}.png")
