"""The probability of rain, given the 0-10 km mean of dphi: a logistic curve for each limit, learned from co-locations.

    P(R > limit) = 1 / (1 + exp(-(a + b asinh(mean / 0.5 mm))))

R is IMERG's mean under the 6 km footprint. The asinh is linear within the noise and logarithmic beyond it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.validation.classes import LIMITS_MM_H
from polro.validation.sums import ValidationSums

PROBABILITY_EDGES = (0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0)
SCALE_MM = 0.5
_PRIOR_DEVIATION = np.array([10.0, 5.0])  # of a and b: wide, but they stay finite if the phase parts the classes
_FOLDS = 5
_NEWTON_STEPS = 50


@dataclass(frozen=True)
class Cases:
    """Occultations with known rain and a sound profile."""

    day: IntArray
    mean_mm: FloatArray
    rain_mm_h: FloatArray

    @classmethod
    def of(cls, sums: ValidationSums, simulated: bool) -> "Cases":
        known = sums.sound & np.isfinite(sums.rain_mm_h + sums.layer_mean_mm) & (sums.simulated == simulated)
        return cls(sums.day[known], sums.layer_mean_mm[known], sums.rain_mm_h[known])

    @property
    def above(self) -> BoolArray:
        """Shape (limits, occultations)."""
        return self.rain_mm_h > np.array(LIMITS_MM_H)[:, None]

    def learnable(self, fewest: int) -> BoolArray:
        """By limit: whether each side of it has enough events, from two days or more so that one can be held out."""
        return np.array(
            [
                all(side.sum() >= fewest and len(np.unique(self.day[side])) > 1 for side in (above, ~above))
                for above in self.above
            ]
        )


def _design(mean_mm: ArrayLike) -> FloatArray:
    x = np.arcsinh(np.asarray(mean_mm, dtype=float) / SCALE_MM)
    return np.stack([np.ones_like(x), x])


def probability(coefficients: FloatArray, mean_mm: ArrayLike) -> FloatArray:
    """From a and b along the last axis. NaN in them or in the mean gives NaN."""
    return 0.5 + 0.5 * np.tanh(0.5 * coefficients @ _design(mean_mm))


def _fit(mean_mm: FloatArray, above: BoolArray) -> FloatArray:
    """The most probable a and b, by Newton's method."""
    design, precision, fit = _design(mean_mm), _PRIOR_DEVIATION**-2, np.zeros(2)
    for _ in range(_NEWTON_STEPS):
        p = probability(fit, mean_mm)
        curvature = (design * p * (1 - p)) @ design.T + np.diag(precision)
        step = np.linalg.solve(curvature, design @ (above - p) - precision * fit)
        fit = fit + step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-9:
            break
    return fit


def fit_curves(cases: Cases, fewest: int) -> FloatArray:
    """Shape (limits, 2); NaN for a limit that cannot be learned yet."""
    pairs = zip(cases.above, cases.learnable(fewest), strict=True)
    return np.array([_fit(cases.mean_mm, above) if enough else (np.nan, np.nan) for above, enough in pairs])


def held_out_forecasts(cases: Cases, fewest: int) -> tuple[FloatArray, FloatArray]:
    """Each occultation's probability from a fit that has not seen its day, and the plain frequency on that fit's days.

    Both have the shape (limits, occultations). Days take turns in five folds.
    """
    fold = np.unique(cases.day, return_inverse=True)[1] % _FOLDS
    forecast, frequency = np.full((2, *cases.above.shape), np.nan)
    for limit in np.flatnonzero(cases.learnable(fewest)):
        for out in (fold == number for number in np.unique(fold)):
            above = cases.above[limit, ~out]
            forecast[limit, out] = probability(_fit(cases.mean_mm[~out], above), cases.mean_mm[out])
            frequency[limit, out] = above.mean()
    return forecast, frequency


@dataclass(frozen=True)
class Reliability:
    """On held-out days. The first three have the shape (limits, bins of PROBABILITY_EDGES), the others (limits,)."""

    count: IntArray
    forecast: FloatArray  # the mean probability in the bin
    observed: FloatArray  # the share of its occultations that had such rain
    above: IntArray  # occultations with such rain
    brier: FloatArray  # the mean squared error of the probability
    skill: FloatArray  # 1 is perfect, and 0 no better than the plain frequency


def _mean(values: np.ndarray, member: BoolArray) -> FloatArray:
    count = member.sum(axis=-1)
    return np.where(member, values, 0.0).sum(axis=-1) / np.where(count > 0, count, np.nan)


def reliability(sums: ValidationSums, fewest: int) -> Reliability:
    """Real and simulated occultations are learned from apart, as in the products, and scored together."""
    kinds = [Cases.of(sums, simulated) for simulated in (False, True)]
    forecast, frequency = np.concatenate([held_out_forecasts(cases, fewest) for cases in kinds], axis=-1)
    above, scored = np.concatenate([cases.above for cases in kinds], axis=-1), np.isfinite(forecast)
    bins = np.arange(len(PROBABILITY_EDGES) - 1)[:, None]
    member = scored[:, None] & (np.digitize(forecast, PROBABILITY_EDGES[1:-1])[:, None] == bins)
    brier, plain = (_mean((values - above) ** 2, scored) for values in (forecast, frequency))
    by_bin = member.sum(axis=-1), _mean(forecast[:, None], member), _mean(above[:, None], member)
    return Reliability(*by_bin, (above & scored).sum(axis=-1), brier, 1 - brier / plain)
