"""Thin files: those of which only the provider's calibrated phase can be used, as they lack the ports or the orbits.

This is also where a file is found to be thin or full. See docs/reference/inputs-occultations.md.
"""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from polro.arrays import FloatArray
from polro.constants import wavelength_mm
from polro.errors import Reason, Rejection
from polro.geometry.timescales import unix_to_gps_s
from polro.inputs.occultations import limits
from polro.inputs.occultations.hints import SCALES, Hints, is_unstated, phase_scales_m
from polro.inputs.occultations.identify import content_kind
from polro.inputs.occultations.names import Stamp, find_stamp
from polro.inputs.occultations.netcdf import FileVariable, is_flagged, open_netcdf
from polro.inputs.occultations.orbit_file import OrbitFile, open_orbits, orbits_in
from polro.inputs.occultations.paz_pol import SERIES, paz_pol_of, stamp_for
from polro.inputs.occultations.places import degrees, tangent_track
from polro.inputs.occultations.polphs import check_start, occultation_of, stamp_of
from polro.inputs.occultations.polphs_bands import carrier_hz
from polro.inputs.occultations.polphs_reading import Reading, quantile
from polro.inputs.occultations.polphs_times import FEWEST_SAMPLES, Clock, possible_clocks
from polro.observations import Companions, Ephemeris, Recording, TangentTrack, ThinRecording

PORTS, ORBITS = "the ports' phases", "orbits"
_LOWEST_KM = -1.0
_DESCENT_KM_S = (0.03, 10.0)  # a ray sinks by 0.1 km/s near the ground, and by 3 km/s above the air
_LATEST_FIRST_SAMPLE_S = 300.0
_JPL_TIMES = {"dph_smooth": "time_sm", "dph_cal": "time"}


def lacking(reading: Reading) -> list[str]:
    """What keeps polro from calibrating the file itself: PORTS, ORBITS, both or neither."""
    trial = Reading(reading.file, reading.hints)

    def has(meaning: str) -> bool:
        return any(np.isfinite(one.values).any() for one in trial.candidates(meaning))

    try:
        orbits = orbits_in(trial) is not None
    except Rejection:  # they are there, and the reader will say what is wrong with them
        orbits = True
    return [PORTS] * (not (has("phase_h") and has("phase_v")) and not has("dphi")) + [ORBITS] * (not orbits)


def lacks_orbits(data: bytes, hints: Hints) -> bool:
    with open_netcdf(data) as file:
        return ORBITS in lacking(Reading(file, hints))


def read_recording(data: bytes, name: str, hints: Hints, companions: Companions) -> Recording | ThinRecording:
    with open_netcdf(data) as file:
        return recording_of(reading_of(Reading(file, hints)), name, companions)


def reading_of(reading: Reading) -> Reading:
    """A paz_pol file is read as a thin polPhs file with other names, and with mm as its usual unit."""
    if content_kind(reading) != "paz_pol":
        return reading
    file, used = reading.file, paz_pol_series(reading)
    names = {"provider_dphi_pattern": used, "provider_height": dict(SERIES)[used]}
    names |= {"provider_time": _JPL_TIMES[used]} if file.series(_JPL_TIMES[used]) else {}
    names |= {key: name for key, name in reading.hints.names.items() if key in ("lat", "lon", "azimuth")}
    units = {"provider_dphi_pattern": "mm"} if all(is_unstated(one.unit) for one in file.named(used)) else {}
    return Reading(file, Hints(names=names, units=units))


def paz_pol_series(reading: Reading) -> str:
    filled = (name for name, _ in SERIES if (one := reading.file.series(name)) and np.isfinite(one.values).any())
    return next(filled, SERIES[0][0])


def recording_of(reading: Reading, name: str, companions: Companions) -> Recording | ThinRecording:
    """The most that the file allows. Afterwards the reading says what was taken, or what would cure the rejection."""
    is_jpl, lacks = content_kind(reading) == "paz_pol", lacking(reading)
    has_provider = bool(reading.candidates("provider_dphi_pattern") or reading.candidates("provider_dphi_linear"))
    if not lacks or not (is_jpl or has_provider or (lacks == [ORBITS] and companions.orbits)):
        return occultation_of(reading, name, companions.start_gps_s)
    stamp, clock, named = _jpl_start(reading, name, companions) if is_jpl else _start(reading, name, companions)
    with ExitStack() as stack:
        ephemeris, orbit_file, named_s = None, "", stamp.minute.timestamp()
        try:
            if ORBITS not in lacks:
                own = OrbitFile.of(Reading(reading.file, reading.hints), name, named_s, companions.start_gps_s)
                ephemeris = replace(own, clock=clock).ephemeris()
            elif companions.orbits:
                orbit_file, data = companions.orbits
                orbits = stack.enter_context(
                    open_orbits(data, orbit_file, reading.hints, named_s, companions.start_gps_s)
                )
                if PORTS not in lacks:
                    return occultation_of(Reading(reading.file, reading.hints), name, companions.start_gps_s, orbits)
                ephemeris = orbits.ephemeris()
        except Rejection as rejection:
            using = f"with the orbits of {orbit_file}" if orbit_file else "with its orbits"
            if not has_provider:
                raise Rejection(rejection.reason, f"{using}, {rejection}") from None
            reading.note(f"the orbits are not used: {using}, {rejection}")
    thin = _thin(reading, stamp, clock, named, ephemeris, "JPL" if is_jpl else "ICE")
    why = f"the phase is {thin.provider}'s {thin.series}, as the file lacks {' and '.join(lacks)}"
    return replace(thin, orbit_file=orbit_file if ephemeris else "", notes=(why, *reading.notes))


