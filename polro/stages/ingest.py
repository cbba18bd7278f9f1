"""Ingest: a day's files become occultations, with their geometry, repaired slips and wave optics (steps 1 to 4)."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import shapely

from polro.arrays import FloatArray
from polro.calibration.profile import HEIGHTS_KM, on_product_heights, trend_samples
from polro.calibration.quality import check_refractivity
from polro.calibration.slips import JUMP_CYCLES, has_signal, largest_step_mm, repair_slips
from polro.calibration.track import sample_weight, zero_level_mm
from polro.constants import wavelength_mm
from polro.errors import PolroError, Reason, Rejection
from polro.geometry.antenna import arrival, measured_direction, nominal_direction
from polro.geometry.ray_geometry import RayGeometry, RefractivitySource, locate_rays
from polro.geometry.rays import swept
from polro.inputs.granules.fields import FIELDS
from polro.inputs.occultations.atmprf import read_timed_atmprf
from polro.inputs.occultations.names import find_stamp
from polro.inputs.occultations.orbit_file import check_orbits
from polro.inputs.occultations.thin import lacks_orbits, read_recording
from polro.observations import Band, Companions, Orbit, Recording, ThinRecording
from polro.plurals import counted
from polro.products.waves import Waves, waves_of
from polro.records import FARADAY_RAYS_KM, FOOTPRINT_TOPS_KM, PLACE_RAY_KM, Occultation, Rejected, Series
from polro.settings import Settings
from polro.sources.decoding import decode, is_archived
from polro.sources.gathering import Attitudes, Gathering, InputFile, attitude_for, newest_usable, read_attitudes
from polro.sources.places import source_of
from polro.stages.colocate import request_for
from polro.stages.stage import BATCH, Day, DayStage, Job, earlier_records
from polro.stages.thin import thin_occultation
from polro.store import keys
from polro.store.manifests import Manifest, StageWriter, Uses
from polro.store.records import encode_records

_TRANSITION_MARGIN_S = 1.0  # the change of tracking mode can itself slip half a cycle
_GAP_S = 1.0
_NOMINAL = "nominal"

Ingested = tuple[Occultation, Series, Waves | None]


@dataclass(frozen=True)
class _Repaired:
    raw_mm: FloatArray
    dphi_mm: FloatArray
    snr_h: FloatArray
    snr_v: FloatArray
    jump: bool


def _transition_s(recording: Recording, geometry: RayGeometry) -> float | None:
    """The transition on the clock that runs from the highest ray."""
    if recording.transition_s is None:
        return None
    since_top = recording.transition_s - recording.time_s[geometry.samples[0]]
    return float(-since_top if geometry.rising else since_top)


def _repair(band: Band, usable: np.ndarray, geometry: RayGeometry, until_s: float, settings: Settings) -> _Repaired:
    samples, keep = geometry.samples, usable[geometry.samples]
    time, height, raw = geometry.elapsed_s[keep], geometry.fan.height_km[keep], band.dphi_mm[samples]
    if not keep.any():
        raise Rejection(Reason.TOO_SHORT, "no usable signal")
    snr_h, snr_v = (np.full(len(samples), np.nan) if s is None else s[samples] for s in (band.snr_h, band.snr_v))
    weight, cycle_mm = sample_weight(snr_h[keep], snr_v[keep]), wavelength_mm(band.frequency_hz)
    repaired = repair_slips(time, raw[keep], weight, cycle_mm, until_s)
    dphi = np.full(len(samples), np.nan)
    dphi[keep] = repaired - zero_level_mm(height, repaired, weight, settings.zero_height_km)
    trend_samples(height, settings.calibration)
    return _Repaired(raw, dphi, snr_h, snr_v, largest_step_mm(time, repaired, weight) > JUMP_CYCLES * cycle_mm)


def _direction(recording: Recording, geometry: RayGeometry, companions: Companions) -> tuple[FloatArray, str]:
    """With the frame that it is in."""
    receiver, transmitter = (
        Orbit(orbit.position_km[geometry.samples], orbit.velocity_km_s[geometry.samples])
        for orbit in (recording.receiver, recording.transmitter)
    )
    if companions.attitude:
        measured = measured_direction(receiver, transmitter, geometry.fan.time_unix_s, companions.attitude[1])
        if measured:
            # Letter case cannot tell file names apart on every disk, so a reversed axis is marked with an m.
            return measured[0], "attitude" + "".join(
                axis if axis.isupper() else f"m{axis.upper()}" for axis in measured[1]
            )
    return nominal_direction(receiver, transmitter), _NOMINAL


def _check(recording: Recording | ThinRecording, companions: Companions) -> None:
    if recording.provider_bad:
        raise Rejection(Reason.PROVIDER_FLAG, "the provider flags it as bad")
    if companions.profile and companions.profile[1].provider_bad:
        raise Rejection(Reason.PROVIDER_FLAG, f"the provider flags it as bad in {companions.profile[0]}")


def make_occultation(
    recording: Recording | ThinRecording, source_file: str, companions: Companions, settings: Settings
) -> Ingested:
    _check(recording, companions)
    if isinstance(recording, ThinRecording):
        return *thin_occultation(recording, source_file, companions, settings), None
    bands = [band for band in (recording.l1, recording.l2) if band is not None]
    usable = [has_signal(recording.time_s, b, wavelength_mm(b.frequency_hz), settings.min_snr) for b in bands]
    geometry = locate_rays(recording, usable[0], companions.profile[1] if companions.profile else None)
    if companions.model and geometry.refractivity_source != RefractivitySource.STANDARD:
        check_refractivity(geometry.atmosphere, companions.model[1], settings.refractivity_tolerance)
    fan, elapsed, notes = geometry.fan, geometry.elapsed_s, [*recording.notes, *geometry.notes]

    transition = _transition_s(recording, geometry)
    if transition is None:
        closed_until = float(np.interp(-settings.closed_loop_above_km, -fan.height_km, elapsed))
    else:
        closed_until = transition + _TRANSITION_MARGIN_S
    repaired = [_repair(bands[0], usable[0], geometry, closed_until, settings)]
    if len(bands) > 1:
        try:
            repaired.append(_repair(bands[1], usable[1], geometry, closed_until, settings))
        except Rejection as rejection:
            notes.append(f"L2 is not used: {rejection}")

    direction, frame = _direction(recording, geometry, companions)
    if settings.attitude and frame == _NOMINAL:
        notes.append("no usable attitude covers it, so its angles are nominal")
    angles = arrival(direction)
    sweep = swept(fan, PLACE_RAY_KM, FOOTPRINT_TOPS_KM, settings.max_latitude_deg)
    legs, rays = fan.legs(fan.within(np.array(FARADAY_RAYS_KM))), sweep.rays
    high = trend_samples(fan.height_km, settings.calibration)
    geoid_km = companions.profile[1].geoid_km if companions.profile else np.nan
    waves = waves_of(recording.occultation_id, bands[0], geometry, repaired[0].dphi_mm, geoid_km)

    occultation = Occultation(
        occultation_id=recording.occultation_id,
        source_file=source_file,
        profile_file=companions.profile[0] if companions.profile else "",
        model_file=companions.model[0] if companions.model else "",
        attitude_file=companions.attitude[0] if companions.attitude and frame != _NOMINAL else "",
        start_unix_s=recording.start_unix_s,
        time_unix_s=sweep.time_unix_s,
        lat_deg=sweep.lat_deg,
        lon_deg=sweep.lon_deg,
        lowest_height_km=float(fan.height_km[-1]),
        transition_height_km=(
            np.nan if transition is None else float(np.interp(transition, elapsed, fan.height_km, np.nan, np.nan))
        ),
        frequencies_hz=tuple(band.frequency_hz for band in bands[: len(repaired)]),
        frame=frame,
        aft=angles.aft,
        rising=geometry.rising,
        simulated=recording.simulated,
        heights_derived=geometry.heights_derived,
        refractivity_source=str(geometry.refractivity_source),
        phase_jump=repaired[0].jump,
        signal_gap=bool(np.any(np.diff(elapsed)[fan.height_km[1:] < HEIGHTS_KM[-1]] > _GAP_S)),
        snr_h=float(repaired[0].snr_h[high].mean()),
        snr_v=float(repaired[0].snr_v[high].mean()),
        footprints=sweep.footprints,
        beyond_latitude=sweep.beyond_latitude,
        leg_time_unix_s=legs.time_unix_s,
        leg_corners_km=np.stack([legs.transmitter_km, legs.apex_km, legs.receiver_km]),
        notes=tuple(notes),
        has_waves=waves is not None,
        orbit_file=recording.orbit_file,
    )
    provider = [on_product_heights(profile) for profile in recording.provider_profiles]
    series = Series(
        occultation_id=recording.occultation_id,
        time_s=recording.time_s[geometry.samples].astype(float),
        height_km=fan.height_km.astype(np.float32),
        azimuth_deg=angles.azimuth_deg.astype(np.float32),
        elevation_deg=angles.elevation_deg.astype(np.float32),
        raw_mm=np.array([band.raw_mm for band in repaired], dtype=float),
        dphi_mm=np.array([band.dphi_mm for band in repaired], dtype=np.float32),
        snr_h=np.array([band.snr_h for band in repaired], dtype=np.float32),
        snr_v=np.array([band.snr_v for band in repaired], dtype=np.float32),
        ray_time_s=rays.time_unix_s - recording.start_unix_s,
        ray_lat_deg=rays.lat_deg.astype(np.float32),
        ray_lon_deg=rays.lon_deg.astype(np.float32),
        ray_height_km=rays.height_km.astype(np.float32),
        provider_names=tuple(profile.name for profile in recording.provider_profiles),
        provider_dphi_mm=np.array(provider, dtype=np.float32).reshape(-1, len(HEIGHTS_KM)),
    )
    return occultation, series, waves


def ingest_file(data: bytes, key: str, companions: Companions, settings: Settings) -> Ingested:
    recording = read_recording(data, key.rpartition("/")[2], settings.polphs, companions)
    try:
        with np.errstate(all="ignore"):
            return make_occultation(recording, key, companions, settings)
    except (ValueError, ArithmeticError, IndexError, shapely.errors.GEOSException) as error:
        # Values that pass each check alone can still describe no ray. One such file must not stop its day.
        raise Rejection(Reason.IMPLAUSIBLE, f"no ray geometry fits its values ({error})") from None


def _orbits(name: str, gathering: Gathering, settings: Settings, rejected: list[Rejected]) -> tuple[str, bytes] | None:
    stamp = find_stamp(name)
    assert stamp is not None

    def sound(file: InputFile) -> bytes:
        decode(settings, check_orbits, data := file.read(), file.key, settings.polphs, stamp.minute.timestamp())
        return data

    return newest_usable(gathering.orbit_files(name), sound, rejected)


def ingest_one(
    name: str,
    files: dict[str, list[InputFile]],
    gathering: Gathering,
    attitudes: Attitudes,
    settings: Settings,
    make: Callable[[bytes, str, Companions, Settings], Any] = ingest_file,
) -> tuple[Any, list[Rejected]]:
    """What `make` gives for the occultation's best file, with its companions; None if no file is usable."""
    rejected: list[Rejected] = []
    orbits = cache(lambda: _orbits(name, gathering, settings, rejected))
    profile, model = (
        newest_usable(files[kind], lambda file: decode(settings, read_timed_atmprf, file.read()), rejected)
        for kind in ("atmPrf", "model")
    )
    companions = Companions(
        profile=(profile[0], profile[1][0]) if profile else None,
        model=(model[0], model[1][0]) if model else None,
        attitude=attitude_for(files["polPhs"][0].name, attitudes) if files["polPhs"] else None,
        start_gps_s=profile[1][1] if profile else None,
        occultation_id=name,
    )

    def ingest(file: InputFile) -> Any:
        data = file.read()
        needed = gathering.may_have_orbits(name) and decode(settings, lacks_orbits, data, settings.polphs)
        given = replace(companions, orbits=orbits()) if needed else companions
        return decode(settings, make, data, file.key, given, settings)

    made = newest_usable([*files["polPhs"], *files["paz_pol"]], ingest, rejected)
    if made is None:
        unpaired = Rejection(Reason.UNPAIRED, "its occultation has no usable polPhs file")
        chosen = [part[0] for part in (profile, model) if part]
        rejected += [file.rejected(unpaired) for file in (*files["atmPrf"], *files["model"]) if file.key in chosen]
    return made[1] if made else None, rejected


