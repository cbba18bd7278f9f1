"""A smoother whose width follows the profile: wide where there is only noise, and narrow at a sharp layer.

Local lines are fitted under Gaussian windows of growing width. At each level a wider fit is taken only as far as it
agrees, within their noise, with what the narrower ones gave (stagewise aggregation, Belomestny and Spokoiny 2007).
Nothing draws the result toward zero, so a rain-free mean stays a test of the calibration.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from polro.arrays import ComplexArray, FloatArray
from polro.geometry.series import Window, fast_length

_WIDTHS = 0.4 * 1.6 ** np.arange(9)  # standard deviations of the windows, in cells
_REACH = 60  # cells; the widest window has fallen to nothing there
_ACCEPTED, _REFUSED = 2.0, 5.0  # mean squared difference between two widths, in units of its variance
_CHANCE = 1 + 1.5 / _WIDTHS**0.5  # narrow windows are many, so some of them stray further by chance
_NOISE_CELLS = 100
_FULL_WIDTH = 2.355  # at half height, of a Gaussian


class Smoothed(NamedTuple):
    values: FloatArray  # (series, cells)
    variance: FloatArray  # from the noise, here and below of the first series
    width: FloatArray  # full width at half height, in cells


@cache
def _kernels(size: int) -> ComplexArray:
    """Spectra of g, g x, g x^2, and of the same for g^2, with the shape (6, widths, frequencies)."""
    x = -np.fft.fftfreq(size, 1 / size)
    g = np.exp(-0.5 * (x / _WIDTHS[:, None]) ** 2)
    return np.fft.rfft([window * x**power for window in (g, g**2) for power in range(3)])


def noise_variance(values: FloatArray, weight: FloatArray) -> FloatArray:
    """Each cell's variance, which is inversely as its weight, from the scatter between cells two apart.

    Those are independent even where a cell is as thin as a sample. Cells without weight get an infinite variance.
    """
    known = np.flatnonzero(weight > 0)
    value, inverse = values[known], 1 / weight[known]
    bent = (value[:-4] - 2 * value[2:-2] + value[4:]) ** 2 / (inverse[:-4] + 4 * inverse[2:-2] + inverse[4:])
    window = Window(known[2:-2].astype(float), _NOISE_CELLS)
    scale = np.full(len(bent), np.median(bent) / 0.455)
    for _ in range(3):  # sharp layers are clipped at 2.5 deviations, which takes 2% from pure noise
        scale = window.mean(np.minimum(bent, 6.25 * scale)) / 0.978
    variance = np.full(len(values), np.inf)
    variance[known] = np.maximum(np.interp(known, known[2:-2], scale) * inverse, 1e-8)
    return variance


def smooth_adaptively(series: FloatArray, variance: FloatArray) -> Smoothed:
    """The first series chooses the widths for all. The result has meaning only where the variance is finite."""
    cells = series.shape[1]
    size, weight = fast_length(cells + _REACH), 1 / variance
    unit = weight.max()
    kernels, weight = _kernels(size), weight / unit
    s0, s1, s2, q0, q1, q2 = np.fft.irfft(np.fft.rfft(weight, size) * kernels, size)[..., :cells]
    t0, t1 = np.fft.irfft(np.fft.rfft(weight * series, size)[:, None] * kernels[:2, None], size)[..., :cells]
    s0 = s0 + 1e-9
    s2 = s2 + 0.02 * s0 * _WIDTHS[:, None] ** 2  # a lone cell has no slope
    level, slope = s2 / (s0 * s2 - s1**2), -s1 / (s0 * s2 - s1**2)
    fits = level * t0 + slope * t1
    variances = np.maximum(level**2 * q0 + 2 * level * slope * q1 + slope**2 * q2, 1e-12) / unit
    correlation = np.sqrt(2 * np.outer(_WIDTHS, _WIDTHS) / np.add.outer(_WIDTHS**2, _WIDTHS**2))
    deviations, place, present = np.sqrt(variances), np.arange(cells, dtype=float), (weight > 0).astype(float)

    shares = np.zeros((len(_WIDTHS), cells))
    shares[0], result, going = 1.0, fits[0, 0].copy(), np.ones(cells)
    for k in range(1, len(_WIDTHS)):
        parts = shares[: k + 1] * deviations[: k + 1]
        parts[k] = -deviations[k]
        apart = np.einsum("ij,ij->j", parts, correlation[: k + 1, : k + 1] @ parts)
        window = Window(place, 3 * _WIDTHS[k] + 2)
        misfit = window.sum(present * (fits[0, k] - result) ** 2 / apart) / (window.sum(present) + 1e-9)
        going = np.minimum(going, np.clip((_REFUSED - misfit / _CHANCE[k]) / (_REFUSED - _ACCEPTED), 0.0, 1.0))
        result += going * (fits[0, k] - result)
        shares[:k] *= 1 - going
        shares[k] = going
    parts = shares * deviations
    noise = np.einsum("ij,ij->j", parts, correlation @ parts)
    return Smoothed((shares * fits).sum(axis=1), noise, _FULL_WIDTH * (_WIDTHS @ shares))
