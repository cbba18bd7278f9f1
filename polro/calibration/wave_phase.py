"""H against V at each impact parameter, where rays that arrived together have come apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.adaptive import noise_variance, smooth_adaptively
from polro.calibration.profile import HEIGHTS_KM
from polro.constants import wavelength_mm
from polro.geometry.retrieval import Retrieval
from polro.geometry.series import running_median
from polro.geometry.transform import Transform, phasor
from polro.geometry.wavefield import Wavefield

_CELL_KM = 0.05  # of tangent height; every other cell is centred on a level
_CENTRES_KM = _CELL_KM * np.arange(2 * len(HEIGHTS_KM) + 19)
_TOP_KM, _FADE_IN_KM = 48.0, 4.0  # of impact height: the record above is not needed
_UNWRAP_CELLS = 5
_FEWEST_CELLS = 20
_LIT, _STEEP = 0.8, 6
_WEAK = 0.3  # of the usual weight


@dataclass(frozen=True)
class Ports:
    """Both ports of one carrier, ready for the transform: all that a new pattern needs."""

    clock_s: FloatArray  # first time and step, counted as a track's time is
    model_km: FloatArray
    sweep_rad: FloatArray
    signals: FloatArray  # (H or V, samples, real or imaginary); H without slips, and zero at the reference height
    edges_km: FloatArray  # impact heights between the cells
    seen: BoolArray  # by cell
    arrival_s: FloatArray  # by level


class WavePhase(NamedTuple):
    """On HEIGHTS_KM."""

    dphi_mm: FloatArray  # (corrections, levels)
    noise_variance_mm2: FloatArray
    resolution_km: FloatArray


def ports_of(
    field: Wavefield, retrieval: Retrieval, amplitude_h: FloatArray, dphi_mm: FloatArray, start_s: float
) -> Ports:
    """`field` is V's. The amplitude and H minus V are at its samples, and `start_s` is the track's first time."""
    h = field.on_clock(amplitude_h, 2 * np.pi * dphi_mm / wavelength_mm(field.frequency_hz))
    kept = slice(int(np.argmax(field.model_km < _TOP_KM)), None)
    fade = np.sin(0.5 * np.pi * np.clip((_TOP_KM - field.model_km[kept]) / _FADE_IN_KM, 0.0, 1.0)) ** 2
    signals = (np.array([h, field.on_clock(field.amplitude)])[:, kept] * fade).astype(np.complex64)
    height, edges = retrieval.height_km, np.append(_CENTRES_KM, _CENTRES_KM[-1] + _CELL_KM) - 0.5 * _CELL_KM
    return Ports(
        clock_s=np.array([field.clock_s[kept][0] - start_s, field.clock_s[1] - field.clock_s[0]]),
        model_km=field.model_km[kept].astype(np.float32),
        sweep_rad=field.sweep_rad[kept].astype(np.float32),
        signals=signals.view(np.float32).reshape(2, -1, 2),
        edges_km=np.interp(edges, height, retrieval.impact_height_km).astype(np.float32),
        seen=retrieval.seen_at(_CENTRES_KM),
        arrival_s=(np.interp(HEIGHTS_KM, height, retrieval.arrival_s) - start_s).astype(np.float32),
    )


def wave_phase(ports: Ports, frequency_hz: float, time_s: FloatArray, corrections_mm: list[FloatArray]) -> WavePhase:
    """One profile for each correction, which is a function of time and so comes out of H before the transform.

    The product of H and the conjugate of V is summed over each cell. That keeps the phase of every ray, whatever the
    bending does inside the cell, and drops noise that did not arrive with the ray.
    """
    levels = slice(0, 2 * len(HEIGHTS_KM), 2)
    if ports.seen.sum() < _FEWEST_CELLS:
        nothing = np.full(len(HEIGHTS_KM), np.nan)
        return WavePhase(np.array([nothing] * len(corrections_mm)), nothing, nothing)
    per_mm = 2 * np.pi / wavelength_mm(frequency_hz)
    h, v = np.ascontiguousarray(ports.signals).view(np.complex64)[..., 0]
    clock_s = ports.clock_s[0] + ports.clock_s[1] * np.arange(len(v))
    corrected = [h * phasor(-per_mm * np.interp(clock_s, time_s, correction)) for correction in corrections_mm]
    transform = Transform(ports.model_km, ports.sweep_rad, frequency_hz)
    waves = transform(np.array([*corrected, v]))
    cross = transform.sums(waves * waves[-1].conj(), ports.edges_km.astype(float))[:, ports.seen]

    # Unwrapped from the top, against a mean that noise cannot turn.
    reference = np.unwrap(np.angle(np.convolve(cross[0], np.ones(_UNWRAP_CELLS), "same"))[::-1])[::-1]
    series, weight = np.zeros((len(corrected), len(ports.seen))), np.zeros(len(ports.seen))
    series[:, ports.seen] = (reference + np.angle(cross[:-1] * np.exp(-1j * reference))) / per_mm
    # A cell that is dimmer than its rays should make it holds noise, or signal whose sign was lost in a null.
    power, depth_km = np.abs(cross[0]), np.maximum(np.diff(ports.edges_km)[ports.seen], 1e-4)
    lit = np.minimum(power / depth_km / (_LIT * np.median(power / depth_km)), 1.0)
    weight[ports.seen] = np.maximum(power * lit**_STEEP, 1e-5 * power.max())
    # The errors of a weak cell have long tails, so one that stands apart from its neighbours counts for less.
    variance, known = noise_variance(series[0], weight), series[0, ports.seen]
    weak = weight[ports.seen] < _WEAK * np.median(weight[ports.seen])
    variance[ports.seen] += weak * (known - running_median(known, _UNWRAP_CELLS)) ** 2
    smoothed = smooth_adaptively(series, variance)
    values = (smoothed.values, smoothed.variance, _CELL_KM * smoothed.width)
    return WavePhase(*(np.where(ports.seen, one, np.nan)[..., levels] for one in values))
