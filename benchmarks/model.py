"""`model_dphi` in global 0.25 degree hours of ERA5 on 37 levels: `python -m benchmarks.model`, on Linux.

The files are made up, in the new layout of the Climate Data Store: netCDF's default chunks, shuffled and deflated, with
16 bits of precision as in GRIB. All chunks of a variable at one level are alike, which makes the files quick to write.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

_LEVELS_HPA = np.r_[1000:749:-25, 700:249:-50, 225:99:-25, 70, 50, 30, 20, 10, 7, 5, 3, 2, 1].astype(float)
_NOON_UNIX_S = 1_577_880_000
_WATER = ("cswc", "crwc", "ciwc", "clwc")
_OCCULTATIONS = 12


def _chunk(name: str, pressure_hpa: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Smooth fields under a little noise. A fifth of the cells below 100 hPa have water."""
    height_km = 7.4 * np.log(1013 / pressure_hpa)[:, None, None]
    y, x = np.indices(shape[-2:])
    wave = np.sin(y / 9) * np.sin(x / 13) + 0.02 * rng.standard_normal(shape[-3:], np.float32)
    size, values = {
        "z": (1e3, 9810 * height_km + 300 * wave),
        "t": (1.0, np.maximum(295 - 6.5 * height_km, 210) + 3 * wave),
        "q": (1e-4, 0.008 * np.exp(-height_km / 2) * (1.2 + wave)),
    }.get(name, (1e-5, 5e-4 * np.maximum(wave - 0.4, 0) * (height_km < 16)))
    step = 2.0 ** np.round(np.log2(size / 500))
    return (np.round(values / step) * step).astype("<f4")


def _write_hour(path: Path, unix_s: int) -> tuple[int, ...]:
    import deflate
    import h5py
    import netCDF4

    axes = {
        "valid_time": (np.array([unix_s]), "seconds since 1970-01-01"),
        "pressure_level": (_LEVELS_HPA, "hPa"),
        "latitude": (np.linspace(90, -90, 721), "degrees_north"),
        "longitude": (np.arange(1440) / 4, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, values.dtype, (name,)).units = units
            file[name][:] = values
        for name in ("z", "t", "q", *_WATER):
            file.createVariable(name, "f4", tuple(axes), compression="zlib", complevel=1, shuffle=True)
    rng = np.random.default_rng(0)
    with h5py.File(path, "r+") as file:
        for name in ("z", "t", "q", *_WATER):
            stored, shape = file[name], file[name].chunks
            for level in range(0, len(_LEVELS_HPA), shape[1]):
                values = _chunk(name, np.resize(_LEVELS_HPA[level:], shape[1]), shape, rng)
                packed = bytes(deflate.zlib_compress(values.reshape(-1, 1).view(np.uint8).T.tobytes(), 1))
                for row in range(0, 721, shape[2]):
                    for column in range(0, 1440, shape[3]):
                        stored.id.write_direct_chunk((0, level, row, column), packed)
    return shape


def _measure(folder: str) -> None:
    """In a process of its own, so that the peak of memory is not that of writing the files."""
    from polro import model_dphi
    from tests.models.made_up import straight_rays

    rng, seconds = np.random.default_rng(1), []
    places = [(0.0, 0.0), *zip(rng.uniform(-180, 180, _OCCULTATIONS), rng.uniform(-60, 60, _OCCULTATIONS), strict=True)]
    for lon, lat in [places[-1], *places]:  # the first call also imports
        rays, began = straight_rays(lon, lat, drift_deg=1.0), time.process_time()
        result = model_dphi(rays, folder)
        seconds.append(time.process_time() - began)
        assert result.dphi[3:].notnull().all()
    peak_mb = float(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    print(f"processor time of one occultation: median {np.median(seconds[2:]):.2f} s, most {max(seconds[2:]):.2f} s")
    print(f"at 0 N 0 E, across the grid's seam: {seconds[1]:.2f} s")
    print(f"peak memory of the process: {peak_mb:.0f} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for hour in range(2):
            chunk = _write_hour(path := Path(folder, f"era5_{hour}.nc"), _NOON_UNIX_S + 3600 * hour)
        print(
            f"two hours of {path.stat().st_size / 1e6:.0f} MB each, with 7 variables in chunks of {chunk}", flush=True
        )
        subprocess.run([sys.executable, "-m", "benchmarks.model", folder], check=True)


if __name__ == "__main__":
    _measure(sys.argv[1]) if sys.argv[1:] else main()
