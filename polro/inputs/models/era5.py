"""ERA5 in netCDF, in the old and the new layout of the Climate Data Store, on pressure levels or model levels."""

import hashlib
from collections.abc import Sequence
from functools import reduce

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.colocation.model import Columns, Mesh, ModelFlag
from polro.errors import Reason, Rejection
from polro.inputs.models.arrays import Array, Arrays, Contents
from polro.physics import air

WATER = {"snow": "cswc", "rain": "crwc", "ice": "ciwc", "cloud": "clwc"}

_VARIABLES = (*WATER.values(), "t", "q", "z", "lnsp")
_PASCALS = dict.fromkeys(("hpa", "millibars", "millibar", "mbar", "mb"), 100.0) | {"pa": 1.0}
_GEOPOTENTIAL = dict.fromkeys(("", "m2s-2", "m2/s2"), 1.0) | dict.fromkeys(("m", "gpm"), air.GRAVITY_M_S2)
_UNITS = {"t": dict.fromkeys(("", "k", "kelvin"), 1.0), "z": _GEOPOTENTIAL}
_LOWEST_PRESSURE_PA = 4000.0  # some 22 km, above the ends of the rays
_REACH_DOWN_KM = 0.5  # 1000 hPa lies up to about this high
_KM_PER_DEG = 111.2
_HOLE = 1.5  # times the usual distance between columns

# ECMWF's half levels 47 to 137 have the pressure a + b * surface pressure. Full level n lies between n - 1 and n.
_FIRST_HALF_LEVEL, _LAST_LEVEL = 47, 137
_A_PA = np.array((
    4799.1, 5119.9, 5453.0, 5798.3, 6156.1, 6526.9, 6911.9, 7311.9, 7727.4, 8159.4, 8608.5, 9076.4, 9562.7,
    10066.0, 10584.6, 11116.7, 11660.1, 12211.5, 12766.9, 13324.7, 13881.3, 14432.1, 14975.6,
    15508.3, 16026.1, 16527.3, 17008.8, 17467.6, 17901.6, 18308.4, 18685.7, 19031.3, 19343.5,
    19620.0, 19859.4, 20059.9, 20219.7, 20337.9, 20412.3, 20442.1, 20425.7, 20361.8, 20249.5,
    20087.1, 19874.0, 19608.6, 19290.2, 18917.5, 18489.7, 18006.9, 17471.8, 16888.7, 16262.0,
    15596.7, 14898.5, 14173.3, 13427.8, 12668.3, 11901.3, 11133.3, 10370.2, 9617.5, 8880.5,
    8163.4, 7470.3, 6804.4, 6168.5, 5564.4, 4993.8, 4457.4, 3956.0, 3489.2, 3057.3,
    2659.1, 2294.2, 1961.5, 1659.5, 1387.5, 1143.3, 926.5, 735.0, 568.1, 424.4,
    302.5, 202.5, 122.1, 62.8, 22.8, 3.8, 0.0, 0.0,
))  # fmt: skip
_B = 1e-6 * np.array((
    0, 0, 0, 0, 0, 0, 0, 0, 7, 24, 59, 112, 199,
    340, 562, 890, 1353, 1992, 2857, 3971, 5378, 7133, 9261,
    11806, 14816, 18318, 22355, 26964, 32176, 38026, 44548, 51773, 59728,
    68448, 77958, 88286, 99462, 111505, 124448, 138313, 153125, 168910, 185689,
    203491, 222333, 242244, 263242, 285354, 308598, 332939, 358254, 384363, 411125,
    438391, 466003, 493800, 521619, 549301, 576692, 603648, 630036, 655736, 680643,
    704669, 727739, 749797, 770798, 790717, 809536, 827256, 843881, 859432, 873929,
    887408, 899900, 911448, 922096, 931881, 940860, 949064, 956550, 963352, 969513,
    975078, 980072, 984542, 988500, 991984, 995003, 997630, 1000000,
))  # fmt: skip


def model_level_pressure_pa(level: FloatArray, surface_pa: FloatArray) -> FloatArray:
    """Of shape (levels, columns)."""
    below = level.astype(int)[:, None] - _FIRST_HALF_LEVEL
    return (_A_PA[below] + _A_PA[below - 1] + (_B[below] + _B[below - 1]) * surface_pa) / 2


