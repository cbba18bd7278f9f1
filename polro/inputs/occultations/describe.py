"""What `polro inspect` says of an occultation file, its companions and their archives."""

from collections import Counter

import numpy as np

from polro.arrays import FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.occultations.atmprf import HEIGHT, REFRACTIVITY, atmosphere_of
from polro.inputs.occultations.bundles import gunzip, is_tar, members
from polro.inputs.occultations.hints import MEANINGS, NO_HINTS, Hints
from polro.inputs.occultations.identify import content_kind
from polro.inputs.occultations.leoatt import is_leoatt, read_leoatt
from polro.inputs.occultations.names import ORBITS as ORBITS_KIND
from polro.inputs.occultations.names import parse_name
from polro.inputs.occultations.netcdf import NetcdfFile, as_text, is_netcdf, open_netcdf, printable
from polro.inputs.occultations.orbit_file import OrbitFile
from polro.inputs.occultations.polphs import stamp_of
from polro.inputs.occultations.polphs_reading import Reading
from polro.inputs.occultations.polphs_times import when
from polro.inputs.occultations.thin import ORBITS, PORTS, lacking, reading_of, recording_of
from polro.observations import Atmosphere, Companions, Recording, ThinRecording

Description = tuple[bool, list[str]]

_TITLES = {
    "polPhs": "polPhs: a polarimetric occultation",
    "atmPrf": "atmPrf: a refractivity profile",
    "model": "A model profile, to check refractivity against",
    "leoAtt": "leoAtt: the receiver's attitude",
    "paz_pol": "JPL paz_pol: a calibrated profile",
    ORBITS_KIND: "conPhs or atmPhs: orbits, for a polPhs file of the same occultation that has none",
    "other": "A CDAAC file of a type that polro does not use",
}
_MOST_LISTED = 200


def describe(data: bytes, name: str, hints: Hints = NO_HINTS) -> Description | None:
    """Whether the file is usable, and lines of plain text. None if it is of no kind that belongs to occultations."""
    basename = name.replace("\\", "/").rsplit("/", 1)[-1]
    named = parse_name(basename)
    kind = named.kind if named else None
    if (named and named.bundle) or is_tar(data):
        return _bundle(data)
    try:
        if kind == "other":
            return False, [_TITLES[kind]]
        data = gunzip(data)
        if kind == "leoAtt" or (kind is None and is_leoatt(data)):
            kind = "leoAtt"
            return True, [_TITLES[kind], *_attitude(data)]
        if kind is None and not is_netcdf(data):
            return None
        with open_netcdf(data) as file:
            kind = kind or content_kind(Reading(file, hints))
            return _netcdf(reading_of(Reading(file, hints)), kind, basename) if kind else None
    except Rejection as rejection:
        return (False, [_TITLES[kind], _refusal(rejection)]) if kind else None


def _refusal(rejection: Rejection) -> str:
    return f"Not usable ({rejection.reason}): {rejection.detail.split('; see `polro inspect`')[0]}"


def _netcdf(reading: Reading, kind: str, name: str) -> Description:
    file = reading.file
    lines = [f"{_TITLES[kind]} ({file.model})" + (", SIMULATED" if file.simulated else "")]
    if kind == "other":
        return False, lines + _holdings(file)
    try:
        if kind in ("polPhs", "paz_pol"):
            found = recording_of(reading, name, Companions())
            usable, summary = _thin(reading, found) if isinstance(found, ThinRecording) else _polphs(reading, found)
        else:
            usable, summary = _orbits(reading, name) if kind == ORBITS_KIND else _profile(file)
    except Rejection as rejection:
        advice = ["", "Add to polro.toml:", *reading.advice] if reading.advice else []
        return False, [
            *lines,
            _refusal(rejection),
            *_with_orbits(reading, kind),
            *_taken(reading),
            *_holdings(file),
            *advice,
        ]
    return usable, lines + summary


def _span(values: FloatArray, unit: str) -> str:
    return f"{np.nanmin(values):.1f} to {np.nanmax(values):.1f} {unit}"


def _flagged(bad: bool) -> list[str]:
    return [_refusal(Rejection(Reason.PROVIDER_FLAG, "the provider marks it bad"))] if bad else []


def _with_orbits(reading: Reading, kind: str) -> list[str]:
    if kind != "polPhs" or lacking(reading) != [ORBITS]:
        return []
    return ["With the conPhs or atmPhs file of this occultation in the source, the full calibration would run."]


def _thin(reading: Reading, found: ThinRecording) -> Description:
    lacks, track = lacking(reading), found.track
    aimed = track is not None and bool(np.isfinite(track.azimuth_deg).all())
    drifts = track is not None and bool(np.ptp(track.lat_deg) + np.ptp(track.lon_deg) > 0)
    allows = f"publishing {found.provider}'s phase, with rain and IR under its rays"
    if found.ephemeris:
        allows += ", and Faraday angles"
    elif track is None:
        allows = "nothing, as it has no place"
    elif not aimed:
        allows = f"publishing {found.provider}'s phase, but no rain or IR, as it has no azimuth"
    elif not drifts:
        allows += ", which are approximate"
    more = {
        "its atmPrf file, with Lat, Lon and Azim: rays and footprints that follow the tangent point": not (
            found.ephemeris or (aimed and drifts)
        ),
        "its conPhs or atmPhs file: Faraday angles": ORBITS in lacks and PORTS in lacks,
        "its conPhs or atmPhs file: the full calibration, with uncertainties and Faraday angles": PORTS not in lacks,
        "a polPhs file with the ports' phases, and orbits: the full calibration, with uncertainties": PORTS in lacks,
    }
    return not found.provider_bad, [
        *_flagged(found.provider_bad),
        f"Occultation: {found.occultation_id}",
        f"Start: {when(found.start_unix_s)} UTC",
        f"Series: {found.series}, {np.isfinite(found.dphi_mm).sum()} values, {_span(found.height_km, 'km')}",
        f"It is a thin file: it lacks {' and '.join(lacks)}.",
        f"Alone, it allows {allows}.",
        "More would come from:",
        *(f"  {line}" for line, helps in more.items() if helps),
        *_taken(reading),
        *_unused(reading, ("phase_h", "phase_v", "azimuth", "provider_time") if found.provider == "ICE" else ()),
    ]


