"""An open IMERG or MERGIR file, in any of its forms."""

import math
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.colocation.field import Field
from polro.errors import Reason, Rejection
from polro.inputs.granules import axes, limits, periods, times, units
from polro.inputs.granules.containers import find_variable, open_container, require_variable
from polro.inputs.granules.fields import FIELDS, FRAME_S, GriddedField, field_named
from polro.inputs.granules.header import read_header
from polro.inputs.granules.names import GranuleName, granule_rank, parse_granule_name, parse_variable_name
from polro.inputs.granules.source import GranuleData
from polro.inputs.granules.variables import CellReader, GridVariable


class OtherField(Rejection):
    """The file holds another of the gridded fields. Nothing need be wrong with it."""


class Origin(NamedTuple):
    run: str  # "Early", "Late", "Final" or ""
    version: str  # "V07B" or ""


class Granule:
    """Opening reads and checks the coordinates; a chunk of values is read when a cell in it is first asked for.

    So a damaged chunk raises its Rejection only then, from the function that samples the field.
    """

    frames_unix_s: tuple[int, ...]  # ascending starts
    run: str  # of the frame that ranks lowest, as is the version
    version: str
    simulated: bool

    def __init__(self, data: GranuleData, name: str, product: GriddedField) -> None:
        self.product = product
        self._named = named = parse_name(name)
        if named and named.refusal:
            raise Rejection(Reason.WRONG_PRODUCT, named.refusal)
        if named and named.field != product.name:
            raise OtherField(
                Reason.WRONG_PRODUCT, f"by its name it holds {named.field}, and is no {product.title} file"
            )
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

    @property
    def spacing(self) -> str | None:
        """Of a grid that is not the product's own, in words."""
        if self.lat.native and self.lon.native:
            return None
        steps = f"{self.lat.step_deg:.3g} by {self.lon.step_deg:.3g} degrees"
        return steps + ", shifted" * (
            steps == f"{self.product.lat_step_deg:.3g} by {self.product.lon_step_deg:.3g} degrees"
        )

    def is_named_for(self, frame_unix_s: int) -> bool:
        return self._named is not None and frame_unix_s in self._named.frames_unix_s

    def origin(self, frame_unix_s: int) -> Origin:
        """Header and name each vouch for their own time only, and the content comes first."""
        header, named = self._header, self._named
        undated = not (header.start_unix_s or header.named) and len(self.frames_unix_s) == 1
        claims = [
            *([Origin(header.run, header.version)] if undated or header.covers(frame_unix_s) else []),
            Origin(*parse_variable_name(self.variable.path)[1:3]),
            *([Origin(named.run, named.version)] if named and self.is_named_for(frame_unix_s) else []),
        ]
        return Origin(*(next(filter(None, stated), "") for stated in zip(*claims, strict=True)))

    def conflict(self, frame_unix_s: int) -> str | None:
        """How the name contradicts the content."""
        named, found = self._named, self.origin(frame_unix_s)
        if not (named and self.is_named_for(frame_unix_s)):
            return None
        if named.run in ("", found.run) and named.version[:3] in ("", found.version[:3]):
            return None
        return (
            f"is {found.run} {found.version} by its content, though its name says {named.run} {named.version}".strip()
        )

    def check_values(self) -> None:
        """Call after reading. Impossible cells are missing, but if no cell was possible, the unit may be wrong."""
        if not self._any_possible and (why := units.mislabelling(*self._impossible, self.product)):
            raise Rejection(Reason.IMPLAUSIBLE, why)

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
        self.simulated = header.simulated
        self.variable = self._find_values()
        periods.refuse_stated_periods(self.variable, header)
        self._read_axes()
        frames, method = self._read_times(named)
        self.run, self.version = min(map(self.origin, self.frames_unix_s), key=lambda origin: granule_rank(*origin))
        self._conversion = self._read_unit(frames, method)
        self._cells = CellReader(self.variable)
        self._any_possible, self._impossible = False, (math.inf, -math.inf)

    def _find_values(self) -> GridVariable:
        container, paths, product = self._container, self._paths, self.product
        if variable := find_variable(container, paths, product.variable_names):
            return variable
        for other in FIELDS.values():
            if variable := find_variable(container, paths, other.variable_names):
                raise OtherField(Reason.WRONG_PRODUCT, f"it holds {other.name}, and is no {product.title} file")
        if self._header.period:
            detail = f"it is a {self._header.period} file, by its header; the half-hourly product is needed"
            raise Rejection(Reason.WRONG_PRODUCT, detail)
        return require_variable(container, paths, product.variable_names)

    def _read_axes(self) -> None:
        lat = axes.find_coordinate(self._container, self._paths, axes.LAT_NAMES)
        lon = axes.find_coordinate(self._container, self._paths, axes.LON_NAMES)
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
        # GDAL takes the last axis for longitude. Elsewhere than here, such a copy merely misses the footprints.
        (south, north), (west, east) = self.lat.centres_deg[[0, -1]], self.lon.centres_deg[[0, -1]]
        turned = self.variable.text("DimensionNames").endswith("lat") and self.lat_axis < self.lon_axis
        if self._header.by_gdal and turned and south <= east and west <= north:
            detail = "GDAL wrote it from a grid stored by longitude, so its axes may be swapped; use the original"
            raise Rejection(Reason.AMBIGUOUS, detail)

    def _read_times(self, named: GranuleName | None) -> tuple[times.Frames, str]:
        """Also gives the method by which the file says that it treats time."""
        shape = self.variable.shape
        others = [axis for axis, size in enumerate(shape) if axis not in (self.lat_axis, self.lon_axis) and size != 1]
        if len(others) > 1:
            detail = f"{self.variable.path} has the shape {shape}: more axes than time, latitude and longitude"
            raise Rejection(Reason.AMBIGUOUS, detail)
        self._time_axis = others[0] if others else None
        count = math.prod(shape[axis] for axis in others)

        header, product = self._header, self.product
        self.time = time = times.find_time(self._container, self._paths, count)
        method = periods.time_method(self.variable, time)
        # The header's span is the plainer evidence, so it speaks before an odd time stamp does.
        if count == 1 or not time:
            periods.refuse_long_header(header, math.inf, product)
        if time:
            bounds = times.find_bounds(self._container, self._paths, time)
            frames = times.stored_frames(time, bounds, named, product, instants=method == "point")
        else:
            frames = times.implied_frames(count, named, header)
        self._stored_frames = starts = frames.starts_unix_s
        if len(starts) != count:
            detail = f"{self.variable.path} has {count} frames, but there are {len(starts)} times"
            raise Rejection(Reason.IMPLAUSIBLE, detail)
        self.frames_unix_s = tuple(sorted(starts))

        periods.refuse_long_header(header, frames.spacing_s, product)
        own = header.covers(starts[0]) or (named is not None and named.frames_unix_s == starts)
        one_granule = count == 1 and product.frames_are_means and own
        periods.refuse_combined_times(self.variable.path, method, header, frames, one_granule)
        if not named:
            periods.refuse_early_stamp(frames, header)
        times.check_name(self.frames_unix_s, named)
        return frames, method

    def _read_unit(self, frames: times.Frames, method: str) -> units.Conversion:
        path, product = self.variable.path, self.product
        self.stored_unit = self.variable.text("units", "Units")
        if self.stored_unit:
            half_hours = frames.bounded or frames.spacing_s == FRAME_S
            return units.conversion(path, self.stored_unit, product, half_hours, summed=method == "sum")
        if self._named or self._header.named:  # the product has one unit only
            return units.Conversion()
        detail = f"{path} has no unit, and neither name nor header says that this is {product.title}"
        raise Rejection(Reason.AMBIGUOUS, detail)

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
            found = found * self._conversion.factor + self._conversion.offset
            low, high = self.product.valid_range
            found[absent] = np.nan
            if (impossible := (found < low) | (found > high)).any():
                least, most = self._impossible
                self._impossible = min(least, found[impossible].min()), max(most, found[impossible].max())
                found[impossible] = np.nan
        self._any_possible = self._any_possible or not np.isnan(found).all()
        return found.astype(np.float32)


def parse_name(name: str) -> GranuleName | None:
    """From a base name, a path or a key."""
    return parse_granule_name(name.replace("\\", "/").rpartition("/")[2])


def open_granule(field: str, data: GranuleData, key: str) -> Granule:
    """From bytes or a seekable file, in the field's own unit."""
    return Granule(data, key.rpartition("/")[2], field_named(field))