def _along(values_deg: FloatArray, axis_deg: FloatArray, step_deg: float) -> FloatArray:
    """Positions on a rising axis. They are NaN beyond its ends, and in a hole between two regions."""
    position = np.interp(values_deg, axis_deg, np.arange(axis_deg.size), left=np.nan, right=np.nan)
    for hole in np.flatnonzero(np.diff(axis_deg) > _HOLE * step_deg):
        position[(position > hole) & (position < hole + 1)] = np.nan
    return position


class Era5File:
    def __init__(self, arrays: Arrays) -> None:
        self.variables = {name: found for name in _VARIABLES if (found := arrays.first(name))}
        if not self.variables:
            held = ", ".join(repr(name)[1:-1][:40] for name in arrays.names[:12]) or "nothing"
            detail = f"it is neither ERA5, with cswc, t and z, nor WRF, with XLAT and QSNOW; it holds {held}"
            raise Rejection(Reason.WRONG_PRODUCT, detail)
        level = arrays.first("pressure_level", "model_level", "level", "isobaricInhPa", "plev", "hybrid")
        if level is None and "lnsp" not in self.variables:
            raise Rejection(Reason.WRONG_PRODUCT, "it has no levels; ERA5 on pressure levels is needed")
        time, lat, lon = (
            arrays.require(*names) for names in (("valid_time", "time"), ("latitude", "lat"), ("longitude", "lon"))
        )
        self._axes = time, level, lat, lon
        self._versions = arrays.first("expver")
        self.times_unix_s, self._lat_deg, self._lon_deg = time.unix_s(), lat.axis(), lon.axis()
        self._levels = level.axis() if level else np.ones(1)
        self._hybrid = (
            level is None
            or level.name in ("model_level", "hybrid")
            or "model" in str(level.attributes.get("long_name"))
        )
        if level and not self._hybrid:
            self._levels = np.round(
                self._levels * level.factor(_PASCALS | {"": 1.0 if self._levels.max() > 1100 else 100.0})
            )
        self._check()

    def _check(self) -> None:
        if self._hybrid and self._levels.tolist() == [1]:  # surface fields are stored as level 1
            self.variables = {name: array for name, array in self.variables.items() if name == "lnsp"}
        elif len(np.intersect1d(self._levels, self._wanted(self._levels))) < 2:
            raise Rejection(Reason.WRONG_PRODUCT, "it has fewer than two levels below 20 km")
        if self._hybrid and (self._levels > _LAST_LEVEL).any():
            raise Rejection(Reason.WRONG_PRODUCT, f"its model levels are not among ERA5's {_LAST_LEVEL}")
        if min(np.unique(self._lat_deg).size, np.unique(self._lon_deg % 360).size) < 2:
            raise Rejection(Reason.WRONG_PRODUCT, "its grid has a single row or column")
        if np.abs(self._lat_deg).max() > 90.001:
            raise Rejection(Reason.IMPLAUSIBLE, "it has latitudes beyond the poles")
        for name, array in self.variables.items():
            self._index(array, (0, 0, 0, 0), 0)
            self._factor(name)

    def _wanted(self, levels: FloatArray) -> FloatArray:
        """From the ground up, as far as the rays go."""
        return np.unique(levels[levels > (_FIRST_HALF_LEVEL if self._hybrid else _LOWEST_PRESSURE_PA)])[::-1]

    def _factor(self, name: str) -> float:
        array = self.variables[name]
        return 1.0 if name == "lnsp" else array.factor(_UNITS[name]) if name in _UNITS else array.factor()

    def _index(self, array: Array, places: tuple[IntArray | int, ...], version: int) -> list[IntArray | int]:
        """From places in time, level, latitude and longitude, to the array's own order of axes."""
        by_axis = {
            axis.dimensions[0]: place
            for axis, place in zip(self._axes, places, strict=True)
            if axis and axis.shape and (axis.shape != (1,) or axis.dimensions[0] in array.dimensions)
            if array.name != "lnsp" or axis is not self._axes[1] or axis.dimensions[0] in array.dimensions
        }
        if not by_axis.keys() <= set(array.dimensions):
            raise Rejection(Reason.WRONG_PRODUCT, f"{array.name} is not on time, level, latitude and longitude")
        if self._versions and self._versions.shape:
            by_axis.setdefault(self._versions.dimensions[0], version)
        if any(size > 1 and axis not in by_axis for axis, size in zip(array.dimensions, array.shape, strict=True)):
            raise Rejection(Reason.AMBIGUOUS, f"{array.name} has one more axis, as of an ensemble; choose one member")
        return [by_axis.get(axis, 0) for axis in array.dimensions]

    def contents(self) -> Contents:
        grid = hashlib.sha256((np.r_[self._lat_deg, self._lon_deg % 360].round(3) + 0.0).tobytes()).hexdigest()[:16]
        return Contents(
            "ERA5",
            f"{grid} {'model' if self._hybrid else 'pressure'} levels",
            _KM_PER_DEG * float(np.median(np.diff(np.unique(self._lat_deg)))),
            len(self._wanted(self._levels)),
            self.times_unix_s.tolist(),
            sorted(self.variables),
        )

    def mesh(self, step: int, lat_deg: FloatArray, lon_deg: FloatArray) -> Mesh:
        """Longitudes lie on a circle, so a region may cross any meridian, and a global grid has no seam."""
        lats, rows = np.unique(self._lat_deg, return_index=True)
        lons, columns = np.unique(self._lon_deg % 360, return_index=True)
        circle = np.append(lons, lons[0] + 360)
        steps = np.sort(np.diff(circle))
        row = _along(lat_deg, lats, float(np.median(np.diff(lats))))
        column = _along((lon_deg - lons[0]) % 360 + lons[0], circle, float(steps[(steps.size - 1) // 2]))
        return Mesh.around(row, column, rows, np.append(columns, columns[0]))

    def cells(self, name: str, step: int, levels: FloatArray, mesh: Mesh) -> FloatArray:
        """The old layout keeps final and preliminary values along `expver`, with only one of them filled."""
        array, level = self.variables[name], (self._levels == levels[:, None]).argmax(axis=1)
        places = step, level[:, None], mesh.rows[None], mesh.columns[None]
        values = array.read(self._index(array, places, 0))
        for version in range(1, sum(self._versions.shape) if self._versions and np.isnan(values).any() else 0):
            values = np.where(np.isnan(values), array.read(self._index(array, places, version)), values)
        return array.mass_ratio(values) if name in (*WATER.values(), "q") else values * self._factor(name)

    @staticmethod
    def columns(parts: Sequence[tuple["Era5File", int]], mesh: Mesh) -> Columns:
        """Variables may come from several files, on the levels that they share. Contents are per mass of moist air."""
        held = {name: (file, step) for file, step in parts for name in file.variables}
        any_file, flag, notes = parts[0][0], ModelFlag(0), []
        surface = held.pop("lnsp", None)
        levels = any_file._wanted(reduce(np.intersect1d, (file._levels for file, _ in held.values())))
        if len(levels) < 2:
            raise Rejection(Reason.WRONG_PRODUCT, "it shares fewer than two levels with the other files of its time")
        cells = {name: file.cells(name, step, levels, mesh) for name, (file, step) in held.items()}
        if not any_file._hybrid:
            pressure_pa = np.repeat(levels[:, None], len(mesh.rows), axis=1)
        elif surface:
            pressure_pa = model_level_pressure_pa(
                levels, np.exp(surface[0].cells("lnsp", surface[1], np.ones(1), mesh))
            )
        else:
            raise Rejection(
                Reason.MISSING_VARIABLE, "it is on model levels, which need lnsp for the same time and grid"
            )
        if "t" not in cells:
            flag |= ModelFlag.STANDARD_TEMPERATURE
            notes.append("there is no temperature t, so that of the standard atmosphere was taken")
        temperature_k = cells.get("t", air.standard_temperature_k(pressure_pa))
        virtual_k = np.where(temperature_k > 0, temperature_k, np.nan) * (
            1 + (air.VAPOUR_OVER_DRY_AIR - 1) * cells.get("q", 0)
        )
        if "z" not in cells:
            flag |= ModelFlag.DERIVED_HEIGHTS
            notes.append("there is no geopotential z, so heights were derived from pressure and temperature")
            cells["z"] = air.hydrostatic_geopotential(pressure_pa, virtual_k)
        air_g_m3 = 1e3 * air.density_kg_m3(pressure_pa, virtual_k)
        return Columns(
            air.geometric_height_km(cells["z"], any_file._lat_deg[mesh.rows]),
            {species: air_g_m3 * cells[name] for species, name in WATER.items() if name in cells},
            tuple(species for species, name in WATER.items() if name not in cells),
            np.inf if any_file._hybrid and levels[0] == _LAST_LEVEL else _REACH_DOWN_KM,
            flag,
            tuple(notes),
        )
