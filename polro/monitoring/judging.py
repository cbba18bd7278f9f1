"""From a value, its error and the earlier days that it is compared with, to a state."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date

import numpy as np

from polro.monitoring.estimates import Statistic, angle_of, percent_of
from polro.monitoring.results import Check, State, worst_state
from polro.monitoring.wording import WORDING
from polro.settings.monitoring import CheckLimits

_FEWEST_DAYS = 2

Pair = tuple[float, float]  # for a warning, and for a failure

_NO_ACTION = "Nothing to do."
_WAIT = "Nothing to do yet: it is judged once there are enough occultations."


class Baseline:
    """The newest sound days, however old. A fault never joins them, so it does not pass with time.

    Give it the days in order.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        self._days: list[date] = []
        self.last_verdict = State.OK

    @property
    def days(self) -> list[date]:
        return self._days[-self._length :] if len(self._days) >= _FEWEST_DAYS else []

    def offer(self, day: date, state: State) -> None:
        """A day that could not be judged counts like the last that was. The first days are taken on trust."""
        if state != State.TOO_FEW and self.days:
            self.last_verdict = state
        if self.last_verdict == State.OK:
            self._days.append(day)


def group_state(checks: Iterable[Check], names: Iterable[str]) -> State:
    """Ok only if every check could be made."""
    chosen = [check for check in checks if check.name in names]
    worst = worst_state(chosen)
    unknown = any(check.state == State.TOO_FEW for check in chosen)
    return State.TOO_FEW if worst == State.OK and unknown else worst


def _rounded(value: float | None) -> float | None:
    return float(f"{value:.6g}") if value is not None and np.isfinite(value) else None


def verdict(name: str, state: State, value: float | None, limit: float | None, detail: str) -> Check:
    title, unit, advice = WORDING[name]
    advice = advice if state.is_problem else _NO_ACTION if state == State.OK else _WAIT
    return Check(name, title, state, _rounded(value), _rounded(limit), unit, advice, detail)


def too_few(name: str, detail: str, value: float | None = None) -> Check:
    return verdict(name, State.TOO_FEW, value, None, detail)


def judge(name: str, value: float, bounds: Pair, side: int, detail: str) -> Check:
    """`side` is 1 if values above the bounds are bad, and -1 if those below are."""
    warned, failed = (side * (value - bound) > 0 for bound in bounds)
    state = State.FAILURE if failed else State.WARNING if warned else State.OK
    return verdict(name, state, value, bounds[int(failed)], detail)


def margins(estimate: Statistic, tolerances: Pair, limits: CheckLimits) -> Pair:
    """Each the larger of the tolerance and so many errors. Student's t keeps the odds the same for few occultations."""
    from scipy.special import ndtr, stdtrit  # slow to import, and a run with nothing new judges nothing

    sigmas = np.array(limits.check_sigmas)
    factors = -stdtrit(estimate.freedom, ndtr(-sigmas)) if np.isfinite(estimate.freedom) else sigmas
    warning, failure = np.maximum(factors * estimate.error, tolerances)
    return float(warning), float(failure)


def judge_estimate(
    name: str,
    estimate: Statistic,
    allowed: Pair,
    tolerances: Pair,
    limits: CheckLimits,
    detail: str,
    shown: Callable[[float], float] = float,
) -> Check:
    """`allowed` is the range of true values that are sound, whose lower end may be -inf.

    `shown` is a rising function from the estimate's scale to the check's unit.
    """
    side = 1 if estimate.value >= sum(allowed) / 2 else -1
    warning, failure = (shown(allowed[side > 0] + side * margin) for margin in margins(estimate, tolerances, limits))
    return judge(name, shown(estimate.value), (warning, failure), side, detail)


def share_bounds(usual_percent: float, counts: Iterable[int], points: Pair, side: int, limits: CheckLimits) -> Pair:
    """Limits in percent for a share. `counts` are the occultations behind it and, if measured, the usual one."""
    error = 0.5 * np.sqrt(sum(1 / count for count in counts))
    by_chance = [side * percent_of(angle_of(usual_percent) + side * sigmas * error) for sigmas in limits.check_sigmas]
    warning, failure = side * np.maximum(by_chance, side * usual_percent + np.array(points))
    return float(np.clip(warning, 0, 100)), float(np.clip(failure, 0, 100))


def windows(counts: Sequence[int], enough: int, shortest: int = 1) -> range:
    """How many of the newest days to judge together: each length, until they hold `enough` of the `counts`."""
    longest = int(np.searchsorted(np.cumsum(counts[::-1]), enough)) + 1
    return range(1, min(max(longest, shortest), len(counts)) + 1)


def most_pressing(checks: Iterable[Check]) -> Check:
    """Of one check made several ways, such as by layer: the worst state, and within it the nearest to its limit."""

    def urgency(check: Check) -> tuple[int, float]:
        if check.value is None or not check.limit:
            return check.state.rank, 0.0
        return check.state.rank, check.value / check.limit

    return max(checks, key=urgency)
