"""Does the phase see the rain that IMERG reports, and only that?"""

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.monitoring.estimates import Statistic, concordance, finite
from polro.monitoring.judging import judge, margins, share_bounds, too_few, windows
from polro.monitoring.results import Check
from polro.monitoring.sampling import DaySample
from polro.settings.monitoring import CheckLimits

_ENOUGH_EVENTS = 80
_DRY, _RAINY = attrgetter("dry_mean_mm"), attrgetter("rainy_mean_mm")


def detected(means_mm: Sequence[FloatArray], limits: CheckLimits) -> BoolArray:
    return finite(np.concatenate([np.empty(0), *means_mm])) > limits.check_detection_mm


def _pools(
    recent: Sequence[DaySample], baseline: Sequence[DaySample], means_mm: Callable[[DaySample], FloatArray]
) -> Iterator[tuple[Sequence[DaySample], list[DaySample], str]]:
    """Today alone and with the days before, which shows a smaller change; the rest of the baseline; and words."""
    for days in windows([len(means_mm(day)) for day in recent], _ENOUGH_EVENTS, shortest=2):
        pooled = recent[-days:]
        rest = [day for day in baseline if all(day.source != other.source for other in pooled)]
        yield pooled, rest, "" if days == 1 else f" of {days} days"


def _rate(
    name: str,
    recent: Sequence[DaySample],
    baseline: Sequence[DaySample],
    means_mm: Callable[[DaySample], FloatArray],
    worst_usual_percent: float,
    side: int,
    limits: CheckLimits,
) -> Check:
    """A baseline counts only if it is better than `worst_usual_percent`, so a store that starts wrong is told."""
    checks, today = [], finite(means_mm(recent[-1]))
    for pooled, rest, span in _pools(recent, baseline, means_mm):
        hits, before = (detected([means_mm(day) for day in days], limits) for days in (pooled, rest))
        usual, counts = worst_usual_percent, [len(hits)]
        if len(before) >= limits.check_min_events and side * (100 * before.mean() - usual) < 0:
            usual, counts = 100 * float(before.mean()), [len(hits), len(before)]
        if len(hits) >= limits.check_min_events and len(today):
            bounds = share_bounds(usual, counts, limits.check_rain_points, side, limits)
            detail = f"{hits.sum()} of {len(hits)} occultations{span} exceed {limits.check_detection_mm:g} mm"
            checks.append(judge(name, 100 * hits.mean(), bounds, side, f"{detail}; {usual:.0f}% is expected"))
    return max(checks, key=lambda check: check.state.rank, default=too_few(name, f"{len(today)} occultations"))


def _concordance(days: Sequence[DaySample], limits: CheckLimits) -> Statistic | None:
    rain = np.concatenate([np.empty(0), *(day.rain_excess_mm_h for day in days)])
    phase = np.concatenate([np.empty(0), *(day.layer_mean_mm for day in days)])
    return concordance(rain, np.maximum(phase - limits.check_detection_mm, 0), limits.check_min_events)


def _agreement(recent: Sequence[DaySample], baseline: Sequence[DaySample], limits: CheckLimits) -> Check:
    """Misplaced rain gives both rain without phase and phase without rain. The detection rate sees only the first."""
    checks = []
    for pooled, rest, span in _pools(recent, baseline, _RAINY):
        own, usual = _concordance(pooled, limits), _concordance(rest, limits)
        if own and usual and len(recent[-1].layer_mean_mm):
            expected = np.tanh(usual.value)
            warning, failure = usual.value - np.arctanh(
                np.maximum(expected - np.array(limits.check_agreement_fall), -0.99)
            )
            difference = own._replace(error=float(np.hypot(own.error, usual.error)))
            detail = f"on {own.events} occultations{span} with rain or a detection; the baseline has {expected:.2f}"
            bounds = np.tanh(usual.value - np.array(margins(difference, (warning, failure), limits)))
            checks.append(judge("rain_agreement", np.tanh(own.value), tuple(bounds), -1, detail))
    unjudged = too_few(
        "rain_agreement", f"{len(recent[-1].rainy_mean_mm)} occultations with rain, {len(baseline)} days before"
    )
    return max(checks, key=lambda check: check.state.rank, default=unjudged)


def rain_checks(recent: Sequence[DaySample], baseline: Sequence[DaySample], limits: CheckLimits) -> list[Check]:
    """`recent` ends with the day to judge."""
    return [
        _rate("false_alarms", recent, baseline, _DRY, limits.check_false_alarm_ceiling_percent, 1, limits),
        _rate("detection", recent, baseline, _RAINY, limits.check_detection_floor_percent, -1, limits),
        _agreement(recent, baseline, limits),
    ]
