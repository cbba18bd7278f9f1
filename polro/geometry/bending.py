"""Bending by impact height: of one carrier by wave optics, and of the neutral air alone."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.errors import Reason, Rejection
from polro.geometry.medium import STEP_KM
from polro.geometry.series import Window
from polro.geometry.transform import integral, phasor
from polro.geometry.wavefield import Wavefield

TOP_KM = 80.0  # of impact height. Above it the air bends nothing, and the E layer much.
_LOWEST_KM = 0.5  # a ray that grazes the sea has 1.5 to 3 km
_REFERENCE_KM = 0.25
_HOLOGRAM_KM = 0.014  # the filter's length. It halves a ray that is 0.014 rad from the smoothed bending.
_LIT_KM = (12.0, 45.0)  # where the transformed amplitude is that of free space
_EDGE, _DARK = 0.5, 0.15  # of that amplitude
FAINTEST = 0.1  # of the amplitude in time in free space; a weaker tail is diffraction
_GAP_MARGIN_S = 0.6
_LEAST_DEPTH_KM = 5.0

_SHELL_KM = 300.0  # the ionosphere bends as a thin shell at this height would
_SECOND_FITTED_KM, _SECOND_FADES_KM = 20.0, 5.0
_SECOND_LEAST_KM, _SECOND_SMOOTHED_KM, _SECOND_NOISIEST_RAD = 8.0, 2.0, 4e-5
_ALONE_FITTED_KM, _ALONE_LEAST_KM = 40.0, 12.0
_SCALED_KM, _NOISE_ABOVE_KM, _OBSERVED_BELOW_KM = (48.0, 68.0), 62.0, 30.0
_CLIMATOLOGY_ERROR = 0.2
_SMOOTHED_KM = ((8.0, 15.0, 25.0, 40.0, 60.0), (STEP_KM, 0.2, 0.5, 1.2, 2.5))  # width by impact height


@dataclass(frozen=True)
class Bending:
    """In cells of 20 m of impact height, upward from the lowest ray."""

    height_km: FloatArray
    bending_rad: FloatArray  # interpolated where no ray was seen
    arrival_s: FloatArray
    seen: BoolArray
    amplitude: FloatArray  # of the transformed field, against that of free space


def _lowest_cell(amplitude: FloatArray) -> int:
    """The step that fits best: the edge of the Earth's shadow, or of the record."""
    return int(np.argmax(np.cumsum((np.minimum(amplitude, 1.0) - _EDGE)[::-1])[::-1]))


