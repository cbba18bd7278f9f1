"""Restoring the sign of a signal whose phase is known only to half a cycle.

A closed loop slips by half cycles, and the navigation message turns the phase by one at half of all samples until it
is removed. A real signal is narrow in frequency, so each sample follows from the two before it, even through a fade.
The signs that make it most predictable are found by the Viterbi algorithm.
"""

import numpy as np

from polro.arrays import BoolArray, ComplexArray, FloatArray
from polro.geometry.series import Window

_PREDICTOR = 1.5, -0.65  # of a band about a third as wide as the sampled one
_LOCAL_S = 0.4
_CLEAR_POWERS, _CLEAR_ERRORS = 1.5, 8.0  # what a lone flip must gain, in local powers and in usual squared errors


def _viterbi(cost: FloatArray) -> BoolArray:
    kept = flipped = 0.0
    choices = []
    for keep_keep, keep_flip, flip_keep, flip_flip in zip(*cost.reshape(4, -1).tolist(), strict=True):
        keep_keep, keep_flip, flip_keep, flip_flip = (
            keep_keep + kept,
            keep_flip + kept,
            flip_keep + flipped,
            flip_flip + flipped,
        )
        choice = flip_keep < keep_keep, flip_flip < keep_flip
        kept, flipped = flip_keep if choice[0] else keep_keep, flip_flip if choice[1] else keep_flip
        choices.append(choice)
    flips, flip = [], flipped < kept
    for choice in reversed(choices):
        flips.append(flip)
        flip = choice[flip]
    return np.array(flips[::-1])


def _cheapest(cost: FloatArray) -> BoolArray:
    """The flips with the least total cost, from the cost of each sample by (flip before it, its own flip).

    Most are settled whatever their neighbours do. Only the others go through the loop, between settled ones.
    """
    own, onward = cost[:, 1] - cost[:, 0], np.pad((cost[1] - cost[0])[:, 1:], ((0, 0), (0, 1)))
    flips, stays = own.max(axis=0) + onward.max(axis=0) < 0, own.min(axis=0) + onward.min(axis=0) >= 0
    near = np.convolve(~(flips | stays), np.ones(3), "same") > 0
    if near.any():
        flips[near] = _viterbi(cost[..., near] + np.where([flips[near], stays[near]], np.inf, 0.0))
    return flips


def signs(time_s: FloatArray, signal: ComplexArray, strong: BoolArray) -> FloatArray:
    """Plus or minus one for each sample of a signal near zero frequency. `strong` marks what is not noise alone."""
    step = signal[1:] * signal[:-1].conj()
    local = Window(time_s[1:], _LOCAL_S)
    # The squared steps give the local frequency, and cannot see a flip.
    turn = np.exp(0.5j * np.angle(local.sum(step**2 / (np.abs(step) + 1e-30))))
    near, far = _PREDICTOR[0] * (turn * signal[:-1])[1:], _PREDICTOR[1] * turn[1:] * (turn * signal[:-1])[:-1]
    power = np.maximum(local.mean(np.abs(signal[1:]) ** 2)[1:], 1e-30)
    error = np.array([[np.abs(signal[2:] - own * (near + last * far)) ** 2 for own in (1, -1)] for last in (1, -1)])
    error /= power

    free = _cheapest(error)
    reversed_ = (step * turn.conj()).real[1:] < 0
    # A fade turns a real phase by half a cycle too. Where the file has few such turns, its signs were guessed.
    guessed = (free & strong[2:]).sum() > 2 * (reversed_ & ~free & strong[2:]).sum()
    if not guessed and free.any():
        usual = local.mean(np.append(0.0, error.min(axis=(0, 1))))[1:]
        error[:, 1] += _CLEAR_POWERS + _CLEAR_ERRORS * usual
        free = _cheapest(error)
    return np.append([1.0, 1.0], 1.0 - 2.0 * (np.cumsum(free) % 2))