def _summary(occultations: list[Occultation], rejected: list[Rejected]) -> dict:
    requests = {field: [request_for(field, occultation) for occultation in occultations] for field in FIELDS}
    return {
        "events": len(occultations),
        "rejected": sorted(rejected, key=lambda rejection: rejection[:4]),
        "frames": {field: sorted({r.frame_unix_s for r in asked if r}) for field, asked in requests.items()},
        "families": sorted(
            {
                occultation.family(band)
                for occultation in occultations
                if not occultation.thin
                for band in range(len(occultation.frequencies_hz))
            }
        ),
        "transmitters": sorted({occultation.transmitter for occultation in occultations}),
    }


def _needs(job: Job, day: Day) -> Uses:
    attitude = [entry._replace(key=f"attitude:{entry.key}") for entry in day.inputs.attitude]
    return {"inputs": [*sorted(day.inputs.occultations), *attitude]}


def _keep_the_archived(job: Job, day: date, rejected: list[Rejected]) -> None:
    """Old files often move to cold storage. Ingesting the day without them would withdraw what they gave."""
    if cold := [rejection for rejection in rejected if is_archived(rejection.detail)]:
        earlier = earlier_records(Occultation, job.store, keys.work(day, "events"))
        for rejection in cold:
            if any(f"{one.source_file}/".startswith(f"{rejection.file}/") for one in earlier):
                raise PolroError(f"cannot read {rejection.file} again: {rejection.detail}. The day's products are kept")


