"""A port's phase and SNR as a complex signal that can be transformed: on an even clock, against a smooth model."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from polro.arrays import BoolArray, ComplexArray, FloatArray
from polro.constants import wavelength_mm
from polro.errors import Reason, Rejection
from polro.geometry.half_cycles import signs
from polro.geometry.plane import Plane
from polro.geometry.series import Window, running_median
from polro.geometry.transform import Transform, integral

_NOISE_WINDOW_S = 1.0
_OVER_NOISE = 1.6  # in power; a second of noise at 50 Hz scatters by 0.14
_LOUDEST_NOISE = 20.0  # V/V
_TAIL_S = 2.0  # kept after the last second that stands out, since rays fade gradually
_MODEL_WINDOW_S = 2.0
_RUN_OUT_S = 2.0
_BRIDGED_S = 0.11
_FADE_S = 0.25
_NULL_S = 1.0
_RESET_CYCLES = 1.7
_SHORTEST_S = 5.0
_ORBIT_DEGREE = 5


def above_noise(time_s: FloatArray, snr: FloatArray) -> BoolArray:
    """Whether the second around each sample has more power than the receiver's noise alone.

    After the signal is lost, a receiver goes on reporting an SNR of 10 to 20 V/V and a plausible phase. The noise is
    the power at the weaker end of the record if that is so low, and otherwise follows from the scatter of the SNR.
    """
    power = Window(time_s, _NOISE_WINDOW_S).mean(snr**2)
    loud = np.quantile(power, 0.8)
    scatter = np.median(np.abs(np.diff(snr, prepend=snr[0]))[power >= loud]) / 0.954
    ends = (snr[time_s < time_s[0] + _TAIL_S], snr[time_s > time_s[-1] - _TAIL_S])
    quiet = min(np.mean(end**2) for end in ends)
    noise = quiet if quiet < min(_LOUDEST_NOISE**2, loud / 4) else min(2 * scatter**2, _LOUDEST_NOISE**2)
    return power > _OVER_NOISE * noise


class Motion:
    """The satellites' radii and the angle between them, as polynomials in time."""

    def __init__(self, plane: Plane, time_s: FloatArray) -> None:
        some = np.linspace(0, len(time_s) - 1, min(len(time_s), 100)).astype(int)
        series = plane.separation_rad, plane.receiver_radius_km, plane.transmitter_radius_km
        self._series = [Chebyshev.fit(time_s[some], values[some], _ORBIT_DEGREE) for values in series]
        self.curvature_km = plane.curvature_km

    def bending_rad(self, time_s: FloatArray, impact_km: FloatArray) -> FloatArray:
        """What a ray of this impact parameter needs to join the satellites at this time."""
        angle, receiver, transmitter = (series(time_s) for series in self._series)
        return angle - np.arccos(impact_km / receiver) - np.arccos(impact_km / transmitter)

    def ray_of(self, time_s: FloatArray, excess_doppler_km_s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The impact parameter that has this Doppler shift, and the shift's slope against it, in rad/s.

        The optical path changes at p dtheta/dt + the sum over both satellites of sqrt(1 - p^2/r^2) dr/dt. The excess
        Doppler is that rate for the bent ray less that for the straight line. Newton's method solves it for p.
        """
        angle, *radii = (series(time_s) for series in self._series)
        opening, *climbing = (series.deriv()(time_s) for series in self._series)
        radius, climb = np.array(radii), np.array(climbing)

        def path_rate(impact: FloatArray) -> tuple[FloatArray, FloatArray]:
            cosine = np.sqrt(1 - (impact / radius) ** 2)
            rate = impact * opening + (cosine * climb).sum(axis=0)
            return rate, opening - (impact / radius**2 / cosine * climb).sum(axis=0)

        product = radius.prod(axis=0)
        impact = product * np.sin(angle) / np.sqrt((radius**2).sum(axis=0) - 2 * product * np.cos(angle))
        rate, slope = path_rate(impact)
        wanted = rate + excess_doppler_km_s
        for _ in range(2):
            impact = np.clip(impact - (rate - wanted) / slope, 0.9 * self.curvature_km, radius[0] - 1.0)
            rate, slope = path_rate(impact)
        return impact, slope


def _model_rate_m_s(time_s: FloatArray, phase_m: FloatArray, weight: FloatArray, clock_s: FloatArray) -> FloatArray:
    """The smooth Doppler shift on the clock. Beyond the samples it goes on along a line."""
    step_s = np.diff(time_s)
    close = step_s < 2.5 * np.median(step_s)
    at_s, rate = (time_s[:-1] + 0.5 * step_s)[close], (np.diff(phase_m) / step_s)[close]
    weight, window = np.minimum(weight[1:], weight[:-1])[close], Window(at_s, _MODEL_WINDOW_S)
    typical = running_median(rate, 9)
    departure = rate - typical
    usual = 4 * Window(at_s, 0.5).mean(np.minimum(np.abs(departure), 5.0))
    smooth = window.line(window.line(typical + np.where(np.abs(departure) > usual, 0.0, departure), weight))
    reach_s = min(0.5 * _MODEL_WINDOW_S, at_s[-1] - at_s[0])
    first, last = np.interp([at_s[0] + reach_s, at_s[-1] - reach_s], at_s, smooth)
    before, after = np.minimum(clock_s - at_s[0], 0.0), np.maximum(clock_s - at_s[-1], 0.0)
    return np.interp(clock_s, at_s, smooth) + ((first - smooth[0]) * before + (smooth[-1] - last) * after) / reach_s


def _stretches(time_s: FloatArray, longer_s: float) -> FloatArray:
    """The times either side of each longer step, with the shape (steps, 2)."""
    before = np.flatnonzero(np.diff(time_s) > longer_s)
    return np.column_stack([time_s[before], time_s[before + 1]])


@dataclass(frozen=True)
class Wavefield:
    """Time runs from the highest ray. The clock runs out past both ends of the samples, and the signal with it."""

    motion: Motion
    frequency_hz: float
    time_s: FloatArray  # of the samples that are used: the first so many of those given
    phasor: ComplexArray  # each sample's phase less the model's, with its sign restored
    amplitude: FloatArray
    clock_s: FloatArray
    model_km: FloatArray  # impact height of the model's ray
    sweep_rad: FloatArray  # see Transform
    gaps_s: FloatArray  # (gaps, 2): where samples are missing, or hold only noise

    @classmethod
    def of(
        cls,
        motion: Motion,
        frequency_hz: float,
        time_s: FloatArray,
        phase_m: FloatArray,
        snr: FloatArray | None,
        coherent: BoolArray,
    ) -> "Wavefield":
        """All values are finite. Without an SNR, `coherent` marks the signal, and the model gives its amplitude."""
        strong = coherent if snr is None else above_noise(time_s, snr)
        if strong.sum() < 10 or np.ptp(time_s[strong]) < _SHORTEST_S:
            raise Rejection(Reason.TOO_SHORT, f"its excess phase has under {_SHORTEST_S:g} s of signal")
        used = slice(np.searchsorted(time_s, time_s[strong][-1] + _TAIL_S * (snr is not None), side="right"))
        time_s, phase_m, strong = time_s[used], phase_m[used], strong[used]
        step_s, cycle_m = float(np.median(np.diff(time_s))), 1e-3 * wavelength_mm(frequency_hz)
        run_out = int(np.ceil(_RUN_OUT_S / step_s))
        clock_s = time_s[0] + step_s * np.arange(-run_out, round(np.ptp(time_s) / step_s) + run_out + 1)

        weight = np.ones(len(time_s)) if snr is None else snr[used] + 1.0
        rate = _model_rate_m_s(time_s[strong], phase_m[strong], weight[strong], clock_s)
        impact_km, slope = motion.ray_of(clock_s, 1e-3 * rate)
        if not (np.isfinite(impact_km).all() and slope.min() > 0.2 * slope.max() > 0 and np.ptp(impact_km) < 250):
            raise Rejection(Reason.IMPLAUSIBLE, "its excess phase is not that of rays through the limb")
        cycles = np.diff(phase_m - np.interp(time_s, clock_s, integral(rate, step_s))) / cycle_m
        # A receiver that starts its count again leaves a step of any size, which is no part of the signal.
        reset = (np.abs(cycles) > _RESET_CYCLES) & (np.abs(2 * cycles - np.rint(2 * cycles)) > 0.2)
        phasor = np.exp(2j * np.pi * np.append(0.0, np.cumsum(np.where(reset & strong[1:], 0.0, cycles))))
        if snr is None:
            descent = Window(clock_s, _MODEL_WINDOW_S).mean(-np.gradient(impact_km) / slope)
            amplitude = strong * np.sqrt(np.interp(time_s, clock_s, np.maximum(descent / descent.max(), 0.02)))
        else:
            amplitude = snr[used]
        phasor *= signs(time_s, amplitude * phasor, strong)
        missing = _stretches(time_s, max(2 * _FADE_S, 2.5 * step_s))
        gaps_s = np.vstack([missing, _stretches(time_s[strong], max(_NULL_S, 2.5 * step_s))])
        model_km = impact_km - motion.curvature_km
        return cls(motion, frequency_hz, time_s, phasor, amplitude, clock_s, model_km, slope * step_s, gaps_s)

    def on_clock(self, amplitude: FloatArray, phase_rad: FloatArray | float = 0.0) -> ComplexArray:
        """The signal with this amplitude and this phase added, sample by sample.

        A sudden end would ring through the transform. So the signal is held past each end, where it fades, and it
        fades toward each stretch of missing samples.
        """
        time_s, clock_s, step_s = self.time_s, self.clock_s, self.clock_s[1] - self.clock_s[0]
        values = amplitude * self.phasor * np.exp(1j * phase_rad)
        signal = np.interp(clock_s, time_s, values, values[:3].mean(), values[-3:].mean())
        open_ = np.clip(np.minimum(clock_s - clock_s[0], clock_s[-1] - clock_s) / (0.75 * _RUN_OUT_S), 0.0, 1.0)
        for start_s, stop_s in _stretches(time_s, max(_BRIDGED_S, 2.5 * step_s)):
            near = slice(*np.searchsorted(clock_s, [start_s - _FADE_S, stop_s + _FADE_S]))
            away_s = np.maximum(start_s - clock_s[near], clock_s[near] - stop_s)
            open_[near] *= np.clip(away_s / min(_FADE_S, stop_s - start_s), 0.0, 1.0)
        return (signal * np.sin(0.5 * np.pi * open_) ** 2).astype(np.complex64)

    def transform(self) -> Transform:
        return Transform(self.model_km, self.sweep_rad, self.frequency_hz)
