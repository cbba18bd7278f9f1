"""The polarisation of a GNSS signal from transmitter to receiver ports (Tomás et al. 2018).

A field is a Jones vector (H, V) along the last axis, and every argument broadcasts. A delay is a negative phase, and
right-hand circular is (1, j) / sqrt(2). So rain, which delays H more than V, raises arg(V / H).
"""

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import ComplexArray, FloatArray

Factor = complex | FloatArray | ComplexArray


def _field(h: ArrayLike, v: ArrayLike) -> ComplexArray:
    return np.stack(np.broadcast_arrays(h, v), axis=-1)


def impurity_from_ellipticity(ellipticity_db: ArrayLike) -> FloatArray:
    """The amplitude ratio m = |left| / |right| of an axial ratio in dB (eq. 9 and 41)."""
    ratio = 10 ** (np.asarray(ellipticity_db) / 20)
    return (ratio - 1) / (ratio + 1)


def transmitted(impurity: ArrayLike = 0.0, impurity_phase_rad: ArrayLike = 0.0) -> ComplexArray:
    """A unit right-hand wave, plus a left-hand part m exp(j Delta) (eq. 40 and 5b)."""
    left = np.asarray(impurity) * np.exp(1j * np.asarray(impurity_phase_rad))
    return _field((1 + left) / np.sqrt(2), 1j * (1 - left) / np.sqrt(2))


def rotated(field: ComplexArray, rotation_rad: ArrayLike) -> ComplexArray:
    """After Faraday rotation, positive from H toward V (eq. 28)."""
    cos, sin = np.cos(rotation_rad), np.sin(rotation_rad)
    h, v = field[..., 0], field[..., 1]
    return _field(cos * h - sin * v, sin * h + cos * v)


def through_hydrometeors(field: ComplexArray, phase_rad: ArrayLike, attenuation_np: ArrayLike = 0.0) -> ComplexArray:
    """After a medium that delays and weakens H more than V: Tvv / Thh = exp(tau + j Phi) (eq. 13 and 20).

    The attenuation is of the amplitude, in nepers. What both components share is left out.
    """
    return _field(field[..., 0] * np.exp(-np.asarray(attenuation_np) - 1j * np.asarray(phase_rad)), field[..., 1])


def at_ports(
    field: ComplexArray,
    gain_h: Factor = 1.0,
    gain_v: Factor = 1.0,
    leakage_hv: Factor = 0.0,
    leakage_vh: Factor = 0.0,
) -> ComplexArray:
    """The voltages at the two ports (eq. 36 and 37).

    Gains are complex, so `gain_v` also holds the receiver's arbitrary phase. Leakage is relative to the port's own
    gain: a_hv = gain_h * leakage_hv, and a_vh = gain_v * leakage_vh.
    """
    h, v = field[..., 0], field[..., 1]
    return _field(gain_h * (h + leakage_hv * v), gain_v * (v + leakage_vh * h))


def received(
    phase_rad: ArrayLike,
    *,
    rotation_before_rad: ArrayLike = 0.0,
    rotation_after_rad: ArrayLike = 0.0,
    attenuation_np: ArrayLike = 0.0,
    impurity: ArrayLike = 0.0,
    impurity_phase_rad: ArrayLike = 0.0,
    gain_h: Factor = 1.0,
    gain_v: Factor = 1.0,
    leakage_hv: Factor = 0.0,
    leakage_vh: Factor = 0.0,
) -> ComplexArray:
    """The whole chain, E = A R(Omega2) T(Phi, tau) R(Omega1) E(m, Delta) (eq. 42)."""
    field = rotated(transmitted(impurity, impurity_phase_rad), rotation_before_rad)
    field = rotated(through_hydrometeors(field, phase_rad, attenuation_np), rotation_after_rad)
    return at_ports(field, gain_h, gain_v, leakage_hv, leakage_vh)


def circular_ratio(field: ComplexArray) -> ComplexArray:
    """Left over right (eq. 5a and 7)."""
    h, v = field[..., 0], field[..., 1]
    return np.divide(h + 1j * v, h - 1j * v)


def differential_phase_rad(field: ComplexArray) -> FloatArray:
    """The delay of H minus that of V, less the quarter cycle of a circular wave: arg(V / H) - pi / 2 (eq. 14)."""
    return np.angle(-1j * field[..., 1] * np.conj(field[..., 0]))