def _run(job: Job, work: Day, writer: StageWriter) -> Manifest:
    day, inputs, settings, location = work.date, work.inputs, job.settings, source_of(job.settings, "paz")
    assert location is not None
    occultations: list[Occultation] = []
    batch: list[Ingested] = []

    def flush() -> None:
        number = (len(occultations) - 1) // BATCH
        writer.write(keys.series(day, number), encode_records([series for _, series, _ in batch]))
        if waves := [waves for _, _, waves in batch if waves]:
            writer.write(keys.waves(day, number), encode_records(waves))
        batch.clear()

    with tempfile.TemporaryFile() as scratch:
        gathering = Gathering(day, settings, scratch)
        for entry in inputs.occultations:
            gathering.add(location, entry)
        attitudes = read_attitudes(inputs, settings, gathering)
        rejected = gathering.rejected
        writer.begin()
        for made, refused in job.workers.each(
            lambda group: ingest_one(*group, gathering, attitudes, settings, ingest_file), gathering.by_occultation()
        ):
            rejected += refused
            if made:
                occultations.append(made[0])
                batch.append(made)
            if len(batch) == BATCH:
                flush()
    _keep_the_archived(job, day, rejected)
    if batch:
        flush()
    writer.write(keys.work(day, "events"), encode_records(occultations))
    job.log(f"{day} ingest: {counted(len(occultations), 'occultation')}, {counted(len(rejected), 'file')} rejected")
    return writer.commit(_summary(occultations, rejected), folders=(keys.series_folder(day), keys.waves_folder(day)))


STAGE = DayStage("ingest", "ingest", 2, _needs, _run)
