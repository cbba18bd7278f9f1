"""Are the rain-free residuals as small and as featureless as they should be? These checks need no baseline."""

from collections.abc import Sequence

import numpy as np

from polro.arrays import FloatArray
from polro.monitoring.estimates import Statistic, centre, log_deviation, robust_deviation, shared_variance, slope
from polro.monitoring.instrument_checks import layer_name, scatter_tolerances
from polro.monitoring.judging import Pair, judge_estimate, most_pressing, too_few, windows
from polro.monitoring.results import Check
from polro.monitoring.sampling import LAYERS_KM, SCATTER_HEIGHTS_KM, DaySample
from polro.plurals import counted
from polro.settings.monitoring import CheckLimits

_ZERO = (0.0, 0.0)
_ENOUGH_EVENTS = 48
_FEWEST_OF_A_TRANSMITTER = 4
_FEWEST_TRANSMITTERS = 3  # with two, nothing says which is the odd one
_MEDIAN_ERROR = np.sqrt(np.pi / 2)  # over that of the mean
_MAD_EFFICIENCY = 0.37
_CLIP_SIGMAS = 4.0


def _unjudged(name: str, values: FloatArray) -> Check:
    return too_few(name, f"{np.isfinite(values).sum()} rain-free occultations with a pattern")


def _near_zero(name: str, where: str, days: Sequence[FloatArray], tolerances: Pair, limits: CheckLimits) -> Check:
    """The last day alone and, if it is small, together with those before."""
    checks, counts = [], [int(np.isfinite(values).sum()) for values in days]
    for length in windows(counts, _ENOUGH_EVENTS) if counts[-1] else ():
        if estimate := centre(np.concatenate(days[-length:]), limits.check_min_events):
            detail = f"{where}, on {estimate.events} occultations" + (f" of {length} days" if length > 1 else "")
            checks.append(judge_estimate(name, estimate, _ZERO, tolerances, limits, detail))
    return max(checks, key=lambda check: check.state.rank, default=_unjudged(name, days[-1]))


def bias(days: Sequence[DaySample], limits: CheckLimits) -> Check:
    return most_pressing(
        _near_zero("bias", layer_name(i), [day.mean_mm[:, i] for day in days], limits.check_bias_mm, limits)
        for i in range(len(LAYERS_KM))
    )


def bump(days: Sequence[DaySample], limits: CheckLimits) -> Check:
    where = "within 1 km of it, less the next kilometres"
    return _near_zero("bump", where, [day.bump_mm for day in days], limits.check_bump_mm, limits)


def scatter(day: DaySample, level: int, limits: CheckLimits) -> Check:
    """The standard deviation, as Padullés et al. 2020 give it."""
    name, expected = f"scatter_{SCATTER_HEIGHTS_KM[level]:g}km", limits.check_scatter_mm[level]
    if (estimate := log_deviation(day.level_mm[:, level], limits.check_min_events)) is None:
        return _unjudged(name, day.level_mm[:, level])
    detail = f"on {estimate.events} occultations; up to {expected:g} mm is expected"
    return judge_estimate(
        name, estimate, (-np.inf, np.log(expected)), scatter_tolerances(limits), limits, detail, np.exp
    )


def _low_mm(day: DaySample) -> FloatArray:
    """Each occultation's mean from 2 to 10 km, less the day's median, so that a common bias is not blamed."""
    values = day.mean_mm[:, :2].mean(axis=1)
    return values - (np.nanmedian(values) if np.isfinite(values).any() else 0.0)


def drift(day: DaySample, limits: CheckLimits) -> Check:
    """The rms of the part of the residual that occultations from neighbouring azimuths share."""
    if (estimate := shared_variance(day.azimuth_deg, _low_mm(day), limits.check_min_events)) is None:
        return _unjudged("pattern_drift", _low_mm(day))
    return judge_estimate(
        "pattern_drift",
        estimate,
        (-np.inf, 0.0),
        (limits.check_drift_mm[0] ** 2, limits.check_drift_mm[1] ** 2),
        limits,
        f"the residual from 2 to 10 km that follows the azimuth, on {estimate.events} occultations",
        shown=lambda variance: np.sqrt(max(variance, 0.0)),
    )


def transmitter(days: Sequence[DaySample], limits: CheckLimits) -> Check:
    """Each transmitter's median against the others', with an error from the scatter within transmitters."""
    values, names = np.concatenate([_low_mm(day) for day in days]), np.array([n for d in days for n in d.transmitter])
    groups = {str(name): values[(names == name) & np.isfinite(values)] for name in np.unique(names)}
    groups = {name: group for name, group in groups.items() if len(group) >= _FEWEST_OF_A_TRANSMITTER}
    if len(groups) < _FEWEST_TRANSMITTERS:
        return too_few(
            "transmitter", f"{len(groups)} transmitters have {_FEWEST_OF_A_TRANSMITTER} rain-free occultations"
        )
    within = np.concatenate([(g - g.mean()) * np.sqrt(len(g) / (len(g) - 1)) for g in groups.values()])
    deviation, freedom = robust_deviation(within), _MAD_EFFICIENCY * (len(within) - len(groups))
    usual = np.median([np.median(group) for group in groups.values()])
    return most_pressing(
        judge_estimate(
            "transmitter",
            Statistic(np.median(group) - usual, _MEDIAN_ERROR * deviation / np.sqrt(len(group)), len(group), freedom),
            _ZERO,
            limits.check_transmitter_mm,
            limits,
            f"{name} from 2 to 10 km, on {len(group)} occultations of {counted(len(days), 'day')}",
        )
        for name, group in groups.items()
    )


def faraday_trend(days: Sequence[DaySample], limits: CheckLimits) -> Check:
    values, tens = np.concatenate([_low_mm(d) for d in days]), np.concatenate([d.faraday_deg for d in days]) / 10
    if np.isfinite(values).any():
        reach = _CLIP_SIGMAS * robust_deviation(values[np.isfinite(values)])
        values = np.clip(values, -reach, reach)
    if (estimate := slope(tens, values, limits.check_min_events)) is None:
        return _unjudged("faraday_trend", values)
    detail = f"from 2 to 10 km, on {estimate.events} occultations of {counted(len(days), 'day')}"
    return judge_estimate("faraday_trend", estimate, _ZERO, limits.check_faraday_mm, limits, detail)
