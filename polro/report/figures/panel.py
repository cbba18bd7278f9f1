"""Small figures with fixed margins, as SVG. They fit a phone, and need no layout engine."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from polro.arrays import FloatArray
from polro.report.style import GREY, INK, TEXT_PT, dress, mark_simulated

MEAN_DPHI = "Mean ΔΦ, 0\N{EN DASH}10 km (mm)"
_NARROW_IN, _WIDE_IN = (3.7, 2.9), (7.7, 3.7)
_LEFT_IN, _RIGHT_IN, _BOTTOM_IN, _TOP_IN, _COLOUR_BAR_IN = 0.64, 0.16, 0.46, 0.22, 0.62
_MOST_VECTOR_POINTS = 100  # more become an image, whose size does not grow with them
_SETTINGS: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "polro",
    "font.size": TEXT_PT,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "legend.fontsize": TEXT_PT - 1,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "legend.handlelength": 1.5,
    "legend.labelspacing": 0.25,
    "legend.columnspacing": 1.0,
    "legend.borderaxespad": 0.2,
}


@dataclass(frozen=True)
class Panel:
    name: str
    draw: Callable[[Axes], None]
    height_in: float = _NARROW_IN[1]
    wide: bool = False  # drawn a second time, twice as wide, for screens that have the room


def _svg(panel: Panel, size_in: tuple[float, float], simulated: bool) -> bytes:
    width, height = size_in
    figure = Figure(figsize=size_in)
    box_in = _LEFT_IN, _BOTTOM_IN, width - _LEFT_IN - _RIGHT_IN, height - _BOTTOM_IN - _TOP_IN
    axes = dress(figure.add_axes(tuple(np.divide(box_in, (width, height, width, height)))))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    # Fixed places spare matplotlib from measuring every tick label.
    axes.xaxis.set_label_coords(0.5, -0.25 / box_in[3])
    axes.yaxis.set_label_coords(0.02 / width, (_BOTTOM_IN + box_in[3] / 2) / height, figure.transFigure)
    axes.yaxis.label.set_verticalalignment("top")
    axes.set_title("", y=1)
    axes.ticklabel_format(useOffset=False)
    panel.draw(axes)
    if simulated:
        mark_simulated(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return buffer.getvalue()


def render(panels: Sequence[Panel], simulated: bool) -> dict[str, bytes]:
    """SVG by name; the wide forms are NAME-wide. It alters global settings meanwhile, so only workers call it."""
    with matplotlib.style.context(["default", _SETTINGS]):
        drawn = {panel.name: _svg(panel, (_NARROW_IN[0], panel.height_in), simulated) for panel in panels}
        return drawn | {f"{panel.name}-wide": _svg(panel, _WIDE_IN, simulated) for panel in panels if panel.wide}


def colour_bar(axes: Axes, colours: ScalarMappable, label: str, **options: Any) -> None:
    figure, box = axes.get_figure(root=True), axes.get_position()
    assert figure is not None
    inch = 1 / figure.get_figwidth()
    axes.set_position((box.x0, box.y0, box.width - _COLOUR_BAR_IN * inch, box.height))
    place = figure.add_axes((box.x1 - (_COLOUR_BAR_IN - 0.07) * inch, box.y0, 0.09 * inch, box.height))
    bar = figure.colorbar(colours, cax=place, ticks=MaxNLocator(4, steps=[1, 2, 5, 10]), **options)
    bar.outline.set_visible(False)
    place.tick_params(color=GREY, labelcolor=INK, labelsize=TEXT_PT - 1, length=2, pad=2)
    place.set_title("", y=1)
    place.set_ylabel(label, va="bottom")
    place.yaxis.set_label_coords(1 - 0.04 * inch, box.y0 + box.height / 2, figure.transFigure)


def dots(axes: Axes, x: FloatArray, y: FloatArray, **options: Any) -> ScalarMappable:
    """A scatter plot whose points shrink as they grow many."""
    size = float(np.clip(4000 / max(len(x), 1), 1.5, 12))
    return axes.scatter(x, y, s=size, linewidths=0, rasterized=len(x) > _MOST_VECTOR_POINTS, **options)


def rain_axis(axes: Axes, label: str, ticks: Sequence[float]) -> None:
    """Logarithmic, except from 0 to 0.01 mm/h."""
    axes.set_xscale("symlog", linthresh=0.01, linscale=0.5)
    axes.set_xticks(ticks)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set_xlabel(label)


def legend(axes: Axes, place: Any, **options: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=place, **options)


def say_if_empty(axes: Axes, values: Any, text: str = "Too few occultations") -> bool:
    """Whether there is no finite value to show, in which case the axes say so."""
    empty = not np.isfinite(values).any()
    if empty:
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    return empty


def plain(text: str) -> str:
    """A label from a file, without the characters that XML forbids."""
    return "".join(character if character.isprintable() else "?" for character in text)
