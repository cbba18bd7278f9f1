"""Rays with a closed form, and small models in the layouts of ERA5 and WRF. Nothing here comes from polro."""

import numpy as np
import xarray as xr

RADIUS_KM = 6378.137
NOON = np.datetime64("2020-01-01T12:00", "ns")
HOUR = np.timedelta64(3600, "s")
GAS, GRAVITY, TEMPERATURE_K = 287.05, 9.7803, 250.0  # on the equator
SCALE_KM = GAS * TEMPERATURE_K / GRAVITY / 1000


def straight_rays(lon=10.0, lat=0.0, time=NOON + HOUR / 4, top_km=20.0, drift_deg=0.0):
    """Toward the east, laid out as in a product. On the equator they are exactly straight."""
    tangent = np.r_[0.23, np.arange(0.5, min(15.01, top_km), 0.5)][:, None]
    height = tangent + (top_km - tangent) * np.linspace(-1, 1, 33) ** 2
    angle = np.degrees(np.arccos((RADIUS_KM + tangent) / (RADIUS_KM + height))) * np.sign(np.arange(33) - 16)
    by = ("ray", "point")
    return xr.Dataset(
        {
            "ray_lat": (by, lat + drift_deg * tangent / 15 + 0 * height),
            "ray_lon": (by, (lon + angle / np.cos(np.radians(lat)) + 180) % 360 - 180),
            "ray_height": (by, height),
            "ray_time": ("ray", time - np.arange(len(tangent)) * np.timedelta64(1, "s")),
        }
    )


def chord_km(tangent_km, top_km):
    return 2 * np.sqrt(np.maximum((RADIUS_KM + top_km) ** 2 - (RADIUS_KM + tangent_km) ** 2, 0))


def era5(snow_g_m3, heights_km=None, lons=None, hours=(0, 1), rain_g_m3=0.0):
    """The new layout, in isothermal air. `snow_g_m3` is a function of hour, height, latitude and longitude."""
    heights_km = np.arange(0, 20.6, 0.5) if heights_km is None else np.asarray(heights_km)
    lats, lons = np.arange(2, -2.1, -0.5), np.arange(4, 16.1, 0.5) if lons is None else np.asarray(lons)
    hour, height, lat, lon = np.meshgrid(hours, heights_km, lats, lons, indexing="ij")
    level_km = height / (1 + height / 6371)
    pressure_hpa = 1013.25 * np.exp(-level_km / SCALE_KM)
    air_g_m3 = 1e5 * pressure_hpa / (GAS * TEMPERATURE_K)
    by, ratio = ("valid_time", "pressure_level", "latitude", "longitude"), {"units": "kg kg**-1"}
    return xr.Dataset(
        {
            "z": (by, 1000 * GRAVITY * level_km, {"units": "m**2 s**-2"}),
            "t": (by, TEMPERATURE_K + 0 * height, {"units": "K"}),
            "cswc": (by, snow_g_m3(hour, height, lat, lon) / air_g_m3, ratio),
            "crwc": (by, rain_g_m3 * (height < 3) / air_g_m3, ratio),
            "ciwc": (by, 0.0 * height, ratio),
            "clwc": (by, 0.0 * height, ratio),
        },
        {
            "valid_time": NOON + np.array(hours) * HOUR,
            "pressure_level": ("pressure_level", pressure_hpa[0, :, 0, 0], {"units": "hPa"}),
            "latitude": lats,
            "longitude": lons,
        },
    )


def wrf(scheme, fields, centres=((0.0, 10.0), (0.0, 10.0)), turn_deg=25.0, cell_deg=0.25):
    """Two times on a turned grid, which may move. `fields` are g/m3 as functions of height, latitude and longitude."""
    j, i = cell_deg * (np.indices((61, 65)) - np.array([30, 32])[:, None, None])
    turned = (i + 1j * j) * np.exp(1j * np.radians(turn_deg))
    lat = np.array([centre[0] + turned.imag for centre in centres])
    lon = np.array([centre[1] + turned.real for centre in centres])
    edges_km = np.arange(-0.25, 21, 0.5)[None, :, None, None] + 0 * lat[:, None]
    height = (edges_km[:, 1:] + edges_km[:, :-1]) / 2
    temperature_k, pressure_pa, vapour = np.maximum(300 - 6.5 * height, 210), 1e5 * np.exp(-height / 8), 0.01
    dry_g_m3 = 1e3 * pressure_pa * 0.622 / (0.622 + vapour) / (287.0 * temperature_k)
    flat, mass = ("Time", "south_north", "west_east"), ("Time", "bottom_top", "south_north", "west_east")
    staggered = ("Time", "bottom_top_stag", *flat[1:])
    data = {
        "Times": ("Time", np.array([b"2020-01-01_12:00:00", b"2020-01-01_13:00:00"])),
        "XLAT": (flat, lat),
        "XLONG": (flat, (lon + 180) % 360 - 180),
        "PH": (staggered, 0.1 * 9810 * edges_km),
        "PHB": (staggered, 0.9 * 9810 * edges_km),
        "P": (mass, 0.2 * pressure_pa),
        "PB": (mass, 0.8 * pressure_pa),
        "T": (mass, temperature_k * (1e5 / pressure_pa) ** (2 / 7) - 300),
        "QVAPOR": (mass, vapour + 0 * height),
    }
    for name, field in fields.items():
        data[name] = (mass, field(height, lat[:, None], lon[:, None]) / dry_g_m3, {"units": "kg kg-1"})
    return xr.Dataset(data, attrs={"MP_PHYSICS": scheme, "DX": 111e3 * cell_deg})
