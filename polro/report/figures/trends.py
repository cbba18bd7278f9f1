"""Values by day."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from polro.report.figures.panel import Panel, legend, plain, say_if_empty
from polro.report.style import GREY, INK, PALETTE
from polro.report.trends import Change, Chart

_MOST_DAYS_WITH_MARKERS = 45
_MOST_LINES = 12  # of changes of a kind; more are only ticked at the top


def _date_axis(axes: Axes, dates: Sequence[date]) -> None:
    """In days from the first."""
    firsts = [number for number, day in enumerate(dates) if day.day == 1]
    if len(firsts) >= 3:
        axes.set_xticks(firsts[:: -(-len(firsts) // 4)])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    form = "%b %Y" if len(firsts) >= 3 else "%d %b"
    axes.xaxis.set_major_formatter(FuncFormatter(lambda days, _: f"{dates[0] + timedelta(days=round(days)):{form}}"))
    years, margin = sorted({dates[0].year, dates[-1].year}), max(0.6, 0.03 * len(dates))
    axes.set(xlim=(-margin, len(dates) - 1 + margin), xlabel=f"Day of {' to '.join(map(str, years))} (UTC)")


def _mark(axes: Axes, dates: Sequence[date], changes: Sequence[Change]) -> None:
    for of_pattern, marker, dashes, colour in ((True, "v", ":", GREY), (False, "s", "--", INK)):
        days = [(change.day - dates[0]).days - 0.5 for change in changes if (change.what == "Pattern") == of_pattern]
        upright: dict = {"transform": axes.get_xaxis_transform(), "color": colour}
        if days:
            axes.plot(days, np.ones(len(days)), marker, clip_on=False, **upright)
        if 0 < len(days) <= _MOST_LINES:
            axes.vlines(days, 0, 1, linestyle=dashes, linewidth=0.8, **upright)


def _trend(axes: Axes, trend: Chart, dates: Sequence[date], changes: Sequence[Change]) -> None:
    days, few = np.arange(len(dates)), len(dates) <= _MOST_DAYS_WITH_MARKERS
    axes.set_ylabel(plain(trend.axis))
    if not say_if_empty(axes, [series.values for series in trend.series]):
        for series, colour, marker in zip(trend.series, cycle(PALETTE), cycle("os^D")):
            lone = np.convolve(np.isfinite(series.values), [1, 1, 1])[1:-1] == 1  # a line would not show these
            lone[-1] = True
            style: dict = {"marker": marker, "markevery": None if few else lone, "linewidth": 1.2 if few else 0.7}
            axes.plot(days, series.values, color=colour, label=plain(series.label), **style)
            if few and series.errors is not None:
                axes.vlines(
                    days, series.values - series.errors, series.values + series.errors, color=colour, linewidth=0.8
                )
            if series.published is not None:
                axes.plot(days[[0, -1]] + [-1, 1], [series.published] * 2, "--", color=colour, linewidth=0.8)
        low, high = axes.get_ylim()
        if trend.includes is not None:
            low, high = min(low, trend.includes), max(high, trend.includes)
        axes.set_ylim(low, high + 0.25 * (high - low))
        if trend.axis.endswith("(%)"):
            axes.set(ylim=(-4, 128), yticks=(0, 50, 100))
        legend(axes, "upper left", ncols=3)
    _date_axis(axes, dates)
    _mark(axes, dates, changes)


def panels(trends: list[Chart], dates: list[date], changes: list[Change]) -> list[Panel]:
    draw = partial(_trend, dates=dates, changes=changes)
    return [Panel(f"trend-{trend.name}", partial(draw, trend=trend), height_in=2.3) for trend in trends]
