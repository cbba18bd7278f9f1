"""JPL's paz_pol files: calibrated already, and without orbits. They serve for comparison, and as thin files.

The variables are known. The file names and attributes that say which occultation it is are not, so several are tried.
"""

import re
from dataclasses import dataclass

import numpy as np

from polro.errors import Reason, Rejection
from polro.geometry.timescales import gps_to_unix_s, unix_to_gps_s, utc_datetime
from polro.inputs.occultations.atmprf import length_km
from polro.inputs.occultations.hints import MEANINGS, NO_HINTS, canonical_unit, is_unstated
from polro.inputs.occultations.names import Stamp, find_stamp
from polro.inputs.occultations.netcdf import NetcdfFile, as_number, as_text, open_netcdf
from polro.inputs.occultations.polphs_heights import provider_profile
from polro.inputs.occultations.polphs_reading import Reading
from polro.inputs.occultations.polphs_times import stated_start_unix_s
from polro.inputs.transmitters import builtin_transmitters
from polro.observations import ProviderProfile

# The smoothed series first, as it is the one that is like polro's.
SERIES = (("dph_smooth", "height_smooth"), ("dph_cal", "geoheight"))
_TRANSMITTER_ATTRIBUTES = ("transmitter", "prn", "occGnss", "occulting_sat_id", "gps_prn")
_NAMED_TIME = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[_T.-]?(\d\d)[:-]?(\d\d)(?:[:-]?(\d\d))?(?!\d)", re.ASCII)
_NAMED_GPS = re.compile(r"(?<![a-z])(gps|g|prn|svn)_?(\d{1,3})(?!\d)", re.ASCII | re.IGNORECASE)
_HIGHEST_PRN = 32  # every GPS satellite of PAZ's time has a higher vehicle number
_MM_PER = {"mm": 1.0, "cm": 10.0, "m": 1e3}
_NAME_SLACK_S = 900.0
_PAZ_LAUNCH_UNIX_S = 1_519_257_600  # 2018-02-22
_J2000_GPS_S = 630_763_200  # noon of 2000-01-01


@dataclass(frozen=True)
class PazPol:
    start_unix_s: float  # UTC; from a name it is only good to a minute or two
    occultation_id: str | None  # where the name or an attribute holds CDAAC's
    transmitter: str | None  # by PRN, as G06
    svn: int | None  # where the file gives the GPS vehicle number instead
    lat_deg: float | None
    lon_deg: float | None
    profile: ProviderProfile
    simulated: bool
    start_is_named: bool = False


def read_paz_pol(data: bytes, name: str) -> PazPol:
    with open_netcdf(data) as file:
        return paz_pol_of(file, name)


def paz_pol_of(file: NetcdfFile, name: str) -> PazPol:
    profile = _profile(file)
    basename = name.replace("\\", "/").rsplit("/", 1)[-1]  # the folder's date is the antenna pattern's
    texts = [basename, *(value for value in file.attributes.values() if isinstance(value, str))]
    stamp = next(filter(None, map(find_stamp, texts)), None)
    transmitter, svn = (stamp.transmitter, None) if stamp else _transmitter(file, basename)
    start_unix_s, start_is_named = _start_unix_s(file, basename, stamp)
    return PazPol(
        start_unix_s=start_unix_s,
        occultation_id=str(stamp) if stamp else None,
        transmitter=transmitter,
        svn=svn,
        lat_deg=file.number(*MEANINGS["lat"].spellings),
        lon_deg=file.number(*MEANINGS["lon"].spellings),
        profile=profile,
        simulated=file.simulated,
        start_is_named=start_is_named,
    )


def stamp_for(found: PazPol) -> Stamp:
    """The id that it holds, or else the one that CDAAC would give it, to within a minute or two."""
    if stamp := find_stamp(found.occultation_id or ""):
        return stamp
    minute, table = utc_datetime(found.start_unix_s // 60 * 60), builtin_transmitters()
    codes = (f"G{prn:02d}" for prn in range(1, _HIGHEST_PRN + 1) if found.svn)
    transmitter = found.transmitter or next((c for c in codes if table.lookup(c, minute.date())[0] == found.svn), None)
    if transmitter is None:
        cause = f"the PRN of SVN {found.svn} on that day is unknown" if found.svn else "it names no transmitter"
        raise Rejection(Reason.MISSING_VARIABLE, f"it is a paz_pol file that nothing gives an id: {cause}")
    return Stamp("PAZ1", minute, transmitter)


def _profile(file: NetcdfFile) -> ProviderProfile:
    for phase_name, height_name in SERIES:
        phase, height = file.series(phase_name), file.series(height_name)
        if phase and height and phase.size == height.size and np.isfinite(phase.values + height.values).any():
            unit = "mm" if is_unstated(phase.unit) else canonical_unit(phase.unit, "phase")  # mm is the product's own
            if unit not in _MM_PER:
                raise Rejection(Reason.AMBIGUOUS, f"{phase.name} is in {phase.unit!r}, not in mm")
            return provider_profile(phase.name, length_km(height, 3.0, 1000.0), phase.values * _MM_PER[unit])
    wanted = " nor ".join(f"{phase} on {height}" for phase, height in SERIES)
    raise Rejection(Reason.MISSING_VARIABLE, f"it has values for neither {wanted}; it holds {file.listing()}")


def _start_unix_s(file: NetcdfFile, basename: str, stamp: Stamp | None) -> tuple[float, bool]:
    """With whether only the name gives it."""
    named_s = stamp.minute.timestamp() if stamp else None
    if named_s is None and (match := _NAMED_TIME.search(basename)):
        try:
            named_s = float(np.datetime64("{}-{}-{}T{}:{}:{}".format(*match.groups("00")), "s").astype(np.int64))
        except ValueError:
            named_s = None
    stated_s = stated_start_unix_s(Reading(file, NO_HINTS), file.series("time"), named_s)
    # JPL also counts seconds from 2000, which would read as a date 20 years early.
    for start_s in () if stated_s is None else (stated_s, _from_j2000(stated_s)):
        if start_s > _PAZ_LAUNCH_UNIX_S and (named_s is None or abs(start_s - named_s) < _NAME_SLACK_S):
            return start_s, False
    if named_s is None:
        raise Rejection(Reason.MISSING_VARIABLE, "neither its name nor its attributes say when the occultation was")
    return named_s, True


def _from_j2000(misread_unix_s: float) -> float:
    return float(gps_to_unix_s(unix_to_gps_s(misread_unix_s) + _J2000_GPS_S))


def _transmitter(file: NetcdfFile, basename: str) -> tuple[str | None, int | None]:
    texts = [basename]
    if found := file.single(*_TRANSMITTER_ATTRIBUTES):
        number = as_number(found[1])
        texts.insert(0, as_text(found[1]) if number is None else f"G{number:.0f}")
    if (svn := file.number("svn", "gps_svn")) is not None:
        texts.insert(len(texts) - 1, f"SVN{svn:.0f}")
    match = next(filter(None, map(_NAMED_GPS.search, texts)), None)
    if match is None:
        return None, None
    if match[1].lower() == "svn" or int(match[2]) > _HIGHEST_PRN:
        return None, int(match[2])
    return f"G{int(match[2]):02d}", None
