"""Simulated occultations in memory, with their geometry and truth. `instrument.record` gives their signals."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import date

import numpy as np

from polro.arrays import FloatArray
from polro.constants import L1_HZ
from polro.geometry.rays import RayLegs
from polro.inputs.space_weather import solar_flux_on
from polro.physics.faraday import faraday_rotation_rad
from polro.simulation.draws import stream
from polro.simulation.orbits import settings_on
from polro.simulation.scenario import FaultKind, Scenario, Trait
from polro.simulation.track import REFERENCE_HEIGHT_KM, RaySamples, RayTrack, trace
from polro.simulation.weather import HIGHEST_CLOUD_KM, weather_of

_BATCH = 50  # occultations in one call of the ionosphere model
_FARADAY_HEIGHTS_KM = (79.0, 50.0, 25.0, REFERENCE_HEIGHT_KM)  # and the lowest ray
_STORM_RAYS = 50
_STORM_STEPS = 50  # at most 10 km each


@dataclass(frozen=True)
class SimulatedOccultation:
    """One occultation before the instrument sees it. The arrays have one value for each of `samples`."""

    seed: int
    faults: frozenset[FaultKind]
    track: RayTrack
    samples: RaySamples
    lat_deg: float  # of the 10 km tangent point
    lon_deg: float
    dphi_mm: FloatArray  # the hydrometeors' delay of H behind V
    rotation_before_rad: FloatArray  # at L1, from the transmitter to the tangent point
    rotation_after_rad: FloatArray  # at L1, from there to the receiver
    transition_s: float  # from closed to open loop
    has_atmprf: bool
    traits: frozenset[Trait] = frozenset()

    @property
    def occultation_id(self) -> str:
        return self.track.setting.occultation_id

    def at_height(self, series: FloatArray, height_km: FloatArray | float) -> FloatArray:
        """A series at tangent heights; NaN below the lowest ray."""
        return np.interp(np.asarray(height_km), self.samples.height_km[::-1], series[::-1], left=np.nan)


def _hydrometeor_delay_mm(seed: int, track: RayTrack, height_km: FloatArray) -> FloatArray:
    ray_km = np.linspace(track.lowest_height_km, HIGHEST_CLOUD_KM, _STORM_RAYS)
    paths = track.paths(ray_km, HIGHEST_CLOUD_KM, _STORM_STEPS)
    kdp_mm_km = weather_of(seed).kdp_mm_km(paths.lat_deg, paths.lon_deg, paths.height_km, track.reference_unix_s)
    return np.interp(height_km, ray_km, np.trapezoid(kdp_mm_km, paths.distance_km), right=0.0)


def _faraday_heights_km(track: RayTrack) -> FloatArray:
    return np.array([*_FARADAY_HEIGHTS_KM, track.lowest_height_km])


def _rotations_rad(tracks: list[RayTrack], f107_sfu: float) -> tuple[FloatArray, FloatArray]:
    """Before and after the tangent point, with shape (occultations, rays)."""
    each = [track.legs(_faraday_heights_km(track)) for track in tracks]
    legs = RayLegs(*(np.concatenate([getattr(one, field.name) for one in each]) for field in fields(RayLegs)))
    rotation = faraday_rotation_rad(legs, f107_sfu, L1_HZ)
    return rotation.pre_rad.reshape(len(tracks), -1), rotation.post_rad.reshape(len(tracks), -1)


def simulate_occultations(scenario: Scenario, day: date, part: slice = slice(None)) -> Iterator[SimulatedOccultation]:
    """The occultations that start on a UTC day, or a part of them, in order of time."""
    seed, faults, f107_sfu = scenario.seed, scenario.faults_on(day), solar_flux_on(day, None).f107_sfu
    traits = scenario.trait_set
    settings = settings_on(seed, day, scenario.events_per_day, Trait.ECCENTRIC in traits)[part]
    for first in range(0, len(settings), _BATCH):
        tracks = [trace(seed, setting, traits) for setting in settings[first : first + _BATCH]]
        for track, before_rad, after_rad in zip(tracks, *_rotations_rad(tracks, f107_sfu), strict=True):
            samples, ray_time_s = track.samples(), track.time_at_s(_faraday_heights_km(track))
            lat_deg, lon_deg = track.reference_place_deg()
            rng = stream(seed, "event", track.setting.start_unix_s, track.setting.prn)
            yield SimulatedOccultation(
                seed=seed,
                faults=faults,
                track=track,
                samples=samples,
                lat_deg=lat_deg,
                lon_deg=lon_deg,
                dphi_mm=_hydrometeor_delay_mm(seed, track, samples.height_km),
                rotation_before_rad=np.interp(samples.time_s, ray_time_s, before_rad),
                rotation_after_rad=np.interp(samples.time_s, ray_time_s, after_rad),
                transition_s=float(samples.time_s[np.argmax(samples.height_km < rng.uniform(7, 9))]),
                has_atmprf=bool(rng.random() < 0.75) and Trait.NO_HEIGHTS not in traits,
                traits=traits,
            )
