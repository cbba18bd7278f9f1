"""The effective antenna pattern: the rain-free phase difference on a lattice of directions, in the velocity frame."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.calibration.options import PatternMethod
from polro.calibration.sums import FOLDS

_CUBIC = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6  # powers of t in each B-spline

DRAWS = 64  # gives uncertainties to 9%
ALL_FOLDS = FOLDS  # the row of coefficients that is fitted to every fold; row k is fitted without fold k
ERROR_HEIGHTS_KM = np.array([0.5, 1.5, 2.5, 3.5, 5.0, 7.0, 9.0, 12.0, 17.0, 25.0, 35.0])


@dataclass(frozen=True)
class Lattice:
    """Pairs are (azimuth, elevation). Cell edges lie on whole multiples of the step."""

    step_deg: tuple[float, float]
    first_cell: tuple[int, int]
    cells: tuple[int, int]
    degree: int  # 0 for bins, 3 for splines

    @classmethod
    def covering(
        cls,
        azimuth_deg: FloatArray,
        elevation_deg: FloatArray,
        step_deg: tuple[float, float],
        margin_deg: tuple[float, float],
        degree: int,
    ) -> "Lattice":
        angles = (azimuth_deg, elevation_deg)
        first = [int(np.floor((float(angles[i].min()) - margin_deg[i]) / step_deg[i])) for i in (0, 1)]
        last = [int(np.floor((float(angles[i].max()) + margin_deg[i]) / step_deg[i])) for i in (0, 1)]
        return cls(step_deg, (first[0], first[1]), (last[0] - first[0] + 1, last[1] - first[1] + 1), degree)

    def padded(self, cells: int) -> "Lattice":
        """With this many more cells at either end of the azimuths."""
        first, size = (self.first_cell[0] - cells, self.first_cell[1]), (self.cells[0] + 2 * cells, self.cells[1])
        return Lattice(self.step_deg, first, size, self.degree)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the coefficients."""
        return self.cells[0] + self.degree, self.cells[1] + self.degree

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def centres_deg(self, axis: int) -> FloatArray:
        return (self.first_cell[axis] + np.arange(self.cells[axis]) + 0.5) * self.step_deg[axis]

    def _position(self, axis: int, angle_deg: FloatArray) -> FloatArray:
        return np.asarray(angle_deg, dtype=float) / self.step_deg[axis] - self.first_cell[axis]

    def contains(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> BoolArray:
        a, e = self._position(0, azimuth_deg), self._position(1, elevation_deg)
        return (a >= 0) & (a < self.cells[0]) & (e >= 0) & (e < self.cells[1])

    def _axis_cell(self, axis: int, angle_deg: FloatArray) -> tuple[IntArray, FloatArray]:
        """The cell, and the place within it from 0 to 1."""
        position = np.clip(self._position(axis, angle_deg), 0.0, self.cells[axis] - 1e-9)
        cell: IntArray = position.astype(np.intp)
        return cell, position - cell

    def basis(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> tuple[IntArray, FloatArray]:
        """For each direction, the coefficients that bear on it and their weights. Beyond the edge, the edge's.

        Both are (directions, coefficients), and lie the other way round in memory, which makes numpy's loops long.
        """
        (a, a_place), (e, e_place) = self._axis_cell(0, azimuth_deg), self._axis_cell(1, elevation_deg)
        first = a * self.shape[1] + e
        if self.degree == 0:
            return first[:, None], np.ones((len(first), 1))
        across, along = (_CUBIC @ np.array([np.ones(len(t)), t, t * t, t * t * t]) for t in (a_place, e_place))
        offsets = np.add.outer(np.arange(4) * self.shape[1], np.arange(4)).reshape(16, 1)
        return (offsets + first).T, (across[:, None] * along).reshape(16, len(first)).T

    def cell_of(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> IntArray:
        """The number of each direction's bin."""
        return self._axis_cell(0, azimuth_deg)[0] * self.shape[1] + self._axis_cell(1, elevation_deg)[0]


@dataclass(frozen=True)
class Surface:
    """The fitted values. Only their change along an occultation has meaning."""

    lattice: Lattice
    coefficients_mm: FloatArray  # (folds + 1, lattice size)
    error_draws_mm: FloatArray  # (lattice size, draws): random errors with the covariance of the full fit
    smoothing: tuple[float, float]  # the weights of the roughness penalties; zero for bins

    def at(self, azimuth_deg: FloatArray, elevation_deg: FloatArray, row: int | IntArray = ALL_FOLDS) -> FloatArray:
        index, weight = self.lattice.basis(azimuth_deg, elevation_deg)
        return np.einsum("ij,ij->i", self.coefficients_mm[np.reshape(row, (-1, 1)), index], weight)

    def errors_at(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> FloatArray:
        """Shape (directions, draws). Any linear step applied to these gives the uncertainty after that step."""
        index, weight = self.lattice.basis(azimuth_deg, elevation_deg)
        return (np.ascontiguousarray(weight)[:, None, :] @ self.error_draws_mm[index])[:, 0]


@dataclass(frozen=True)
class Coverage:
    """Where the training occultations came from, cell by cell."""

    cells: Lattice
    count: IntArray  # (folds, azimuth, elevation): occultations
    reach_cells: tuple[int, int]  # how far from an occultation the surface is trusted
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
        self, azimuth_deg: FloatArray, elevation_deg: FloatArray, row: int | IntArray = ALL_FOLDS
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
    outliers: int  # occultations left out because they disagree with the others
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
        supported = self.coverage.supported_cells[ALL_FOLDS]
        spread = np.sqrt(np.mean(errors**2, axis=1))
        return np.where(supported, value.reshape(cells.shape), np.nan), np.where(
            supported, spread.reshape(cells.shape), np.nan
        )