def _orbits(reading: Reading, name: str) -> Description:
    stamp = stamp_of(reading, name)
    time_s = OrbitFile.of(reading, name, stamp.minute.timestamp(), None).ephemeris().time_unix_s
    return True, [f"Occultation: {stamp}", f"Orbits: {when(time_s[0])} to {when(time_s[-1])} UTC", *_taken(reading)]


def _polphs(reading: Reading, found: Recording) -> Description:
    bands = {"L1": found.l1, "L2": found.l2}
    carriers = ", ".join(f"{label} {band.frequency_hz / 1e6:.7g} MHz" for label, band in bands.items() if band)
    return not found.provider_bad, [
        *_flagged(found.provider_bad),
        f"Occultation: {found.occultation_id}",
        f"Start: {when(found.start_unix_s)} UTC",
        f"Samples: {found.time_s.size} in {np.ptp(found.time_s):.1f} s, {np.isnan(found.l1.dphi_mm).sum()} missing",
        f"Carriers: {carriers}",
        f"Heights: {'none, so they are derived' if found.height_km is None else _span(found.height_km, 'km')}",
        f"Tracking transition: {'not given' if found.transition_s is None else f'at {found.transition_s:.2f} s'}",
        "Velocities: from the positions",
        "It allows the full calibration.",
        *_taken(reading),
        *_unused(reading, ("snr_h", "snr_v", "height")),
    ]


def _unused(reading: Reading, meanings: tuple[str, ...]) -> list[str]:
    """A file is usable without these, but it may have them under names that polro does not know."""
    unknown = reading.unknown_series()[:_MOST_LISTED]
    if not unknown:
        return []
    lines = ["", f"Unknown names: {', '.join(unknown)}"]
    if absent := [meaning for meaning in meanings if not reading.candidates(meaning) and meaning not in reading.taken]:
        lines += ["If these are among them, add to polro.toml:", "[polphs.names]", *reading.name_lines(absent, unknown)]
    return lines


def _taken(reading: Reading) -> list[str]:
    order = [meaning for meaning in (*MEANINGS, "orbit_frame") if meaning in reading.taken]
    taken = [f"  {meaning:<22}{reading.taken[meaning]}" for meaning in order]
    notes = [f"  {note}" for note in reading.notes]
    return (["", "Taken:", *taken] if taken else []) + (["", "Notes:", *notes] if notes else [])


def _profile(file: NetcdfFile) -> Description:
    air = atmosphere_of(file)
    stated = file.series(*REFRACTIVITY)
    source = [stated] if stated and np.isfinite(stated.values).any() else file.named("Pres", "Temp", "Vp")
    taken = {"height": file.named(*HEIGHT), "refractivity": source}
    return not air.provider_bad, [
        *_flagged(air.provider_bad),
        f"Levels: {air.height_km.size}, {_span(air.height_km, 'km')}",
        f"Refractivity: {air.refractivity[0]:.1f} N at the lowest level",
        f"Geoid: {1e3 * air.geoid_km:.1f} m above the ellipsoid",
        f"Tangent track, for a thin file: {_track(air)}",
        "",
        "Taken:",
        *(
            f"  {meaning:<22}" + ", ".join(f"{one.name} in {one.unit or 'no stated unit'}" for one in variables)
            for meaning, variables in taken.items()
        ),
    ]


def _track(air: Atmosphere) -> str:
    if air.track is None or np.ptp(air.track.lat_deg) + np.ptp(air.track.lon_deg) == 0:
        return f"not used: {air.track_fault}" if air.track_fault else "none"
    return _span(air.track.height_km, "km") + (", without Azim" if np.isnan(air.track.azimuth_deg).any() else "")


def _attitude(data: bytes) -> list[str]:
    time_s = read_leoatt(data).time_unix_s
    return [
        f"Records: {time_s.size}, from {when(time_s[0])} to {when(time_s[-1])} UTC",
        f"Longest gap: {np.diff(time_s).max(initial=0):g} s",
    ]


def _bundle(data: bytes) -> Description:
    counts: Counter[str] = Counter()
    faults = []
    for basename, content in members(data):
        if isinstance(content, Rejection):
            faults.append(f"{printable(basename, 100) or 'The bundle'}: {_refusal(content)}")
        else:
            named = parse_name(basename)
            counts[named.kind if named else "other"] += 1
    held = ", ".join(f"{count} {kind}" for kind, count in counts.most_common()) or "nothing"
    usable = not faults and bool(counts.keys() - {"other"})
    return usable, ["A tar archive", f"Members, by their names: {held}", *faults[:_MOST_LISTED]]


def _holdings(file: NetcdfFile) -> list[str]:
    lines = ["", "The file holds:"]
    for one in file.variables[:_MOST_LISTED]:
        shape = ", ".join(f"{printable(name)}={size}" for name, size in one.dimensions.items())
        lines.append(f"  {one.name}({shape})  {f'[{one.unit}]' if one.unit else 'no unit'}  {one.description}".rstrip())
    attributes = list(file.attributes.items())[:_MOST_LISTED]
    return lines + [f"  :{printable(name)} = {printable(as_text(value))}" for name, value in attributes]
