"""A regular lattice over azimuth and elevation, carrying bins or cubic B-splines."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray

_CUBIC = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6  # powers of t in each B-spline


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
