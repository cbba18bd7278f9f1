"""Has the instrument changed, at once or slowly? A day that fails a check for a step stays out of the pattern.

All are against earlier days, so a store without any, or just after an accepted change, is never starved.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np

from polro.arrays import FloatArray
from polro.monitoring.estimates import Statistic, centre, change, finite, spread_between
from polro.monitoring.judging import Pair, judge_estimate, most_pressing, too_few
from polro.monitoring.results import Check, State
from polro.monitoring.sampling import LAYERS_KM, Signals
from polro.plurals import counted
from polro.settings.monitoring import CheckLimits

STEP_CHECKS = ("bias_change", "scatter_change", "bump_change", "snr_h", "snr_v")
DRIFT_CHECKS = {"bias_drift": ("bias_change",), "snr_drift": ("snr_h", "snr_v")}  # and whose quantities they follow
FEWEST_BASELINE_DAYS = 2

_LEAST_VARIANCE_MM2 = 1e-12

Values = Mapping[date, FloatArray]  # of one quantity, by day in order, without the days that have none


def layer_name(layer: int) -> str:
    return "from {:g} to {:g} km".format(*LAYERS_KM[layer])


def scatter_tolerances(limits: CheckLimits) -> Pair:
    """As logarithms of a ratio."""
    warning, failure = np.log1p(np.array(limits.check_scatter_percent) / 100)
    return float(warning), float(failure)


def _log_rms(layer: int, day: Signals) -> FloatArray:
    """Of each occultation about the day's own bias, which has its own check."""
    bias = centre(day.mean_mm[:, layer], 4)
    squares = day.variance_mm2[:, layer] + (day.mean_mm[:, layer] - (bias.value if bias else 0.0)) ** 2
    return 0.5 * np.log(np.maximum(squares, _LEAST_VARIANCE_MM2))


class Quantity(NamedTuple):
    """One number for each occultation. A check is as bad as the worst of its quantities."""

    check: str
    where: str
    of: Callable[[Signals], FloatArray]

    @property
    def key(self) -> str:
        return f"{self.check} {self.where}"

    def tolerances(self, limits: CheckLimits) -> Pair:
        if self.check == "scatter_change":
            return scatter_tolerances(limits)
        return limits.check_snr_db if self.check.startswith("snr") else limits.check_bias_mm

    def judge(self, name: str, estimate: Statistic, detail: str, limits: CheckLimits) -> Check:
        detail, tolerances = f"{self.where}, on {estimate.events} occultations {detail}", self.tolerances(limits)
        if self.check == "scatter_change":
            return judge_estimate(name, estimate, (-np.inf, 0), tolerances, limits, detail, lambda x: 100 * np.expm1(x))
        return judge_estimate(name, estimate, (0.0, 0.0), tolerances, limits, detail)


def _column(field: str, column: int, day: Signals) -> FloatArray:
    values: FloatArray = getattr(day, field)[:, column]
    return values


QUANTITIES = (
    *(Quantity("bias_change", layer_name(i), partial(_column, "mean_mm", i)) for i in range(len(LAYERS_KM))),
    *(Quantity("scatter_change", layer_name(i), partial(_log_rms, i)) for i in range(len(LAYERS_KM))),
    Quantity("bump_change", "at the transition", lambda day: day.bump_mm),
    *(Quantity(f"snr_{port.lower()}", f"at port {port}", partial(_column, "snr_db", i)) for i, port in enumerate("HV")),
)


def measured(day: Signals) -> dict[str, FloatArray]:
    """The day's values of each quantity, by its key."""
    return {quantity.key: finite(quantity.of(day)) for quantity in QUANTITIES}


class Finding(NamedTuple):
    """What one more day shows of one quantity."""

    check: Check
    since: date  # the first of the days that it speaks of
    size: float = 0.0  # of the change
    ends_fault: bool = False


def _has_ended(estimate: Statistic, fault_size: float, tolerance: float, limits: CheckLimits) -> bool:
    """The value is back at the baseline, and too far from the fault's for chance."""
    left = estimate.value * np.sign(fault_size)
    far = abs(fault_size) - left >= limits.check_sigmas[0] * estimate.error
    return bool(far and left <= max(tolerance, estimate.error))


def find_step(
    quantity: Quantity,
    values: Values,
    recent: Sequence[date],
    sound: Sequence[date],
    fault_size: float | None,
    limits: CheckLimits,
) -> Finding:
    """Judge the last of the `recent` days alone and with those before it, against the sound days before each such pool.

    The pool that differs most surely dates the step. `fault_size` is that of a failure which has not been seen to end.
    """
    today, fewest, sound = recent[-1], limits.check_min_events, [day for day in sound if day in values]
    spread = spread_between([values[day] for day in sound[-limits.check_baseline_days :]], fewest)
    steps, ends = [], []
    for since in (day for day in reversed(recent) if day in values and today in values):
        pooled = [values[day] for day in recent if day >= since and day in values]
        baseline = [values[day] for day in sound if day < since][-limits.check_baseline_days :]
        if len(baseline) < FEWEST_BASELINE_DAYS or (estimate := change(pooled, baseline, spread, fewest)) is None:
            continue
        span = f"of {today}" if since == today else f"from {since} to {today}"
        check = quantity.judge(quantity.check, estimate, f"{span}, against {len(baseline)} days before", limits)
        weight = (1 / estimate.events + 1 / sum(map(len, baseline))) ** -0.5
        sureness = weight * abs(estimate.value) if check.state.is_problem else 0.0
        steps.append(((check.state.rank, sureness), Finding(check, since, estimate.value)))
        tolerance = quantity.tolerances(limits)[0]
        if fault_size and check.state == State.OK and _has_ended(estimate, fault_size, tolerance, limits):
            likelihood = weight**2 * ((estimate.value - fault_size) ** 2 - estimate.value**2)
            ends.append(((0, likelihood), Finding(check, since, estimate.value, ends_fault=True)))
    if not steps:
        detail = f"{len(values.get(today, ()))} events, and a baseline of {counted(len(sound), 'day')}"
        return Finding(too_few(quantity.check, detail), today)
    return max(ends or steps, key=lambda pair: pair[0])[1]


def drift_checks(values: Mapping[str, Values], sound: Sequence[date], limits: CheckLimits) -> list[Check]:
    """The newest sound days against the first. A baseline follows a change too slow to warn, but these do not."""

    def drift(name: str, quantity: Quantity) -> Check:
        own = values[quantity.key]
        days = [day for day in sound if day in own]
        length, fewest = min(len(days) // 2, limits.check_baseline_days), limits.check_min_events
        first, last = ([own[day] for day in part] for part in (days[:length], days[len(days) - length :]))
        if length < FEWEST_BASELINE_DAYS or not (
            estimate := change(last, first, spread_between(first, fewest), fewest)
        ):
            return too_few(name, f"there are {counted(len(days), 'sound day')}")
        return quantity.judge(name, estimate, f"of {length} days, against as many from {days[0]}", limits)

    return [
        most_pressing(drift(name, quantity) for quantity in QUANTITIES if quantity.check in followed)
        for name, followed in DRIFT_CHECKS.items()
    ]
