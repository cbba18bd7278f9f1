"""From a file's bytes to an event: quality control, geometry, slip repair and the zero level (steps 1 to 4)."""

from dataclasses import dataclass

import numpy as np
import shapely

from polro.arrays import FloatArray
from polro.calibration.profile import HEIGHTS_KM, trend_samples
from polro.calibration.quality import check_refractivity
from polro.calibration.slips import JUMP_CYCLES, has_signal, largest_step_mm, repair_slips
from polro.calibration.track import sample_weight, zero_level_mm
from polro.constants import wavelength_mm
from polro.errors import Reason, Rejection
from polro.formats.polphs import read_polphs
from polro.geometry.antenna import arrival, measured_direction, nominal_direction
from polro.geometry.footprint import footprint
from polro.geometry.rays import RayFan
from polro.geometry.sounding import RefractivitySource, Sounding, sound
from polro.observations import Atmosphere, Attitude, Band, Occultation, Orbit, ProviderProfile
from polro.processing.events import FARADAY_RAYS_KM, FOOTPRINT_TOPS_KM, PLACE_RAY_KM, Event, Series
from polro.processing.waves import Waves, waves_of
from polro.settings import Settings

_TRANSITION_MARGIN_S = 1.0  # the change of tracking mode can itself slip half a cycle
_GAP_S = 1.0
_NOMINAL = "nominal"
_RAY_STEP_KM, _HIGHEST_RAY_KM, _RAY_TOP_KM, _RAY_POINTS_PER_SIDE = 0.5, 15.0, 20.0, 16
_POLAR_MARGIN_DEG = 5.0  # further than this beyond the limit no footprint is drawn: it might go round the pole

Ingested = tuple[Event, Series, Waves | None]


@dataclass(frozen=True)
class Companions:
    """What other files say about an occultation, each with its file's name."""

    profile: tuple[str, Atmosphere] | None = None
    model: tuple[str, Atmosphere] | None = None
    attitude: tuple[str, Attitude] | None = None
    start_gps_s: float | None = None  # the profile's, which shows whether the polPhs calendar is in GPS time


@dataclass(frozen=True)
class _Repaired:
    raw_mm: FloatArray
    dphi_mm: FloatArray
    snr_h: FloatArray
    snr_v: FloatArray
    jump: bool


def _transition_s(occultation: Occultation, sounding: Sounding) -> float | None:
    """The transition on the clock that runs from the highest ray."""
    if occultation.transition_s is None:
        return None
    since_top = occultation.transition_s - occultation.time_s[sounding.samples[0]]
    return float(-since_top if sounding.rising else since_top)


def _repair(band: Band, usable: np.ndarray, sounding: Sounding, until_s: float, settings: Settings) -> _Repaired:
    samples, keep = sounding.samples, usable[sounding.samples]
    time, height, raw = sounding.elapsed_s[keep], sounding.fan.height_km[keep], band.dphi_mm[samples]
    if not keep.any():
        raise Rejection(Reason.TOO_SHORT, "no usable signal")
    snr_h, snr_v = (np.full(len(samples), np.nan) if s is None else s[samples] for s in (band.snr_h, band.snr_v))
    weight, cycle_mm = sample_weight(snr_h[keep], snr_v[keep]), wavelength_mm(band.frequency_hz)
    repaired = repair_slips(time, raw[keep], weight, cycle_mm, until_s)
    dphi = np.full(len(samples), np.nan)
    dphi[keep] = repaired - zero_level_mm(height, repaired, weight, settings.zero_height_km)
    trend_samples(height, settings.calibration)
    return _Repaired(raw, dphi, snr_h, snr_v, largest_step_mm(time, repaired, weight) > JUMP_CYCLES * cycle_mm)


def _direction(occultation: Occultation, sounding: Sounding, companions: Companions) -> tuple[FloatArray, str]:
    """With the frame that it is in."""
    receiver, transmitter = (
        Orbit(orbit.position_km[sounding.samples], orbit.velocity_km_s[sounding.samples])
        for orbit in (occultation.receiver, occultation.transmitter)
    )
    if companions.attitude:
        measured = measured_direction(receiver, transmitter, sounding.fan.time_unix_s, companions.attitude[1])
        if measured:
            # Letter case cannot tell file names apart on every disk, so a reversed axis is marked with an m.
            return measured[0], "attitude" + "".join(
                axis if axis.isupper() else f"m{axis.upper()}" for axis in measured[1]
            )
    return nominal_direction(receiver, transmitter), _NOMINAL


