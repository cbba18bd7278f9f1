"""Values by day, and the changes of pattern and version that could explain a step in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from polro.arrays import FloatArray
from polro.monitoring.results import Metric
from polro.report.gather import Day, PageContent

# Each figure's name, title, axis, the labels of the checks' metrics that it shows, and a value that its axis includes.
_OF_CHECKS = (
    (
        "bias",
        "Rain-free bias",
        "Mean ΔΦ (mm)",
        {"bias_2_5km": "2-5 km", "bias_5_10km": "5-10 km", "bias_10_20km": "10-20 km"},
        0,
    ),
    ("scatter", "Rain-free scatter", "Deviation of ΔΦ (mm)", {f"scatter_{km}km": f"{km} km" for km in (2, 3, 8)}, 0),
    (
        "rain",
        "Detection of rain",
        "Share of occultations (%)",
        {"detection": "rain detected", "false_alarms": "false alarms"},
        0,
    ),
    ("snr", "Signal strength", "SNR (dB re 1 V/V)", {"snr_h": "port H", "snr_v": "port V"}, None),
    (
        "coverage",
        "Rain and IR coverage",
        "Share of occultations (%)",
        {"imerg_coverage": "IMERG", "infrared_coverage": "IR"},
        0,
    ),
)


@dataclass(frozen=True)
class DailyValues:
    label: str
    values: FloatArray  # for every day of the range; NaN where there is none
    errors: FloatArray | None = None
    published: float | None = None


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    axis: str
    series: list[DailyValues]
    includes: float | None = None  # a value that the axis always shows


@dataclass(frozen=True)
class Change:
    day: date
    what: str  # Pattern, Software or IMERG
    before: str
    after: str


def changes_among(days: Sequence[Day]) -> list[Change]:
    changes = []
    for what, name in (("Pattern", "pattern_id"), ("Software", "software"), ("IMERG", "imerg_version")):
        known = [(day.day, value) for day in days if (value := getattr(day, name))]
        changes += [Change(day, what, old, new) for (_, old), (day, new) in pairwise(known) if old != new]
    return sorted(changes, key=lambda change: change.day)


def _on(dates: Sequence[date], values: Mapping[date, float | None], absent: float = np.nan) -> FloatArray:
    return np.array([values.get(day, absent) for day in dates], float)


def _series(label: str, metrics: Mapping[date, Metric], dates: Sequence[date]) -> DailyValues:
    values = _on(dates, {day: metric.value for day, metric in metrics.items()})
    errors = _on(dates, {day: metric.error for day, metric in metrics.items()})
    return DailyValues(label, values, errors, metrics[max(metrics)].published)


def trends_of(content: PageContent, dates: Sequence[date]) -> list[Chart]:
    """The counts are the catalogue's. The rest are the checks' own figures, so the page cannot disagree with them."""
    by_name: dict[str, dict[date, Metric]] = {}
    for result in content.results:
        for metric in result.metrics:
            by_name.setdefault(metric.name, {})[result.day] = metric
    trends = [
        Chart(
            name, title, axis, [_series(labels[key], by_name[key], dates) for key in labels if key in by_name], includes
        )
        for name, title, axis, labels, includes in (_OF_CHECKS if content.results else ())
    ]
    counts = [
        DailyValues(fate, _on(dates, {day.day: getattr(day, fate) for day in content.days}, 0))
        for fate in ("published", "rejected")
    ]
    return [*trends, Chart("counts", "Occultations", "Count (per day)", counts, 0)]
