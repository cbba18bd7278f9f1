"""Electron density by height from IRI's layer parameters, in the form that PyIRI gives the profile."""

import numpy as np

from polro.arrays import FloatArray
from polro.physics.iri_maps import Layers

_DENSITY_M3_PER_MHZ2 = 1.24e10  # plasma frequency to density
_E_PEAK_KM = 110.0
_E_THICKNESS_BELOW_KM, _E_THICKNESS_ABOVE_KM = 5.0, 7.0
_LOWEST_F1_PEAK_KM = 180.0


def electron_density_m3(layers: Layers, height_km: FloatArray) -> FloatArray:
    """Above the F2 peak, the top side alone. Below it, the E and F2 layers fade into each other, with F1 as a ledge."""
    f2_peak_m3 = _DENSITY_M3_PER_MHZ2 * layers.fof2_mhz**2
    below_km = np.minimum(height_km, layers.hmf2_km)
    e_thickness_km = np.where(below_km < _E_PEAK_KM, _E_THICKNESS_BELOW_KM, _E_THICKNESS_ABOVE_KM)
    e_m3 = _DENSITY_M3_PER_MHZ2 * layers.foe_mhz**2 * _epstein((below_km - _E_PEAK_KM) / e_thickness_km)
    e_m3 *= 1 - _ramp(below_km, layers.hmf2_km, centre=0.8, width=0.2)
    bottom_m3 = e_m3 + f2_peak_m3 * _f2_bottom_side(layers, below_km)
    bottom_m3 += np.maximum(f2_peak_m3 * _f1_ledge(layers, below_km) - bottom_m3, 0) / 2
    top_m3 = f2_peak_m3 * _f2_top_side(layers, np.maximum(height_km - layers.hmf2_km, 0))
    return np.where(height_km < layers.hmf2_km, bottom_m3, top_m3)


def _epstein(x: FloatArray) -> FloatArray:
    """sech^2(x / 2), which is 1 at the peak."""
    decay = np.exp(-np.abs(x))
    return 4 * decay / (1 + decay) ** 2


def _ramp(height_km: FloatArray, top_km: FloatArray, centre: float = 0.1, width: float = 0.1) -> FloatArray:
    """A logistic step from 0 at the E peak to 1 at the top; centre and width are shares of that span."""
    share = np.clip((height_km - _E_PEAK_KM) / (top_km - _E_PEAK_KM), 0, 1)
    low, high = np.tanh((np.array([0.0, 1.0]) - centre) / (2 * width))
    return (np.tanh((share - centre) / (2 * width)) - low) / (high - low)


def _f2_bottom_side(layers: Layers, height_km: FloatArray) -> FloatArray:
    """Ramakrishnan and Rawer's exp(-x^B1) / cosh x, with x the depth under the peak in units of B0."""
    # Extrapolated to a very high flux, the maps give a thickness of zero or less in places.
    depth = np.clip((layers.hmf2_km - height_km) / np.maximum(layers.b0_km, 1.0), 1e-9, 50)
    return np.exp(-(depth**layers.b1)) / np.cosh(depth) * _ramp(height_km, layers.hmf2_km)


def _f1_ledge(layers: Layers, height_km: FloatArray) -> FloatArray:
    """An Epstein layer that peaks B0 under the F2 peak, and thickens with the chance that the Sun forms it.

    PyIRI scales that chance by its largest value in a call. Here the scale is the largest along each ray (the last
    axis), which is what PyIRI gives when it is called for that ray alone.
    """
    chance = np.maximum(((1 + layers.cos_solar_zenith) / 2) ** 2.36 - 0.1, 0)
    relative_chance = chance / np.maximum(chance.max(axis=-1, keepdims=True), 1e-12)
    peak_km = np.maximum(layers.hmf2_km - layers.b0_km, _LOWEST_F1_PEAK_KM)
    thickness_km = 0.75 * (peak_km - _E_PEAK_KM) * np.clip(2 * relative_chance, 1e-9, 1)
    ledge = _f2_bottom_side(layers, peak_km) * _epstein((height_km - peak_km) / thickness_km)
    return np.where(height_km < peak_km, ledge * _ramp(height_km, peak_km), 0.0)


def _f2_top_side(layers: Layers, above_km: FloatArray) -> FloatArray:
    """NeQuick's top side: an Epstein layer whose thickness grows with height."""
    # Extrapolated to a very low flux, the maps of foF2 dip under zero in places.
    fof2_mhz = np.maximum(layers.fof2_mhz, 0.01)
    steepest_m3_km = 1e9 * np.exp(-3.467) * fof2_mhz**1.714 * layers.m3000**2.02
    bottom_km = 0.385 * _DENSITY_M3_PER_MHZ2 * fof2_mhz**2 / steepest_m3_km
    ratio = 3.22 - 0.0538 * fof2_mhz - 0.00664 * layers.hmf2_km + 0.113 * layers.hmf2_km / bottom_km
    plain_km = (ratio + 0.00257 * layers.sunspot_number) * bottom_km
    x = (plain_km - 150) / 100
    peak_km = np.where(plain_km > 0, plain_km / (0.041163 * x**2 - 0.183981 * x + 1.424472), 10.0)
    thickness_km = peak_km * (1 + 12.5 * above_km / (100 * peak_km + 0.125 * above_km))
    return _epstein(above_km / thickness_km)
