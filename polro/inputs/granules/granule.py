"""An open IMERG or MERGIR file, in any of its forms."""

import math
import re
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.colocation.field import Field
from polro.errors import Reason, Rejection
from polro.inputs.granules import axes, limits, times
from polro.inputs.granules.containers import bare_name, find_variable, open_container, require_variable
from polro.inputs.granules.fields import FRAME_S, GriddedField, field_named
from polro.inputs.granules.header import read_header
from polro.inputs.granules.names import GranuleName, granule_rank, parse_granule_name
from polro.inputs.granules.source import GranuleData
from polro.inputs.granules.variables import CellReader


class Granule:
    """Opening reads and checks the coordinates; a chunk of values is read when a cell in it is first asked for.

    So a damaged chunk raises its Rejection only then, from the function that samples the field.
    """

    frames_unix_s: tuple[int, ...]  # ascending starts
    run: str  # "Early", "Late", "Final" or ""
    version: str  # "V07B" or ""
    simulated: bool

    def __init__(self, data: GranuleData, name: str, product: GriddedField) -> None:
        self.product = product
        named = parse_name(name)
        if named and named.refusal:
            raise Rejection(Reason.WRONG_PRODUCT, named.refusal)
        if named and named.field != product.name:
            raise Rejection(Reason.WRONG_PRODUCT, f"by its name it holds {named.field}, and is no {product.title} file")
        with ExitStack() as stack:
            self._source, self._container = stack.enter_context(open_container(data, named))
            with self._source.decoding():
                self._interpret(named)
            self._resources = stack.pop_all()

    @property
    def rank(self) -> tuple[int, str]:
        """Comparable with that of a GranuleName."""
        return granule_rank(self.run, self.version)

    @property
    def form(self) -> str:
        return self._container.kind + (f" in {self._source.packing}" if self._source.packing else "")

    def frame(self, unix_s: float) -> Field:
        """The frame that starts at this time, usable while the granule is open. KeyError if there is none."""
        if unix_s not in self._stored_frames:
            raise KeyError(f"the granule has no frame that starts at {unix_s}")
        read = partial(self._read_cells, self._stored_frames.index(int(unix_s)))
        return Field(self.lat.centres_deg, self.lon.centres_deg, self.lat.step_deg, self.lon.step_deg, read)

    def close(self) -> None:
        self._cells.forget()
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _interpret(self, named: GranuleName | None) -> None:
        self._paths = self._container.paths()
        self._header = header = read_header(self._container.attributes)
        self.run = header.run or (named.run if named else "")
        self.version = header.version or (named.version if named else "")
        self.simulated = header.simulated
        if header.period:
            detail = f"it is a {header.period} file, by its header; the half-hourly product is needed"
            raise Rejection(Reason.WRONG_PRODUCT, detail)
        self.variable = require_variable(self._container, self._paths, self.product.variable_names)
        self._read_axes()
        self._read_times(named)
        self._unit_factor = self._factor_to_unit(named or header.named)
        self._cells = CellReader(self.variable)

    def _read_axes(self) -> None:
        lat = require_variable(self._container, self._paths, axes.LAT_NAMES)
        lon = require_variable(self._container, self._paths, axes.LON_NAMES)
        self.lat = axes.latitude_axis(lat, self.product.lat_step_deg)
        self.lon = axes.longitude_axis(lon, self.product.lon_step_deg)
        limits.refuse_above(limits.MAX_FRAME_CELLS, lat.shape[0] * lon.shape[0], "cells in a frame")
        self.lat_axis = axes.axis_of(self.variable, lat, axes.LAT_NAMES)
        self.lon_axis = axes.axis_of(self.variable, lon, axes.LON_NAMES)
        if self.lat_axis == self.lon_axis:
            raise Rejection(Reason.WRONG_PRODUCT, f"{self.variable.path} is a list of places, not a grid")
        skips_cells = (
            self.lat.step_deg > 1.5 * self.product.lat_step_deg or self.lon.step_deg > 1.5 * self.product.lon_step_deg
        )
        if self._header.thinned and skips_cells:
            detail = "it was requested with a stride, so the cells between its own are unknown; request every cell"
            raise Rejection(Reason.WRONG_PRODUCT, detail)

    def _read_times(self, named: GranuleName | None) -> None:
        shape = self.variable.shape
        others = [axis for axis, size in enumerate(shape) if axis not in (self.lat_axis, self.lon_axis) and size != 1]
        if len(others) > 1:
            detail = f"{self.variable.path} has the shape {shape}: more axes than time, latitude and longitude"
            raise Rejection(Reason.AMBIGUOUS, detail)
        self._time_axis = others[0] if others else None
        count = math.prod(shape[axis] for axis in others)

        self.time = time = find_variable(self._container, self._paths, ["time"])
        bounds = None
        if time:
            bounds = find_variable(self._container, self._paths, [bare_name(time.text("bounds") or "time_bnds")])
        # The header's span is the plainer evidence, so it speaks before an odd time stamp does.
        if count == 1 or not time:
            self._refuse_longer_periods(math.inf)
        frames = (
            times.stored_frames(time, bounds)
            if time
            else times.implied_frames(count, named, self._header, self.product)
        )
        if len(frames) != count:
            detail = f"{self.variable.path} has {count} frames, but there are {len(frames)} times"
            raise Rejection(Reason.IMPLAUSIBLE, detail)
        self._stored_frames, self.frames_unix_s = frames, tuple(sorted(frames))

        spacing_s = min((later - earlier for earlier, later in pairwise(self.frames_unix_s)), default=math.inf)
        self._refuse_longer_periods(spacing_s)
        method = re.search(r"time: *(mean|sum|max\w*|min\w*|median)", self.variable.text("cell_methods"))
        if method and not bounds and spacing_s > FRAME_S:
            detail = f"{self.variable.path} is a {method[1]} over an unstated time; the half-hourly product is needed"
            raise Rejection(Reason.WRONG_PRODUCT, detail)
        times.check_claims(self.frames_unix_s, named, self._header, self.product)

    def _refuse_longer_periods(self, spacing_s: float) -> None:
        """A header may span a day because the file holds its half hours; then the frames are closer than that."""
        start, stop = self._header.start_unix_s, self._header.stop_unix_s
        if (
            start
            and stop
            and self.product.granule_s + 60 < stop - start <= spacing_s + 3 * 86_400 * (spacing_s >= 86_400)
        ):
            raise times.refuse_period(stop - start, "its header")
        if period := re.search(r"\b(daily|monthly)\b", self.variable.text("long_name", "LongName").lower()):
            detail = (
                f"it is a {period[1]} file, by the long name of {self.variable.path}; the half-hourly product is needed"
            )
            raise Rejection(Reason.WRONG_PRODUCT, detail)

    def _factor_to_unit(self, named: GranuleName | None) -> float:
        path, product = self.variable.path, self.product
        self.stored_unit = self.variable.text("units", "Units")
        if not self.stored_unit:
            if named:  # the product has one unit only
                return 1.0
            detail = f"{path} has no unit, and neither name nor header says that this is {product.title}"
            raise Rejection(Reason.AMBIGUOUS, detail)
        spelling = re.sub(r"[\s_.*^]", "", self.stored_unit.lower())
        for pattern, factor in product.unit_spellings:
            if re.fullmatch(pattern, spelling):
                return factor
        if re.fullmatch(r"mm(/?(d|day|month)(-1)?)?", spelling):
            detail = (
                f"{path} is in {self.stored_unit}, as in daily and monthly files; the half-hourly product is needed"
            )
            raise Rejection(Reason.WRONG_PRODUCT, detail)
        raise Rejection(
            Reason.AMBIGUOUS, f"{path} is in {self.stored_unit[:40]!r}, which is not known as {product.unit}"
        )

    def _read_cells(self, stored_frame: int, rows: IntArray, columns: IntArray) -> FloatArray:
        if self._source.closed:
            raise ValueError("the granule is closed; sample its fields within its `with` block")
        rows, columns = self.lat.stored_index[rows], self.lon.stored_index[columns]
        absent = (rows < 0) | (columns < 0)
        if absent.all():
            return np.full(absent.shape, np.nan, np.float32)
        indices: list[IntArray | int] = [0] * len(self.variable.shape)
        for axis, index in ((self.lat_axis, rows), (self.lon_axis, columns)):
            indices[axis] = np.where(index < 0, index.max(), index)
        if self._time_axis is not None:
            indices[self._time_axis] = stored_frame
        with self._source.decoding():
            found = self._cells.read(indices)
        with np.errstate(all="ignore"):
            if self.variable.dtype.kind != "f" and self._cells.offset:
                # Packing with an offset moves a dry cell off zero by up to half a step, either way.
                found[np.abs(found) <= 0.51 * abs(self._cells.scale)] = 0.0
            found *= self._unit_factor
            low, high = self.product.valid_range
            found[absent | (found < low) | (found > high)] = np.nan
        return found.astype(np.float32)


def parse_name(name: str) -> GranuleName | None:
    """From a base name, a path or a key."""
    return parse_granule_name(name.replace("\\", "/").rpartition("/")[2])


def open_granule(field: str, data: GranuleData, key: str) -> Granule:
    """From bytes or a seekable file, in the field's own unit."""
    return Granule(data, key.rpartition("/")[2], field_named(field))
