"""Steps 8 and 9 of Padullés et al. 2020, then smoothing and gridding, with the uncertainty of each level."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.options import DRY_FITS, CalibrationOptions, DryFit
from polro.calibration.pattern import ALL_FOLDS, ERROR_HEIGHTS_KM, Pattern
from polro.calibration.track import Smoother, Track, Trend
from polro.errors import Reason, Rejection
from polro.observations import ProviderProfile

HEIGHTS_KM = np.arange(401) / 10
MEAN_BELOW_KM = 10.0
_LEVEL_STEP_KM, _GAP_KM, _GAP_RATIO = 0.1, 0.25, 4.0
_SHORTEST_TREND_KM = 10.0
_FEWEST_SAMPLES = 5  # in a smoothing window
_WORTH_EXTRAPOLATING = 0.5**2  # of the variance without a pattern
_ERROR_STRIDE = 20  # the pattern's error changes slowly along the track


def _dry_samples(height_km: FloatArray, above_km: float, below_km: float) -> BoolArray | None:
    """None unless they span enough height for a fit to be carried down to the ground."""
    high = (height_km > above_km) & (height_km < below_km)
    enough = high.sum() >= 4 * _FEWEST_SAMPLES and np.ptp(height_km[high]) >= _needed_km(above_km, below_km)
    return high if enough else None


def _needed_km(above_km: float, below_km: float) -> float:
    return min(_SHORTEST_TREND_KM, 0.5 * (below_km - above_km))


def trend_samples(height_km: FloatArray, options: CalibrationOptions) -> BoolArray:
    """The samples that the linear trend is fitted to. Every occultation must have them, whichever fit is chosen."""
    high = _dry_samples(height_km, options.trend_above_km, options.trend_below_km)
    if high is None:
        needed_km = _needed_km(options.trend_above_km, options.trend_below_km)
        raise Rejection(
            Reason.TOO_SHORT,
            f"the trend needs {needed_km:g} km of signal above {options.trend_above_km:g} km, "
            f"and the signal starts at {height_km[0]:.1f} km",
        )
    return high


@dataclass(frozen=True)
class Calibrated:
    """Series along the track, then profiles on HEIGHTS_KM."""

    pattern_mm: FloatArray
    trend_mm: FloatArray
    calibrated_mm: FloatArray
    smoothed_mm: FloatArray
    fitted: BoolArray  # the samples of the dry fit
    correction_variance_mm2: FloatArray  # of the pattern and the trend together
    dphi_mm: FloatArray
    uncertainty_mm: FloatArray
    unsupported: BoolArray  # by level: the pattern says nothing about this direction
    pattern_used: bool
    extrapolated: bool  # without support, but near enough for the surface to be carried on
    dry_fit: DryFit


def provided(samples_mm: FloatArray, dphi_mm: FloatArray) -> Calibrated:
    """Somebody else's calibration, of whose steps and errors nothing is known."""
    unknown, nowhere = np.full(len(samples_mm), np.nan), np.zeros(len(HEIGHTS_KM), bool)
    return Calibrated(
        pattern_mm=unknown,
        trend_mm=unknown,
        calibrated_mm=samples_mm,
        smoothed_mm=unknown,
        fitted=np.zeros(len(samples_mm), bool),
        correction_variance_mm2=unknown,
        dphi_mm=dphi_mm,
        uncertainty_mm=np.full(len(HEIGHTS_KM), np.nan),
        unsupported=nowhere,
        pattern_used=False,
        extrapolated=False,
        dry_fit="linear",
    )


def layer_mean_mm(dphi_mm: FloatArray) -> float:
    """The mean of the levels from 0 to 10 km that have a value."""
    low = dphi_mm[(HEIGHTS_KM <= MEAN_BELOW_KM) & np.isfinite(dphi_mm)]
    return float(low.mean()) if len(low) else float("nan")


def on_product_heights(profile: ProviderProfile) -> FloatArray:
    """The mean of somebody else's samples around each level, or their interpolation where they are sparser."""
    known = np.isfinite(profile.height_km) & np.isfinite(profile.dphi_mm)
    order = np.argsort(profile.height_km[known])
    height, dphi = profile.height_km[known][order], profile.dphi_mm[known][order]
    if not len(height):
        return np.full(len(HEIGHTS_KM), np.nan)
    half_km = 0.5 * (HEIGHTS_KM[1] - HEIGHTS_KM[0])
    first, stop = np.searchsorted(height, HEIGHTS_KM - half_km), np.searchsorted(height, HEIGHTS_KM + half_km)
    running = np.concatenate([[0.0], np.cumsum(dphi, dtype=float)])
    between = np.interp(HEIGHTS_KM, height, dphi, left=np.nan, right=np.nan)
    return np.where(stop - first > 2, (running[stop] - running[first]) / np.maximum(stop - first, 1), between)


