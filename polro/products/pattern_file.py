"""A pattern as netCDF: maps for people, and the coefficients that calibration uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from polro.calibration.options import DRY_FITS
from polro.calibration.pattern import ERROR_HEIGHTS_KM, Coverage, Lattice, Pattern, Surface
from polro.geometry.antenna import Arrival, antenna_angles_deg
from polro.products.netcdf import Content, common_attributes
from polro.products.variables import HEIGHT, Variable

_SUMMARY = "Effective antenna pattern of the H minus V phase and of each port's SNR, from rain-free occultations."
_CELLS = ("azimuth", "elevation")
_SUFFIX = {"linear": "", "quadratic": "_quadratic"}


@dataclass(frozen=True)
class PatternRecord:
    pattern_id: str
    pattern: Pattern
    training: str  # a digest of the sums and settings that it was fitted to
    first_day: str
    last_day: str
    held_out_rms_mm: float  # from 2 to 10 km


def _lattice_attributes(lattice: Lattice) -> dict[str, Any]:
    whole = {"first_cell": lattice.first_cell, "cells": lattice.cells, "degree": lattice.degree}
    return {"step_deg": np.array(lattice.step_deg)} | {key: np.array(value, "i4") for key, value in whole.items()}


def _lattice(variable: Any) -> Lattice:
    step, first, cells = variable.step_deg.tolist(), variable.first_cell.tolist(), variable.cells.tolist()
    return Lattice(tuple(step), tuple(first), tuple(cells), int(variable.degree))


def write_pattern(record: PatternRecord, settings: Mapping[str, Any]) -> bytes:
    pattern, name = record.pattern, record.pattern_id
    surface, coverage, cells = pattern.surface, pattern.coverage, pattern.coverage.cells
    content = Content(common_attributes(name, f"Antenna pattern {name}", _SUMMARY, "-simulated-" in name, settings))
    content.attributes |= {
        "pattern_id": name,
        "method": pattern.method,
        "events": np.int32(pattern.events),
        "outliers": np.int32(pattern.outliers),
        "training": record.training,
        "time_coverage_start": record.first_day,
        "time_coverage_end": record.last_day,
        "held_out_rms_mm": record.held_out_rms_mm,
    }

    def add(name: str, dimensions: tuple[str, ...], values: Any, units: str, text: str, **extra: Any) -> None:
        dtype = "i4" if np.asarray(values).dtype.kind == "i" else np.asarray(values).dtype.str
        kind = "coordinate" if dimensions == (name,) else "auxiliaryInformation"
        content.add(Variable(name, dtype, units, text, kind), dimensions, values, **extra)

    azimuth, elevation = cells.centres_deg(0), cells.centres_deg(1)
    value, uncertainty = pattern.on_cells()
    grid = np.meshgrid(azimuth, elevation, indexing="ij")
    antenna = antenna_angles_deg(Arrival(grid[0], grid[1], aft="-aft-" in name))
    add("azimuth", ("azimuth",), azimuth, "degree", "velocity-frame azimuth of the cell's centre")
    add("elevation", ("elevation",), elevation, "degree", "velocity-frame elevation, toward the Earth")
    add("azimuth_antenna", _CELLS, antenna[0], "degree", "antenna-frame azimuth of the cell's centre")
    add("polar_angle_antenna", _CELLS, antenna[1], "degree", "antenna-frame angle of the cell's centre from Z")
    add("dphi", _CELLS, value, "mm", "rain-free H minus V phase, zero at the reference height")
    add("dphi_uncertainty", _CELLS, uncertainty, "mm", "standard uncertainty of dphi")
    add("count", _CELLS, coverage.count.sum(axis=0), "1", "occultations that crossed the cell")
    add("snr_h", _CELLS, coverage.snr_h, "1", "mean voltage signal-to-noise ratio of port H")
    add("snr_v", _CELLS, coverage.snr_v, "1", "mean voltage signal-to-noise ratio of port V")
    add("zero_elevation", ("azimuth",), pattern.zero_elevation_deg, "degree", "elevation at the reference height")
    content.add(HEIGHT, ("height",), ERROR_HEIGHTS_KM)
    for kind, unexplained, uncorrected in zip(DRY_FITS, pattern.unexplained_mm, pattern.uncorrected_mm, strict=True):
        add(
            "unexplained" + _SUFFIX[kind],
            ("height",),
            unexplained,
            "mm",
            f"held-out rms beyond noise, {kind} trend and fit errors",
        )
        add("uncorrected" + _SUFFIX[kind], ("height",), uncorrected, "mm", f"rain-free rms with the {kind} trend alone")
    reach = {"reach_cells": np.array(coverage.reach_cells, "i4")}
    add("fold_count", ("fold", *_CELLS), coverage.count, "1", "count by fold", **_lattice_attributes(cells), **reach)
    add(
        "coefficients",
        ("fit", "knot"),
        surface.coefficients_mm,
        "mm",
        "coefficients fitted without each fold in turn, then with all",
        smoothing=np.array(surface.smoothing),
        **_lattice_attributes(surface.lattice),
    )
    add("error_draws", ("knot", "draw"), surface.error_draws_mm, "mm", "random errors of the coefficients")
    return content.as_netcdf4()


def read_pattern(data: bytes) -> PatternRecord:
    import netCDF4

    with netCDF4.Dataset("pattern.nc", memory=data) as file:
        file.set_auto_mask(False)
        coefficients, count = file["coefficients"], file["fold_count"]
        surface = Surface(
            _lattice(coefficients), coefficients[:], file["error_draws"][:], tuple(coefficients.smoothing)
        )
        reach = tuple(count.reach_cells.tolist())
        coverage = Coverage(_lattice(count), count[:], reach, file["snr_h"][:], file["snr_v"][:])
        errors = (
            np.array([file[name + _SUFFIX[kind]][:] for kind in DRY_FITS]) for name in ("unexplained", "uncorrected")
        )
        profiles = file["zero_elevation"][:], *errors
        pattern = Pattern(file.method, surface, coverage, int(file.events), int(file.outliers), *profiles)
        days = file.time_coverage_start, file.time_coverage_end
        return PatternRecord(file.pattern_id, pattern, file.training, *days, float(file.held_out_rms_mm))
