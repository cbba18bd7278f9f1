"""The difference between two calibrations, by height."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.validation.statistics import Moments


@dataclass(frozen=True)
class Difference:
    """Ours minus theirs by height, over the occultations that have both."""

    occultations: int
    moments: Moments
    rms_mm: FloatArray
    slope: float  # of ours against theirs: 1 if the scales agree, -1 if H and V are swapped; NaN without signal


def difference(pairs: Sequence[tuple[FloatArray, FloatArray]]) -> Difference:
    ours, theirs = (np.array(side, dtype=float) for side in zip(*pairs, strict=True))
    both = np.isfinite(ours) & np.isfinite(theirs)
    apart = np.where(both, ours - theirs, 0.0)
    count, squares = both.sum(axis=0), (apart**2).sum(axis=0)
    # Near zero both sides are mostly noise, which would pull the slope toward nothing.
    strong = both & (np.abs(theirs) + np.abs(ours) > 4.0)
    power = np.sum(theirs[strong] ** 2)
    slope = float(ours[strong] @ theirs[strong] / power) if strong.sum() >= 20 and power > 0 else float("nan")
    rms = np.sqrt(squares / np.where(count > 0, count, np.nan))
    return Difference(len(pairs), Moments.of_sums(count, apart.sum(axis=0), squares), rms, slope)
