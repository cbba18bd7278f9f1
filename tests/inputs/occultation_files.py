"""A clean SIMULATED polPhs file from closed forms, and a plain model of a netCDF file to rewrite it with.

It shares no physics with the reader: the rays are exact geometric optics in an exponential atmosphere.
"""

import copy
import tempfile
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np

START = datetime(2019, 12, 29, 22, 41, 7, 500_000, tzinfo=UTC)
ID = "PAZ1.2019.363.22.41.G06"
NAME = f"polPhs_{ID}_2010.2640_V06.nc"
GM, RADIUS_KM = 398_600.4418, 6378.137


@dataclass
class Series:
    dimension: str | None  # None for a single value
    values: np.ndarray  # as stored, but NaN for a fill
    attributes: dict = field(default_factory=dict)


@dataclass
class File:
    attributes: dict
    variables: dict
    format: str = "NETCDF3_CLASSIC"
    unlimited: tuple = ()
    fill: float | None = -999.0

    @classmethod
    def decode(cls, data):
        with netCDF4.Dataset("file", memory=data + bytes(8192 * data.startswith(b"CDF"))) as dataset:
            variables = {}
            for name, variable in dataset.variables.items():
                kept = {key: value for key, value in variable.__dict__.items() if key in ("units", "long_name")}
                variables[name] = Series(next(iter(variable.dimensions), None), variable[:].filled(np.nan), kept)
            return cls(dict(dataset.__dict__), variables)

    def encode(self):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "file.nc")
            with netCDF4.Dataset(path, "w", format=self.format) as dataset:
                dataset.setncatts({name: _narrow(value) for name, value in self.attributes.items()})
                written = [(self._define(dataset, name, series), series) for name, series in self.variables.items()]
                for variable, series in written:
                    variable.set_auto_maskandscale(False)
                    fill = np.nan if self.fill is None else self.fill
                    floats = series.values.dtype.kind == "f"
                    variable[...] = np.where(np.isnan(series.values), fill, series.values) if floats else series.values
            return path.read_bytes()

    def _define(self, dataset, name, series):
        dimensions = () if series.dimension is None else (series.dimension,)
        if dimensions and series.dimension not in dataset.dimensions:
            size = None if series.dimension in self.unlimited else series.values.size
            dataset.createDimension(series.dimension, size)
        attributes = dict(series.attributes)
        fill = attributes.pop("_FillValue", self.fill)
        variable = dataset.createVariable(name, series.values.dtype, dimensions, fill_value=fill, zlib=bool(dimensions))
        variable.setncatts(attributes)
        return variable

    def __getitem__(self, name):
        return self.variables[name].values

    def put(self, name, dimension, values, units=None, **attributes):
        self.variables[name] = Series(dimension, np.asarray(values), ({"units": units} if units else {}) | attributes)

    def rename(self, names):
        self.variables = {names.get(name, name): series for name, series in self.variables.items()}
        self.attributes = {names.get(name, name): value for name, value in self.attributes.items()}

    def drop(self, *names):
        for name in names:
            self.variables.pop(name, None)
            self.attributes.pop(name, None)

    def convert(self, names, factor, units):
        for name in set(names) & set(self.variables):
            self.put(name, self.variables[name].dimension, self[name].astype(float) * factor, units)

    def select(self, dimension, index):
        for series in self.variables.values():
            if series.dimension == dimension:
                series.values = series.values[index]

    def position(self, body):
        return np.stack([self[f"{body}_{axis}"] for axis in "xyz"], axis=-1)

    @property
    def start(self):
        """The calendar attributes, which in a clean file are UTC."""
        fields = [int(self.attributes[name]) for name in ("year", "month", "day", "hour", "minute")]
        return datetime(*fields, tzinfo=UTC) + timedelta(seconds=float(self.attributes["second"]))

    def set_calendar(self, when):
        self.attributes |= {name: getattr(when, name) for name in ("year", "month", "day", "hour", "minute")}
        self.attributes["second"] = when.second + when.microsecond / 1e6


def _narrow(value):
    return np.int32(value) if isinstance(value, int | np.int64) else value


