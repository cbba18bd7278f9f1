"""From rain-free sums to a pattern, and how it does on occultations that it has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.options import DRY_FITS, CalibrationOptions, PatternOptions
from polro.calibration.pattern import DRAWS, ERROR_HEIGHTS_KM, Coverage, Lattice, Pattern, Surface
from polro.calibration.sums import FOLDS, PatternSums
from polro.calibration.track import DEGREE

SCORED_KM = (2.0, 10.0)
_LEAST_VARIANCE_MM2 = 1e-6
_TELLING_MM = 0.7  # a noisier block counts less toward the unexplained error
_CLIPPED, _CLIPPED_SHARE = 2.0, 0.9205  # deviations, and the share of a normal variance that they leave
_MOST_FOR_ERRORS = 2000

_OUTLIER_FACTOR = 6.0  # times the median occultation's scatter: rain that IMERG missed, or a slip left in


class _Trends:
    """Each occultation's dry fit through its blocks, in polynomials that are orthogonal over them.

    Blocks carry no time. For the quadratic fit the elevation stands in for it, as it rises steadily.
    """

    def __init__(self, sums: PatternSums, options: CalibrationOptions) -> None:
        self._occultation = sums.occultation
        self._starts = np.cumsum(sums.blocks) - sums.blocks
        high = (sums.height_km > options.fitted_km[0]) & (sums.height_km < options.fitted_km[1])
        self._weight = high / np.maximum(sums.variance_mm2.astype(float), _LEAST_VARIANCE_MM2)
        along = (sums.height_km if options.dry_fit == "linear" else sums.elevation_deg).astype(float)
        self._terms: list[tuple[FloatArray, FloatArray]] = []  # each polynomial, with its weighted sum of squares
        term: FloatArray = np.ones(len(along))
        for _ in range(DEGREE[options.dry_fit] + 1):
            term = self.remove(term)
            # An occultation with too few blocks has no such term.
            squares = self._per_occultation(self._weight * term**2)
            self._terms.append((term, np.where(squares > 1e-12, squares, np.inf)))
            term = term * along
        self.variance = sum(term**2 / squares for term, squares in self._terms)

    def _per_occultation(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self._starts, axis=-1)[..., self._occultation]

    def remove(self, values: FloatArray) -> FloatArray:
        """Blocks lie along the last axis."""
        for term, squares in self._terms:
            values = values - term / squares * self._per_occultation(self._weight * term * values)
        return values


@dataclass(frozen=True)
class Residuals:
    """By block, after the pattern fitted without the occultation's fold, and the trend."""

    dphi_mm: FloatArray
    supported: BoolArray


def held_out_residuals(
    sums: PatternSums, surface: Surface, coverage: Coverage, options: CalibrationOptions
) -> Residuals:
    """Where an occultation's trend heights have no support, it gets the trend alone, as in the products."""
    residuals, masks = [], []
    for piece in sums.pieces():
        occultation = piece.occultation
        directions = piece.azimuth_deg, piece.elevation_deg, piece.fold[occultation]
        supported = coverage.supports(*directions)
        supported &= (np.bincount(occultation, supported) > 0.5 * piece.blocks)[occultation]
        # As in the products, a block without support takes the value of the last one above it that has some.
        last = np.maximum.accumulate(np.where(supported, np.arange(len(occultation)), 0))
        value = np.where(supported[last] & (occultation[last] == occultation), surface.at(*directions)[last], 0.0)
        residuals.append(_Trends(piece, options).remove(piece.dphi_mm - value))
        masks.append(supported)
    return Residuals(np.concatenate(residuals), np.concatenate(masks))


def occultation_scatter_mm(sums: PatternSums, residuals: Residuals) -> FloatArray:
    """Each occultation's rms from 2 to 10 km; NaN if it does not come that low.

    Where none does, as when L2 is always lost higher up, the lowest 8 km that any reaches are scored.
    """
    lowest_km = float(sums.height_km.min())
    bottom_km = SCORED_KM[0] if lowest_km < SCORED_KM[1] else lowest_km
    scored = (sums.height_km >= bottom_km) & (sums.height_km <= bottom_km + SCORED_KM[1] - SCORED_KM[0])
    count = np.bincount(sums.occultation, scored, sums.events)
    squares = np.bincount(sums.occultation, scored * residuals.dphi_mm**2, sums.events)
    return np.sqrt(squares / np.where(count > 0, count, np.nan))


