"""From a file's coordinates, in any order and direction, to an ascending regular grid."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.errors import Reason, Rejection
from polro.inputs.granules import limits
from polro.inputs.granules.containers import bare_name, coordinates, find_variable, require_variable
from polro.inputs.granules.variables import CellReader, Container, GridVariable

LAT_NAMES, LON_NAMES = ("lat", "latitude"), ("lon", "longitude")
_TOLERANCE_CELLS = 0.1  # float32 coordinates are good to 0.001 cells, and ones rounded to 3 decimals to 0.014


@dataclass(frozen=True, eq=False)
class Axis:
    centres_deg: FloatArray  # ascending and even
    step_deg: float
    stored_index: IntArray  # of each cell in the file; -1 for a cell between two pieces of a subset
    native: bool  # whether these are the product's own cells


def find_coordinate(container: Container, paths: Sequence[str], names: tuple[str, ...]) -> GridVariable:
    """By its name, or else by its standard name or unit."""
    if found := find_variable(container, paths, names):
        if _meaning(found) not in (None, names):
            detail = f"{found.path} is a {'longitude' if names == LAT_NAMES else 'latitude'} by its attributes"
            raise Rejection(Reason.AMBIGUOUS, f"{detail}: the axes seem to be swapped")
        return found
    meant = [variable for variable in coordinates(container, paths) if variable.shape and _meaning(variable) == names]
    return meant[0] if len(meant) == 1 else require_variable(container, paths, names)


def _meaning(variable: GridVariable) -> tuple[str, ...] | None:
    for names, direction in ((LAT_NAMES, "n(orth)?"), (LON_NAMES, "e(ast)?")):
        unit = re.fullmatch(f"degrees?[_ ]?{direction}", variable.text("units", "Units").lower())
        if unit or variable.text("standard_name").lower() == names[-1]:
            return names
    return None


def latitude_axis(variable: GridVariable, native_step_deg: float) -> Axis:
    centres = _centres_deg(variable, 90.001, "north")
    return _regular_axis(variable, centres, np.argsort(centres), native_step_deg)


def longitude_axis(variable: GridVariable, native_step_deg: float) -> Axis:
    """The grid begins east of its widest gap, and so runs on past 180 degrees if it crosses the date line."""
    centres = (_centres_deg(variable, 720.0, "east") + 180.0) % 360.0 - 180.0
    order = np.argsort(centres, kind="stable")
    gaps = np.diff(centres[order], prepend=centres[order[-1]] - 360.0)
    if centres.size > 2 and _repeats_first_column(centres, native_step_deg):
        order = order[order != centres.size - 1]
        gaps = np.diff(centres[order], prepend=centres[order[-1]] - 360.0)
    if gaps.max() > 1.5 * gaps[0]:
        start = int(np.argmax(gaps))
        centres[order[:start]] += 360.0
        order = np.roll(order, -start)
    return _regular_axis(variable, centres, order, native_step_deg)


def axis_of(variable: GridVariable, coordinate: GridVariable, names: tuple[str, ...]) -> int:
    """Which axis of the variable lies along the coordinate.

    The file's own dimensions decide, then the sizes. IMERG's DimensionNames comes last, as transposing leaves it stale.
    """
    fitting = [axis for axis, size in enumerate(variable.shape) if size == coordinate.shape[0]]
    if not fitting:
        detail = (
            f"{variable.path} has the shape {variable.shape}, but {coordinate.path} has {coordinate.shape[0]} values"
        )
        raise Rejection(Reason.IMPLAUSIBLE, detail)
    stated = [bare_name(name).removeprefix("n") for name in variable.text("DimensionNames").split(",")]
    stated = stated[-len(variable.shape) :]  # selecting one time drops the first axis, but not its name
    for candidates in (
        [axis for axis in fitting if variable.dimensions[axis] == coordinate.dimensions[0]],
        fitting,
        [axis for axis in fitting if len(stated) == len(variable.shape) and stated[axis] in names],
    ):
        if len(candidates) == 1:
            return candidates[0]
    detail = f"nothing tells which axis of {variable.path} {variable.shape} is {coordinate.path}; name its dimensions"
    raise Rejection(Reason.AMBIGUOUS, detail)


def _repeats_first_column(centres_deg: FloatArray, step_deg: float) -> bool:
    """Global grids made for plotting end on the meridian on which they begin."""
    return bool(abs((centres_deg[-1] - centres_deg[0] + 180.0) % 360.0 - 180.0) < _TOLERANCE_CELLS * step_deg)


def _centres_deg(variable: GridVariable, largest_deg: float, direction: str) -> FloatArray:
    if len(variable.shape) != 1 or variable.shape[0] == 0:
        detail = f"{variable.path} has the shape {variable.shape}; a grid of latitude and longitude is needed"
        raise Rejection(Reason.WRONG_PRODUCT, detail)
    limits.refuse_above(limits.MAX_AXIS_CELLS, variable.shape[0], f"values of {variable.path}")
    unit = variable.text("units", "Units").lower()
    if unit and (not unit.startswith("deg") or unit.endswith(("south", "west", "_s", "_w"))):
        raise Rejection(Reason.AMBIGUOUS, f"{variable.path} is in {unit[:40]!r}, not in degrees {direction}")
    centres = CellReader(variable).read_all()
    if direction == "north" and largest_deg < np.abs(centres).max() <= 360.0:
        detail = (
            f"{variable.path} reaches {np.abs(centres).max():.4g} degrees: latitude and longitude seem to be swapped"
        )
        raise Rejection(Reason.IMPLAUSIBLE, detail)
    if not (np.abs(centres) <= largest_deg).all():
        raise Rejection(Reason.IMPLAUSIBLE, f"{variable.path} has values that are missing or no degrees {direction}")
    return centres


def _regular_axis(variable: GridVariable, centres_deg: FloatArray, order: IntArray, native_step_deg: float) -> Axis:
    """Native cells get their exact centres, so that every form of a granule gives the same cells under a footprint."""
    ascending = centres_deg[order]
    position = ascending / native_step_deg - 0.5
    cells = np.round(position).astype(np.intp)
    jumps = np.diff(cells)
    # A subset may come in pieces, but a cell with no neighbour is a damaged coordinate or a thinned grid.
    apart = np.r_[True, jumps != 1, True]
    adjacent = cells.size == 1 or (jumps.min() == 1 and not (apart[:-1] & apart[1:]).any())
    if adjacent and np.abs(position - cells).max() <= _TOLERANCE_CELLS:
        stored_index = np.full(cells[-1] - cells[0] + 1, -1)
        stored_index[cells - cells[0]] = order
        return Axis((np.arange(cells[0], cells[-1] + 1) + 0.5) * native_step_deg, native_step_deg, stored_index, True)

    step = float(np.ptp(ascending)) / (order.size - 1) if order.size > 1 else native_step_deg
    even = ascending[0] + np.arange(order.size) * step
    if step < native_step_deg / 10 or np.abs(ascending - even).max() > _TOLERANCE_CELLS * step:
        raise Rejection(Reason.IMPLAUSIBLE, f"the values of {variable.path} are not the even steps of a grid")
    if abs(order.size * step - 360.0) <= _TOLERANCE_CELLS * step:  # close the circle exactly
        step = 360.0 / order.size
    return Axis(ascending[0] + np.arange(order.size) * step, step, order, False)