def gridded(height_km: FloatArray, dphi_mm: FloatArray) -> FloatArray:
    """Somebody else's samples, in their own order, interpolated to the levels and not smoothed.

    A level is NaN in a gap: where values are missing over more than one step of the levels, or where two samples are
    far further apart than those beside them.
    """
    known = np.flatnonzero(np.isfinite(height_km + dphi_mm))
    known = known[np.argsort(height_km[known], kind="stable")]
    height = np.round(height_km[known], 5)  # so that a level that was stored in single precision is that level
    step = np.diff(height)
    beside = np.maximum(np.append(step[1:], 0.0), np.append(0.0, step[:-1]))
    missing = np.cumsum(~np.isfinite(height_km + dphi_mm))[known]
    gap = ((np.diff(missing) != 0) & (step > _LEVEL_STEP_KM)) | (step > np.maximum(_GAP_RATIO * beside, _GAP_KM))
    above = np.clip(np.searchsorted(height, HEIGHTS_KM), 1, len(height) - 1)
    within = gap[above - 1] & (height[above - 1] < HEIGHTS_KM) & (height[above] > HEIGHTS_KM)
    return np.where(within, np.nan, np.interp(HEIGHTS_KM, height, dphi_mm[known], np.nan, np.nan))


class _Antenna(NamedTuple):
    values_mm: FloatArray
    supported: BoolArray
    fitted: BoolArray
    extrapolated: bool = False