def _by_height(height_km: FloatArray, values: FloatArray, weight: FloatArray | float = 1.0) -> FloatArray:
    """The root of the mean at each of ERROR_HEIGHTS_KM, filled in from the neighbours where there is none."""
    level = np.abs(height_km[:, None] - ERROR_HEIGHTS_KM).argmin(axis=1)
    count = np.bincount(level, weight * np.ones(len(level)), len(ERROR_HEIGHTS_KM))
    if not count.any():
        return np.zeros(len(ERROR_HEIGHTS_KM))
    mean = np.bincount(level, weight * values, len(count))[count > 0] / count[count > 0]
    return np.sqrt(np.interp(ERROR_HEIGHTS_KM, ERROR_HEIGHTS_KM[count > 0], np.maximum(mean, 0.0)))


def error_profiles_mm(
    sums: PatternSums, surface: Surface, coverage: Coverage, options: CalibrationOptions
) -> tuple[FloatArray, FloatArray]:
    """The held-out rms that the error model leaves unexplained, and the rms with no pattern at all."""
    sums = sums.select(np.arange(sums.events) % (sums.events // _MOST_FOR_ERRORS + 1) == 0)
    residuals = held_out_residuals(sums, surface, coverage, options)
    expected, uncorrected = [], []
    for piece in sums.pieces(200):
        trends = _Trends(piece, options)
        errors = trends.remove(surface.errors_at(piece.azimuth_deg, piece.elevation_deg).T)
        expected.append(piece.variance_mm2 + trends.variance + np.mean(errors**2, axis=0))
        uncorrected.append(trends.remove(piece.dphi_mm.astype(float)))
    height, squares, explained, noise = (
        values[residuals.supported]
        for values in (sums.height_km, residuals.dphi_mm**2, np.concatenate(expected), sums.variance_mm2)
    )
    # A block in a null is all noise, and says little about what else there is.
    weight = np.minimum(_TELLING_MM**2 / noise.astype(float).clip(_LEAST_VARIANCE_MM2), 1.0) ** 2
    # An occultation that only its own fold covers is far off when held out, so the tails are clipped.
    unexplained = _by_height(height, squares - explained, weight)
    for _ in range(8):
        limit = _CLIPPED**2 * (explained + np.interp(height, ERROR_HEIGHTS_KM, unexplained) ** 2)
        unexplained = _by_height(height, np.minimum(squares, limit) / _CLIPPED_SHARE - explained, weight)
    return unexplained, _by_height(sums.height_km, np.concatenate(uncorrected) ** 2)


def _ratio(total: np.ndarray, count: np.ndarray, empty: float) -> FloatArray:
    return np.divide(total, count, out=np.full(np.shape(total), empty), where=count > 0)


def _coverage(sums: PatternSums, options: PatternOptions) -> Coverage:
    reach = options.reach_deg if options.method == "spline" else (0.0, 0.0)
    cells = Lattice.covering(sums.azimuth_deg, sums.elevation_deg, options.cell_deg, reach, degree=0)
    cell = cells.cell_of(sums.azimuth_deg, sums.elevation_deg)
    occultation, visited = np.divmod(np.unique(sums.occultation * cells.size + cell), cells.size)
    count = np.bincount(sums.fold[occultation].astype(int) * cells.size + visited, minlength=FOLDS * cells.size)
    snr = [
        _ratio(np.bincount(cell, np.nan_to_num(port), cells.size), np.bincount(cell, port > 0, cells.size), np.nan)
        for port in (sums.snr_h, sums.snr_v)
    ]
    reach_cells = round(reach[0] / options.cell_deg[0]), round(reach[1] / options.cell_deg[1])
    return Coverage(cells, count.reshape(FOLDS, *cells.shape), reach_cells, *(s.reshape(cells.shape) for s in snr))


def _binned_mean(sums: PatternSums, cells: Lattice) -> Surface:
    """Padullés et al. 2020, section 3.2: the plain mean in each cell."""
    cell = cells.cell_of(sums.azimuth_deg, sums.elevation_deg)
    slot = sums.fold[sums.occultation].astype(int) * cells.size + cell
    count, total = (np.bincount(slot, w, FOLDS * cells.size).reshape(FOLDS, -1) for w in (None, sums.dphi_mm))
    count, total = (np.vstack([table.sum(axis=0) - table, table.sum(axis=0)]) for table in (count, total))
    mean = _ratio(total, count, 0.0)
    squares = np.bincount(cell, (sums.dphi_mm - mean[-1, cell]) ** 2, cells.size)
    pooled = squares.sum() / max(np.maximum(count[-1] - 1, 0).sum(), 1)
    # The pooled variance counts as one more sample, so that a cell with one value is not taken for exact.
    error = np.sqrt(_ratio(squares + pooled, count[-1] ** 2, 0.0))
    draws = error[:, None] * np.random.default_rng(0).standard_normal((cells.size, DRAWS))
    return Surface(cells, mean, draws.astype(np.float32), (0.0, 0.0))


def _fit(sums: PatternSums, options: PatternOptions) -> tuple[Surface, Coverage]:
    coverage = _coverage(sums, options)
    if options.method == "binned":
        return _binned_mean(sums, coverage.cells), coverage
    from polro.calibration.spline_fit import fit_spline  # scipy takes long to import, and most runs fit nothing

    margin = options.reach_deg[0] + options.cell_deg[0], options.reach_deg[1] + options.cell_deg[1]
    knots = Lattice.covering(sums.azimuth_deg, sums.elevation_deg, options.knot_deg, margin, degree=3)
    return fit_spline(sums, knots), coverage


def _outliers(sums: PatternSums, surface: Surface, coverage: Coverage, options: CalibrationOptions) -> BoolArray:
    residuals = held_out_residuals(sums, surface, coverage, options)
    scatter = occultation_scatter_mm(sums, residuals)
    # An occultation far from all others is large for want of a pattern, and is just what the pattern needs.
    judged = np.isfinite(scatter) & (np.bincount(sums.occultation, residuals.supported) > 0)
    if not judged.any():
        return judged
    return judged & (scatter > _OUTLIER_FACTOR * np.median(scatter[judged]))


def _zero_elevation_deg(sums: PatternSums, cells: Lattice, zero_km: float) -> FloatArray:
    distance = np.abs(sums.height_km - zero_km)
    near = distance <= max(2.0, float(distance.min()))
    column = cells.cell_of(sums.azimuth_deg[near], sums.elevation_deg[near]) // cells.cells[1]
    count = np.bincount(column)
    mean = np.bincount(column, sums.elevation_deg[near])[count > 0] / count[count > 0]
    return np.interp(np.arange(cells.cells[0]), np.flatnonzero(count), mean)


def fit_pattern(sums: PatternSums, options: PatternOptions, calibration: CalibrationOptions) -> Pattern:
    surface, coverage = _fit(sums, options)
    kept = sums
    if options.method == "spline" and (outliers := _outliers(sums, surface, coverage, calibration)).any():
        kept = sums.select(~outliers)
        surface, coverage = _fit(kept, options)
    errors = [error_profiles_mm(kept, surface, coverage, replace(calibration, dry_fit=kind)) for kind in DRY_FITS]
    return Pattern(
        options.method,
        surface,
        coverage,
        kept.events,
        sums.events - kept.events,
        _zero_elevation_deg(kept, coverage.cells, calibration.zero_height_km),
        *np.stack(errors, axis=1),
    )


def held_out_scatter_mm(sums: PatternSums, patterns: list[Pattern], options: CalibrationOptions) -> list[float]:
    """Each pattern's rms from 2 to 10 km on the same occultations, none of which the part that scores it has seen.

    An occultation that is an outlier under every pattern says nothing about them, and is left out.
    """
    scatter = np.array(
        [occultation_scatter_mm(sums, held_out_residuals(sums, p.surface, p.coverage, options)) for p in patterns]
    )
    scatter = scatter[:, np.isfinite(scatter).all(axis=0)]
    if not scatter.size:
        return [float("nan")] * len(patterns)
    least = scatter.min(axis=0)
    return [float(rms) for rms in np.sqrt(np.mean(scatter[:, least <= _OUTLIER_FACTOR * np.median(least)] ** 2, 1))]