def _named_start(reading: Reading, named_unix_s: float, companions: Companions) -> tuple[Clock, bool]:
    if companions.start_gps_s is not None:
        reading.note("the file gives no start, so it is that of its atmPrf file")
        return Clock(companions.start_gps_s, False), False
    reading.note("the file gives no start, so it is the time in its name")
    return Clock(float(unix_to_gps_s(named_unix_s)), False), True


def _start(reading: Reading, name: str, companions: Companions) -> tuple[Stamp, Clock, bool]:
    """With whether only the name gives it."""
    stamp = stamp_of(reading, name)
    time = reading.series("time") or reading.series("provider_time")
    try:
        clock = possible_clocks(reading, time, time, stamp.minute.timestamp(), companions.start_gps_s)[0]
        named = False
    except Rejection as rejection:
        if rejection.reason != Reason.MISSING_VARIABLE:
            raise
        reading.advice = []
        clock, named = _named_start(reading, stamp.minute.timestamp(), companions)
    check_start(stamp, clock)
    return stamp, clock, named


def _jpl_start(reading: Reading, name: str, companions: Companions) -> tuple[Stamp, Clock, bool]:
    found = paz_pol_of(reading.file, name)
    stamp = find_stamp(companions.occultation_id or "") or stamp_for(found)
    if found.occultation_id is None:
        reading.note("the file holds no id of CDAAC's, so its id follows from its time and transmitter")
    clock, named = Clock(float(unix_to_gps_s(found.start_unix_s)), False), False
    if found.start_is_named:
        clock, named = _named_start(reading, found.start_unix_s, companions)
    check_start(stamp, clock)
    return stamp, clock, named


def _thin(
    reading: Reading, stamp: Stamp, clock: Clock, named: bool, ephemeris: Ephemeris | None, provider: str
) -> ThinRecording:
    meaning = "provider_dphi_pattern" if reading.series("provider_dphi_pattern") else "provider_dphi_linear"
    phase = reading.series(meaning)
    if phase is None:
        raise Rejection(Reason.TOO_SHORT, "the provider's calibrated phase holds only fill values")
    frequency_hz = carrier_hz(reading, stamp, 0)
    height_km, time_s = _axes(reading, phase, clock)
    dphi_mm = np.where(height_km > _LOWEST_KM, _phase_mm(reading, meaning, phase, frequency_hz), np.nan)
    flag = reading.single("bad")
    return ThinRecording(
        occultation_id=str(stamp),
        provider=provider,
        series=phase.name,
        pattern_removed=meaning == "provider_dphi_pattern",
        frequency_hz=frequency_hz,
        start_unix_s=clock.start_unix_s,
        start_is_named=named,
        height_km=height_km,
        dphi_mm=dphi_mm,
        time_s=time_s,
        track=_track(reading, phase, height_km),
        azimuth_deg=_single_deg(reading, "azimuth"),
        ephemeris=ephemeris,
        trusted_above_km=_trusted_above_km(reading),
        provider_bad=flag is not None and is_flagged(flag),
        simulated=reading.file.simulated,
    )


def _phase_mm(reading: Reading, meaning: str, phase: FileVariable, frequency_hz: float) -> FloatArray:
    """Noise alone reaches 0.1 mm, and no storm gives 100 mm for long. That tells mm from m, the two that ICE uses."""
    sizes = np.abs(phase.values[np.isfinite(phase.values)])
    peak = quantile(sizes, 0.98)
    scales = {unit: 1e3 * factor for unit, factor in phase_scales_m(wavelength_mm(frequency_hz) / 1e3).items()}
    return phase.values * reading.scale(
        {meaning: phase},
        scales,
        lambda k: k in (scales["mm"], scales["m"]) and 0.1 < peak * k <= 100,
        f"the size of a calibrated phase in mm or m, as it reaches {peak:.3g}",
        lambda k: peak * k < 500 and not 0 < sizes.max() * k < 0.05,
    )


