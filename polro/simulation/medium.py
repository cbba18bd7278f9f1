"""The air and the ionosphere of an occultation with traits, tabulated by impact parameter.

Layers are added to the smooth atmosphere, whose closed forms stay exact: only the layers are integrated numerically.
"""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from polro.arrays import FloatArray
from polro.constants import L1_HZ
from polro.simulation.atmosphere import ExponentialAtmosphere
from polro.simulation.draws import OccultationKey, stream
from polro.simulation.scenario import Trait

STEP_KM = 0.002
_BELOW_GROUND_KM = 1.5  # room for the soft edge of the Earth's shadow
_DEPTH_KM = 100.0
_LAYERED_STEPS = 7000  # the layers fade out below this step, some 12 km up
_STEEPEST_RISE = 90e-6  # of ln n per km of n r; at 157e-6 the height would stop growing with n r
_LARGEST_BENDING_RAD = 0.07  # at a duct it has no bound


@dataclass(frozen=True)
class LayeredMedium:
    """The first five arrays have a value for each impact parameter, and the last two for each level of the air."""

    impact_km: FloatArray  # rising, in steps of STEP_KM
    tangent_km: FloatArray  # the height of each ray's lowest point
    neutral_km: FloatArray  # the integral of the neutral bending from the impact parameter upward
    ionosphere_km: FloatArray  # the same for the ionosphere at L1, but for a constant
    neutral_rad: FloatArray
    level_km: FloatArray
    log_index: FloatArray

    def integral_km(self, frequency_hz: float) -> FloatArray:
        return self.neutral_km + self.ionosphere_km * (L1_HZ / frequency_hz) ** 2

    def bending_rad(self, frequency_hz: float) -> FloatArray:
        """Of the air and the ionosphere together."""
        return self.neutral_rad - np.gradient(self.ionosphere_km, STEP_KM) * (L1_HZ / frequency_hz) ** 2

    def profile(self, height_km: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Refractivity, impact parameter and neutral bending. The last two are NaN where a duct lets no ray turn."""
        impact_km = np.interp(height_km, self.tangent_km, self.impact_km)
        gap_km = np.diff(self.tangent_km)[np.searchsorted(self.tangent_km, height_km) - 1]
        impact_km[gap_km > 0.1] = np.nan
        refractivity = 1e6 * np.expm1(np.interp(height_km, self.level_km, self.log_index))
        return refractivity, impact_km, np.interp(impact_km, self.impact_km, self.neutral_rad)


def bending_integral_km(x_km: FloatArray, log_index: FloatArray) -> FloatArray:
    """2 times the integral of ln n x / sqrt(x^2 - a^2) from each a upward, for an ln n that is 0 at the top.

    With x + a taken as 2 sqrt(x a), it is a convolution with 1 / sqrt(x - a), exact for ln n linear between steps.
    """
    size = x_km.size
    power = np.arange(size + 1) ** 1.5
    weights = 4 / 3 * np.sqrt(STEP_KM) * np.r_[1.0, np.diff(power, 2)]
    padded = fft.next_fast_len(2 * size, real=True)
    spectrum = fft.rfft(log_index * x_km**0.75, padded) * np.conj(fft.rfft(weights, padded))
    return np.sqrt(2) * x_km**-0.25 * fft.irfft(spectrum, padded)[:size]


def _drop(above_km: FloatArray, width_km: float) -> FloatArray:
    """A fall by 1 across a layer, which is made up within a kilometre or so on either side."""
    return -0.5 * np.tanh(above_km / width_km) * np.exp(-0.5 * (above_km / 0.7) ** 2)


def _moist_layers(rng: np.random.Generator, air: ExponentialAtmosphere, x_km: FloatArray) -> FloatArray:
    """Their part of ln n: a few sharp steps of humidity, mostly drier above, on a ripple of some 500 m."""
    height_km = air.height_km(x_km)
    ripple = gaussian_filter1d(rng.standard_normal(x_km.size // 10), 4.0) * np.sqrt(8 * np.sqrt(np.pi))
    ripple = gaussian_filter1d(np.repeat(ripple, 10), 10.0)
    layers = 2.6e-6 * ripple * np.exp(-((np.maximum(height_km, 0) / 5.0) ** 2))
    for layer_km in rng.uniform(0.5, 6.0, rng.integers(3, 7)):
        size = 1e-6 * rng.uniform(6, 18) * np.exp(-layer_km / 5) * rng.choice([1, 1, 1, -0.4])
        layers += size * _drop(x_km - air.impact_km(layer_km), rng.uniform(0.04, 0.12))
    return layers * (0.5 + air.terms[1][0] / 220e-6)


def _layers(key: OccultationKey, traits: Set[Trait], air: ExponentialAtmosphere, x_km: FloatArray) -> FloatArray:
    layers = np.zeros(x_km.size)
    if Trait.MULTIPATH in traits:
        layers += _moist_layers(stream(*key, "layers"), air, x_km)
    if Trait.SNR_NULL in traits:
        rng = stream(*key, "inversion")
        layers += 1e-6 * rng.uniform(18, 24) * _drop(x_km - air.impact_km(rng.uniform(1.3, 2.2)), 0.015)
    rises = np.minimum(np.diff(layers, append=0.0), _STEEPEST_RISE * STEP_KM)
    return -np.cumsum(rises[::-1])[::-1]


def _ionosphere_km(key: OccultationKey, traits: Set[Trait], x_km: FloatArray, radius_km: float) -> FloatArray:
    height_km, integral_km = x_km - radius_km, np.zeros(x_km.size)
    if Trait.IONOSPHERE in traits:
        rng = stream(*key, "ionosphere")
        bending_rad = rng.uniform(4.1e-5, 4.9e-5) * (1 - height_km / rng.uniform(420, 600)) ** -1.5
        bending_rad += 5e-7 * np.sin(2 * np.pi * (height_km / rng.uniform(25, 60) + rng.random()))
        integral_km -= STEP_KM * np.cumsum(bending_rad)
    if Trait.SPORADIC_E in traits:
        rng = stream(*key, "sporadic E")
        shape = np.exp(-0.5 * ((height_km - rng.uniform(70, 77)) / rng.uniform(0.5, 0.9)) ** 2)
        integral_km += bending_integral_km(x_km, -1e-6 * rng.uniform(0.3, 0.7) * shape)
    return integral_km


def _under_duct_km(impact_km: FloatArray, x_km: FloatArray, layers: FloatArray) -> FloatArray:
    """What the levels at which no ray turns add to the bending integral of the rays that pass below them."""
    below = impact_km < min(x_km[0], x_km[-1])
    along_km = np.sqrt(np.maximum(x_km**2 - impact_km[below, None] ** 2, 0))
    integral_km = np.zeros(impact_km.size)
    integral_km[below] = np.diff(along_km) @ (layers[1:] + layers[:-1])
    return integral_km


def draw_medium(key: OccultationKey, traits: Set[Trait], air: ExponentialAtmosphere, ground_km: float) -> LayeredMedium:
    """`key` is the seed and what names the occultation."""
    impact_km = air.impact_km(ground_km) - _BELOW_GROUND_KM + STEP_KM * np.arange(round(_DEPTH_KM / STEP_KM))
    low = slice(_LAYERED_STEPS)
    layers = np.zeros(impact_km.size)
    layers[low] = _layers(key, traits, air, impact_km[low])
    log_index = air.log_index(impact_km)[0] + layers
    tangent_km = level_km = impact_km * np.exp(-log_index) - air.radius_km
    integral_km = np.zeros(impact_km.size)
    if Trait.DUCT in traits:
        rng = stream(*key, "duct")
        log_index = log_index + 1e-6 * rng.uniform(35, 50) * _drop(level_km - rng.uniform(1.5, 2.2), 0.06)
        x_km = (air.radius_km + level_km) * np.exp(log_index)
        layers = log_index - air.log_index(x_km)[0]
        turns = x_km <= np.minimum.accumulate(x_km[::-1])[::-1]
        edges = np.flatnonzero(np.diff(turns))
        for first, last in zip(edges[::2], edges[1::2], strict=True):
            integral_km += _under_duct_km(impact_km, x_km[first : last + 2], layers[first : last + 2])
        layers, tangent_km = (np.interp(impact_km, x_km[turns], part[turns]) for part in (layers, level_km))
    integral_km[low] += bending_integral_km(impact_km[low], layers[low])
    smooth_rad, _, smooth_km = air.bending(impact_km)
    return LayeredMedium(
        impact_km=impact_km,
        tangent_km=tangent_km,
        neutral_km=smooth_km + integral_km,
        ionosphere_km=_ionosphere_km(key, traits, impact_km, air.radius_km),
        neutral_rad=np.clip(smooth_rad - np.gradient(integral_km, STEP_KM), 0, _LARGEST_BENDING_RAD),
        level_km=level_km,
        log_index=log_index,
    )
