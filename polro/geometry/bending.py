"""Geometric optics: impact parameters, refractivity and tangent heights from the excess phase or from a profile."""

import numpy as np

from polro.arrays import FloatArray
from polro.constants import wavelength_mm
from polro.errors import Reason, Rejection
from polro.geometry.abel import SCALE_HEIGHT_KM, abel_inversion
from polro.geometry.medium import Medium
from polro.geometry.plane import Plane
from polro.geometry.series import Window, descending
from polro.observations import Atmosphere

_DOPPLER_WINDOW_S = 0.5
_IONOSPHERE_ONLY_KM = (55.0, 85.0)  # impact heights at which the air bends less than the ionosphere
_HIGHEST_TRUSTED_KM = 42.0  # above this, single-frequency bending is mostly ionosphere and noise
_LEVELS = 160
_LEVEL_GROWTH = 6.0  # the top step over the bottom one, which is about 0.1 km


def _excess_doppler_km_s(time_s: FloatArray, excess_phase_m: FloatArray, slip_m: float) -> FloatArray:
    step_s = np.diff(time_s)
    rate = np.diff(excess_phase_m) / step_s
    typical = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(rate, 2, mode="reflect"), 5), axis=1)
    slips = np.round((rate - typical) * step_s / slip_m)
    # Across a gap the neighbours' rate says nothing about slips.
    advance_m = rate * step_s - slip_m * np.where(step_s < 1.5 * np.median(step_s), slips, 0.0)
    middle_s = time_s[:-1] + 0.5 * step_s
    window = Window(middle_s, _DOPPLER_WINDOW_S)
    # Each mean stands at its samples' mean time, which keeps it unbiased at the ends and beside gaps.
    span_s = window.sum(step_s)
    at_s, mean = window.sum(middle_s * step_s) / span_s, window.sum(advance_m) / span_s
    # The last mean stands before the last sample. Held level from there, it would drop the lowest ray by 0.4 km.
    inner = np.searchsorted(at_s, at_s[-1] - _DOPPLER_WINDOW_S, side="right") - 1
    slope = (mean[-1] - mean[inner]) / (at_s[-1] - at_s[inner]) if inner >= 0 else 0.0
    return 1e-3 * (np.interp(time_s, at_s, mean) + slope * np.maximum(time_s - at_s[-1], 0.0))


def impact_from_doppler_km(
    plane: Plane, time_s: FloatArray, excess_phase_m: FloatArray, frequency_hz: float
) -> FloatArray:
    """The strictly falling impact parameter of a setting occultation.

    The optical path changes at a dtheta/dt + the sum over both satellites of sqrt(1 - a^2/r^2) dr/dt. The excess
    Doppler is that rate for the bent ray less that for the straight line. Newton's method solves it for a.
    """
    known = np.isfinite(excess_phase_m)
    if known.sum() < 10:
        raise Rejection(Reason.TOO_SHORT, "the excess phase has almost no valid samples")
    half_cycle_m = 0.5e-3 * wavelength_mm(frequency_hz)
    doppler = np.interp(time_s, time_s[known], _excess_doppler_km_s(time_s[known], excess_phase_m[known], half_cycle_m))
    radii = np.stack([plane.receiver_radius_km, plane.transmitter_radius_km])
    opening, climbing = np.gradient(plane.separation_rad, time_s), np.gradient(radii, time_s, axis=1)

    def path_rate(impact: FloatArray) -> tuple[FloatArray, FloatArray]:
        cosine = np.sqrt(1 - (impact / radii) ** 2)
        rate = impact * opening + (cosine * climbing).sum(axis=0)
        return rate, opening - (impact / radii**2 / cosine * climbing).sum(axis=0)

    impact = plane.straight_impact_km()
    wanted = path_rate(impact)[0] + doppler
    for _ in range(3):
        rate, derivative = path_rate(impact)
        impact = np.clip(impact - (rate - wanted) / derivative, 0.9 * plane.curvature_km, radii[0] - 1.0)
    return descending(time_s, impact)


def retrieve_atmosphere(plane: Plane, impact_km: FloatArray) -> Atmosphere:
    """Refractivity by Abel inversion, after taking out the ionosphere's bending as a constant."""
    height, bending = (impact_km - plane.curvature_km)[::-1], plane.bending_rad(impact_km)[::-1]
    top = min(height[-1], _HIGHEST_TRUSTED_KM)
    if not -2.0 < height[0] < top - 2.0:
        raise Rejection(Reason.IMPLAUSIBLE, f"the excess phase puts the lowest impact height at {height[0]:.1f} km")
    high = (height > _IONOSPHERE_ONLY_KM[0]) & (height < _IONOSPHERE_ONLY_KM[1])
    anchor = np.abs(height - top) < 3.0
    if high.sum() > 50 and anchor.any():
        decay = np.exp(-(height - top) / SCALE_HEIGHT_KM)
        amplitude = (bending[anchor].mean() - bending[high].mean()) / (decay[anchor].mean() - decay[high].mean())
        bending = bending - (bending[high].mean() - amplitude * decay[high].mean())
    levels = height[0] + (top - height[0]) * (np.geomspace(1.0, _LEVEL_GROWTH, _LEVELS) - 1) / (_LEVEL_GROWTH - 1)
    radius, refractivity = abel_inversion(levels + plane.curvature_km, np.interp(levels, height, bending))
    if not 150.0 < refractivity[0] * np.exp((radius[0] - plane.curvature_km) / SCALE_HEIGHT_KM) < 600.0:
        raise Rejection(
            Reason.IMPLAUSIBLE,
            f"its phase gives a refractivity of {refractivity[0]:.0f} at {radius[0] - plane.curvature_km:.1f} km",
        )
    rising = radius > np.concatenate([[-np.inf], np.maximum.accumulate(radius)[:-1]])
    return Atmosphere(radius[rising] - plane.curvature_km, refractivity[rising])


def impact_from_medium_km(plane: Plane, medium: Medium) -> FloatArray:
    """The impact parameter of the ray that joins the satellites through a known atmosphere; NaN below its bottom."""
    impact = medium.impact_km(np.concatenate([np.arange(medium.bottom_km, 30.0, 0.1), np.arange(30.1, 160.0, 2.0)]))
    # Where bending falls toward the ground, several rays arrive at once. The highest stands for them.
    bending = np.maximum.accumulate(medium.bending_rad(impact)[::-1])[::-1]
    low = np.full(len(plane.separation_rad), impact[0])
    high = np.maximum(plane.straight_impact_km(), impact[-1])
    reachable = plane.bending_rad(low) <= bending[0]
    for _ in range(24):
        middle = 0.5 * (low + high)
        too_high = plane.bending_rad(middle) > np.interp(middle, impact, bending)
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return np.where(reachable, 0.5 * (low + high), np.nan)
