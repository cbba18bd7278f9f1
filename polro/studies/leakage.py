"""Section 6.2 and figure 14 of Padullés et al. 2020: what cross-polar leakage does to the measured phase."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from polro.arrays import FloatArray
from polro.constants import L1_HZ, wavelength_mm
from polro.physics import jones
from polro.products.csv_table import csv_bytes
from polro.report import style

PHASES_MM = np.array([0.1, *range(1, 16)], dtype=float)
LEAKAGE_PHASES_DEG = np.arange(0.0, 360.0, 5.0)
PAPER_LEAKAGE, PAPER_ROTATION_DEG = 0.17, 10.0
CASES = [(leakage, rotation) for leakage in (PAPER_LEAKAGE, 0.1, 0.03) for rotation in (0.0, 5.0, PAPER_ROTATION_DEG)]
_PAPER = {"mean_ratio": 1.0, "deviation": 0.07, "largest_departure": 0.15}


def measured_over_true(leakage: float, rotation_deg: float) -> FloatArray:
    """Shape (PHASES_MM, LEAKAGE_PHASES_DEG), with a_hv = a_vh = leakage exp(j phi) in equation 13.

    What the antenna reads without rain is taken off, as setting the phase to zero at 30 km does.
    """
    phase = np.append(0.0, PHASES_MM)[:, None] * 2 * np.pi / wavelength_mm(L1_HZ)
    cross = leakage * np.exp(1j * np.radians(LEAKAGE_PHASES_DEG))
    field = jones.received(phase, rotation_after_rad=np.radians(rotation_deg), leakage_hv=cross, leakage_vh=cross)
    measured = jones.differential_phase_rad(field)
    return (measured[1:] - measured[0]) / phase[1:]


def summary() -> list[dict[str, Any]]:
    """The paper's figures, then a row for each of CASES."""
    rows = [{"data": "paper", "leakage": PAPER_LEAKAGE, "rotation_deg": PAPER_ROTATION_DEG, **_PAPER}]
    for leakage, rotation_deg in CASES:
        ratio = measured_over_true(leakage, rotation_deg)
        figures = dict(zip(_PAPER, (ratio.mean(), ratio.std(), np.abs(ratio - 1).max()), strict=True))
        rows.append({"data": "simulated", "leakage": leakage, "rotation_deg": rotation_deg, **figures})
    return rows


def study_lines() -> list[str]:
    """What the command prints."""
    lines = ["Measured over true phase, for 0.1 to 15 mm and every phase of the leakage (Padullés et al. 2020)", ""]
    lines.append(f"{'':<10}{'leakage':>8}{'rotation (deg)':>16}{'mean':>8}{'deviation':>11}{'furthest from 1':>17}")
    template = "{:<10}{:>8.2f}{:>16.0f}{:>8.3f}{:>11.1%}{:>17.1%}"
    return lines + [template.format(*row.values()) for row in summary()]


def _figure() -> bytes:
    figure, panels = style.new_figure(1, 2, size_in=(8.6, 3.4))
    colours = ScalarMappable(Normalize(0, PHASES_MM[-1]), colormaps[style.SEQUENTIAL])
    panels[1].sharey(panels[0])
    for axes, rotation_deg in zip(panels, (0.0, PAPER_ROTATION_DEG), strict=True):
        axes.axhspan(1 - _PAPER["deviation"], 1 + _PAPER["deviation"], color=style.FAINT, label="the paper's 1 ± 7%")
        ratios = measured_over_true(PAPER_LEAKAGE, rotation_deg)
        for colour, ratio in zip(colours.to_rgba(PHASES_MM), ratios, strict=True):
            axes.plot(LEAKAGE_PHASES_DEG, ratio, color=colour, linewidth=1)
        axes.set(xlabel="Phase of the leakage (degrees)", xticks=range(0, 361, 90), xlim=(0, 360))
        axes.set_title(f"Leakage {PAPER_LEAKAGE}, rotation {rotation_deg:g}°")
    panels[0].set_ylabel("Measured / true phase")
    panels[0].legend(frameon=False, fontsize=style.TEXT_PT, loc="lower left")
    figure.colorbar(colours, ax=panels, label="True phase (mm)")
    style.mark_simulated(figure)
    return style.png_bytes(figure, dpi=90)


def study_files() -> dict[str, bytes]:
    """The content of each file, by name."""
    rows, ratio = summary(), measured_over_true(PAPER_LEAKAGE, PAPER_ROTATION_DEG)
    curves: dict[str, Any] = {
        "data": ["simulated"] * ratio.size,
        "phase_mm": np.repeat(PHASES_MM, len(LEAKAGE_PHASES_DEG)),
        "leakage_phase_deg": np.tile(LEAKAGE_PHASES_DEG, len(PHASES_MM)),
        "ratio": ratio.ravel(),
    }
    return {
        "leakage.png": _figure(),
        "leakage.csv": csv_bytes({name: [row[name] for row in rows] for name in rows[0]}),
        "leakage-curves.csv": csv_bytes(curves),
    }
