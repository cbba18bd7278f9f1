"""Speed of a delay-Doppler map, and of correcting a table of winds.

Run `python -m benchmarks.reflectometry` from the checkout. The table and its IMERG are simulated.
"""

import argparse
import statistics
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import psutil

from polro.reflectometry.correction import table_places
from polro.reflectometry.delay_doppler import CELLS, delay_doppler_map, scattering, zone_of_map
from polro.reflectometry.geometry import PAPER_GEOMETRIES, specular_reflection
from polro.reflectometry.options import Options
from polro.settings import Settings
from polro.workers import shared_workers
from polro_tasks.reflectometry import correct_table

ROWS = 100_000
MAP_TARGET_S, TABLE_TARGET_S = 0.05, 10.0
_START = np.datetime64("2019-12-29T00:00:00")
_HALF_HOURS = 6


@dataclass(frozen=True)
class Result:
    map_s: float  # the median over the eight geometries, from the satellites' positions to the map
    map_cpu_s: float
    rows: int
    table_s: float  # CSV to CSV, with the start of the workers but not that of Prefect
    table_cpu_s: float


def _cpu_s() -> float:
    process = psutil.Process()
    return sum(sum(one.cpu_times()[:2]) for one in (process, *process.children()))


def _time_maps() -> tuple[float, float]:
    wall, cpu = [], []
    for satellites in 3 * list(PAPER_GEOMETRIES.values()):
        began, began_cpu = time.perf_counter(), time.process_time()
        zone = zone_of_map(specular_reflection(satellites))
        delay_doppler_map(zone, scattering(zone, 10.0, 0.01))
        wall.append(time.perf_counter() - began)
        cpu.append(time.process_time() - began_cpu)
    return statistics.median(wall), statistics.median(cpu)


def _write_granule(path: Path, half_hour: int, random: np.random.Generator) -> None:
    """Global, chunked and compressed as the archive's are, with rain in a tenth of the cells."""
    with netCDF4.Dataset(path, "w") as file:
        file.title = "SIMULATED"
        axes: dict[str, Any] = {
            "time": [1800 * half_hour],
            "lon": np.arange(-179.95, 180, 0.1),
            "lat": np.arange(-89.95, 90, 0.1),
        }
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = f"seconds since {_START}"
        rain = file.createVariable("precipitation", "f4", tuple(axes), "zlib", complevel=1, chunksizes=(1, 145, 1800))
        rain.units = "mm/hr"
        rain[0] = np.maximum(random.exponential(2.0, (3600, 1800)) - 4.6, 0).round(2)


def _write_inputs(folder: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    (folder / "imerg").mkdir()
    for half_hour in range(_HALF_HOURS):
        hour, minute = divmod(30 * half_hour, 60)
        span = f"S{hour:02d}{minute:02d}00-E{hour:02d}{minute + 29:02d}59.{30 * half_hour:04d}"
        _write_granule(folder / "imerg" / f"3B-HHR.MS.MRG.3IMERG.20191229-{span}.V07B.HDF5.nc4", half_hour, random)
    times = (_START + random.integers(0, 1800 * _HALF_HOURS, rows)).astype(str)
    numbers = random.uniform((-38, -180, 0, 2), (38, 180, 70, 50), (rows, 4)).tolist()
    lines = ["{}Z,{:.4f},{:.4f},{:.2f},{:.2f},track {}".format(times[at], *numbers[at], at % 97) for at in range(rows)]
    (folder / "winds.csv").write_text("\n".join(["time,lat,lon,incidence,wind,track", *lines]))


def measure(rows: int = ROWS) -> Result:
    map_s, map_cpu_s = _time_maps()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_inputs(folder, rows)
        settings = Settings(imerg=str(folder / "imerg"))
        places = table_places(str(folder / "winds.csv"), str(folder / "corrected.csv"), settings)
        shared_workers(settings.workers).close()
        began, began_cpu = time.perf_counter(), _cpu_s()
        outcome = correct_table.fn(places, Options(), settings)
        table_s, table_cpu_s = time.perf_counter() - began, _cpu_s() - began_cpu
    if outcome.corrected != rows:
        raise RuntimeError(f"not every row was corrected: {outcome.summary}")
    return Result(map_s, map_cpu_s, rows, table_s, table_cpu_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS, help="rows in the table")
    result = measure(parser.parse_args().rows)
    print(
        f"Map of {CELLS} x {CELLS} cells   {1e3 * result.map_s:.0f} ms ({1e3 * result.map_cpu_s:.0f} ms of CPU); "
        f"the target is {1e3 * MAP_TARGET_S:.0f} ms"
    )
    print(
        f"Table of {result.rows:,} rows    {result.table_s:.1f} s ({result.table_cpu_s:.1f} s of CPU); "
        f"the target is {TABLE_TARGET_S:.0f} s for {ROWS:,}"
    )


if __name__ == "__main__":
    main()
