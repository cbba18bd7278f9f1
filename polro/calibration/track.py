"""One band of one occultation as calibration sees it, with its running mean and its dry trend."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.options import DryFit
from polro.calibration.slips import combined_snr
from polro.errors import Reason, Rejection
from polro.geometry.series import Window

_ZERO_HALF_DEPTH_KM = 1.0  # about a second of samples
_FEWEST_ZERO_SAMPLES = 5

DEGREE: dict[DryFit, int] = {"linear": 1, "quadratic": 2}


def sample_weight(snr_h: FloatArray, snr_v: FloatArray) -> FloatArray:
    """The combined SNR, or equal weights where the file has none."""
    return np.nan_to_num(combined_snr(snr_h, snr_v).astype(float), nan=1.0)


def zero_level_mm(height_km: FloatArray, dphi_mm: FloatArray, weight: FloatArray, zero_km: float) -> float:
    """The mean around the reference height, where no hydrometeor can be."""
    near = np.abs(height_km - zero_km) <= _ZERO_HALF_DEPTH_KM
    if near.sum() < _FEWEST_ZERO_SAMPLES:
        raise Rejection(
            Reason.TOO_SHORT,
            f"no signal at {zero_km:g} km, where the phase is set to zero; "
            f"it has signal from {height_km[0]:.1f} down to {height_km[-1]:.1f} km",
        )
    return float(np.average(dphi_mm[near], weights=weight[near]))


@dataclass(frozen=True)
class Track:
    """Usable samples only, from the highest ray to the lowest."""

    elapsed_s: FloatArray
    height_km: FloatArray
    azimuth_deg: FloatArray
    elevation_deg: FloatArray
    dphi_mm: FloatArray  # slips repaired, zero at the reference height
    snr_h: FloatArray
    snr_v: FloatArray

    @cached_property
    def weight(self) -> FloatArray:
        return sample_weight(self.snr_h, self.snr_v)


class Smoother:
    """The SNR-weighted running mean of Padullés et al. 2020, section 5.1."""

    def __init__(self, track: Track, width_s: float) -> None:
        self._window = Window(track.elapsed_s, width_s)
        self._weight = track.weight
        self._total = self._window.sum(self._weight)
        self.count = self._window.count

    def mean(self, values: FloatArray) -> FloatArray:
        return self._window.sum(self._weight * values) / self._total

    def sample_variance(self, values: FloatArray) -> FloatArray:
        """Each sample's squared distance from the running mean, made up for its own share in that mean."""
        share = np.minimum(self._weight / self._total, 0.9)
        return (values - self.mean(values)) ** 2 / (1 - share)

    def variance_of_mean(self, sample_variance: FloatArray) -> FloatArray:
        return np.maximum(self._window.sum(self._weight**2 * sample_variance), 0.0) / self._total**2


class Trend:
    """A weighted polynomial, as a linear operator on series along the track.

    The linear fit is in height (Padullés et al. 2020, eq. 12) and the quadratic in time (Tomás et al. 2018, eq. 60).
    """

    def __init__(
        self, kind: DryFit, height_km: FloatArray, elapsed_s: FloatArray, weight: FloatArray, fitted: BoolArray
    ) -> None:
        self.fitted = fitted
        along = height_km if kind == "linear" else elapsed_s
        centred = along - along[fitted].mean()
        self._design = np.array([centred**power for power in range(DEGREE[kind] + 1)])
        inside = self._design[:, fitted]
        weighted = inside * weight[fitted] ** 2
        self._gain = np.linalg.inv(weighted @ inside.T) @ weighted

    def of(self, values: FloatArray) -> FloatArray:
        return self._design.T @ (self._gain @ values[self.fitted])

    def variance(self, sample_variance: FloatArray) -> FloatArray:
        covariance = (self._gain * sample_variance[self.fitted]) @ self._gain.T
        return ((covariance @ self._design) * self._design).sum(axis=0)