class Calibration:
    """One track with one pattern. What the pattern's fits have in common is worked out once."""

    def __init__(self, track: Track, pattern: Pattern | None, options: CalibrationOptions) -> None:
        time, height = track.elapsed_s, track.height_km.astype(float)
        self._track, self._pattern, self._height = track, pattern, height
        dry = _dry_samples(height, *options.fitted_km)
        if dry is None:
            dry, options = trend_samples(height, options), replace(options, dry_fit="linear")
        self._dry, self._options = dry, options
        self._smoother = Smoother(track, options.smoothing_s)
        self._trend: Trend | None = None
        if pattern is not None:
            self._supported = pattern.coverage.supports_by_row(track.azimuth_deg, track.elevation_deg)
            self._basis = pattern.surface.lattice.basis(track.azimuth_deg, track.elevation_deg)

        passed = np.interp(HEIGHTS_KM, height[::-1], time[::-1], left=np.nan, right=np.nan)
        after = np.clip(np.searchsorted(time, passed), 1, len(time) - 1)
        passed[np.minimum(passed - time[after - 1], time[after] - passed) > 0.25 * options.smoothing_s] = np.nan
        self._passed_s, self._after = passed, after

    def _mostly(self, supported: BoolArray) -> bool:
        return bool(supported.mean() > 0.5 and supported[self._dry].mean() > 0.5)

    def _no_antenna(self) -> _Antenna:
        return _Antenna(np.zeros(len(self._dry)), np.zeros_like(self._dry), self._dry)

    def _antenna(self, row: int) -> _Antenna:
        """A pattern is used only if it covers most of the track, and most of what the trend is fitted to."""
        time = self._track.elapsed_s
        supported = np.zeros_like(self._dry) if self._pattern is None else self._supported[row]
        extrapolated = not self._mostly(supported)
        if self._pattern is not None and extrapolated:
            supported = self._pattern.coverage.widened.supports(self._track.azimuth_deg, self._track.elevation_deg, row)
        if self._pattern is None or not self._mostly(supported):
            return self._no_antenna()
        index, weight = self._basis
        values = np.einsum("ji,ji->i", self._pattern.surface.coefficients_mm[row].take(index.T), weight.T)
        if not supported.all():
            # Beyond its support the pattern keeps its last value: the trend alone goes on, without a jump.
            values = np.interp(time, time[supported], values[supported])
        values -= np.interp(self._options.zero_height_km, self._height[::-1], values[::-1])
        antenna = _Antenna(values, supported, self._dry & supported, extrapolated)
        if extrapolated:
            doubt = [self._antenna_variance(self._pattern, one).mean() for one in (antenna, self._no_antenna())]
            return antenna if doubt[0] < _WORTH_EXTRAPOLATING * doubt[1] else self._no_antenna()
        return antenna

    def _trend_through(self, fitted: BoolArray) -> Trend:
        if self._trend is None or not np.array_equal(self._trend.fitted, fitted):
            self._trend = Trend(self._options.dry_fit, self._height, self._track.elapsed_s, self._track.weight, fitted)
        return self._trend

    def _smoothed(self, calibrated_mm: FloatArray) -> FloatArray:
        return np.where(self._smoother.count >= _FEWEST_SAMPLES, self._smoother.mean(calibrated_mm), np.nan)

    def _on_levels(self, series: FloatArray) -> FloatArray:
        return np.interp(self._passed_s, self._track.elapsed_s, series)

    def _antenna_variance(self, pattern: Pattern, antenna: _Antenna) -> FloatArray:
        """What the error of the pattern's fit leaves after the trend, and what its held-out events showed besides."""
        track, kind, number = self._track, self._options.dry_fit, DRY_FITS.index(self._options.dry_fit)
        variance = ~antenna.supported * np.interp(self._height, ERROR_HEIGHTS_KM, pattern.uncorrected_mm[number]) ** 2
        if not antenna.supported.any():
            return variance
        some = np.flatnonzero(antenna.supported)
        some = some[:: min(_ERROR_STRIDE, antenna.fitted.sum() // 4)]
        errors = pattern.surface.errors_at(track.azimuth_deg[some], track.elevation_deg[some])
        errors -= Trend(kind, self._height[some], track.elapsed_s[some], track.weight[some], antenna.fitted[some]).of(
            errors
        )
        variance += np.interp(track.elapsed_s, track.elapsed_s[some], np.mean(errors**2, axis=1))
        return variance + np.interp(self._height, ERROR_HEIGHTS_KM, pattern.unexplained_mm[number]) ** 2

    def correction_mm(self, row: int) -> FloatArray:
        """The pattern fitted without a fold, and the trend that goes with it, along the track."""
        antenna = self._antenna(row)
        return antenna.values_mm + self._trend_through(antenna.fitted).of(self._track.dphi_mm - antenna.values_mm)

    def dphi_mm(self, correction_mm: FloatArray) -> FloatArray:
        """The profile alone, with this taken out."""
        return self._on_levels(self._smoothed(self._track.dphi_mm - correction_mm))

    def result(self, row: int = ALL_FOLDS) -> Calibrated:
        """Subtract the pattern and the trend, smooth, and grid.

        The uncertainty adds, in quadrature: noise, from the scatter within the smoothing window; the trend's error,
        carried down; the pattern's error; and what these left unexplained in the pattern's own held-out occultations.
        """
        antenna = self._antenna(row)
        trend, corrected = self._trend_through(antenna.fitted), self._track.dphi_mm - antenna.values_mm
        line = trend.of(corrected)
        calibrated = corrected - line
        noise = self._smoother.sample_variance(calibrated)
        shared = trend.variance(noise)
        if self._pattern is not None:
            shared += self._antenna_variance(self._pattern, antenna)
        variance = self._smoother.variance_of_mean(noise) + shared
        smoothed = self._smoothed(calibrated)
        dphi = self._on_levels(smoothed)
        return Calibrated(
            pattern_mm=antenna.values_mm,
            trend_mm=line,
            calibrated_mm=calibrated,
            smoothed_mm=smoothed,
            fitted=antenna.fitted,
            correction_variance_mm2=shared,
            dphi_mm=dphi,
            uncertainty_mm=np.where(np.isfinite(dphi), np.sqrt(self._on_levels(variance)), np.nan),
            unsupported=np.isfinite(dphi) & (~antenna.supported[self._after] | antenna.extrapolated),
            pattern_used=bool(antenna.supported.any()) and not antenna.extrapolated,
            extrapolated=antenna.extrapolated,
            dry_fit=self._options.dry_fit,
        )


def calibrate(track: Track, pattern: Pattern | None, options: CalibrationOptions, row: int = ALL_FOLDS) -> Calibrated:
    """`row` names a fold that the pattern is not to have seen."""
    return Calibration(track, pattern, options).result(row)