def _footprints(fan: RayFan, lat_deg: float, limit_deg: float) -> tuple[tuple[bytes | None, ...], bool]:
    """Each footprint that lies wholly within the latitude limit, and whether any does not."""
    if abs(lat_deg) > limit_deg + _POLAR_MARGIN_DEG:
        return (None,) * len(FOOTPRINT_TOPS_KM), True
    areas = [footprint(fan, top) for top in FOOTPRINT_TOPS_KM]
    beyond = [area is not None and max(-area.bounds[1], area.bounds[3]) > limit_deg for area in areas]
    kept = tuple(None if area is None or out else shapely.to_wkb(area) for area, out in zip(areas, beyond, strict=True))
    return kept, any(beyond)


def on_product_heights(profile: ProviderProfile) -> FloatArray:
    """The mean of somebody else's samples around each level, or their interpolation where they are sparser."""
    known = np.isfinite(profile.height_km) & np.isfinite(profile.dphi_mm)
    order = np.argsort(profile.height_km[known])
    height, dphi = profile.height_km[known][order], profile.dphi_mm[known][order]
    if not len(height):
        return np.full(len(HEIGHTS_KM), np.nan)
    half_km = 0.5 * (HEIGHTS_KM[1] - HEIGHTS_KM[0])
    first, stop = np.searchsorted(height, HEIGHTS_KM - half_km), np.searchsorted(height, HEIGHTS_KM + half_km)
    running = np.concatenate([[0.0], np.cumsum(dphi, dtype=float)])
    between = np.interp(HEIGHTS_KM, height, dphi, left=np.nan, right=np.nan)
    return np.where(stop - first > 2, (running[stop] - running[first]) / np.maximum(stop - first, 1), between)


def _check(occultation: Occultation, companions: Companions) -> None:
    if occultation.provider_bad:
        raise Rejection(Reason.PROVIDER_FLAG, "the provider flags it as bad")
    if companions.profile and companions.profile[1].provider_bad:
        raise Rejection(Reason.PROVIDER_FLAG, f"the provider flags it as bad in {companions.profile[0]}")


