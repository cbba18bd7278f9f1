"""The dry part of the phase: fitted where there are no hydrometeors, and carried down."""

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.options import DryFit

DEGREE: dict[DryFit, int] = {"linear": 1, "quadratic": 2}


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
