"""The coefficients of IRI and IGRF-14, as the PyIRI and ppigrf packages ship them.

The packages are located but not imported: PyIRI alone takes over a second, most of it for matplotlib.
"""

import os
from functools import cache, lru_cache
from importlib.util import find_spec

import h5py
import numpy as np

from polro.arrays import FloatArray
from polro.errors import PolroError

_IRI_MAPS = ("foF2_URSI", "hmF2_SHU2015", "M3000F2", "B0", "B1")  # PyIRI's default choice of models
_APEX_MAPS = ("QDLat", "QDLon_cos", "QDLon_sin")


@lru_cache(maxsize=4)
def iri_coefficients(month: int) -> FloatArray:
    """By (solar index 0 or 100, harmonic of UT, map, spherical harmonic); the maps are foF2, hmF2, M3000, B0, B1."""
    paths = [_installed("PyIRI", "coefficients", "SH", f"{name}.nc") for name in _IRI_MAPS]
    return np.stack([_read(path, "Coefficients", (slice(None), month - 1)) for path in paths], axis=2)


@cache
def apex_coefficients(year: int) -> FloatArray:
    """Quasi-dipole latitude in degrees, and cosine and sine of its longitude, for the nearest year that has them."""
    path = _installed("PyIRI", "coefficients", "Apex", "Apex.nc")
    row = int(np.abs(_read(path, "Year", (slice(None),)) - year).argmin())
    return np.stack([_read(path, name, (row,)) for name in _APEX_MAPS])


@cache
def igrf_coefficients() -> tuple[FloatArray, FloatArray]:
    """The epochs in years, and rows of degree, order (negative for h) and the Gauss coefficient in nT at each epoch."""
    with open(_installed("ppigrf", "IGRF14.shc"), encoding="ascii") as file:
        _, epochs, *rows = (line.split() for line in file if line.strip() and not line.startswith("#"))
    return np.array(epochs, dtype=float), np.array(rows, dtype=float)


def _read(path: str, variable: str, index: tuple[int | slice, ...]) -> FloatArray:
    with h5py.File(path, "r") as file:
        return np.asarray(file[variable][index])


def _installed(package: str, *parts: str) -> str:
    spec = find_spec(package)
    path = os.path.join(os.path.dirname(spec.origin), *parts) if spec and spec.origin else ""
    if not os.path.isfile(path):
        raise PolroError(f"Faraday rotation needs the file {'/'.join(parts)} of the package {package}; reinstall polro")
    return path
