"""The least that a day can cost: read the occultations, inflate the chunks under the footprints, write the products.

Which chunks those are is worked out beforehand, from a finished store, and is not timed.
"""

import time
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import deflate
import h5py
import netCDF4
import numpy as np
import shapely

from polro.inputs.granules.fields import FRAME_S
from polro.workers import Workers

Chunk = tuple[int, int, int]  # offset, stored size and inflated size


@dataclass(frozen=True)
class Floor:
    zlib_s: float  # with the inflater that netCDF4 and h5py use
    libdeflate_s: float  # with the fastest one
    chunks: int


def _touched(path: Path, variable: str, lon_axis: int, uses: list[tuple[int, shapely.Geometry]]) -> list[Chunk]:
    found = []
    with h5py.File(path) as file:
        data = file[variable]
        axes = {lon_axis: data.parent["lon"][:], 3 - lon_axis: data.parent["lat"][:]}
        for number in range(data.id.get_num_chunks()):
            info = data.id.get_chunk_info(number)
            edges = {}
            for axis, centres in axes.items():
                part, half = centres[info.chunk_offset[axis] :][: data.chunks[axis]], (centres[1] - centres[0]) / 2
                edges[axis] = part[0] - half, part[-1] + half
            (west, east), (south, north) = edges[lon_axis], edges[3 - lon_axis]
            boxes = [shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)]
            if any(frame == info.chunk_offset[0] and shapely.intersects(area, boxes).any() for frame, area in uses):
                found.append((info.byte_offset, info.size, int(np.prod(data.chunks)) * data.dtype.itemsize))
    return found


def _chunks(source: Path, store: Path) -> dict[Path, list[Chunk]]:
    rain, infrared = defaultdict(list), defaultdict(list)
    for path in store.glob("products/occultations/*/*/*.nc"):
        with netCDF4.Dataset(path) as file:
            areas = [shapely.from_wkt(file.getncattr(name)) for name in file.ncattrs() if name.startswith("footprint")]
            for area in areas:
                rain[source / "imerg" / file.imerg_file].append((0, area))
                infrared[source / "mergir" / file.mergir_file].append(
                    (round(float(file["time"][...]) / FRAME_S) % 2, area)
                )
    return {path: _touched(path, "Grid/precipitation", 1, uses) for path, uses in rain.items()} | {
        path: _touched(path, "Tb", 2, uses) for path, uses in infrared.items()
    }


def read_occultations(paths: list[Path]) -> None:
    for path in paths:
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            for variable in file.variables.values():
                variable[...]


def inflate(path: Path, chunks: list[Chunk], fast: bool) -> None:
    with path.open("rb") as file:
        for offset, stored, size in chunks:
            file.seek(offset)
            data = file.read(stored)
            deflate.zlib_decompress(data, size) if fast else zlib.decompress(data, bufsize=size)


def measure(source: Path, store: Path, scratch: Path, cores: int = 2) -> Floor:
    """On as many processes as polro has, started and warm."""
    chunks, workers = _chunks(source, store), Workers(cores)
    occultations = sorted(source.glob("paz/*/*"))
    products = [path.read_bytes() for path in store.glob("products/**/*.nc")]
    list(workers.each(lambda _: workers.call(read_occultations, occultations[:5]), range(2 * cores)))
    seconds = []
    for fast in (False, True):
        began = time.perf_counter()
        list(workers.each(lambda part: workers.call(read_occultations, occultations[part::20]), range(20)))
        list(workers.each(lambda item, fast=fast: workers.call(inflate, *item, fast), chunks.items()))
        for number, data in enumerate(products):
            (scratch / f"{fast}-{number}.nc").write_bytes(data)
        seconds.append(time.perf_counter() - began)
    workers.close()
    return Floor(*seconds, sum(map(len, chunks.values())))
