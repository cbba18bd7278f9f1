"""The workers' entry points, so that their caller need not import matplotlib."""

from importlib import import_module
from typing import Any


def draw_group(group: str, simulated: bool, arguments: tuple[Any, ...]) -> dict[str, bytes]:
    """SVG by figure name, for a module of polro.report.figures."""
    from polro.report.figures.panel import render

    return render(import_module(f"polro.report.figures.{group}").panels(*arguments), simulated)


def draw_occultation(*arguments: Any) -> bytes:
    """The file of a figure, from the arguments of `occultation_sheet`."""
    from polro.report.occultation_figure import occultation_sheet

    return occultation_sheet(*arguments)
