"""Finding the signal, and repairing its cycle slips."""

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.geometry.series import Window
from polro.geometry.wavefield import above_noise
from polro.observations import Band

_COHERENCE_WINDOW_S = 1.0
_LEAST_COHERENCE = 0.6  # pure noise gives 0.14 at 50 Hz
_REFERENCE_WINDOW_S = 0.5
_STRONG = 0.15  # of the highest SNR
_HALF_CYCLES, _MANY_HALVES = 0.43, 5
JUMP_CYCLES = 0.35


def combined_snr(snr_h: FloatArray, snr_v: FloatArray) -> FloatArray:
    """(SNR_H + SNR_V) / sqrt(2), Padullés et al. 2020, section 5.1."""
    return (snr_h + snr_v) / np.sqrt(2.0)


def has_signal(time_s: FloatArray, band: Band, wavelength_mm: float, min_snr: float) -> BoolArray:
    """Samples that are present, strong enough, and in a stretch that stands above the noise and holds its phase.

    A receiver goes on reporting an SNR of 10 to 20 V/V after it has lost the signal, so a fixed SNR does not tell.
    """
    usable = np.isfinite(band.dphi_mm)
    if band.snr_h is not None and band.snr_v is not None:
        usable &= np.isfinite(band.snr_h + band.snr_v)
        if usable.any():
            usable[usable] = above_noise(time_s[usable], np.hypot(band.snr_h, band.snr_v)[usable] / np.sqrt(2.0))
        usable &= combined_snr(band.snr_h, band.snr_v) > min_snr
    present = np.flatnonzero(usable)
    if len(present) < 2:
        return np.zeros_like(usable)
    window = Window(time_s[present], _COHERENCE_WINDOW_S)
    phasor = np.exp(2j * np.pi * band.dphi_mm[present] / wavelength_mm)
    # The squared phasor is blind to half-cycle slips.
    coherence = np.maximum(np.abs(window.mean(phasor)), np.abs(window.mean(phasor**2)))
    # A few stray samples agree with each other by chance.
    crowded = window.count >= 0.3 * _COHERENCE_WINDOW_S / np.median(np.diff(time_s))
    usable[present] = (coherence >= _LEAST_COHERENCE) & crowded
    return usable


def _slowed_s(time_s: FloatArray, weight: FloatArray) -> FloatArray:
    """A clock that runs slower where the signal is weak, so that no half second on it holds only noise."""
    return np.cumsum(np.diff(time_s, prepend=time_s[0]) * np.minimum(weight / (_STRONG * weight.max()), 1.0) ** 2)


def _follow(time_s: FloatArray, dphi_mm: FloatArray, weight: FloatArray, step_mm: float) -> FloatArray:
    """Move each sample by whole steps, to the nearest place to a running mean that cannot see such steps."""
    window = Window(_slowed_s(time_s, weight), _REFERENCE_WINDOW_S)
    phasor = window.sum(weight**2 * np.exp(2j * np.pi * dphi_mm / step_mm))
    reference = np.unwrap(np.angle(phasor)) * step_mm / (2 * np.pi)
    slips = np.round((dphi_mm - reference) / step_mm)
    return dphi_mm - step_mm * (slips - slips[0])


def repair_slips(
    time_s: FloatArray, dphi_mm: FloatArray, weight: FloatArray, wavelength_mm: float, closed_loop_until_s: float
) -> FloatArray:
    """Take out half-cycle slips in closed loop, and full-cycle slips after it, unless half cycles go on there.

    Equations 2 and 3 of Padullés et al. 2020 fold every sample about zero, which also folds real signal beyond a
    quarter or a half of a cycle. A running reference follows a signal of any size, and needs no port offset.
    """
    half_mm = wavelength_mm / 2
    closed = time_s <= closed_loop_until_s
    repaired = dphi_mm.astype(float)
    if closed.any():
        repaired[closed] = _follow(time_s[closed], repaired[closed], weight[closed], half_mm)
    if closed.any() and not closed.all():
        phasor = weight * np.exp(2j * np.pi * repaired / wavelength_mm)
        before = phasor[closed & (time_s > time_s[closed][-1] - _REFERENCE_WINDOW_S)].sum()
        after = phasor[~closed & (time_s < time_s[~closed][0] + _REFERENCE_WINDOW_S)].sum()
        if (after * before.conjugate()).real < 0:
            repaired[~closed] -= half_mm
    return _without_halves(time_s, _follow(time_s, repaired, weight, wavelength_mm), weight, wavelength_mm)


def _without_halves(time_s: FloatArray, dphi_mm: FloatArray, weight: FloatArray, wavelength_mm: float) -> FloatArray:
    """Where each port's sign was guessed, half cycles go on in open loop.

    Heavy rain under multipath can move the phase as fast, so they are taken out only on evidence: many between strong
    neighbours, a lasting step of that size, or a stretch that lies wholly in weak signal.
    """
    halved = _follow(time_s, dphi_mm, weight, wavelength_mm / 2)
    moved, strong = np.abs(halved - dphi_mm) > 1.0, weight >= _STRONG * weight.max()
    if not moved.any():
        return dphi_mm
    sudden = strong[1:] & strong[:-1] & (np.abs(np.diff(dphi_mm)) > _HALF_CYCLES * wavelength_mm)
    lasting = Window(time_s, _REFERENCE_WINDOW_S).mean(moved) > 0.8
    evidence = (
        sudden.sum() >= _MANY_HALVES
        or largest_step_mm(time_s, dphi_mm, weight) > _HALF_CYCLES * wavelength_mm
        or (lasting.any() and not (lasting & strong).any())
    )
    return halved if evidence and largest_step_mm(time_s, halved, weight) < JUMP_CYCLES * wavelength_mm else dphi_mm


def _steps_mm(time_s: FloatArray, dphi_mm: FloatArray, weight: FloatArray) -> FloatArray:
    time_s = _slowed_s(time_s, weight)
    window = Window(time_s, _REFERENCE_WINDOW_S)
    mean = window.sum(weight * dphi_mm) / window.sum(weight)
    later = np.minimum(np.searchsorted(time_s, time_s + 2 * _REFERENCE_WINDOW_S), len(time_s) - 1)
    return np.abs(mean[later] - mean)


def largest_step_mm(time_s: FloatArray, dphi_mm: FloatArray, weight: FloatArray) -> float:
    """The largest change between one half second's mean and the next: a slip that the repair could not settle."""
    return float(_steps_mm(time_s, dphi_mm, weight).max())


def first_jump(time_s: FloatArray, dphi_mm: FloatArray, weight: FloatArray, wavelength_mm: float) -> int | None:
    """The sample from which the first such change of over 0.35 cycle starts."""
    jumps = np.flatnonzero(_steps_mm(time_s, dphi_mm, weight) > JUMP_CYCLES * wavelength_mm)
    return int(jumps[0]) if len(jumps) else None
