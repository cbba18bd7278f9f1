"""SIMULATED thin files, conPhs files and paz_pol files, cut from the clean polPhs file."""

import numpy as np

from tests.inputs.occultation_files import ID, START, File, circular_orbit, clean, profile

ORBITS = ["time_lr", *(f"{body}_{rate}{axis}" for body in ("leo", "gps") for rate in ("", "v") for axis in "xyz")]
START_GPS_S = START.timestamp() - 315_964_800 + 18
AZIMUTH = 30.0


def calibrated_mm(height_km):
    """With a ripple that any further smoothing would flatten."""
    return 5 * np.exp(-(((height_km - 4) / 2) ** 2)) + 0.3 * np.sin(6 * height_km)


def add_provider_series(file):
    file.put("time_cal", "time_cal", file["time"], "s")
    file.put("height_cal", "time_cal", file["height"], "km")
    file.put("dphase_cal_ant", "time_cal", calibrated_mm(file["height"]), "mm")
    return file


def thin():
    file = add_provider_series(clean())
    file.drop(*ORBITS, "time", "height", "h_exL1", "v_exL1", "h_caL1snr", "v_caL1snr")
    file.rename({"lat": "lat_occ", "lon": "lon_occ"})
    file.attributes["azimuth"] = AZIMUTH
    return file


def without_orbits():
    file = clean()
    file.drop(*ORBITS)
    return file


def conphs(early_s=0.0, low_rate=False):
    """It starts `early_s` before the polPhs file."""
    time_s = np.arange(0.0, 61.0 + early_s, 0.1)
    file = File({"fileStamp": ID, "startTime": START_GPS_S - early_s, "comment": "SIMULATED"}, {})
    file.put("time", "time", time_s, "s")
    file.put("exL1", "time", time_s**2, "m")
    node_s, suffix = (np.arange(-3.0, 65.0 + early_s), "LR") if low_rate else (time_s, "")
    if low_rate:
        file.put("orbtime", "timeLR", START_GPS_S - early_s + node_s, "s")
    for body, name in (("leo", "Leo"), ("gps", "Gnss" if low_rate else "Gps")):
        for axis, values in zip("xyz", circular_orbit(body, node_s - early_s)[0].T, strict=True):
            file.put(f"{axis}{name}{suffix}", f"time{suffix}", values, "km")
    return file


def tracked_profile(east_deg=0.0):
    """The tangent point drifts eastward as it sinks."""
    file, place = profile(), clean().attributes
    height_km = file["MSL_alt"]
    file.put("Lat", "MSL_alt", np.full(height_km.size, place["lat"]), "deg")
    file.put("Lon", "MSL_alt", (place["lon"] + east_deg + 0.03 * (10 - height_km) + 180) % 360 - 180, "deg")
    file.put("Azim", "MSL_alt", np.full(height_km.size, AZIMUTH), "de")
    return file


def paz_pol(**attributes):
    full = clean()
    file = File({"comment": "SIMULATED", **attributes}, {}, "NETCDF4")
    file.put("time_sm", "time_sm", full["time"], "s")
    file.put("height_smooth", "time_sm", full["height"], "km")
    file.put("dph_smooth", "time_sm", calibrated_mm(full["height"]) + 1, "mm")
    return file
