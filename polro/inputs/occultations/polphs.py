"""ICE-CSIC's polPhs files: the excess phase and SNR of both ports, with the orbits.

The layout is unconfirmed, so nothing rests on a name or a label alone: see
docs/reference/inputs-occultations.md.
"""

from dataclasses import replace

import numpy as np

from polro.errors import Reason, Rejection
from polro.inputs.occultations.hints import NO_HINTS, Hints
from polro.inputs.occultations.names import Stamp, find_stamp
from polro.inputs.occultations.netcdf import FileVariable, as_text, is_flagged, open_netcdf
from polro.inputs.occultations.orbit_file import OrbitFile
from polro.inputs.occultations.polphs_bands import KeptSamples, read_l1, read_l2
from polro.inputs.occultations.polphs_heights import read_heights_km, read_provider_profiles
from polro.inputs.occultations.polphs_orbits import POSITIONS, OrbitVariables, check_place, find_orbits, read_orbits
from polro.inputs.occultations.polphs_reading import Reading
from polro.inputs.occultations.polphs_times import Clock, ordered_samples, possible_clocks, transition_s, when
from polro.inputs.occultations.rough_rays import rough_rays
from polro.observations import Recording

_NAME_SLACK_S = 900.0  # an id gives the minute of the start, of the end, or of some moment between
_LOWEST_STRAIGHT_KM, _HIGHEST_STRAIGHT_KM = -300.0, 150.0

_Orbits = OrbitVariables | OrbitFile


def read_polphs(data: bytes, name: str, hints: Hints = NO_HINTS, companion_gps_s: float | None = None) -> Recording:
    """`companion_gps_s` is the start_time of the occultation's atmPrf file, which can tell GPS time from UTC."""
    with open_netcdf(data) as file:
        return occultation_of(Reading(file, hints), name, companion_gps_s)


def occultation_of(
    reading: Reading, name: str, companion_gps_s: float | None = None, orbit_file: OrbitFile | None = None
) -> Recording:
    """Afterwards the reading says what was taken for each meaning, or what would cure the rejection."""
    time, orbits = _find_series(reading, orbit_file)
    stamp = stamp_of(reading, name)
    clocks = possible_clocks(
        reading,
        time,
        time if orbit_file else orbits.time,
        stamp.minute.timestamp(),
        companion_gps_s,
        orbit_start_gps_s=orbit_file.clock.start_gps_s if orbit_file else None,
    )
    clock = clocks[0] if len(clocks) == 1 else _fitting_clock(reading, stamp, time, orbits, clocks)
    return _assemble(reading, stamp, time, orbits, clock)


def check_start(stamp: Stamp, clock: Clock) -> None:
    if abs(clock.start_unix_s - stamp.minute.timestamp()) > _NAME_SLACK_S:
        raise Rejection(Reason.IMPLAUSIBLE, f"its id is {stamp}, but it starts at {when(clock.start_unix_s)} UTC")


def file_stamp(reading: Reading) -> Stamp | None:
    return find_stamp(as_text(reading.single("stamp")))


def stamp_of(reading: Reading, name: str) -> Stamp:
    named, stamped = find_stamp(name.replace("\\", "/").rsplit("/", 1)[-1]), file_stamp(reading)
    if named and stamped and named != stamped:
        reading.note(f"the file's stamp says {stamped}; the id is that of its name")
    if stamp := named or stamped:
        return stamp
    detail = "neither its name nor an attribute holds an id such as PAZ1.2019.363.22.41.G06"
    raise reading.refuse(
        Reason.MISSING_VARIABLE, detail, "polphs.names", ['stamp = "NAME"  # the attribute with the id']
    )


