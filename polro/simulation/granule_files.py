"""IMERG and MERGIR granules in their native layouts, from chunks that are compressed already."""

import io
from collections.abc import Mapping
from dataclasses import dataclass

import h5py
import numpy as np

from polro.geometry.timescales import DAY_S, GPS_EPOCH_UNIX_S, utc_datetime
from polro.simulation.grids import HALF_HOUR_S, IMERG_GRID, MERGIR_GRID, Grid
from polro.simulation.scenario import IMERG_RUNS, SIMULATED_COMMENT

IMERG_FILL = np.float32(-9999.9)
MERGIR_FILL = np.float32(-9999.0)
_IMERG_UNITS = {"precipitation": "mm/hr", "randomError": "mm/hr", "precipitationQualityIndex": "1"}


@dataclass(frozen=True)
class Chunks:
    """One frame of float32 in the file's order of axes. Chunks that are absent read as missing."""

    shape: tuple[int, int]  # of a chunk
    deflated: Mapping[tuple[int, int], bytes]  # zlib streams, by the index of their first cell


def _describe(node: h5py.HLObject, **attributes: str) -> None:
    for name, text in attributes.items():
        node.attrs[name] = np.bytes_(text)


def _axis(group: h5py.Group, name: str, values: np.ndarray, **attributes: str) -> None:
    axis = group.create_dataset(name, data=values, track_times=False)
    axis.make_scale(name)
    _describe(axis, **attributes)


def _place_axes(group: h5py.Group, grid: Grid) -> None:
    lat, lon = grid.lat_deg(np.arange(grid.rows)), grid.lon_deg(np.arange(grid.columns))
    _axis(group, "lat", lat.astype(np.float32), units="degrees_north", standard_name="latitude")
    _axis(group, "lon", lon.astype(np.float32), units="degrees_east", standard_name="longitude")


def _field(
    group: h5py.Group, name: str, axes: tuple[str, ...], frames: list[Chunks], fill: np.float32, level: int
) -> h5py.Dataset:
    field = group.create_dataset(
        name,
        shape=tuple(len(group[axis]) for axis in axes),
        dtype="<f4",
        chunks=(1, *frames[0].shape),
        compression="gzip",
        compression_opts=level,
        fillvalue=fill,
        track_times=False,
    )
    for dimension, axis in zip(field.dims, axes, strict=True):
        dimension.attach_scale(group[axis])
    for index, frame in enumerate(frames):
        for corner, content in sorted(frame.deflated.items()):
            field.id.write_direct_chunk((index, *corner), content)
    field.attrs["_FillValue"] = fill
    _describe(field, coordinates=" ".join(axes))
    return field


def imerg_file(start_unix_s: int, run: str, variables: Mapping[str, Chunks]) -> tuple[str, bytes]:
    start, end = utc_datetime(start_unix_s), utc_datetime(start_unix_s + HALF_HOUR_S - 1)
    tag, collection = IMERG_RUNS[run]
    name = f"3B-HHR{tag}.MS.MRG.3IMERG.{start:%Y%m%d-S%H%M%S}-E{end:%H%M%S}.{start_unix_s % DAY_S // 60:04d}.V07B.HDF5"
    header = (
        f"AlgorithmID={collection[4:-3]};\nFileName={name};\nStartGranuleDateTime={start:%Y-%m-%dT%H:%M:%S}.000Z;\n"
        f"StopGranuleDateTime={end:%Y-%m-%dT%H:%M:%S}.999Z;\nTimeInterval=HALF_HOUR;\nProductVersion=V07B;\n"
    )
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        _describe(file, comment=SIMULATED_COMMENT, FileHeader=header)
        group = file.create_group("Grid")
        seconds = np.array([start_unix_s - GPS_EPOCH_UNIX_S], dtype=np.int32)
        _axis(
            group,
            "time",
            seconds,
            units="seconds since 1980-01-06 00:00:00 UTC",
            calendar="julian",
            standard_name="time",
        )
        _place_axes(group, IMERG_GRID)
        for variable, chunks in variables.items():
            field = _field(group, variable, ("time", "lon", "lat"), [chunks], IMERG_FILL, 6)
            _describe(field, DimensionNames="time,lon,lat", units=_IMERG_UNITS[variable], CodeMissingValue="-9999.9")
    return f"imerg/{collection}/{start:%Y/%j}/{name}", buffer.getvalue()


def mergir_file(hour_unix_s: int, frames: list[Chunks]) -> tuple[str, bytes]:
    hour = utc_datetime(hour_unix_s)
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        _describe(file, comment=SIMULATED_COMMENT, BeginDate=f"{hour:%Y-%m-%d}", BeginTime=f"{hour:%H}:00:00.000Z")
        days = (hour_unix_s + np.array([0, HALF_HOUR_S])) / DAY_S
        _axis(file, "time", days, units="days since 1970-01-01 00:00:00", standard_name="time")
        _place_axes(file, MERGIR_GRID)
        field = _field(file, "Tb", ("time", "lat", "lon"), frames, MERGIR_FILL, 4)
        _describe(field, units="K", standard_name="brightness_temperature")
    return f"mergir/GPM_MERGIR.1/{hour:%Y/%j}/merg_{hour:%Y%m%d%H}_4km-pixel.nc4", buffer.getvalue()
