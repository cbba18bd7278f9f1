"""From rain-free sums to a pattern, by the smooth fit or by the paper's binned mean."""

from dataclasses import replace

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.held_out import error_profiles_mm, held_out_residuals, occultation_scatter_mm
from polro.calibration.options import DRY_FITS, CalibrationOptions, PatternOptions
from polro.calibration.pattern import Coverage, Lattice, Pattern, Surface
from polro.calibration.spline_fit import DRAWS, fit_spline
from polro.calibration.sums import FOLDS, PatternSums

_OUTLIER_FACTOR = 6.0  # times the median occultation's scatter: rain that IMERG missed, or a slip left in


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
