import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from polro.calibration.adaptive import noise_variance, smooth_adaptively
from tests.support import rms

CELLS = np.arange(800.0)


def smoothed(values, weight=None):
    return smooth_adaptively(values[None], noise_variance(values, np.ones(800) if weight is None else weight))


@given(seed=st.integers(0, 999))
def test_it_beats_every_fixed_width_on_a_sharp_layer_in_noise(seed):
    truth = 30 * np.exp(-0.5 * ((CELLS - 90) / 3) ** 2) + 5 * np.exp(-CELLS / 150)
    noisy = truth + np.random.default_rng(seed).normal(0, 1, 800)
    result = smoothed(noisy)
    assert rms(result.values[0] - truth) < 0.7 * min(rms(gaussian_filter1d(noisy, w) - truth) for w in (1, 2, 4, 8))
    assert result.width[90] < 5 < 25 < np.median(result.width)


def test_noise_alone_gives_no_bias_and_an_honest_variance():
    random, weight = np.random.default_rng(0), 1 + 3 * (CELLS % 7 > 3)
    results = [smoothed(2 + 0.01 * CELLS + random.normal(0, weight**-0.5), weight) for _ in range(40)]
    scores = np.array([(one.values[0] - 2 - 0.01 * CELLS) / np.sqrt(one.variance) for one in results])
    assert abs(scores.mean()) < 0.15
    assert 0.62 < np.mean(np.abs(scores) < 1) < 0.74


def test_cells_without_weight_count_for_nothing():
    values, weight = np.random.default_rng(1).normal(0, 1, 800), 1.0 * (np.abs(CELLS - 300) > 20)
    assert np.abs(smoothed(np.where(weight, values, 1e3), weight).values[0, weight > 0]).max() < 2
