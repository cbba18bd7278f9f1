"""The look that every figure shares. Nothing here touches pyplot or matplotlib's global settings."""

import io

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
ORANGE = "#e69f00"
SKY = "#56b4e9"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK = "#1d2733"
GREY = "#6b7683"
FAINT = "#e4e8ec"
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
TEXT_PT = 9


def new_figure(
    rows: int = 1, columns: int = 1, *, size_in: tuple[float, float] = (7.0, 4.0)
) -> tuple[Figure, list[Axes]]:
    """A figure that lays itself out, and its axes row by row."""
    figure = Figure(figsize=size_in, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, [dress(axes) for axes in figure.subplots(rows, columns, squeeze=False).flat]


def dress(axes: Axes) -> Axes:
    """Give axes the shared look: two spines, a faint grid, and the palette."""
    axes.set_prop_cycle(color=PALETTE)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=TEXT_PT, length=3)
    axes.grid(color=FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def mark_simulated(figure: Figure) -> None:
    """Say in the top right corner that the data are simulated. Call it once, on any figure of such data."""
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.set(rect=(0, 0, 1, 1 - 0.2 / figure.get_figheight()))  # type: ignore[call-arg]
    figure.text(
        1 - 0.06 / figure.get_figwidth(),
        1 - 0.05 / figure.get_figheight(),
        "SIMULATED",
        ha="right",
        va="top",
        color=VERMILION,
        fontsize=TEXT_PT - 1,
        fontweight="bold",
    )


def figure_bytes(figure: Figure, form: str, dpi: int) -> bytes:
    """The figure as png, pdf or svg, with no date or software in it."""
    buffer, unstated = (
        io.BytesIO(),
        {"png": ["Software"], "pdf": ["Creator", "CreationDate"], "svg": ["Creator", "Date"]},
    )
    figure.savefig(buffer, format=form, dpi=dpi, facecolor="white", metadata=dict.fromkeys(unstated[form]))
    return buffer.getvalue()


def png_bytes(figure: Figure, *, dpi: int = 130) -> bytes:
    return figure_bytes(figure, "png", dpi)