def make_event(occultation: Occultation, source_file: str, companions: Companions, settings: Settings) -> Ingested:
    _check(occultation, companions)
    bands = [band for band in (occultation.l1, occultation.l2) if band is not None]
    usable = [has_signal(occultation.time_s, b, wavelength_mm(b.frequency_hz), settings.min_snr) for b in bands]
    sounding = sound(occultation, usable[0], companions.profile[1] if companions.profile else None)
    if companions.model and sounding.refractivity_source != RefractivitySource.STANDARD:
        check_refractivity(sounding.atmosphere, companions.model[1], settings.refractivity_tolerance)
    fan, elapsed, notes = sounding.fan, sounding.elapsed_s, [*occultation.notes, *sounding.notes]

    transition = _transition_s(occultation, sounding)
    if transition is None:
        closed_until = float(np.interp(-settings.closed_loop_above_km, -fan.height_km, elapsed))
    else:
        closed_until = transition + _TRANSITION_MARGIN_S
    repaired = [_repair(bands[0], usable[0], sounding, closed_until, settings)]
    if len(bands) > 1:
        try:
            repaired.append(_repair(bands[1], usable[1], sounding, closed_until, settings))
        except Rejection as rejection:
            notes.append(f"L2 is not used: {rejection}")

    direction, frame = _direction(occultation, sounding, companions)
    if settings.attitude and frame == _NOMINAL:
        notes.append("no usable attitude covers it, so its angles are nominal")
    angles = arrival(direction)
    place = fan.trace(fan.within(np.array([PLACE_RAY_KM])), top_km=0.0, points_per_side=1)
    lat, lon = float(place.lat_deg[0, 1]), float(place.lon_deg[0, 1])
    footprints, beyond = _footprints(fan, lat, settings.max_latitude_deg)
    legs = fan.legs(fan.within(np.array(FARADAY_RAYS_KM)))
    tangents = np.unique(fan.within(np.arange(-1.0, _HIGHEST_RAY_KM + 0.01, _RAY_STEP_KM)))
    rays = fan.trace(tangents, max(_RAY_TOP_KM, tangents[-1]), _RAY_POINTS_PER_SIDE)
    high = trend_samples(fan.height_km, settings.calibration)
    geoid_km = companions.profile[1].geoid_km if companions.profile else np.nan
    waves = waves_of(occultation.occultation_id, bands[0], sounding, repaired[0].dphi_mm, geoid_km)

    event = Event(
        occultation_id=occultation.occultation_id,
        source_file=source_file,
        profile_file=companions.profile[0] if companions.profile else "",
        model_file=companions.model[0] if companions.model else "",
        attitude_file=companions.attitude[0] if companions.attitude and frame != _NOMINAL else "",
        start_unix_s=occultation.start_unix_s,
        time_unix_s=float(place.time_unix_s[0]),
        lat_deg=lat,
        lon_deg=lon,
        lowest_height_km=float(fan.height_km[-1]),
        transition_height_km=(
            np.nan if transition is None else float(np.interp(transition, elapsed, fan.height_km, np.nan, np.nan))
        ),
        frequencies_hz=tuple(band.frequency_hz for band in bands[: len(repaired)]),
        frame=frame,
        aft=angles.aft,
        rising=sounding.rising,
        simulated=occultation.simulated,
        heights_derived=sounding.heights_derived,
        refractivity_source=str(sounding.refractivity_source),
        phase_jump=repaired[0].jump,
        signal_gap=bool(np.any(np.diff(elapsed)[fan.height_km[1:] < HEIGHTS_KM[-1]] > _GAP_S)),
        snr_h=float(repaired[0].snr_h[high].mean()),
        snr_v=float(repaired[0].snr_v[high].mean()),
        footprints=footprints,
        beyond_latitude=beyond,
        leg_time_unix_s=legs.time_unix_s,
        leg_corners_km=np.stack([legs.transmitter_km, legs.apex_km, legs.receiver_km]),
        notes=tuple(notes),
        has_waves=waves is not None,
    )
    provider = [on_product_heights(profile) for profile in occultation.provider_profiles]
    series = Series(
        occultation_id=occultation.occultation_id,
        time_s=occultation.time_s[sounding.samples].astype(float),
        height_km=fan.height_km.astype(np.float32),
        azimuth_deg=angles.azimuth_deg.astype(np.float32),
        elevation_deg=angles.elevation_deg.astype(np.float32),
        raw_mm=np.array([band.raw_mm for band in repaired], dtype=float),
        dphi_mm=np.array([band.dphi_mm for band in repaired], dtype=np.float32),
        snr_h=np.array([band.snr_h for band in repaired], dtype=np.float32),
        snr_v=np.array([band.snr_v for band in repaired], dtype=np.float32),
        ray_time_s=rays.time_unix_s - occultation.start_unix_s,
        ray_lat_deg=rays.lat_deg.astype(np.float32),
        ray_lon_deg=rays.lon_deg.astype(np.float32),
        ray_height_km=rays.height_km.astype(np.float32),
        provider_names=tuple(profile.name for profile in occultation.provider_profiles),
        provider_dphi_mm=np.array(provider, dtype=np.float32).reshape(-1, len(HEIGHTS_KM)),
    )
    return event, series, waves


def ingest_file(data: bytes, key: str, companions: Companions, settings: Settings) -> Ingested:
    occultation = read_polphs(data, key.rpartition("/")[2], settings.polphs, companions.start_gps_s)
    try:
        with np.errstate(all="ignore"):
            return make_event(occultation, key, companions, settings)
    except (ValueError, ArithmeticError, IndexError, shapely.errors.GEOSException) as error:
        # Values that pass each check alone can still describe no ray. One such file must not stop its day.
        raise Rejection(Reason.IMPLAUSIBLE, f"no ray geometry fits its values ({error})") from None
