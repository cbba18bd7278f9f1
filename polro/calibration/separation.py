"""Telling the hydrometeors' phase from the Faraday rotation after them (Tomás et al. 2018, sections IV-C and VI-C)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray
from polro.constants import L1_HZ, L2_HZ, wavelength_mm
from polro.errors import UsageError
from polro.physics.jones import circular_ratio

_LARGEST_UNDONE_RAD = np.radians(40.0)  # at 45 degrees no phase is left to correct
_LARGEST_DUAL_RAD = np.radians(25.0)  # here the small angles of equation 65 leave dphi 6% short
_LARGEST_LOSS = 0.8  # the share of L1's phase that L2 lacks at that rotation
_LARGEST_NOISE_GAIN = 5.0  # over L1's own uncertainty; equal noise gives 1.69
_LARGEST_UNCERTAINTY_MM = 5.0  # the phase of heavy rain
_SIGNIFICANT = 3.0  # standard uncertainties
_IMPOSSIBLE = 5.0


class Estimate(NamedTuple):
    value: FloatArray
    uncertainty: FloatArray  # one standard deviation

    def where(self, usable: ArrayLike) -> "Estimate":
        return Estimate(np.where(usable, self.value, np.nan), np.where(usable, self.uncertainty, np.nan))


def separate_polarimetric(field: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Tell the hydrometeors' phase from the Faraday rotation after them, by the amplitudes and phases of both ports.

    It follows equations 30 and 31 of Tomás et al. (2018): left over right is -j exp(2j Omega) tan(Phi / 2). The
    rotation is taken within 45 degrees of zero, which gives the phase its sign.

    Args:
        field: The complex amplitudes of H and V along a last axis of length 2, from a circular transmission and
            calibrated ports. A phase difference such as `dphi` is not enough.

    Returns:
        The phase and the rotation, both in radians, as arrays without the last axis. Without a phase the wave stays
        circular, and the rotation is NaN.

    Raises:
        PolroError: The field is not made of numbers, or its last axis is not of length 2.
    """
    try:
        ports = np.asarray(field, dtype=complex)
    except (TypeError, ValueError) as error:
        raise UsageError(f"the field must be given as complex numbers: {error}") from None
    if ports.shape[-1:] != (2,):
        raise UsageError(
            f"the field must hold the complex amplitudes of H and V along a last axis of length 2, but its shape is "
            f"{ports.shape}; for a profile's phase without the rotation, see dphi_faraday_corrected and dphi_dual"
        )
    turned = 1j * circular_ratio(ports)
    sign = np.where(turned.real < 0, -1.0, 1.0)
    rotation = np.where(np.abs(turned) > 1e-12, np.angle(sign * turned) / 2, np.nan)
    return 2 * sign * np.arctan(np.abs(turned)), rotation


def undo_rotation_mm(dphi_mm: ArrayLike, rotation_rad: ArrayLike, frequency_hz: float = L1_HZ) -> FloatArray:
    """The phase before a known rotation after the hydrometeors: the inverse of tan(phi) = cos(2 Omega) tan(Phi).

    That is equation 34, and for small phases dphi / cos(2 Omega). The rotation is the one at this frequency.
    NaN from 40 degrees on.
    """
    mm_per_rad = wavelength_mm(frequency_hz) / (2 * np.pi)
    phase = np.asarray(dphi_mm) / mm_per_rad
    shrink = np.where(np.abs(rotation_rad) < _LARGEST_UNDONE_RAD, np.cos(2 * np.asarray(rotation_rad)), np.nan)
    sin, cos = np.sin(phase), np.cos(phase)
    # As a difference of angles, so that a phase beyond a quarter cycle is not folded.
    return mm_per_rad * (phase + np.arctan2((1 - shrink) * sin * cos, shrink * cos**2 + sin**2))


def _fourth_power(frequencies_hz: tuple[float, ...]) -> float:
    first, second = frequencies_hz
    if not first > second > 0:
        raise UsageError(f"the first frequency must be above the second, and they are {first:g} and {second:g} Hz")
    return (first / second) ** 4


def dual_phase_mm(first_mm: FloatArray, second_mm: FloatArray, frequencies_hz: tuple[float, ...]) -> FloatArray:
    """Equation 66 in mm: (nu^4 d1 - d2) / (nu^4 - 1), with nu = f1 / f2."""
    nu4 = _fourth_power(frequencies_hz)
    return (nu4 * first_mm - second_mm) / (nu4 - 1)


def leakage_deviation_mm(dphi_mm: FloatArray, leakage: float, frequency_hz: float) -> FloatArray:
    """The deviation of dphi over all phases p of a cross-polar amplitude a (Padullés et al. 2020, eq. 13).

    To leading order, a phase Phi in radians is measured with the gain 1 - 2 a^2 cos(2 p) + a Phi cos(p).
    """
    phase = 2 * np.pi * dphi_mm / wavelength_mm(frequency_hz)
    return np.abs(dphi_mm) * np.sqrt(2 * leakage**4 + (leakage * phase) ** 2 / 2)


def separate_dual(
    first: tuple[ArrayLike, ArrayLike],
    second: tuple[ArrayLike, ArrayLike],
    frequencies_hz: tuple[float, ...] = (L1_HZ, L2_HZ),
    leakage: float = 0.0,
) -> tuple[Estimate, Estimate]:
    """The hydrometeors' phase in mm, and the size of the post rotation at the first frequency in radians.

    Eq. 66 and 67, from each band's dphi and its independent uncertainty, in mm. The phase is NaN where the second
    band is so noisy as to swamp the first, or differs from it by more than a rotation of 25 degrees can explain. The
    rotation, sqrt((d1 - d2) / (2 (nu^4 d1 - d2))), is also NaN unless the phase and the difference of the bands both
    stand clear of the noise. As it rests on a ratio of the bands, its uncertainty includes the antenna's `leakage`,
    a cross-polar amplitude ratio.
    """
    nu4 = _fourth_power(frequencies_hz)
    d1, u1, d2, u2 = (np.asarray(part, dtype=float) for part in (*first, *second))
    loss, loss_noise = d1 - d2, np.hypot(u1, u2)
    phase = Estimate(dual_phase_mm(d1, d2, frequencies_hz), np.hypot(nu4 * u1, u2) / (nu4 - 1))
    from_possible = np.abs(loss - 0.5 * _LARGEST_LOSS * d1) - 0.5 * _LARGEST_LOSS * np.abs(d1)
    # Both from the first band, so that a wild second band cannot widen its own tolerance.
    e1, e2 = (np.hypot(u, leakage_deviation_mm(d1, leakage, f)) for u, f in zip((u1, u2), frequencies_hz, strict=True))
    possible = from_possible <= _IMPOSSIBLE * np.hypot(e1, e2)
    phase = phase.where(possible & (phase.uncertainty <= np.minimum(_LARGEST_NOISE_GAIN * u1, _LARGEST_UNCERTAINTY_MM)))

    clear = (phase.value > _SIGNIFICANT * phase.uncertainty) & (loss > _SIGNIFICANT * loss_noise)
    below = np.where(clear, (nu4 - 1) * phase.value, np.nan)
    size = np.sqrt(0.5 * loss / below)
    rotation = Estimate(size, (nu4 - 1) * np.hypot(d2 * e1, d1 * e2) / (4 * size * below**2))
    return phase, rotation.where(size < _LARGEST_DUAL_RAD)


def dual_holds(rotation_rad: float) -> bool:
    """Whether a rotation at L1 is small enough for equations 66 and 67. An unknown one is given the benefit."""
    return not abs(rotation_rad) >= _LARGEST_DUAL_RAD
