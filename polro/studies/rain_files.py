"""The rain study as figures and tables."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from polro.formats.csv_table import csv_bytes
from polro.report.style import GREY, INK, TEXT_PT, new_figure, png_bytes
from polro.studies.rain import RAIN_MM_H, Chart, Comparison

_DASHES = ("-", "--", "-.", ":")  # so that curves which coincide can all be seen
_WITH_RATIO = (1, 2, 5)  # figures whose curves lie too close together to read
_PAPER_POINTS_MM = {6: 1.06}  # at 150 mm/h; the text gives no other value of a curve


def study_files(charts: Sequence[Chart], comparisons: Sequence[Comparison]) -> dict[str, bytes]:
    """The content of each file, by name."""
    curves = {f"figure {chart.number}: {name} (mm)": y for chart in charts for name, y in chart.curves.items()}
    table = dict(zip(Comparison._fields, zip(*comparisons, strict=True), strict=True))
    return {
        **{f"rain-figure-{chart.number}.png": png_bytes(draw(chart), dpi=100) for chart in charts},
        "rain-curves.csv": csv_bytes({"rain (mm/h)": RAIN_MM_H, **curves}),
        "rain-comparison.csv": csv_bytes(table),
    }


def draw(chart: Chart) -> Figure:
    rows = 2 if chart.number in _WITH_RATIO else 1
    figure, axes = new_figure(rows, size_in=(4.4, 3.8))
    first_name, first_mm = next(iter(chart.curves.items()))
    for (name, phase_mm), dashes in zip(chart.curves.items(), _DASHES, strict=False):
        axes[0].plot(RAIN_MM_H, phase_mm, dashes, label=name)
        if rows == 2:
            axes[1].plot(RAIN_MM_H, 100 * (phase_mm / first_mm - 1), dashes)
    if chart.number in _PAPER_POINTS_MM:
        axes[0].plot(RAIN_MM_H[-1], _PAPER_POINTS_MM[chart.number], "o", color=INK, clip_on=False, label="the paper")
    axes[0].set_title(f"{chart.number}. {chart.title}", loc="left", fontsize=TEXT_PT + 1, color=INK)
    axes[0].set_title("modelled", loc="right", fontsize=TEXT_PT - 1, color=GREY)
    axes[0].set_ylabel("Phase H minus V (mm)", fontsize=TEXT_PT)
    axes[0].set_ylim(bottom=0)
    axes[0].legend(frameon=False, fontsize=TEXT_PT)
    if rows == 2:
        axes[1].set_ylabel(f"Against {first_name} (%)", fontsize=TEXT_PT)
    for each in axes:
        each.set_xlim(0, RAIN_MM_H[-1])
    axes[-1].set_xlabel("Rain rate (mm/h)", fontsize=TEXT_PT)
    return figure
