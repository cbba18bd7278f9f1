"""A clean polPhs file, rewritten in each form that the reader accepts.

FORMS change only how the same values are stored, so the products must not change. NEAR_FORMS round, remove or damage
something, so the products are only close. Both map bytes to bytes, and keep the file's name.
NAME_FORMS give other names for the same file. A clean file has the layout of `polro simulate`, in 2017 or later.
"""

import gzip
import io
import tarfile
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.interpolate import make_interp_spline

from tests.inputs.occultation_files import File, sidereal_rad

LEAP_S = 18
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
PHASES = ("h_exL1", "v_exL1", "h_exL2", "v_exL2")
SNRS = ("h_caL1snr", "v_caL1snr", "h_pL2snr", "v_pL2snr")
POSITIONS = tuple(f"{body}_{axis}" for body in ("leo", "gps") for axis in "xyz")
VELOCITIES = tuple(f"{body}_v{axis}" for body in ("leo", "gps") for axis in "xyz")
TRANSITIONS = ("t_CLOLtransition_h", "t_CLOLtransition_v")

FORMS = {"gzip": lambda data: gzip.compress(data, 1)}
NEAR_FORMS = {}
NAME_FORMS = {
    "_nc": lambda name: name.removesuffix(".nc") + "_nc",
    "gz": lambda name: name + ".gz",
    "upper_case": str.upper,
    "lower_case": str.lower,
}


def daily_archive(files, compress=True):
    """A tar or tar.gz of {member name: bytes}."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return gzip.compress(buffer.getvalue(), 1, mtime=0) if compress else buffer.getvalue()


def _register(forms):
    def register(change):
        def rewrite(data):
            file = File.decode(data)
            change(file)
            return file.encode()

        forms[change.__name__] = rewrite
        return change

    return register


form, near_form = _register(FORMS), _register(NEAR_FORMS)


def start_gps_s(file):
    return (file.start - datetime(1980, 1, 6, tzinfo=UTC)).total_seconds() + LEAP_S


def _orbit(file, body):
    return make_interp_spline(file["time_lr"], file.position(body), k=5)


@form
def netcdf4(file):
    file.format = "NETCDF4"


@form
def netcdf3_64bit_offset(file):
    file.format = "NETCDF3_64BIT_OFFSET"


@form
def netcdf3_64bit_data(file):
    file.format = "NETCDF3_64BIT_DATA"


@form
def unlimited_time(file):
    file.unlimited = ("time",)


@form
def upper_case(file):
    file.rename({name: name.upper() for name in (*file.variables, *file.attributes)})


@form
def port_last_spellings(file):
    file.rename({name: f"{name[2:]}_{name[0]}".replace("snr", "Snr") for name in (*PHASES, *SNRS)})
    file.rename({"time": "dTime", "height": "occheight", "filestamp_UCAR": "fileStamp"})


@form
def joined_spellings(file):
    file.rename({name: f"{name[2:]}{name[0].upper()}" for name in PHASES})
    file.rename({"h_caL1snr": "snrH", "v_caL1snr": "snrV", "height": "geoheight"})


@form
def metres(file):
    file.convert(PHASES, 1e-3, "meters")
    file.convert(("height", *POSITIONS), 1e3, "m")
    file.convert(VELOCITIES, 1e3, "m/s")


@form
def phase_in_km(file):
    file.convert(PHASES, 1e-6, "km")


@form
def ports_in_different_units(file):
    file.convert(["v_exL1"], 1e-3, "m")
    file.convert(["v_caL1snr"], 10, "0.1 V/V")


@form
def snr_in_tenths(file):
    file.convert(SNRS, 10, "0.1 Volts/Volt")


@form
def no_units(file):
    for series in file.variables.values():
        series.attributes = {}


@form
def no_units_in_metres_and_tenths(file):
    metres(file)
    snr_in_tenths(file)
    no_units(file)


@form
def misleading_valid_range(file):
    for series in file.variables.values():
        series.attributes["valid_range"] = np.array([0, 9999], series.values.dtype)


@form
def no_velocities(file):
    file.drop(*VELOCITIES)


@form
def no_place(file):
    file.drop("lat", "lon")


@form
def longitude_to_360(file):
    file.attributes["lon"] %= 360


@form
def full_rate_orbits(file):
    for body, name in (("leo", "Leo"), ("gps", "Gps")):
        orbit = _orbit(file, body)
        for column, axis in enumerate("xyz"):
            file.put(f"{axis}{name}", "time", orbit(file["time"])[:, column], "km")
            file.put(f"{axis}d{name}", "time", orbit(file["time"], 1)[:, column], "km/s")
    file.drop("time_lr", *POSITIONS, *VELOCITIES)


@form
def low_rate_orbits(file):
    """CDAAC's 1 Hz layout: GPS seconds, and the transmitter where it was when the signal left it."""
    file.attributes["startTime"] = start_gps_s(file)
    light_s = np.linalg.norm(file.position("gps") - file.position("leo"), axis=-1) / 299_792.458
    file.put("orbtime", "time_lr", start_gps_s(file) + file["time_lr"], "s")
    file.put("txmitLR", "time_lr", start_gps_s(file) + file["time_lr"] - light_s, "s")
    file.rename({f"leo_{axis}": f"{axis}LeoLR" for axis in "xyz"} | {f"gps_{axis}": f"{axis}GnssLR" for axis in "xyz"})
    file.drop("time_lr", *VELOCITIES)


