"""Ingest of a thin file: the provider's phase on the product's heights, and rays from whatever places them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polro.arrays import FloatArray
from polro.calibration.profile import HEIGHTS_KM, gridded
from polro.calibration.quality import check_refractivity
from polro.errors import Reason, Rejection
from polro.flags import Quality
from polro.geometry.frames import ground_distance_km
from polro.geometry.medium import standard_atmosphere
from polro.geometry.ray_geometry import RefractivitySource, fan_of_orbits
from polro.geometry.rays import RayFan, TrackFan, swept
from polro.observations import Companions, TangentTrack, ThinRecording
from polro.records import FARADAY_RAYS_KM, FOOTPRINT_TOPS_KM, PLACE_RAY_KM, Occultation, Series
from polro.settings import Settings

_FEWEST_VALUES = 10
_SAME_PLACE_KM = 250.0
_TRACK_SLACK_KM = 2.0  # of height. Further below its end, a track no longer says where the rays are.
# A usual setting occultation: the straight line sinks steadily from the start, and bending holds the ray above it.
_START_KM, _SINKING_KM_S, _LIFT_KM, _SCALE_KM = 75.0, 2.3, 50.0, 7.0


class _Placed(NamedTuple):
    track: TangentTrack
    flags: Quality
    notes: list[str]


def _drifts(track: TangentTrack) -> bool:
    return bool(np.ptp(track.lat_deg) + np.ptp(track.lon_deg) > 0)


def _place(thin: ThinRecording, profile: TangentTrack | None, orbits: RayFan | None, lowest_km: float) -> _Placed:
    """A track is better than a single place, and of two tracks the atmPrf's is better."""
    tracks = {"its atmPrf file": profile, "the orbits": orbits and orbits.track(), "the file": thin.track}
    found = {name: track for name, track in tracks.items() if track}
    if not found:
        detail = "nothing places it: it has no lat_occ and lon_occ, and no atmPrf file gives its Lat and Lon"
        raise Rejection(Reason.MISSING_VARIABLE, detail)
    name = next((name for name in found if _drifts(found[name])), next(reversed(found)))
    track, flags, notes = found[name], Quality(0), []
    for other, one in found.items():
        middle = np.abs(one.height_km - PLACE_RAY_KM).argmin()
        miss_km = ground_distance_km(track.lat_deg, track.lon_deg, one.lat_deg[middle], one.lon_deg[middle]).min()
        if miss_km > _SAME_PLACE_KM:
            raise Rejection(Reason.IMPLAUSIBLE, f"{name} and {other} give places that are {miss_km:,.0f} km apart")
    if not _drifts(track):
        flags |= Quality.NO_TANGENT_TRACK
        notes.append(f"no atmPrf gives a tangent track, so every ray is tangent at the one place that {name} gives")
    elif track.height_km[0] > lowest_km + _TRACK_SLACK_KM:
        flags |= Quality.NO_TANGENT_TRACK
        notes.append(f"the tangent track ends at {track.height_km[0]:.1f} km, and lower rays are placed there")
    if np.isnan(track.azimuth_deg).any():
        others = [np.interp(track.height_km, one.height_km, one.azimuth_deg) for one in reversed(found.values())]
        others.append(np.full(track.height_km.size, thin.azimuth_deg))
        track = replace(track, azimuth_deg=next((one for one in others if np.isfinite(one).all()), others[-1]))
    if np.isnan(track.azimuth_deg).any():
        flags |= Quality.NO_AZIMUTH
        notes.append("nothing gives the azimuth of its rays, so it has no footprints")
    return _Placed(track, flags, notes)


def _times_s(thin: ThinRecording, height_km: FloatArray, own_s: FloatArray | None, orbits: RayFan | None) -> FloatArray:
    """From the start, for heights that descend: the file's, else those that the orbits give, else a usual descent's."""
    if own_s is not None:
        known = np.isfinite(own_s)
        return np.where(known, own_s, np.interp(-height_km, -height_km[known], own_s[known]))
    usual_s = (max(height_km[0], _START_KM) - height_km + _LIFT_KM * np.exp(-height_km / _SCALE_KM)) / _SINKING_KM_S
    if orbits is None:
        return usual_s
    time_s = np.interp(-height_km, -orbits.height_km, orbits.time_unix_s) - thin.start_unix_s
    beyond_s = usual_s - np.interp(-orbits.within(height_km), -height_km, usual_s)
    return time_s + beyond_s * np.sign(orbits.time_unix_s[-1] - orbits.time_unix_s[0])


def _in_order_of_time(time_unix_s: FloatArray, rising: bool) -> np.ndarray:
    """The samples from the top down, each time once, as times are the axis of an occultation's own file."""
    order = np.unique(time_unix_s, return_index=True)[1]
    return order[::-1] if rising else order


