"""Steps 8 and 9 of Padullés et al. 2020, then smoothing and gridding, with the uncertainty of each level."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.options import CalibrationOptions
from polro.calibration.pattern import ALL_EVENTS, ERROR_HEIGHTS_KM, Pattern
from polro.calibration.track import Smoother, Track
from polro.errors import Reason, Rejection

HEIGHTS_KM = np.arange(401) / 10
MEAN_BELOW_KM = 10.0
_SHORTEST_TREND_KM = 10.0
_FEWEST_SAMPLES = 5  # in a smoothing window
_ERROR_STRIDE = 20  # the pattern's error changes slowly along the track


def trend_samples(height_km: FloatArray, options: CalibrationOptions) -> BoolArray:
    """The samples that the trend is fitted to, which must span enough height to be carried down to the ground."""
    high = (height_km > options.trend_above_km) & (height_km < options.trend_below_km)
    needed_km = min(_SHORTEST_TREND_KM, 0.5 * (options.trend_below_km - options.trend_above_km))
    if high.sum() < 4 * _FEWEST_SAMPLES or np.ptp(height_km[high]) < needed_km:
        raise Rejection(
            Reason.TOO_SHORT,
            f"the trend needs {needed_km:g} km of signal above {options.trend_above_km:g} km, "
            f"and the signal starts at {height_km[0]:.1f} km",
        )
    return high


class Trend:
    """A weighted straight line in height (equation 12), as a linear operator on series along the track."""

    def __init__(self, height_km: FloatArray, weight: FloatArray, fitted: BoolArray) -> None:
        self._fitted = fitted
        self._design = np.vander(height_km - height_km[fitted].mean(), 2)
        weighted = self._design[fitted].T * weight[fitted] ** 2
        self._gain = np.linalg.solve(weighted @ self._design[fitted], weighted)

    def of(self, values: FloatArray) -> FloatArray:
        return self._design @ (self._gain @ values[self._fitted])

    def variance(self, sample_variance: FloatArray) -> FloatArray:
        covariance = (self._gain * sample_variance[self._fitted]) @ self._gain.T
        return ((self._design @ covariance) * self._design).sum(axis=1)


@dataclass(frozen=True)
class Calibrated:
    """Series along the track, then profiles on HEIGHTS_KM."""

    pattern_mm: FloatArray
    trend_mm: FloatArray
    calibrated_mm: FloatArray
    smoothed_mm: FloatArray
    dphi_mm: FloatArray
    uncertainty_mm: FloatArray
    unsupported: BoolArray  # by level: the pattern says nothing about this direction
    pattern_used: bool


def layer_mean_mm(dphi_mm: FloatArray) -> float:
    """The mean of the levels from 0 to 10 km that have a value."""
    low = dphi_mm[(HEIGHTS_KM <= MEAN_BELOW_KM) & np.isfinite(dphi_mm)]
    return float(low.mean()) if len(low) else float("nan")


def _support(track: Track, pattern: Pattern | None, row: int, fitted: BoolArray) -> BoolArray:
    """A pattern is used only if it covers most of the track, and most of what the trend is fitted to."""
    if pattern is not None:
        supported = pattern.coverage.supports(track.azimuth_deg, track.elevation_deg, row)
        if supported.mean() > 0.5 and supported[fitted].mean() > 0.5:
            return supported
    return np.zeros_like(fitted)


def _pattern_variance(track: Track, pattern: Pattern, supported: BoolArray, fitted: BoolArray) -> FloatArray:
    """What the error of the fit does to the result, once the trend has taken its share."""
    some = np.flatnonzero(supported)
    some = some[:: min(_ERROR_STRIDE, fitted[some].sum() // 4)]
    errors = pattern.surface.errors_at(track.azimuth_deg[some], track.elevation_deg[some])
    errors -= Trend(track.height_km[some], track.weight[some], fitted[some]).of(errors)
    return np.interp(track.elapsed_s, track.elapsed_s[some], np.mean(errors**2, axis=1))


def calibrate(track: Track, pattern: Pattern | None, options: CalibrationOptions, row: int = ALL_EVENTS) -> Calibrated:
    """Subtract the pattern and the trend, smooth, and grid. `row` names a fold that the pattern is not to have seen.

    The uncertainty adds, in quadrature: noise, from the scatter within the smoothing window; the trend's error,
    carried down; the pattern's error; and what these left unexplained in the pattern's own held-out events.
    """
    time, height = track.elapsed_s, track.height_km.astype(float)
    fitted = trend_samples(height, options)
    supported = _support(track, pattern, row, fitted)
    antenna = np.zeros(len(time))
    antenna_variance = np.zeros(len(time))
    if pattern is not None and supported.any():
        fitted = fitted & supported
        values = pattern.surface.at(track.azimuth_deg[supported], track.elevation_deg[supported], row)
        # Beyond its support the pattern keeps its last value: the trend alone goes on, without a jump.
        antenna = np.interp(time, time[supported], values)
        antenna -= np.interp(options.zero_height_km, height[::-1], antenna[::-1])
        antenna_variance += _pattern_variance(track, pattern, supported, fitted)
        antenna_variance += np.interp(height, ERROR_HEIGHTS_KM, pattern.unexplained_mm) ** 2
    if pattern is not None:
        antenna_variance += ~supported * np.interp(height, ERROR_HEIGHTS_KM, pattern.uncorrected_mm) ** 2

    trend = Trend(height, track.weight, fitted)
    line = trend.of(track.dphi_mm - antenna)
    calibrated = track.dphi_mm - antenna - line
    smoother = Smoother(track, options.smoothing_s)
    noise = smoother.sample_variance(calibrated)
    variance = smoother.variance_of_mean(noise) + trend.variance(noise) + antenna_variance
    smoothed = np.where(smoother.count >= _FEWEST_SAMPLES, smoother.mean(calibrated), np.nan)

    passed = np.interp(HEIGHTS_KM, height[::-1], time[::-1], left=np.nan, right=np.nan)
    after = np.clip(np.searchsorted(time, passed), 1, len(time) - 1)
    passed[np.minimum(passed - time[after - 1], time[after] - passed) > 0.25 * options.smoothing_s] = np.nan
    dphi = np.interp(passed, time, smoothed)
    uncertainty = np.where(np.isfinite(dphi), np.sqrt(np.interp(passed, time, variance)), np.nan)
    unsupported = np.isfinite(dphi) & ~supported[after]
    return Calibrated(antenna, line, calibrated, smoothed, dphi, uncertainty, unsupported, bool(supported.any()))
