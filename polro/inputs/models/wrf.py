"""WRF's output, on any projection. Each time has its own grid, since a nest may move."""

import re
from collections.abc import Sequence

import numpy as np

from polro.arrays import FloatArray
from polro.colocation.model import Columns, Mesh
from polro.errors import Reason, Rejection
from polro.geometry.frames import east_north_up, ground_distance_km
from polro.inputs.granules import limits
from polro.inputs.models.arrays import Array, Arrays, Contents, checked_times
from polro.physics.air import VAPOUR_OVER_DRY_AIR, density_kg_m3

_GRAVITY_M_S2, _BASE_THETA_K, _REFERENCE_PA, _KAPPA = 9.81, 300.0, 1e5, 2 / 7  # WRF's own
_FREEZING_K = 273.15
_AIR = ("P", "PB", "T", "PH", "PHB")
_OF_DOMAIN = ("GRID_ID", "DX", "MAP_PROJ", "TRUELAT1", "TRUELAT2", "STAND_LON", "MOAD_CEN_LAT", "MP_PHYSICS")
_NEWTON_STEPS = 12

# The variables whose sum is each species, by MP_PHYSICS
_WARM: dict[str, tuple[str, ...]] = {"cloud": ("QCLOUD",), "rain": ("QRAIN",)}
_FIVE = _WARM | {"ice": ("QICE",), "snow": ("QSNOW",)}
_SIX = _FIVE | {"graupel": ("QGRAUP",)}
_SEVEN = _SIX | {"hail": ("QHAIL",)}
_SIMPLE_ICE = 3
_ONE_FROZEN = {
    **dict.fromkeys((5, 15, 50, 51, 53), ("QICE",)),  # Ferrier-Aligo and P3
    52: ("QICE", "QICE2"),
    55: ("QICE", "QICE2", "QICE3"),  # ISHMAEL
    95: ("QSNOW",),  # Ferrier
}
_SCHEMES: dict[int, dict[str, tuple[str, ...]]] = {
    _SIMPLE_ICE: _WARM,
    **dict.fromkeys((1, 4, 11, 13, 14), _FIVE),  # Kessler's, the first, has no ice, which is then named as missing
    **dict.fromkeys((2, 6, 7, 8, 10, 16, 18, 19, 21, 22, 28, 38, 40, 97), _SIX),  # some add hail, by version or option
    **dict.fromkeys((9, 17, 24, 26), _SEVEN),
    **{scheme: _WARM | {"snow": names} for scheme, names in _ONE_FROZEN.items()},
}


def _times_unix_s(arrays: Arrays) -> FloatArray:
    text = arrays.characters("Times").decode(errors="replace") if "Times" in arrays.names else ""
    if stamps := re.findall(r"(\d{4}-\d\d-\d\d)[_T ](\d\d:\d\d:\d\d)", text):
        try:
            return checked_times(np.array(["T".join(stamp) for stamp in stamps], "datetime64[s]"), "Times")
        except ValueError as error:
            raise Rejection(Reason.IMPLAUSIBLE, f"Times holds no date: {error}") from None
    minutes = arrays.require("Times", "XTIME")
    start = str(arrays.attribute("SIMULATION_START_DATE")).replace("_", " ")
    return minutes.unix_s("" if re.search(r"since \d", minutes.units) else f"minutes since {start}")


def _cross(a: np.ndarray, b: np.ndarray) -> FloatArray:
    return a.real * b.imag - a.imag * b.real


def _positions(grid: np.ndarray, points: np.ndarray) -> tuple[FloatArray, FloatArray]:
    """Row and column of points in a grid, both as complex numbers, by Newton's method. NaN outside."""
    start = np.unravel_index(np.abs(grid).argmin(), grid.shape)
    row, column = (np.full(points.shape, float(place)) for place in start)
    (rows, columns), flat, moving = grid.shape, grid.ravel(), np.arange(points.size)
    for _ in range(_NEWTON_STEPS):
        low, left = np.clip(row[moving], 0, rows - 2).astype(int), np.clip(column[moving], 0, columns - 2).astype(int)
        up, across, cell = row[moving] - low, column[moving] - left, low * columns + left
        corner, east, north = flat[cell], flat[cell + 1] - flat[cell], flat[cell + columns] - flat[cell]
        twist = flat[cell + columns + 1] - corner - east - north
        miss = points[moving] - corner - across * east - up * north - np.clip(up, 0, 1) * np.clip(across, 0, 1) * twist
        with np.errstate(all="ignore"):
            steps = np.nan_to_num(np.array([_cross(east, miss), _cross(miss, north)]) / _cross(east, north), nan=1e6)
        steps = np.clip(steps, -1e6, 1e6)
        row[moving] += steps[0]
        column[moving] += steps[1]
        moving = moving[np.abs(steps).max(axis=0, initial=0) > 0.01]
    inside = (np.abs(row - (rows - 1) / 2) <= (rows - 1) / 2 + 1e-3) & (
        np.abs(column - (columns - 1) / 2) <= (columns - 1) / 2 + 1e-3
    )
    inside[moving] = False
    return np.where(inside, np.clip(row, 0, rows - 1), np.nan), np.clip(column, 0, columns - 1)