def _beside(reading: Reading, phase: FileVariable, *meanings: str) -> tuple[str, FileVariable] | None:
    """The series of the first meaning that runs along the phase. The provider's own need only be as long."""
    for meaning in meanings:
        found = reading.candidates(meaning, phase.size)
        found = [one for one in found if meaning.startswith("provider") or one.dimensions == phase.dimensions]
        if one := reading.one_of(meaning, found):
            return meaning, one
    return None


def _heights_km(reading: Reading, meaning: str, variable: FileVariable) -> FloatArray:
    top = float(np.nanmax(variable.values))
    evidence = f"a top between 3 and 1,000 km, as the file's is {top:.6g}"
    return variable.values * reading.scale({meaning: variable}, SCALES["length"], lambda k: 3 < top * k < 1e3, evidence)


def _interpolated(x: FloatArray, known_x: FloatArray, known_y: FloatArray, beyond: float | None) -> FloatArray:
    known = np.flatnonzero(np.isfinite(known_x + known_y))
    known = known[np.argsort(known_x[known], kind="stable")]
    return np.interp(x, known_x[known], known_y[known], beyond, beyond) if known.size else np.full(x.size, np.nan)


def _axes(reading: Reading, phase: FileVariable, clock: Clock) -> tuple[FloatArray, FloatArray | None]:
    """The height and time of each value. Where one is absent, the file's other samples may tie it to the other."""
    height, time = _beside(reading, phase, "provider_height", "height"), None
    height_km, time_s = _heights_km(reading, *height) if height else None, None
    try:
        if time := _beside(reading, phase, "provider_time", "time"):
            time_s = clock.from_start_s(reading, *time)
        own_time = None if height and time else reading.series("time")
        if own_time and (own_height := _beside(reading, own_time, "height")):
            all_s, all_km = clock.from_start_s(reading, "time", own_time), _heights_km(reading, *own_height)
            if height_km is not None:
                time_s = _interpolated(height_km, all_km, all_s, np.nan)
            elif time_s is not None:
                height_km = _interpolated(time_s, all_s, all_km, np.nan)
        if height_km is not None and time_s is not None:
            _check_times(height_km, time_s)
    except Rejection as rejection:
        if height is None:
            raise
        reading.optional("the time axis", ("provider_time", "time"), rejection)
        time_s = None
    if height_km is None:
        raise reading.missing(["provider_height"])
    return height_km, time_s


def _check_times(height_km: FloatArray, time_s: FloatArray) -> None:
    known = np.isfinite(height_km + time_s)
    if known.sum() < max(FEWEST_SAMPLES, np.isfinite(height_km).sum() / 2):
        raise Rejection(Reason.TOO_SHORT, f"only {known.sum()} values have a time")
    depth_km, first_s, span_s = np.ptp(height_km[known]), time_s[known].min(), np.ptp(time_s[known])
    if not (_DESCENT_KM_S[0] * span_s < depth_km < _DESCENT_KM_S[1] * span_s and span_s < limits.MAX_DURATION_S):
        raise Rejection(Reason.IMPLAUSIBLE, f"no ray sinks by {depth_km:.3g} km in {span_s:.6g} s")
    if abs(first_s) > _LATEST_FIRST_SAMPLE_S:
        raise Rejection(Reason.AMBIGUOUS, f"it begins {first_s:.6g} s from the start, so its origin is unknown")


def _single_deg(reading: Reading, meaning: str) -> float:
    """From an attribute or a variable of one value; NaN if there is none."""
    value = reading.number(meaning)
    if value is None:
        return np.nan
    name = reading.taken[meaning].partition(" = ")[0]
    variables = [] if name in reading.file.attributes else reading.file.named(name)
    value = float(degrees(variables[0])[0]) if variables and variables[0].is_numeric else value
    if abs(value) > 360:
        raise Rejection(Reason.IMPLAUSIBLE, f"{name} is {value:g}, which is no angle in degrees")
    return value


def _track(reading: Reading, phase: FileVariable, height_km: FloatArray) -> TangentTrack | None:
    """Each of latitude, longitude and azimuth may be a series along either of the file's heights, or one value."""
    own_height = next(iter(reading.candidates("height")), None)
    parts: list[FloatArray | float] = []
    for meaning in ("lat", "lon", "azimuth"):
        if found := _beside(reading, phase, meaning):
            parts.append(degrees(found[1]))
        elif own_height and (found := _beside(reading, own_height, meaning)):
            values, known = degrees(found[1]).copy(), np.isfinite(found[1].values)
            values[known] = np.unwrap(values[known], period=180 if meaning == "azimuth" else 360)
            values = _interpolated(height_km, _heights_km(reading, "height", own_height), values, None)
            parts.append((values + 180) % 360 - 180)
        else:
            parts.append(_single_deg(reading, meaning))
    return tangent_track(height_km, *parts)


def _trusted_above_km(reading: Reading) -> float:
    value = reading.number("trusted_height")
    if value is None:
        return np.nan
    if value > 100:
        reading.note(f"{reading.taken['trusted_height']} is taken to be in m")
    return value / 1e3 if value > 100 else value