def bending_of(field: Wavefield) -> Bending:
    """The phase of the transformed field falls with impact parameter at k times the Y at which each ray arrives.

    A first arrival is the centre of the power. The field is filtered about that (radio holography), which takes out
    the noise that came at other times, and the phase that is left corrects it.
    """
    transform = field.transform()
    k, impact_km = transform.wavenumber_per_km, transform.impact_km
    top_km = min(TOP_KM, np.interp(field.time_s[0], field.clock_s, field.model_km))
    edges = STEP_KM * np.arange(np.ceil(max(_LOWEST_KM, impact_km[0]) / STEP_KM), top_km // STEP_KM + 1)
    if len(edges) < _LEAST_DEPTH_KM / STEP_KM:
        raise Rejection(Reason.IMPLAUSIBLE, f"its excess phase puts the highest ray at {top_km:.1f} km")
    height = edges[:-1] + 0.5 * STEP_KM
    wave, moment = transform.with_moment(field.on_clock(field.amplitude))
    power, weighted = transform.sums(np.array([wave.real**2 + wave.imag**2, (moment * wave.conj()).real]), edges)
    wide = Window(height, _REFERENCE_KM)
    centre = np.clip(wide.sum(weighted) / (wide.sum(power) + 1e-30), 0.0, transform.y_rad[-1])
    reference = integral(np.interp(impact_km, height, centre), transform.step_km)
    taps = np.hanning(2 * round(0.5 * _HOLOGRAM_KM / transform.step_km) + 3)[1:-1].astype(np.float32)
    filtered = np.convolve(wave * phasor(k * reference), taps, "same")
    left = np.append(0.0, np.cumsum(np.angle(filtered[1:] * filtered[:-1].conj()), dtype=float))
    arrival_y = np.diff(np.interp(edges, impact_km, reference - left / k)) / STEP_KM
    arrival = np.interp(arrival_y, transform.sample_y_rad, field.clock_s)

    swept = height > np.interp(field.time_s[-1], field.clock_s, field.model_km)
    lit = swept & (height > _LIT_KM[0]) & (height < _LIT_KM[1])
    if not swept.any():
        raise Rejection(Reason.TOO_SHORT, f"its signal ends above {TOP_KM:g} km")
    amplitude = np.sqrt(power / np.quantile(wide.mean(power)[lit if lit.any() else swept], 0.6))
    smooth_s = np.interp(centre, transform.sample_y_rad, field.clock_s)
    lowest = _lowest_cell(np.where(smooth_s <= field.time_s[-1], amplitude, 0.0))
    if field.amplitude[field.time_s > field.time_s[-1] - 1.0].mean() > FAINTEST * np.quantile(field.amplitude, 0.8):
        # The record stops while rays still come. Below the last of them there is only the diffraction of that end.
        lowest = max(lowest, int(np.searchsorted(height, field.model_km[field.clock_s <= field.time_s[-1]].min())))
    seen = Window(height, 0.1).mean(amplitude) > _DARK
    for start_s, stop_s in field.gaps_s:
        seen &= (smooth_s < start_s - _GAP_MARGIN_S) | (smooth_s > stop_s + _GAP_MARGIN_S)
    seen[:lowest] = False
    if seen.sum() < _LEAST_DEPTH_KM / STEP_KM:
        raise Rejection(Reason.TOO_SHORT, f"its rays span under {_LEAST_DEPTH_KM:g} km")
    kept = slice(seen.argmax(), len(seen) - seen[::-1].argmax())
    height, arrival, seen = height[kept], arrival[kept], seen[kept]
    bending = field.motion.bending_rad(arrival, height + field.motion.curvature_km)
    arrival = np.interp(height, height[seen], arrival[seen])
    return Bending(height, _bridged(height, bending, seen), arrival, seen, amplitude[kept])


def _bridged(height_km: FloatArray, bending_rad: FloatArray, seen: BoolArray) -> FloatArray:
    """Unseen cells lie on an exponential between the means beside them."""
    if seen.all():
        return bending_rad
    window = Window(height_km[seen], np.maximum(0.4, 0.15 * height_km[seen]))
    floor = 1e-4  # keeps noise near zero out of the logarithm
    logs = np.log(np.maximum(window.line(bending_rad[seen]) + floor, 0.1 * floor))
    return np.where(seen, bending_rad, np.exp(np.interp(height_km, height_km[seen], logs)) - floor)


def _shell(height_km: FloatArray) -> FloatArray:
    return (1 - height_km / _SHELL_KM) ** -1.5


def _robust_fit(columns: list[FloatArray], values: FloatArray, fitted: BoolArray) -> tuple[FloatArray, float]:
    """Coefficients, and the usual size of a residual. Stretches that stray, as under an E layer, count less."""
    design, values = np.column_stack(columns)[fitted][::10], values[fitted][::10]
    weight = np.ones(len(values))
    for _ in range(4):
        coefficients = np.linalg.lstsq(design * weight[:, None], values * weight)[0]
        residual = values - design @ coefficients
        usual = 1.48 * float(np.median(np.abs(residual))) + 1e-9
        weight = 1 / np.sqrt(1 + (residual / (2.5 * usual)) ** 2)
    return coefficients, usual


def ionosphere_by_two(first: Bending, second: Bending, frequencies_hz: tuple[float, float]) -> FloatArray | None:
    """The ionosphere's part of the first carrier's bending (Vorob'ev and Krasil'nikova 1994); None if L2 is no use.

    The difference of the two at equal impact height is smoothed. Below 20 km, or where the second carrier is lost,
    a fit to what lies above takes its place.
    """
    height = first.height_km
    both = first.seen & (np.interp(height, second.height_km, second.seen, 0.0, 0.0) > 0.99)
    both &= height > max(_SECOND_FITTED_KM, second.height_km[0] + 1.5)
    if both.sum() < _SECOND_LEAST_KM / STEP_KM:
        return None
    factor = 1 / ((frequencies_hz[0] / frequencies_hz[1]) ** 2 - 1)
    raw = factor * (np.interp(height, second.height_km, second.bending_rad) - first.bending_rad)
    window, lowest = Window(height[both], _SECOND_SMOOTHED_KM), height[both][0]
    smooth = np.interp(height, height[both], window.mean(window.mean(raw[both])))
    fitted = both & (height < lowest + 40.0)
    columns = [_shell(height), np.ones(len(height))][: 1 + (np.ptp(height[fitted]) > lowest)]
    coefficients, usual = _robust_fit(columns, smooth, fitted)
    if usual > _SECOND_NOISIEST_RAD:
        return None
    fit = np.column_stack(columns) @ coefficients
    # Low down, a large departure is the second carrier's loss of lock. High up it is the E layer.
    limit = np.where(height < lowest + 2 * _SECOND_FADES_KM, 3 * usual, np.inf)
    return fit + np.clip((height - lowest) / _SECOND_FADES_KM, 0.0, 1.0) * np.clip(smooth - fit, -limit, limit)


def ionosphere_by_one(first: Bending, typical_rad: FloatArray) -> FloatArray:
    """From the top of one carrier, where the air's bending dies away and the ionosphere's does not. Else zero."""
    height = first.height_km
    fitted = first.seen & (height > max(_ALONE_FITTED_KM, height[-1] - 2.5 * _ALONE_LEAST_KM))
    if fitted.sum() < _ALONE_LEAST_KM / STEP_KM:
        return np.zeros(len(height))
    window = Window(height, _SECOND_SMOOTHED_KM)
    columns = [window.mean(_shell(height)), window.mean(typical_rad)]
    return _robust_fit(columns, window.mean(first.bending_rad), fitted)[0][0] * _shell(height)


def blended(height_km: FloatArray, bending_rad: FloatArray, typical_rad: FloatArray) -> FloatArray:
    """Smoothed, and given over to a scaled climatology as the noise outgrows it. `typical_rad` may reach higher."""
    own = typical_rad[: len(height_km)]
    window = Window(height_km, np.interp(height_km, *_SMOOTHED_KM))
    smooth = own + window.mean(window.mean(bending_rad - own))
    top = min(height_km[-1], _SCALED_KM[1])
    scaled = (height_km > min(_SCALED_KM[0], top - 8.0)) & (height_km < top)
    scale = np.clip(smooth[scaled] @ own[scaled] / (own[scaled] @ own[scaled]), 0.5, 2.0) if scaled.any() else 1.0
    high = height_km > min(_NOISE_ABOVE_KM, height_km[-1] - 5.0)
    noise = np.mean((smooth - scale * own)[high] ** 2)
    trust = 1 / (1 + noise / (_CLIMATOLOGY_ERROR * own) ** 2)
    trust = np.maximum(trust, np.clip(1 + (_OBSERVED_BELOW_KM - height_km) / 10, 0.0, 1.0))
    result = scale * typical_rad
    result[: len(own)] += trust * (smooth - scale * own)
    return result
