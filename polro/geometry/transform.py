"""The canonical transform of the second type (Gorbunov and Lauritsen 2004): from time to impact parameter.

Under multipath several rays share a time, but no two share an impact parameter p. About a smooth model p0(t), the
Doppler shift is linear in p, with a slope g(t). In the coordinate Y, the integral of g over time, a ray then
oscillates at k p, so one Fourier transform sorts the rays by p. Neither orbit need be a circle: g and p0 hold
their radial motion.
"""

import numpy as np

from polro.arrays import ComplexArray, FloatArray
from polro.constants import wavelength_mm
from polro.geometry.series import fast_length

_OVERSAMPLING = 4  # before the linear interpolation from time to Y


def integral(values: FloatArray, step: float | FloatArray) -> FloatArray:
    """The running integral by trapezoids, from zero."""
    return np.append(0.0, np.cumsum(0.5 * (values[1:] + values[:-1]) * step))


def phasor(phase_rad: FloatArray) -> ComplexArray:
    """exp(i phase) in single precision, which is several times as quick, for a phase of any size."""
    turns = phase_rad / (2 * np.pi)
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


class Transform:
    """One operator, for any number of signals that were brought to the same model.

    `model_km` is p0 less any constant, and `impact_km` is counted from the same constant. `sweep_rad` is the growth of
    Y in each step of the clock. Signals must fade to zero at both ends.
    """

    def __init__(self, model_km: FloatArray, sweep_rad: FloatArray, frequency_hz: float) -> None:
        model_km, sweep_rad = model_km.astype(float), sweep_rad.astype(float)
        self.wavenumber_per_km = k = 2e6 * np.pi / wavelength_mm(frequency_hz)
        self.sample_y_rad = y = integral(sweep_rad, 1.0)
        reach_km = np.pi / (k * np.median(sweep_rad))  # of the sampled band, either side of the model
        lowest_km, span_km = model_km.min() - reach_km, np.ptp(model_km) + 2 * reach_km
        size = fast_length(int(k * y[-1] * span_km / (2 * np.pi)) + 2)
        self.step_km = 2 * np.pi / (k * y[-1]) * (size - 1) / size
        self.impact_km = lowest_km + self.step_km * np.arange(size)
        self.y_rad = np.linspace(0.0, y[-1], size)

        place = np.interp(self.y_rad, y, np.arange(len(y), dtype=float))
        before = np.minimum(place.astype(int), len(y) - 2)
        offset_km, past_rad = model_km - lowest_km, self.y_rad - y[before]
        mean_km = offset_km[before] + 0.5 * (place - before) * np.diff(offset_km)[before]
        self._carrier = phasor(k * (integral(offset_km, np.diff(y))[before] + mean_km * past_rad))
        self._before = (_OVERSAMPLING * place).astype(int)
        self._share = (_OVERSAMPLING * place - self._before).astype(np.float32)

    def _on_y(self, signals: ComplexArray) -> ComplexArray:
        size = fast_length(signals.shape[-1] + 1)
        spectrum = np.fft.fft(signals.astype(np.complex64), size)
        wider = np.zeros((*signals.shape[:-1], _OVERSAMPLING * size), np.complex64)
        wider[..., : size // 2], wider[..., size // 2 - size :] = spectrum[..., : size // 2], spectrum[..., size // 2 :]
        fine = np.fft.ifft(wider)
        left = fine.take(self._before, axis=-1)
        return (left + self._share * (fine.take(self._before + 1, axis=-1) - left)) * self._carrier

    def __call__(self, signals: ComplexArray) -> ComplexArray:
        """The field at each of `impact_km`, along the last axis."""
        return np.fft.fft(self._on_y(signals))

    def with_moment(self, signal: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The field, and that of the signal times Y. Their ratio is the Y at which each ray arrives."""
        on_y = self._on_y(signal)
        return np.fft.fft(on_y), np.fft.fft(on_y * self.y_rad.astype(np.float32))

    def sums(self, values: np.ndarray, edges_km: FloatArray) -> np.ndarray:
        """Of values on `impact_km`, in each cell between ascending edges, along the last axis."""
        place = np.clip((edges_km - self.impact_km[0]) / self.step_km + 0.5, 0, len(self.impact_km) - 1e-6)
        whole = place.astype(int)
        running = np.cumsum(values, axis=-1, dtype=np.result_type(values, float))
        return np.diff(running[..., whole] - (whole + 1 - place) * values[..., whole])
