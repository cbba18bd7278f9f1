"""Statistics with their standard errors. Each passes over NaN, and gives None for fewer than `fewest` values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polro.arrays import FloatArray

_TRIMMED = 0.1  # of each tail: some rain-free occultations hold rain that IMERG missed
_WILD_SIGMAS, _MOST_WILD = 6.0, 0.02
_MAD_TO_SIGMA = 1.4826
_FEWEST_DAYS_FOR_SPREAD = 5


class Statistic(NamedTuple):
    value: float
    error: float  # one standard error
    events: int
    freedom: float = np.inf  # degrees of freedom of the error


def finite(values: FloatArray) -> FloatArray:
    return values[np.isfinite(values)].astype(float)


def robust_deviation(values: FloatArray) -> float:
    """The median absolute deviation, scaled to the standard deviation of a normal distribution."""
    return float(_MAD_TO_SIGMA * np.median(np.abs(values - np.median(values))))


def centre(values: FloatArray, fewest: int) -> Statistic | None:
    """The trimmed mean of h of n values, with Yuen's (1974) error: sqrt(winsorised sum of squares / h (h - 1))."""
    ordered = np.sort(finite(values))
    if len(ordered) < max(fewest, 2):
        return None
    cut = int(_TRIMMED * len(ordered))
    kept = ordered[cut : len(ordered) - cut]
    squares = np.clip(ordered, kept[0], kept[-1]).var() * len(ordered)
    error = np.sqrt(squares / (len(kept) * (len(kept) - 1)))
    return Statistic(float(kept.mean()), float(error), len(ordered), len(kept) - 1)


def spread_between(days: Sequence[FloatArray], fewest: int) -> float:
    """Of the days' centres; 0 for too few days."""
    daily = np.array([day.value for values in days if (day := centre(values, fewest))])
    return robust_deviation(daily) if len(daily) >= _FEWEST_DAYS_FOR_SPREAD else 0.0


def change(days: Sequence[FloatArray], baseline: Sequence[FloatArray], spread: float, fewest: int) -> Statistic | None:
    """The centre of the days' pooled values less that of the baseline's.

    A few values may agree by chance, so their error is at least what the baseline's scatter gives for as many, and at
    least what the `spread` between days gives.
    """
    own, usual = (centre(np.concatenate([np.empty(0), *part]), fewest) for part in (days, baseline))
    if own is None or usual is None:
        return None
    error = max(own.error, usual.error * np.sqrt(usual.events / own.events), spread / np.sqrt(len(days)))
    return Statistic(
        own.value - usual.value, float(np.hypot(error, usual.error)), own.events, own.freedom + usual.freedom
    )


def _without_wild(values: FloatArray) -> FloatArray:
    """One or two occultations must not fail a day. More than that are the day's own scatter."""
    distance = np.abs(values - np.median(values))
    furthest = np.argsort(distance)[-int(np.ceil(_MOST_WILD * len(values))) :]
    return np.delete(values, furthest[distance[furthest] > _WILD_SIGMAS * robust_deviation(values)])


def log_deviation(values: FloatArray, fewest: int) -> Statistic | None:
    """ln s, whose variance is (kurtosis - (n - 3) / (n - 1)) / 4n."""
    known = finite(values)
    if len(known) < max(fewest, 5) or not (known := _without_wild(known)).std() > 0:
        return None
    count = len(known)
    kurtosis = max(float(np.mean((known - known.mean()) ** 4) / known.var() ** 2), 3.0)
    error = np.sqrt((kurtosis - (count - 3) / (count - 1)) / (4 * count))
    return Statistic(float(np.log(known.std(ddof=1))), float(error), count)


def slope(x: FloatArray, y: FloatArray, fewest: int) -> Statistic | None:
    """Least squares, with the HC3 error of MacKinnon and White (1985), which allows the scatter to vary with x."""
    both = np.isfinite(x) & np.isfinite(y)
    count = int(both.sum())
    if count < max(fewest, 4) or not np.ptp(x[both]) > 0:
        return None
    x, y = (values[both].astype(float) - values[both].mean() for values in (x, y))
    value = x @ y / (x @ x)
    leverage = np.minimum(1 / count + x**2 / (x @ x), 0.999)
    error = np.sqrt(np.sum((x * (y - value * x) / (1 - leverage)) ** 2)) / (x @ x)
    return Statistic(float(value), float(error), count, count - 2)


def shared_variance(place: FloatArray, values: FloatArray, fewest: int) -> Statistic | None:
    """The covariance of neighbours in order of place: the variance of what varies smoothly with it.

    Noise adds nothing to it. The error is that under shuffling, variance / sqrt(n), with outliers clipped first.
    """
    both = np.isfinite(place) & np.isfinite(values)
    if both.sum() < max(fewest, 4):
        return None
    ordered = values[both][np.argsort(place[both])].astype(float)
    ordered = np.clip(ordered, *np.quantile(ordered, [_TRIMMED / 2, 1 - _TRIMMED / 2]))
    ordered -= ordered.mean()
    count = len(ordered)
    return Statistic(float(np.mean(ordered[1:] * ordered[:-1])), float(ordered.var() / np.sqrt(count)), count)


def _ranks(values: FloatArray) -> FloatArray:
    _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - ties / 2)[place]


def concordance(x: FloatArray, y: FloatArray, fewest: int) -> Statistic | None:
    """atanh of Spearman's correlation, for values that are mostly zero. `fewest` of x must be above it.

    Fisher's error, 1 / sqrt(n - 3), counts only the pairs that are not both zero.
    """
    if np.sum(x > 0) < max(fewest, 4) or not np.ptp(x) > 0:
        return None
    count = int(np.sum((x > 0) | (y > 0)))
    correlation = np.corrcoef(_ranks(x), _ranks(y))[0, 1] if np.ptp(y) > 0 else 0.0
    return Statistic(float(np.arctanh(np.clip(correlation, -0.99, 0.99))), 1 / np.sqrt(count - 3), count)


def angle_of(percent: float) -> float:
    """asin(sqrt(p)). On this scale a share of n occultations has an error of 1 / (2 sqrt(n)), whatever its size."""
    return float(np.arcsin(np.sqrt(np.clip(percent / 100, 0, 1))))


def percent_of(angle: float) -> float:
    return float(100 * np.sin(np.clip(angle, 0, np.pi / 2)) ** 2)
