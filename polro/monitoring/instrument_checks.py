"""Has the instrument changed? A day that fails one of these checks stays out of the pattern.

All are against the baseline, so a store without one, or just after an accepted change, is never starved.
"""

from collections.abc import Sequence

import numpy as np

from polro.arrays import FloatArray
from polro.monitoring.estimates import against_baseline, centre
from polro.monitoring.judging import Pair, judge_estimate, most_pressing, too_few
from polro.monitoring.results import Check
from polro.monitoring.sampling import LAYERS_KM, Signals
from polro.plurals import counted
from polro.settings.monitoring import CheckLimits

_LEAST_VARIANCE_MM2 = 1e-12


def layer_name(layer: int) -> str:
    return "from {:g} to {:g} km".format(*LAYERS_KM[layer])


def scatter_tolerances(limits: CheckLimits) -> Pair:
    """As logarithms of a ratio."""
    warning, failure = np.log1p(np.array(limits.check_scatter_percent) / 100)
    return float(warning), float(failure)


def _unjudged(name: str, today: FloatArray, baseline: Sequence[object]) -> Check:
    return too_few(name, f"{np.isfinite(today).sum()} events, and a baseline of {counted(len(baseline), 'day')}")


def _offset(name: str, where: str, today: FloatArray, baseline: list[FloatArray], limits: CheckLimits) -> Check:
    """A move from the baseline toward zero is a better pattern, and no fault."""
    if (compared := against_baseline(today, baseline, limits.check_min_events)) is None:
        return _unjudged(name, today, baseline)
    estimate, usual = compared
    detail = f"{where}, on {estimate.events} events; the baseline has {usual:.2f} mm"
    return judge_estimate(name, estimate, (min(usual, 0), max(usual, 0)), limits.check_bias_mm, limits, detail)


def _log_rms(day: Signals, layer: int) -> FloatArray:
    """Of each occultation about the day's own bias, which has its own check."""
    bias = centre(day.mean_mm[:, layer], 2)
    squares = day.variance_mm2[:, layer] + (day.mean_mm[:, layer] - (bias.value if bias else 0.0)) ** 2
    return 0.5 * np.log(np.maximum(squares, _LEAST_VARIANCE_MM2))


def _scatter(layer: int, today: Signals, baseline: Sequence[Signals], limits: CheckLimits) -> Check:
    own = _log_rms(today, layer)
    compared = against_baseline(own, [_log_rms(day, layer) for day in baseline], limits.check_min_events)
    if compared is None:
        return _unjudged("scatter_change", own, baseline)
    estimate, usual = compared
    detail = (
        f"{layer_name(layer)}, the typical rms of {estimate.events} events is {np.exp(estimate.value):.2f} mm; "
        f"the baseline has {np.exp(usual):.2f} mm"
    )
    return judge_estimate(
        "scatter_change",
        estimate,
        (-np.inf, usual),
        scatter_tolerances(limits),
        limits,
        detail,
        shown=lambda value: 100 * np.expm1(value - usual),
    )


def _snr(port: int, today: Signals, baseline: Sequence[Signals], limits: CheckLimits) -> Check:
    name, own = ("snr_h", "snr_v")[port], today.snr_db[:, port]
    compared = against_baseline(own, [day.snr_db[:, port] for day in baseline], limits.check_min_events)
    if compared is None:
        return _unjudged(name, own, baseline)
    estimate, usual = compared
    detail = (
        f"{10 ** (estimate.value / 20):.0f} V/V on {estimate.events} events; the baseline has {10 ** (usual / 20):.0f}"
    )
    change = estimate._replace(value=estimate.value - usual)
    return judge_estimate(name, change, (0.0, 0.0), limits.check_snr_db, limits, detail)


def instrument_checks(today: Signals, baseline: Sequence[Signals], limits: CheckLimits) -> list[Check]:
    layers = range(len(LAYERS_KM))
    return [
        most_pressing(
            _offset("bias_change", layer_name(i), today.mean_mm[:, i], [day.mean_mm[:, i] for day in baseline], limits)
            for i in layers
        ),
        most_pressing(_scatter(layer, today, baseline, limits) for layer in layers),
        _offset("bump_change", "at the transition", today.bump_mm, [day.bump_mm for day in baseline], limits),
        *(_snr(port, today, baseline, limits) for port in (0, 1)),
    ]
