"""Does the phase see the rain that IMERG reports, and only that?"""

from collections.abc import Sequence

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.monitoring.estimates import Statistic, concordance, finite
from polro.monitoring.judging import judge, margins, share_bounds, too_few
from polro.monitoring.results import Check
from polro.monitoring.sampling import DaySample
from polro.settings.monitoring import CheckLimits


def detected(means_mm: Sequence[FloatArray], limits: CheckLimits) -> BoolArray:
    return finite(np.concatenate([np.empty(0), *means_mm])) > limits.check_detection_mm


def _rate(
    name: str,
    recent: Sequence[FloatArray],
    baseline: Sequence[FloatArray],
    worst_usual_percent: float,
    side: int,
    limits: CheckLimits,
) -> Check:
    """`recent` ends with today. Today is judged alone, and pooled with the days before, which shows a smaller change.

    The baseline counts only as far as it is better than `worst_usual_percent`, so a store that starts wrong is told.
    """
    usual, usual_counts, before = worst_usual_percent, [], detected(baseline, limits)
    if len(before) >= limits.check_min_events and side * (100 * before.mean() - usual) < 0:
        usual, usual_counts = 100 * float(before.mean()), [len(before)]
    checks = []
    for days in range(1, len(recent) + 1):
        hits = detected(recent[-days:], limits)
        if len(hits) >= limits.check_min_events and np.isfinite(recent[-1]).any():
            bounds = share_bounds(usual, [len(hits), *usual_counts], limits.check_rain_points, side, limits)
            span = "" if days == 1 else f" of {days} days"
            detail = f"{hits.sum()} of {len(hits)} events{span} exceed {limits.check_detection_mm:g} mm"
            checks.append(judge(name, 100 * hits.mean(), bounds, side, f"{detail}; {usual:.0f}% is expected"))
    unjudged = too_few(name, f"{len(finite(recent[-1]))} events")
    return max(checks, key=lambda check: check.state.rank, default=unjudged)


def _concordance(days: Sequence[DaySample], limits: CheckLimits) -> Statistic | None:
    rain = np.concatenate([np.empty(0), *(day.rain_excess_mm_h for day in days)])
    phase = np.concatenate([np.empty(0), *(day.layer_mean_mm for day in days)])
    return concordance(rain, np.maximum(phase - limits.check_detection_mm, 0), limits.check_min_events)


def _agreement(recent: Sequence[DaySample], baseline: Sequence[DaySample], limits: CheckLimits) -> Check:
    """Misplaced rain gives both rain without phase and phase without rain. The detection rate sees only the first."""
    checks, usual = [], _concordance(baseline, limits)
    for days in range(1, len(recent) + 1):
        if usual and len(recent[-1].layer_mean_mm) and (own := _concordance(recent[-days:], limits)):
            expected, span = np.tanh(usual.value), "" if days == 1 else f" of {days} days"
            warning, failure = usual.value - np.arctanh(
                np.maximum(expected - np.array(limits.check_agreement_fall), -0.99)
            )
            difference = own._replace(error=float(np.hypot(own.error, usual.error)))
            detail = f"on {own.events} events{span} with rain or a detection; the baseline has {expected:.2f}"
            bounds = np.tanh(usual.value - np.array(margins(difference, (warning, failure), limits)))
            checks.append(judge("rain_agreement", np.tanh(own.value), tuple(bounds), -1, detail))
    unjudged = too_few(
        "rain_agreement", f"{len(recent[-1].rainy_mean_mm)} events with rain, {len(baseline)} days before"
    )
    return max(checks, key=lambda check: check.state.rank, default=unjudged)


def rain_checks(recent: Sequence[DaySample], baseline: Sequence[DaySample], limits: CheckLimits) -> list[Check]:
    dry = [day.dry_mean_mm for day in recent], [day.dry_mean_mm for day in baseline]
    rainy = [day.rainy_mean_mm for day in recent], [day.rainy_mean_mm for day in baseline]
    return [
        _rate("false_alarms", *dry, limits.check_false_alarm_ceiling_percent, 1, limits),
        _rate("detection", *rainy, limits.check_detection_floor_percent, -1, limits),
        _agreement(recent, baseline, limits),
    ]
