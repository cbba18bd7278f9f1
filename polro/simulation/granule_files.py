"""IMERG and MERGIR granules in their native layouts, from compressed tiles: alone, or pasted on a background."""

import io
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import deflate
import h5py
import numpy as np

from polro.arrays import FloatArray
from polro.geometry.timescales import DAY_S, GPS_EPOCH_UNIX_S, utc_datetime
from polro.simulation.grids import HALF_HOUR_S, IMERG_GRID, MERGIR_GRID, Grid
from polro.simulation.scenario import IMERG_RUNS, SIMULATED_COMMENT

TILE = 64  # cells on a side
Tiles = Mapping[tuple[int, int], FloatArray]  # by the index of their first cell; smaller at a frame's far edges

_ADLER_MODULUS = 65_521
_ZLIB_HEADER = b"\x78\x9c"
_LAST_EMPTY_BLOCK = b"\x03\x00"

IMERG_FILL = np.float32(-9999.9)
MERGIR_FILL = np.float32(-9999.0)
_IMERG_UNITS = {"precipitation": "mm/hr", "randomError": "mm/hr", "precipitationQualityIndex": "1"}


@dataclass(frozen=True)
class Chunks:
    """One frame of float32 in the file's order of axes. Chunks that are absent read as missing."""

    shape: tuple[int, int]  # of a chunk
    deflated: Mapping[tuple[int, int], bytes]  # zlib streams, by the index of their first cell


def _padded(values: FloatArray, shape: tuple[int, int], fill: np.float32) -> FloatArray:
    chunk = np.full(shape, fill, dtype="<f4")
    chunk[: values.shape[0], : values.shape[1]] = values
    return chunk


def sparse_frame(tiles: Tiles, fill: np.float32) -> Chunks:
    deflated = {
        corner: bytes(deflate.zlib_compress(_padded(tile, (TILE, TILE), fill).tobytes(), 1))
        for corner, tile in tiles.items()
    }
    return Chunks((TILE, TILE), deflated)


@dataclass(frozen=True)
class _Piece:
    """Deflate blocks that end on a byte and refer to nothing before them, so that pieces can be strung together."""

    blocks: bytes
    size: int  # inflated
    adler32: int


def _piece(values: FloatArray, level: int) -> _Piece:
    data, compressor = values.tobytes(), zlib.compressobj(level, wbits=-15)
    return _Piece(compressor.compress(data) + compressor.flush(zlib.Z_SYNC_FLUSH), len(data), zlib.adler32(data))


def _joined(pieces: list[_Piece]) -> bytes:
    """One zlib stream, with the Adler-32 checksum of RFC 1950 built from those of the pieces."""
    low, high = 1, 0
    for piece in pieces:
        high = (high + (piece.adler32 >> 16) + piece.size * (low - 1)) % _ADLER_MODULUS
        low = (low + (piece.adler32 & 0xFFFF) - 1) % _ADLER_MODULUS
    checksum = (high << 16 | low).to_bytes(4, "big")
    return b"".join([_ZLIB_HEADER, *(piece.blocks for piece in pieces), _LAST_EMPTY_BLOCK, checksum])


class Background:
    """A whole frame, in pieces of `piece_rows` rows of a chunk. Pasting tiles compresses only the pieces they touch."""

    def __init__(self, values: FloatArray, chunk_shape: tuple[int, int], piece_rows: int, level: int) -> None:
        self._shape, self._piece_rows, self._level = chunk_shape, piece_rows, level
        self._values: dict[tuple[int, int], FloatArray] = {}
        self._pieces: dict[tuple[int, int], list[_Piece]] = {}
        height, width = chunk_shape
        for top in range(0, values.shape[0], height):
            for left in range(0, values.shape[1], width):
                chunk = _padded(values[top : top + height, left : left + width], chunk_shape, np.float32(0))
                self._values[top, left] = chunk
                self._pieces[top, left] = [
                    _piece(chunk[r : r + piece_rows], level) for r in range(0, height, piece_rows)
                ]

    def frame(self, tiles: Tiles) -> Chunks:
        return Chunks(self._shape, {corner: self._chunk(corner, tiles) for corner in self._values})

    def _chunk(self, corner: tuple[int, int], tiles: Tiles) -> bytes:
        (height, width), step = self._shape, self._piece_rows
        touching = defaultdict(list)
        for (top, left), tile in tiles.items():
            top, left = top - corner[0], left - corner[1]
            if -tile.shape[1] < left < width and -tile.shape[0] < top < height:
                for index in range(max(top, 0) // step, (min(top + tile.shape[0], height) - 1) // step + 1):
                    touching[index].append((top - index * step, left, tile))
        pieces = list(self._pieces[corner])
        for index, placed in touching.items():
            rows = self._values[corner][index * step : (index + 1) * step].copy()
            for top, left, tile in placed:
                part = tile[max(-top, 0) : rows.shape[0] - top, max(-left, 0) : width - left]
                rows[max(top, 0) :, max(left, 0) :][: part.shape[0], : part.shape[1]] = part
            pieces[index] = _piece(rows, self._level)
        return _joined(pieces)


def describe(node: h5py.HLObject, **attributes: str) -> None:
    for name, text in attributes.items():
        node.attrs[name] = np.bytes_(text)


def add_axis(group: h5py.Group, name: str, values: np.ndarray, **attributes: str) -> None:
    axis = group.create_dataset(name, data=values, track_times=False)
    axis.make_scale(name)
    describe(axis, **attributes)


def _place_axes(group: h5py.Group, grid: Grid) -> None:
    lat, lon = grid.lat_deg(np.arange(grid.rows)), grid.lon_deg(np.arange(grid.columns))
    add_axis(group, "lat", lat.astype(np.float32), units="degrees_north", standard_name="latitude")
    add_axis(group, "lon", lon.astype(np.float32), units="degrees_east", standard_name="longitude")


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
    describe(field, coordinates=" ".join(axes))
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
        describe(file, comment=SIMULATED_COMMENT, FileHeader=header)
        group = file.create_group("Grid")
        seconds = np.array([start_unix_s - GPS_EPOCH_UNIX_S], dtype=np.int32)
        add_axis(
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
            describe(field, DimensionNames="time,lon,lat", units=_IMERG_UNITS[variable], CodeMissingValue="-9999.9")
    return f"imerg/{collection}/{start:%Y/%j}/{name}", buffer.getvalue()


def mergir_file(hour_unix_s: int, frames: list[Chunks]) -> tuple[str, bytes]:
    hour = utc_datetime(hour_unix_s)
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        describe(file, comment=SIMULATED_COMMENT, BeginDate=f"{hour:%Y-%m-%d}", BeginTime=f"{hour:%H}:00:00.000Z")
        days = (hour_unix_s + np.array([0, HALF_HOUR_S])) / DAY_S
        add_axis(file, "time", days, units="days since 1970-01-01 00:00:00", standard_name="time")
        _place_axes(file, MERGIR_GRID)
        field = _field(file, "Tb", ("time", "lat", "lon"), frames, MERGIR_FILL, 4)
        describe(field, units="K", standard_name="brightness_temperature")
    return f"mergir/GPM_MERGIR.1/{hour:%Y/%j}/merg_{hour:%Y%m%d%H}_4km-pixel.nc4", buffer.getvalue()
