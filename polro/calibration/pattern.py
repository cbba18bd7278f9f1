"""The effective antenna pattern: the rain-free phase difference by direction of arrival, in the velocity frame."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.calibration.lattice import Lattice
from polro.calibration.options import PatternMethod
from polro.calibration.sums import FOLDS

ALL_EVENTS = FOLDS  # the row of coefficients that is fitted to every fold; row k is fitted without fold k
ERROR_HEIGHTS_KM = np.array([0.5, 1.5, 2.5, 3.5, 5.0, 7.0, 9.0, 12.0, 17.0, 25.0, 35.0])


@dataclass(frozen=True)
class Surface:
    """The fitted values. Only their change along an occultation has meaning."""

    lattice: Lattice
    coefficients_mm: FloatArray  # (folds + 1, lattice size)
    error_draws_mm: FloatArray  # (lattice size, draws): random errors with the covariance of the full fit
    smoothing: tuple[float, float]  # the weights of the roughness penalties; zero for bins

    def at(self, azimuth_deg: FloatArray, elevation_deg: FloatArray, row: int | IntArray = ALL_EVENTS) -> FloatArray:
        index, weight = self.lattice.basis(azimuth_deg, elevation_deg)
        return np.einsum("ij,ij->i", self.coefficients_mm[np.reshape(row, (-1, 1)), index], weight)

    def errors_at(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> FloatArray:
        """Shape (directions, draws). Any linear step applied to these gives the uncertainty after that step."""
        index, weight = self.lattice.basis(azimuth_deg, elevation_deg)
        return (np.ascontiguousarray(weight)[:, None, :] @ self.error_draws_mm[index])[:, 0]


@dataclass(frozen=True)
class Coverage:
    """Where the training events came from, cell by cell."""

    cells: Lattice
    count: IntArray  # (folds, azimuth, elevation): events
    reach_cells: tuple[int, int]  # how far from an event the surface is trusted
    snr_h: FloatArray  # (azimuth, elevation): mean, NaN in empty cells
    snr_v: FloatArray

    @cached_property
    def supported_cells(self) -> BoolArray:
        """Shape (folds + 1, azimuth, elevation), by row of coefficients."""
        total = self.count.sum(axis=0)
        seen = np.concatenate([total - self.count, total[None]]) > 0
        a, e = self.reach_cells
        padded = np.pad(seen, ((0, 0), (a, a), (e, e)))
        near = np.lib.stride_tricks.sliding_window_view(padded, (2 * a + 1, 2 * e + 1), axis=(1, 2))
        return np.asarray(near.any(axis=(3, 4)))

    @cached_property
    def widened(self) -> "Coverage":
        """Twice as far in azimuth. There the surface is not trusted, but it errs less than the trend alone does."""
        more = self.reach_cells[0]
        count = np.pad(self.count, ((0, 0), (more, more), (0, 0)))
        return replace(self, cells=self.cells.padded(more), count=count, reach_cells=(2 * more, self.reach_cells[1]))

    def supports(
        self, azimuth_deg: FloatArray, elevation_deg: FloatArray, row: int | IntArray = ALL_EVENTS
    ) -> BoolArray:
        near = self.supported_cells.reshape(FOLDS + 1, -1)[row, self.cells.cell_of(azimuth_deg, elevation_deg)]
        return near & self.cells.contains(azimuth_deg, elevation_deg)

    def supports_by_row(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> BoolArray:
        """Shape (folds + 1, directions)."""
        near = self.supported_cells.reshape(FOLDS + 1, -1).take(self.cells.cell_of(azimuth_deg, elevation_deg), axis=1)
        return near & self.cells.contains(azimuth_deg, elevation_deg)


@dataclass(frozen=True)
class Pattern:
    method: PatternMethod
    surface: Surface
    coverage: Coverage
    events: int
    outliers: int  # events left out because they disagree with the others
    zero_elevation_deg: FloatArray  # by azimuth cell: where rays pass the reference height
    # Rain-free rms, by DRY_FITS and ERROR_HEIGHTS_KM, so that a pattern serves either fit:
    unexplained_mm: FloatArray  # held out, beyond what noise, trend and fit account for
    uncorrected_mm: FloatArray  # with the trend alone

    def on_cells(self) -> tuple[FloatArray, FloatArray]:
        """Value and uncertainty at the cell centres, zero at the reference height; NaN without support."""
        cells = self.coverage.cells
        azimuth, elevation = (
            grid.ravel() for grid in np.meshgrid(cells.centres_deg(0), cells.centres_deg(1), indexing="ij")
        )
        value, errors = self.surface.at(azimuth, elevation), self.surface.errors_at(azimuth, elevation)
        if self.method == "spline":  # bins hold means of series that are zero there already
            zero = np.repeat(self.zero_elevation_deg, cells.cells[1])
            value, errors = value - self.surface.at(azimuth, zero), errors - self.surface.errors_at(azimuth, zero)
        supported = self.coverage.supported_cells[ALL_EVENTS]
        spread = np.sqrt(np.mean(errors**2, axis=1))
        return np.where(supported, value.reshape(cells.shape), np.nan), np.where(
            supported, spread.reshape(cells.shape), np.nan
        )