def sidereal_rad(when, after_s=0.0):
    """Meeus, Astronomical Algorithms, equation 12.4."""
    days = ((when - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() + after_s) / 86400
    return np.radians((280.46061837 + 360.98564736629 * days + 0.000387933 * (days / 36525) ** 2) % 360)


def circular_orbit(body, time_s, rising=False):
    """Position and velocity. The planes cross near the tangent point, at about 6 degrees north."""
    radius, angle, tilt = {"leo": (6892.0, 0.46, 1.70), "gps": (26560.0, -1.222, 0.96)}[body]
    rate = np.sqrt(GM / radius**3) * (-1 if rising else 1)
    u = angle + rate * (np.asarray(time_s) - 60 * rising)
    first, second = np.array([1.0, 0, 0]), np.array([0, np.cos(tilt), np.sin(tilt)])
    if body == "gps":  # it crosses the receiver's plane at its own place
        along = np.array([0, np.cos(1.70), np.sin(1.70)])
        first = np.cos(angle) * first + np.sin(angle) * along
        second, u = np.cross(first, [0.3, 0.1, -0.9]), u - angle
        second /= np.linalg.norm(second)
    cos, sin = np.cos(u)[..., None], np.sin(u)[..., None]
    return radius * (cos * first + sin * second), radius * rate * (cos * second - sin * first)


def true_dphi_mm(time_s):
    return 37.0 + 8.0 * np.exp(-(((time_s - 45) / 6) ** 2)) + 0.5 * np.sin(997 * time_s)


def _rays(leo, gps, surface_bending, scale_km):
    """Tangent height in km and excess phase in m, from theta = alpha + acos(a / r1) + acos(a / r2)."""
    r1, r2 = np.linalg.norm(leo, axis=-1), np.linalg.norm(gps, axis=-1)
    theta = np.arccos((leo * gps).sum(-1) / (r1 * r2))
    low, high = np.full(theta.shape, RADIUS_KM - 20), np.full(theta.shape, RADIUS_KM + 400)
    for _ in range(50):
        a = (low + high) / 2
        alpha = surface_bending * np.exp((RADIUS_KM + 2 - a) / scale_km)
        too_low = alpha + np.arccos(a / r1) + np.arccos(a / r2) > theta
        low, high = np.where(too_low, a, low), np.where(too_low, high, a)
    path = np.sqrt(r1**2 - a**2) + np.sqrt(r2**2 - a**2) + alpha * (a + scale_km)
    index = 1 + alpha / np.sqrt(2 * np.pi * a / scale_km)
    return a / index - RADIUS_KM, 1e3 * (path - np.linalg.norm(leo - gps, axis=-1))


def clean(start=START, receiver="PAZ1", transmitter="G06", rising=False, surface_bending=0.025, scale_km=6.9):
    return copy.deepcopy(_clean(start, receiver, transmitter, rising, surface_bending, scale_km))


@cache
def _clean(start, receiver, transmitter, rising, surface_bending, scale_km):
    time_s, orbit_s = np.arange(1500) / 25, np.arange(-2.0, 63.0)
    leo, gps = (circular_orbit(body, time_s, rising)[0] for body in ("leo", "gps"))
    height_km, phase_m = _rays(leo, gps, surface_bending, scale_km)
    at = np.argmin(np.abs(height_km - 10))
    line = (gps[at] - leo[at]) / np.linalg.norm(gps[at] - leo[at])
    x, y, z = leo[at] - (leo[at] @ line) * line
    stamp = f"{receiver}.{start:%Y.%j.%H.%M}.{transmitter}"
    file = File({"comment": "SIMULATED occultation: not a measurement", "filestamp_UCAR": stamp}, {})
    file.set_calendar(start)
    file.attributes |= {
        "lat": np.degrees(np.arctan2(z, np.hypot(x, y))),
        "lon": (np.degrees(np.arctan2(y, x) - sidereal_rad(start, time_s[at])) + 180) % 360 - 180,
        **dict.fromkeys(("t_CLOLtransition_h", "t_CLOLtransition_v"), time_s[np.argmin(np.abs(height_km - 8))]),
    }
    file.put("time", "time", time_s, "s")
    file.put("height", "time", height_km, "km")
    file.put("h_exL1", "time", 1e3 * phase_m + 120, "mm")
    file.put("v_exL1", "time", 1e3 * phase_m + 120 - true_dphi_mm(time_s), "mm")
    fading = 1 / np.sqrt(1 + 30 * np.exp(-height_km / 6))
    file.put("h_caL1snr", "time", np.round(420 * fading), "V/V")
    file.put("v_caL1snr", "time", np.round(560 * fading), "V/V")
    file.put("time_lr", "time_lr", orbit_s, "s")
    for body in ("leo", "gps"):
        position, velocity = circular_orbit(body, orbit_s, rising)
        for column, axis in enumerate("xyz"):
            file.put(f"{body}_{axis}", "time_lr", position[:, column], "km")
            file.put(f"{body}_v{axis}", "time_lr", velocity[:, column], "km/s")
    return file


def add_l2(file):
    for port, offset_mm in (("h", 5.0), ("v", 0.0)):
        file.put(f"{port}_exL2", "time", file[f"{port}_exL1"] + offset_mm, "mm")
        file.put(f"{port}_pL2snr", "time", file[f"{port}_caL1snr"] / 4, "V/V")
    return file


def profile():
    """An atmPrf file, top first."""
    height_km = np.arange(400, 4, -2) / 10
    refractivity = 320 * np.exp(-height_km / 7.2)
    file = File({"fileStamp": ID, "rfict": 6350.0, "rgeoid": 0.02, "bad": "0"}, {})
    file.put("MSL_alt", "MSL_alt", height_km, "km")
    file.put("Ref", "MSL_alt", refractivity, "N")
    file.put("Impact_parm", "MSL_alt", (6350.02 + height_km) * (1 + 1e-6 * refractivity), "km")
    file.put("Bend_ang", "MSL_alt", 7.5e-5 * refractivity, "rad")
    return file
