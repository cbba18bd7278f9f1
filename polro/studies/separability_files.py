"""The separability study as tables and a figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from polro.formats.csv_table import csv_bytes
from polro.report import style
from polro.studies.separability import CLASSES, NOISES_MM, PAPER, ROTATIONS_DEG, Errors, Study

Table = dict[str, Any]

_DRAWN_NOISES_MM = (0.5, 1.5)


def _columns(errors: Errors) -> Table:
    return {f"{name}_mm": np.ravel(values) for name, values in errors._asdict().items()}


def table_two(study: Study) -> Table:
    """The paper's rows, then those of each level of solar activity."""
    sources = {"paper": PAPER} | {f"simulated, {name} activity": one.errors for name, one in study.activities.items()}
    rays = np.concatenate([np.full(len(CLASSES), np.nan), *(one.rays for one in study.activities.values())])
    labels = {"data": np.repeat(list(sources), len(CLASSES)), "phase_mm": CLASSES * len(sources), "rays": rays}
    return labels | _columns(Errors(*np.concatenate(list(sources.values()), axis=1)))


def _by_class(name: str, values: Any) -> Table:
    rows = len(values) * len(CLASSES)
    return {"data": ["simulated"] * rows, name: np.repeat(values, len(CLASSES)), "phase_mm": CLASSES * len(values)}


def _draw_table(axes: Axes, study: Study, statistic: str, title: str) -> None:
    sources = [("paper", PAPER, style.INK)]
    sources += [
        (f"{n} activity", a.errors, c) for (n, a), c in zip(study.activities.items(), style.PALETTE, strict=False)
    ]
    for name, errors, colour in sources:
        axes.plot(CLASSES, getattr(errors, f"single_{statistic}"), "o--", color=colour, mfc="white", markersize=4)
        axes.plot(CLASSES, getattr(errors, f"dual_{statistic}"), "o-", color=colour, markersize=4, label=name)
    axes.set(title=title, xlabel="True phase (mm)", ylabel="mm")


def _figure(study: Study) -> bytes:
    figure, (mean, deviation, bias, rms) = style.new_figure(2, 2, size_in=(8.6, 6.2))
    _draw_table(mean, study, "mean", "Table II: mean underestimate")
    _draw_table(deviation, study, "deviation", "Table II: standard deviation")
    for number, colour in ((1, style.GREEN), (-1, style.PURPLE)):
        bias.plot(ROTATIONS_DEG, study.by_rotation.single_mean[:, number], "--", color=colour)
        bias.plot(ROTATIONS_DEG, study.by_rotation.dual_mean[:, number], color=colour, label=f"{CLASSES[number]} mm")
    for noise_mm, colour in zip(_DRAWN_NOISES_MM, (style.SKY, style.ORANGE), strict=True):
        dual, single = (values[:, -1] for values in study.rms_mm(noise_mm))
        even = study.break_even_deg(noise_mm)[-1]
        rms.plot(ROTATIONS_DEG, single, "--", color=colour)
        rms.plot(ROTATIONS_DEG, dual, color=colour, label=f"noise of {noise_mm:g} mm")
        rms.plot(even, np.interp(even, ROTATIONS_DEG, dual), "o", color=colour)
    bias.set(title="Mean underestimate", xlabel="Rotation after the rain (degrees)", ylabel="mm")
    rms.set(title="rms error for phases over 6 mm", xlabel="Rotation after the rain (degrees)", ylabel="mm", ylim=0)
    for axes in (mean, bias, rms):
        axes.legend(frameon=False, fontsize=style.TEXT_PT)
    figure.suptitle("L1 alone (dashed), and L1 with L2 (solid)")
    style.mark_simulated(figure)
    return style.png_bytes(figure, dpi=90)


def study_files(study: Study) -> dict[str, bytes]:
    """The content of each file, by name."""
    even = {"rotation_deg": np.concatenate([study.break_even_deg(noise) for noise in NOISES_MM])}
    return {
        "separability.png": _figure(study),
        "separability.csv": csv_bytes(table_two(study)),
        "separability-rotation.csv": csv_bytes(_by_class("rotation_deg", ROTATIONS_DEG) | _columns(study.by_rotation)),
        "separability-break-even.csv": csv_bytes(_by_class("noise_mm", NOISES_MM) | even),
    }


def study_lines(study: Study) -> list[str]:
    """What the command prints."""
    lines = ["True phase less its estimate, in mm, beside Table II of Tomás et al. 2018", ""]
    lines.append(f"{'':<26}{'phase':<10}{'rays':>6}{'dual mean':>11}{'deviation':>11}{'L1 mean':>11}{'deviation':>11}")
    for source, phase, rays, *figures in zip(*table_two(study).values(), strict=True):
        count = "" if np.isnan(rays) else f"{rays:.0f}"
        lines.append(f"{source:<26}{phase:<10}{count:>6}" + "".join(_number(value, 3) for value in figures))
    lines.append("")
    for name, one in study.activities.items():
        lines.append(
            f"At {name} activity, {one.occultations} occultations meet rain, "
            f"and 95% of their rays turn by under {one.post_95_deg:.1f} degrees after it."
        )
    lines += [
        "",
        "Rotation after the rain, in degrees, from which two bands have the smaller rms error (simulated)",
        "",
    ]
    lines.append(f"{'noise in each band':<20}" + "".join(f"{name:>11}" for name in CLASSES))
    for noise in NOISES_MM:
        lines.append(f"{f'{noise:g} mm':<20}" + "".join(_number(value, 1) for value in study.break_even_deg(noise)))
    return lines


def _number(value: float, digits: int) -> str:
    return f"{'-':>11}" if np.isnan(value) else f"{value:>11.{digits}f}"
