"""Draw geometry.png: python docs/images/geometry.py"""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from PIL import Image

from polro.report.style import BLUE, GREY, INK, VERMILION, new_figure, png_bytes


def save(figure: Figure, name: str) -> None:
    """Beside this script, with a palette, which makes the file a third of the size."""
    image = Image.open(io.BytesIO(png_bytes(figure, dpi=110))).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        Path(__file__).with_name(name), optimize=True
    )


def label(
    axes: Axes, text: str, at: tuple[float, float], to: tuple[float, float] | None = None, color: str = INK
) -> None:
    line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.7} if to else None
    axes.annotate(text, to or at, at, ha="center", va="center", size=9.5, color=color, arrowprops=line)


def limb(axes: Axes) -> None:
    axes.add_patch(Circle((0, -6), 7.25, color="#e8f3fb"))
    axes.add_patch(Circle((0, -6), 6, color="#d5dbc8"))
    for x, y, width in ((0.75, 0.62, 1.0), (1.2, 0.5, 1.0), (1.0, 0.82, 0.9)):
        axes.add_patch(Ellipse((x, y), width, 0.5, color="#b9c2cc"))
    for x in np.linspace(0.55, 1.45, 7):
        axes.plot([x, x - 0.06], [0.3, np.sqrt(36 - x**2) - 5.96], color=GREY, linewidth=0.8, linestyle=":")
    x = np.linspace(-6.4, 5.4, 200)
    y = 0.6 + 0.3 * (1.5 - np.hypot(x, 1.5))
    axes.plot(x, y, color=BLUE, linewidth=2)
    axes.annotate("", (x[35], y[35]), (x[30], y[30]), arrowprops={"arrowstyle": "-|>", "color": BLUE, "linewidth": 2})
    axes.plot(x[[0, -1]], y[[0, -1]], color=GREY, linestyle="--", linewidth=0.9)
    axes.plot(x[[0, -1]], y[[0, -1]], "s", color=INK, markersize=9)
    axes.plot([0, 0], [0, 0.6], color=VERMILION, linewidth=2)
    axes.plot(0, 0.6, "o", color=VERMILION)
    axes.annotate("", (5.95, -1.45), (5.55, -0.85), arrowprops={"arrowstyle": "-|>", "color": INK})
    label(axes, "Transmitter\n(GPS)", (-6.2, -0.15))
    label(axes, "Receiver\n(PAZ)", (5.6, 0.1))
    label(axes, "Ray, bent by the air", (-4.0, 1.2), (-3.0, 0.05), BLUE)
    label(axes, "Tangent point", (-0.8, 1.85), (0, 0.6), VERMILION)
    label(axes, "Tangent height", (-1.3, -0.45), (0, 0.25), VERMILION)
    label(axes, "Rain and snow", (2.7, 1.6), (1.3, 0.9))
    label(axes, "The Earth blocks the straight line", (0, -1.2), color=GREY)
    axes.set(xlim=(-7.3, 6.6), ylim=(-1.9, 2.3))
    axes.set_title("From the side (not to scale)", loc="left", size=10, weight="bold")


def drop(axes: Axes) -> None:
    axes.add_patch(Ellipse((0, 0.5), 2.4, 1.5, color="#cfe6f5"))
    for end, color in (((1.2, 0), BLUE), ((0, 0.75), VERMILION)):
        arrow = {"arrowstyle": "<|-|>", "color": color, "linewidth": 1.8}
        axes.annotate("", (end[0], 0.5 + end[1]), (-end[0], 0.5 - end[1]), arrowprops=arrow)
    label(axes, "H", (1.45, 0.5), color=BLUE)
    label(axes, "V", (0, 1.5), color=VERMILION)
    label(axes, "A falling drop is flat,\nso it delays H\nmore than V.", (0, -1.05))
    axes.set(xlim=(-1.7, 1.7), ylim=(-1.9, 2.3))
    axes.set_title("Along the ray", loc="left", size=10, weight="bold")


if __name__ == "__main__":
    figure, _ = new_figure(size_in=(9.2, 2.6))
    figure.clear()
    for axes, draw in zip(figure.subplots(1, 2, width_ratios=(13.9, 3.4)), (limb, drop), strict=True):
        draw(axes)
        axes.set_aspect("equal")
        axes.set_axis_off()
    save(figure, "geometry.png")
