"""Operations on time series that may have gaps."""

import numpy as np
from numpy.typing import NDArray

from polro.arrays import FloatArray


class Window:
    """Sums over the samples that lie within half a width of each sample."""

    def __init__(self, time_s: FloatArray, width_s: float) -> None:
        # Half a width is often a whole number of samples. The margin keeps rounding from deciding about the last one.
        reach_s = 0.5 * width_s * 0.995
        self._first = np.searchsorted(time_s, time_s - reach_s, side="left")
        self._stop = np.searchsorted(time_s, time_s + reach_s, side="right")
        self.count = self._stop - self._first

    def sum(self, values: NDArray) -> NDArray:
        running = np.zeros(len(values) + 1, dtype=np.result_type(values, float))
        np.cumsum(values, dtype=running.dtype, out=running[1:])
        return running[self._stop] - running[self._first]

    def mean(self, values: NDArray) -> NDArray:
        return self.sum(values) / self.count


def descending(time_s: FloatArray, values: FloatArray) -> FloatArray:
    """The strictly falling series nearest to one that turns back here and there (isotonic regression)."""
    if np.all(np.diff(values) < 0):
        return values
    from scipy.optimize import isotonic_regression  # slow to import, and clean heights do not need it

    fit = isotonic_regression(values, increasing=False)
    starts, stops = fit.blocks[:-1], fit.blocks[1:]
    middle_s = 0.5 * (time_s[starts] + time_s[stops - 1])
    # Each level stretch becomes a slope through its middle. The tilt orders the stretches at either end.
    falling: FloatArray = np.interp(time_s, middle_s, fit.x[starts]) - 1e-6 * (time_s - time_s[0])
    return falling
