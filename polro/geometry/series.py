"""Operations on time series that may have gaps."""

import numpy as np
from numpy.typing import NDArray

from polro.arrays import FloatArray


class Window:
    """Sums over the samples that lie within half a width of each sample."""

    def __init__(self, time_s: FloatArray, width_s: float | FloatArray) -> None:
        # Half a width is often a whole number of samples. The margin keeps rounding from deciding about the last one.
        reach_s = 0.5 * width_s * 0.995
        self._first = np.searchsorted(time_s, time_s - reach_s, side="left")
        self._stop = np.searchsorted(time_s, time_s + reach_s, side="right")
        self._time_s = time_s
        self.count = self._stop - self._first

    def sum(self, values: NDArray) -> NDArray:
        running = np.zeros(len(values) + 1, dtype=np.result_type(values, float))
        np.cumsum(values, dtype=running.dtype, out=running[1:])
        return running[self._stop] - running[self._first]

    def mean(self, values: NDArray) -> NDArray:
        return self.sum(values) / self.count

    def line(self, values: FloatArray, weight: FloatArray | float = 1.0) -> FloatArray:
        """Each sample's value on the weighted line through its window. Unlike the mean, it is unbiased at the ends."""
        time, weight = self._time_s - self._time_s.mean(), np.broadcast_to(weight, values.shape)
        total = self.sum(weight)
        middle, mean = self.sum(weight * time) / total, self.sum(weight * values) / total
        spread = self.sum(weight * time**2) / total - middle**2
        slope = (self.sum(weight * time * values) / total - middle * mean) / (spread + 1e-5)
        return mean + slope * (time - middle)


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


def running_median(values: FloatArray, size: int) -> FloatArray:
    """Over an odd number of samples."""
    padded = np.pad(values, size // 2, mode="reflect")
    return np.partition(np.lib.stride_tricks.sliding_window_view(padded, size), size // 2, axis=1)[:, size // 2]


def fast_length(size: int) -> int:
    """A length, this or a little more, whose FFT is quick."""
    power = 1 << max(int(size - 1).bit_length() - 4, 0)
    return next(power * factor for factor in (9, 10, 12, 15, 16) if power * factor >= size)