def thin_occultation(
    thin: ThinRecording, source_file: str, companions: Companions, settings: Settings
) -> tuple[Occultation, Series]:
    profile, notes = companions.profile[1] if companions.profile else None, list(thin.notes)
    if profile and companions.model:
        check_refractivity(profile, companions.model[1], settings.refractivity_tolerance)
    samples = np.flatnonzero(np.isfinite(thin.height_km + thin.dphi_mm))
    if samples.size < _FEWEST_VALUES:
        raise Rejection(Reason.TOO_SHORT, f"{thin.series} has only {samples.size} values at known heights")
    air, dphi_mm = profile or standard_atmosphere(), gridded(thin.height_km, thin.dphi_mm)
    levels = np.flatnonzero(np.isfinite(dphi_mm))
    if not levels.size:
        raise Rejection(Reason.TOO_SHORT, f"{thin.series} has no values below {HEIGHTS_KM[-1]:g} km")
    samples = samples[np.argsort(-thin.height_km[samples], kind="stable")]
    height_km, orbits = thin.height_km[samples], None
    if thin.ephemeris:
        try:
            orbits = fan_of_orbits(thin.ephemeris, air)
        except Rejection as rejection:
            notes.append(f"the orbits are not used: {rejection}")

    time_s = _times_s(thin, height_km, None if thin.time_s is None else thin.time_s[samples], orbits)
    rising = bool(time_s[-1] < time_s[0])
    track, flags, placed = _place(thin, profile.track if profile else None, orbits, height_km[-1])
    notes += (
        [f"the atmPrf's tangent track is not used: {profile.track_fault}"] if profile and profile.track_fault else []
    )
    untimed = thin.time_s is None and orbits is None
    if untimed:
        notes.append("it has no times, so they are those of a usual setting occultation")
    if not thin.pattern_removed:
        notes.append("the provider took out a trend, but no antenna pattern")
    flags |= Quality.PROVIDER_CALIBRATION | Quality.NO_ORBITS * (orbits is None)
    flags |= Quality.ESTIMATED_TIME * (untimed or (thin.start_is_named and thin.time_s is not None))
    flags |= Quality.NO_PATTERN * (not thin.pattern_removed)

    fan = TrackFan.along(track, air, thin.start_unix_s + time_s, height_km)
    sweep = swept(fan, PLACE_RAY_KM, FOOTPRINT_TOPS_KM, settings.max_latitude_deg)
    leg_time = np.interp(-np.array(FARADAY_RAYS_KM), -height_km, fan.time_unix_s)
    corners = np.full((3, len(FARADAY_RAYS_KM), 3), np.nan)
    if orbits:
        legs = orbits.legs(orbits.within(np.array(FARADAY_RAYS_KM)))
        leg_time, corners = legs.time_unix_s, np.stack([legs.transmitter_km, legs.apex_km, legs.receiver_km])
    occultation = Occultation(
        occultation_id=thin.occultation_id,
        source_file=source_file,
        profile_file=companions.profile[0] if companions.profile else "",
        model_file=companions.model[0] if companions.model and profile else "",
        attitude_file="",
        start_unix_s=thin.start_unix_s,
        time_unix_s=sweep.time_unix_s,
        lat_deg=sweep.lat_deg,
        lon_deg=sweep.lon_deg,
        lowest_height_km=float(height_km[-1]),
        transition_height_km=np.nan,
        frequencies_hz=(thin.frequency_hz,),
        frame="",
        aft=not rising,
        rising=rising,
        simulated=thin.simulated,
        heights_derived=False,
        refractivity_source=str(RefractivitySource.PROFILE if profile else RefractivitySource.STANDARD),
        phase_jump=False,
        signal_gap=bool(np.any(np.diff(levels) > 1)),
        snr_h=np.nan,
        snr_v=np.nan,
        footprints=sweep.footprints,
        beyond_latitude=sweep.beyond_latitude,
        leg_time_unix_s=leg_time,
        leg_corners_km=corners,
        notes=(*notes, *placed),
        orbit_file=thin.orbit_file if orbits else "",
        calibration_source=thin.provider,
        thin_flags=int(flags),
        trusted_above_km=thin.trusted_above_km,
    )
    order = _in_order_of_time(fan.time_unix_s, rising)
    nothing = np.full((1, order.size), np.nan, np.float32)
    series = Series(
        occultation_id=thin.occultation_id,
        time_s=time_s[order],
        height_km=height_km[order].astype(np.float32),
        azimuth_deg=nothing[0],
        elevation_deg=nothing[0],
        raw_mm=nothing.astype(float),
        dphi_mm=thin.dphi_mm[None, samples[order]].astype(np.float32),
        snr_h=nothing,
        snr_v=nothing,
        ray_time_s=sweep.rays.time_unix_s - thin.start_unix_s,
        ray_lat_deg=sweep.rays.lat_deg.astype(np.float32),
        ray_lon_deg=sweep.rays.lon_deg.astype(np.float32),
        ray_height_km=sweep.rays.height_km.astype(np.float32),
        provider_names=(thin.series,),
        provider_dphi_mm=dphi_mm[None].astype(np.float32),
    )
    return occultation, series