def _find_series(reading: Reading, orbit_file: OrbitFile | None) -> tuple[FileVariable, _Orbits]:
    """The axes, or one refusal that lists everything that is missing."""
    h, v, dphi = (reading.candidates(meaning) for meaning in ("phase_h", "phase_v", "dphi"))
    phases = h if h and v else dphi
    size = phases[0].size if phases else None
    absent = [] if phases else [meaning for meaning, found in (("phase_h", h), ("phase_v", v)) if not found]
    if absent and reading.file.series("Ref", "dph_cal", "dph_smooth"):
        detail = f"it is a finished profile, not a polPhs file: it holds {reading.file.listing()}"
        raise Rejection(Reason.WRONG_PRODUCT, detail)
    if h and v and not any(one.size == size for one in v):
        raise Rejection(Reason.IMPLAUSIBLE, f"{h[0].name} has {size} samples, but {v[0].name} has {v[0].size}")
    if size == 0:
        raise Rejection(Reason.TOO_SHORT, "it has no samples")
    times = reading.candidates("time", size)
    time = reading.one_of("time", times)
    if times and time is None:
        raise Rejection(Reason.TOO_SHORT, f"{times[0].name} holds only fill values")
    orbits = orbit_file or (find_orbits(reading, time) if time else None)
    if time and orbits and not absent:
        return time, orbits

    absent += [] if time else ["time"]
    if orbits is None:
        positions = {meaning: reading.candidates(meaning) for meaning in POSITIONS}
        absent += [meaning for meaning, found in positions.items() if not found]
        sizes = {one.size for found in positions.values() for one in found}
        sizes = sizes or {one.size for one in reading.file.variables if one.is_series}
        if not absent or (size and sizes - {size} and not reading.candidates("orbit_time")):
            absent.append("orbit_time")
    rejection = reading.missing(absent)
    if set(POSITIONS) <= set(absent):
        detail = f"no conPhs or atmPhs file gives its orbits, and {rejection}"
        raise Rejection(rejection.reason, detail)
    raise rejection


def _fitting_clock(reading: Reading, stamp: Stamp, time: FileVariable, orbits: _Orbits, clocks: list[Clock]) -> Clock:
    """With orbits in GPS seconds, the wrong scale for the start moves every ray by about 40 km in height."""
    lengths = {}
    for clock in clocks:
        try:
            lengths[clock] = _assemble(Reading(reading.file, reading.hints), stamp, time, orbits, clock).time_s.size
        except Rejection:
            continue
    fitting = [clock for clock, length in lengths.items() if length == max(lengths.values())]
    if len(fitting) > 1:
        detail = "its orbits are in GPS seconds, and its calendar attributes could be UTC or GPS time"
        raise reading.refuse(Reason.AMBIGUOUS, detail, "polphs", ['calendar_time = "gps"  # or "utc"'])
    if fitting:
        reading.note(f"the calendar attributes are {fitting[0].scale}: only then do the orbits fit the samples")
    return (fitting or clocks)[0]


def _assemble(reading: Reading, stamp: Stamp, time: FileVariable, orbits: _Orbits, clock: Clock) -> Recording:
    check_start(stamp, clock)
    all_s = clock.from_start_s(reading, "time", time)
    index = ordered_samples(reading, time.name, all_s)
    if isinstance(orbits, OrbitFile):
        covered, receiver, transmitter = orbits.at(clock.start_gps_s, all_s[index])
        check_place(reading, receiver, transmitter, clock.start_unix_s + all_s[index][covered])
        for note in orbits.reading.notes:
            reading.note(f"in the orbits' file, {note}")
    else:
        node_s = all_s if orbits.time is time else clock.from_start_s(reading, "orbit_time", orbits.time)
        covered, receiver, transmitter = read_orbits(reading, orbits, clock, node_s, all_s[index])
    index = index[covered]
    time_s, rays = all_s[index], rough_rays(receiver.position_km, transmitter.position_km)
    lowest_km, highest_km = np.min(rays.straight_km), np.max(rays.straight_km)
    if not (lowest_km < _HIGHEST_STRAIGHT_KM and highest_km > _LOWEST_STRAIGHT_KM):
        detail = f"the line between its satellites stays at {lowest_km:,.0f} to {highest_km:,.0f} km: no occultation"
        raise Rejection(Reason.IMPLAUSIBLE, detail)

    samples = KeptSamples(time.size, index, rays)
    height_km = read_heights_km(reading, samples)
    l1 = read_l1(reading, samples, stamp)
    setting = bool(rays.straight_km[-1] < rays.straight_km[0])
    flag = reading.single("bad")
    recording = Recording(
        occultation_id=str(stamp),
        start_unix_s=clock.start_unix_s,
        time_s=time_s,
        l1=l1,
        l2=read_l2(reading, samples, stamp),
        height_km=height_km,
        receiver=receiver,
        transmitter=transmitter,
        transition_s=transition_s(reading, clock, time_s, index, time.size, setting),
        provider_bad=flag is not None and is_flagged(flag),
        simulated=reading.file.simulated,
        provider_profiles=read_provider_profiles(reading, samples, clock, time_s, height_km, l1.frequency_hz),
        orbit_file=orbits.name if isinstance(orbits, OrbitFile) else "",
    )
    return replace(recording, notes=tuple(reading.notes))