class WrfFile:
    def __init__(self, arrays: Arrays) -> None:
        self._arrays, self.times_unix_s = arrays, _times_unix_s(arrays)
        scheme = arrays.attribute("MP_PHYSICS")
        self._scheme = int(scheme) if isinstance(scheme, int | float) and np.isfinite(scheme) else None
        self._species = _SCHEMES.get(self._scheme or 0, _FIVE)
        if self._scheme not in _ONE_FROZEN:
            self._species = {name: own for name, own in _SEVEN.items() if own[0] in arrays.names} | self._species
        water = [name for names in self._species.values() for name in names if name in arrays.names]
        if not water:
            raise Rejection(Reason.MISSING_VARIABLE, "it has no hydrometeors, such as QSNOW or QRAIN")
        self._lat, self._lon = arrays.require("XLAT"), arrays.require("XLONG")
        self.variables = {name: arrays.require(name) for name in (*_AIR, *water, *{"QVAPOR"} & set(arrays.names))}
        self._check_shapes()

    def _check_shapes(self) -> None:
        self._shape, count = self.variables["T"].shape[-3:], len(self.times_unix_s)
        if len(self._shape) < 3 or min(self._shape) < 2:
            raise Rejection(Reason.WRONG_PRODUCT, f"T has the shape {self._shape}, which spans no volume")
        limits.refuse_above(limits.MAX_FRAME_CELLS, self._shape[1] * self._shape[2], "columns")
        for array in (self._lat, self._lon, *self.variables.values()):
            levels = () if array.name.startswith("X") else (self._shape[0] + array.name.startswith("PH"),)
            shape = (*levels, *self._shape[1:])
            timeless = count == 1 or array.name in ("XLAT", "XLONG", "PB", "PHB")
            if array.shape != (count, *shape) and not (timeless and array.shape == shape):
                raise Rejection(Reason.IMPLAUSIBLE, f"{array.name} has the shape {array.shape}, not {(count, *shape)}")

    def contents(self) -> Contents:
        lat, lon = (self._read(array, 0, np.array([[0], [1]]), 0).ravel() for array in (self._lat, self._lon))
        spacing_km = float(ground_distance_km(lat[0], lon[0], lat[1], lon[1]))
        if not spacing_km > 0:
            raise Rejection(Reason.IMPLAUSIBLE, "XLAT and XLONG do not place its cells on the Earth")
        domain = repr([self._shape, *map(self._arrays.attribute, _OF_DOMAIN)])
        return Contents("WRF", domain, spacing_km, self._shape[0], self.times_unix_s.tolist(), sorted(self.variables))

    @staticmethod
    def _read(array: Array, step: int, *index: np.ndarray | int) -> FloatArray:
        return array.read([step, *index][-len(array.shape) :])

    def mesh(self, step: int, lat_deg: FloatArray, lon_deg: FloatArray) -> Mesh:
        """The grid is searched in a stereographic plane around the points, which has no date line and no pole."""
        rows, columns = (np.arange(size) for size in self._shape[1:])
        grid = [self._read(array, step, rows[:, None], columns[None, :]) for array in (self._lat, self._lon)]
        if np.isnan(grid).any():
            raise Rejection(Reason.IMPLAUSIBLE, "XLAT or XLONG has missing values")
        east, north, up = east_north_up(lat_deg[lat_deg.size // 2], lon_deg[lon_deg.size // 2])

        def flat(lat: FloatArray, lon: FloatArray) -> np.ndarray:
            vector = east_north_up(lat, lon)[2]
            return (vector @ east + 1j * (vector @ north)) / (1 + 1e-9 + vector @ up)

        cells, points = flat(*grid), flat(lat_deg, lon_deg)
        if np.abs(cells).min() > np.abs(points).max() + np.abs(np.diff(cells)).min() * 2:
            return Mesh.around(np.full(points.shape, np.nan), np.zeros(points.shape), rows, columns)
        return Mesh.around(*_positions(cells, points), rows, columns)

    def cells(self, name: str, step: int, mesh: Mesh) -> FloatArray:
        array = self.variables[name]
        values = self._read(array, step, np.arange(array.shape[-3])[:, None], mesh.rows[None], mesh.columns[None])
        return array.mass_ratio(values) if name.startswith("Q") else values

    @staticmethod
    def columns(parts: Sequence[tuple["WrfFile", int]], mesh: Mesh) -> Columns:
        """Each file holds a whole state, so the last is taken. Mixing ratios are per mass of dry air."""
        file, step = parts[-1]
        cells = {name: file.cells(name, step, mesh) for name in file.variables}
        pressure_pa, edges_km = cells["P"] + cells["PB"], 1e-3 * (cells["PH"] + cells["PHB"]) / _GRAVITY_M_S2
        pressure_pa[~(pressure_pa > 0)] = np.nan
        temperature_k = (cells["T"] + _BASE_THETA_K) * (pressure_pa / _REFERENCE_PA) ** _KAPPA
        dry_g_m3 = 1e3 * density_kg_m3(pressure_pa, temperature_k * (1 + VAPOUR_OVER_DRY_AIR * cells.get("QVAPOR", 0)))
        water = {
            species: dry_g_m3 * sum(cells[name] for name in names)
            for species, names in file._species.items()
            if set(names) <= cells.keys()
        }
        missing, notes = [species for species in file._species if species not in water], []
        if file._scheme == _SIMPLE_ICE:
            frozen = temperature_k < _FREEZING_K
            for liquid, solid in (("rain", "snow"), ("cloud", "ice")):
                if liquid in water:
                    water[liquid], water[solid] = water[liquid] * ~frozen, water[liquid] * frozen
                else:
                    missing.append(solid)
            notes.append("MP_PHYSICS 3 keeps snow in QRAIN and ice in QCLOUD, so they were parted at 0 C")
        elif file._scheme in _ONE_FROZEN:
            where = " and ".join(_ONE_FROZEN[file._scheme])
            notes.append(f"MP_PHYSICS {file._scheme} keeps all frozen water in {where}, which counts as snow")
        elif file._scheme not in _SCHEMES:
            notes.append(f"MP_PHYSICS {file._scheme} is not known, so each variable is taken for what its name says")
        return Columns((edges_km[1:] + edges_km[:-1]) / 2, water, tuple(missing), np.inf, 0, tuple(notes))
