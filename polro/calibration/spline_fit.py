"""Penalised B-splines (Eilers and Marx 1996), with an offset and a trend of its own for each occultation.

The model is dphi = surface(azimuth, elevation) + offset + slope * height + noise. Offsets and slopes are eliminated
event by event, which leaves banded normal equations for each fold. The two penalty weights are those that predict
unseen folds best.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from polro.arrays import FloatArray
from polro.calibration.pattern import DRAWS, Lattice, Surface
from polro.calibration.sums import FOLDS, PatternSums

_PENALTY_ORDER = 3
_SHARED_ERROR_MM = 0.1  # keeps blocks that happen to look noise-free from ruling the fit
_SLOPE_MM_PER_KM = 0.02  # the ionosphere's trends reach 0.6 mm in 40 km (Padullés et al. 2020, section 4.1)
_LARGEST_VALUE_MM = 100.0  # a weak prior, which fixes the constant that offsets leave free
_LOG_WEIGHTS = (-2.0, 7.0)
_SEARCH_STEPS = (1.0, 0.5)


@dataclass(frozen=True)
class _Normal:
    """The weighted sum of squares, c.A.c - 2 b.c + s, as a function of the coefficients."""

    matrix: sparse.csr_array
    vector: FloatArray
    squares: float
    freedom: int

    def __add__(self, other: "_Normal") -> "_Normal":
        return _Normal(
            self.matrix + other.matrix,
            self.vector + other.vector,
            self.squares + other.squares,
            self.freedom + other.freedom,
        )

    def misfit(self, coefficients: FloatArray) -> float:
        return float(coefficients @ (self.matrix @ coefficients - 2 * self.vector) + self.squares)


def _rows(index: np.ndarray, values: FloatArray, columns: int) -> sparse.csr_array:
    pointers = np.arange(len(index) + 1) * index.shape[1]
    return sparse.csr_array((values.ravel(), index.ravel(), pointers), shape=(len(index), columns))


def _normal(sums: PatternSums, lattice: Lattice) -> _Normal:
    occultation, weight = sums.occultation, 1 / (sums.variance_mm2.astype(float) + _SHARED_ERROR_MM**2)
    root = np.sqrt(weight)
    total = np.bincount(occultation, weight)
    centred = sums.height_km - (np.bincount(occultation, weight * sums.height_km) / total)[occultation]
    spread = np.bincount(occultation, weight * centred**2) + _SLOPE_MM_PER_KM**-2
    own = np.stack([root / np.sqrt(total)[occultation], root * centred / np.sqrt(spread)[occultation]], axis=1)
    nuisance = _rows(2 * occultation[:, None] + np.arange(2), own, 2 * sums.events).T.tocsr()
    index, value = lattice.basis(sums.azimuth_deg, sums.elevation_deg)
    design, data = _rows(index, value * root[:, None], lattice.size), root * sums.dphi_mm
    absorbed, absorbed_data = nuisance @ design, nuisance @ data
    return _Normal(
        (design.T @ design - absorbed.T @ absorbed).tocsr(),
        design.T @ data - absorbed.T @ absorbed_data,
        float(data @ data - absorbed_data @ absorbed_data),
        len(data) - 2 * sums.events,
    )


def _penalties(lattice: Lattice) -> list[sparse.sparray]:
    rough = [sparse.csr_array(np.diff(np.eye(n), _PENALTY_ORDER, axis=0)) for n in lattice.shape]
    same = [sparse.eye_array(n) for n in lattice.shape]
    return [sparse.kron(rough[0].T @ rough[0], same[1]), sparse.kron(same[0], rough[1].T @ rough[1])]


def _upper_bands(matrices: list[sparse.sparray]) -> list[FloatArray]:
    """The matrices in LAPACK's band storage, all equally wide."""
    uppers = [sparse.triu(matrix, format="coo") for matrix in matrices]
    width = max(int((upper.col - upper.row).max(initial=0)) for upper in uppers)
    bands = []
    for upper in uppers:
        band = np.zeros((width + 1, upper.shape[0]), order="F")
        band[width + upper.row - upper.col, upper.col] = upper.data
        bands.append(band)
    return list(bands)


def fit_spline(sums: PatternSums, lattice: Lattice) -> Surface:
    empty = _Normal(sparse.csr_array((lattice.size, lattice.size)), np.zeros(lattice.size), 0.0, 0)
    folds = [
        sum((_normal(piece, lattice) for piece in sums.select(sums.fold == k).pieces()), empty) for k in range(FOLDS)
    ]
    whole = sum(folds, empty)
    *fold_bands, band, across, along = _upper_bands([*(n.matrix for n in (*folds, whole)), *_penalties(lattice)])
    band[-1] += _LARGEST_VALUE_MM**-2

    def penalised(log_weights: tuple[float, float]) -> FloatArray:
        return band + 10 ** log_weights[0] * across + 10 ** log_weights[1] * along

    tried: dict[tuple[float, float], tuple[float, list[FloatArray]]] = {}

    def held_out_misfit(log_weights: tuple[float, float]) -> float:
        if log_weights not in tried:
            matrix = penalised(log_weights)
            fits = [
                linalg.solveh_banded(matrix - own, whole.vector - fold.vector, check_finite=False)
                for fold, own in zip(folds, fold_bands, strict=True)
            ]
            tried[log_weights] = sum(fold.misfit(fit) for fold, fit in zip(folds, fits, strict=True)), fits
        return tried[log_weights][0]

    best = (1.0, 2.0)
    for step in _SEARCH_STEPS:
        while True:
            around = [(best[0] + a, best[1] + e) for a, e in ((0, 0), (step, 0), (-step, 0), (0, step), (0, -step))]
            allowed = [point for point in around if min(point) >= _LOG_WEIGHTS[0] and max(point) <= _LOG_WEIGHTS[1]]
            if (better := min(allowed, key=held_out_misfit)) == best:
                break
            best = better

    misfit, fits = tried[best]
    factor = linalg.cholesky_banded(penalised(best))
    full = linalg.cho_solve_banded((factor, False), whole.vector)
    white = np.random.default_rng(0).standard_normal((lattice.size, DRAWS))
    draws = np.sqrt(max(misfit, 0.0) / max(whole.freedom, 1)) * linalg.lapack.dtbtrs(factor, white)[0]
    return Surface(lattice, np.array([*fits, full]), draws.astype(np.float32), (10 ** best[0], 10 ** best[1]))