@form
def earth_fixed_orbits(file):
    angle = sidereal_rad(file.start, file["time_lr"])
    for body in ("leo", "gps"):
        turned = (file[f"{body}_x"] + 1j * file[f"{body}_y"]) * np.exp(-1j * angle)
        speed = (file[f"{body}_vx"] + 1j * file[f"{body}_vy"]) * np.exp(-1j * angle) - 7.292115e-5j * turned
        for name, values in (("x", turned.real), ("y", turned.imag), ("vx", speed.real), ("vy", speed.imag)):
            file.variables[f"{body}_{name}"].values = values


@form
def gaps_in_orbits(file):
    file["leo_x"][10:14] = np.nan
    file["time_lr"][20] = np.nan
    for axis in "xyz":
        file[f"gps_{axis}"][30] = 0


@form
def start_time_attribute(file):
    file.attributes["startTime"] = start_gps_s(file)
    file.drop(*CALENDAR)


@form
def start_time_variable(file):
    file.put("startTime", None, start_gps_s(file), "GPS seconds")
    file.drop(*CALENDAR)


@form
def start_time_as_text(file):
    file.attributes["startTime"] = f"{file.start:%Y-%m-%dT%H:%M:%S.%f}Z"
    file.drop(*CALENDAR)


@form
def calendar_as_text(file):
    file.attributes |= {name: f" {file.attributes[name]} " for name in CALENDAR}


@form
def gps_calendar_with_start_time(file):
    file.attributes["startTime"] = start_gps_s(file)
    file.set_calendar(file.start + timedelta(seconds=LEAP_S))


@form
def gps_calendar_that_says_so(file):
    file.set_calendar(file.start + timedelta(seconds=LEAP_S))
    file.attributes["time_system"] = "GPS"


@form
def gps_calendar_shown_by_the_orbits(file):
    low_rate_orbits(file)
    file.drop("startTime")
    file.set_calendar(file.start + timedelta(seconds=LEAP_S))


@form
def utc_calendar_shown_by_the_orbits(file):
    low_rate_orbits(file)
    file.drop("startTime")


@form
def times_in_gps_seconds(file):
    for name in ("time", "time_lr"):
        file.put(name, name, file[name] + start_gps_s(file), "s")


@form
def times_in_unix_seconds(file):
    for name in ("time", "time_lr"):
        file.put(name, name, file[name] + file.start.timestamp(), "seconds since 1970-01-01 00:00:00")


@form
def times_since_midnight(file):
    after_s = file.start.timestamp() % 86400
    for name in ("time", "time_lr"):
        file.put(name, name, file[name] + after_s, f"seconds since {file.start:%Y-%m-%d}")


@form
def times_in_milliseconds(file):
    file.convert(("time", "time_lr"), 1e3, "ms")


@form
def latest_sample_first(file):
    file.select("time", slice(None, None, -1))


@form
def padded_with_fills(file):
    for series in file.variables.values():
        series.values = np.r_[series.values, np.full(7, np.nan, series.values.dtype)]


@form
def transition_from_xmdl(file):
    setting = file["height"][0] > file["height"][-1]
    open_loop = (file["time"] > file.attributes[TRANSITIONS[0]] - 1e-3) == setting
    file.put("xmdl", "time", np.where(open_loop, file["h_exL1"] / 1e3, np.nan), "m")
    file.drop(*TRANSITIONS)


@form
def with_provider_series(file):
    dphi_mm = file["h_exL1"] - file["v_exL1"]
    file.put("dphase_corr", "time", dphi_mm, "mm")
    file.put("time_cal", "time_cal", file["time"][::10], "s")
    file.put("height_cal", "time_cal", file["height"][::10], "km")
    file.put("dphase_cal_lin", "time_cal", dphi_mm[::10] - dphi_mm[0], "mm")
    file.put("dphase_cal_ant", "time_cal", dphi_mm[::10] - dphi_mm[0] + 1, "mm")


@form
def only_dphase_corr(file):
    file.put("dphase_corr", "time", file["h_exL1"] - file["v_exL1"], "mm")
    file.drop("h_exL1", "v_exL1")


@near_form
def packed(file):
    for name, scale in (("h_exL1", 0.01), ("v_exL1", 0.01), ("height", 1e-5)):
        values = np.round((file[name].astype(float) - 100) / scale).astype(np.int32)
        units = file.variables[name].attributes["units"]
        file.put(name, "time", values, units, scale_factor=scale, add_offset=100.0, _FillValue=np.int32(-(2**31) + 1))


@near_form
def single_precision_orbits(file):
    full_rate_orbits(file)
    for name, series in file.variables.items():
        if name.endswith(("Leo", "Gps")):
            series.values = series.values.astype(np.float32)


@near_form
def scattered_fills(file):
    for offset, name in enumerate(("h_exL1", "v_exL1", "h_caL1snr", "height")):
        file[name][11 + 17 * offset :: 199] = np.nan


@near_form
def gap_of_half_a_second(file):
    file.select("time", np.abs(file["time"] - 8) > 0.25)


@near_form
def no_transition(file):
    file.drop(*TRANSITIONS)


@near_form
def no_heights(file):
    file.drop("height")


@near_form
def no_snr(file):
    file.drop(*SNRS)
