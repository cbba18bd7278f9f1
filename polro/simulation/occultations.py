"""Simulated occultations in memory, and what a perfect processor would report for each."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import date

import numpy as np

from polro.arrays import FloatArray
from polro.constants import L1_HZ
from polro.geometry.rays import RayLegs
from polro.geometry.timescales import utc_datetime
from polro.inputs.space_weather import solar_flux_on
from polro.physics.faraday import faraday_rotation_rad
from polro.simulation.draws import stream
from polro.simulation.grids import (
    COVERAGE_DEG,
    HALF_HOUR_S,
    IMERG_GRID,
    MERGIR_GRID,
    fill_swath_deg,
    imerg_start_unix_s,
    mergir_frame_unix_s,
    swath_deg,
)
from polro.simulation.orbits import settings_on
from polro.simulation.scenario import FaultKind, Scenario, Trait
from polro.simulation.track import REFERENCE_HEIGHT_KM, RaySamples, RayTrack, trace
from polro.simulation.weather import HIGHEST_CLOUD_KM, weather_of

_BATCH = 50  # occultations in one call of the ionosphere model
_FARADAY_HEIGHTS_KM = (79.0, 50.0, 25.0, REFERENCE_HEIGHT_KM)  # and the lowest ray
_STORM_RAYS = 50
_STORM_STEPS = 50  # at most 10 km each

TRUTH_HEIGHTS_KM = np.arange(151) / 10
AIR_HEIGHTS_KM = np.arange(401) / 10
_NUMBERS = (
    "lat", "lon", "lowest_height", "rain_mean_6km", "tb_min_6km", "rain_mean_12km", "tb_min_12km",
    "faraday_50km", "faraday_10km", "faraday_post_10km", "dphi_mean_0_10km",
)  # fmt: skip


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


@dataclass(frozen=True)
class Truth:
    """Named as in the daily product, and in its units. Rain and Tb are what the granules show without faults."""

    occultation_id: str
    time_unix_s: float
    lat: float
    lon: float
    lowest_height: float
    rain_mean_6km: float  # NaN where the footprint reaches beyond 60 degrees
    tb_min_6km: float
    rain_mean_12km: float
    tb_min_12km: float
    faraday_50km: float
    faraday_10km: float
    faraday_post_10km: float
    dphi_mean_0_10km: float
    dphi_mm: FloatArray  # at TRUTH_HEIGHTS_KM
    refractivity: FloatArray  # at AIR_HEIGHTS_KM, like the next two; NaN below the lowest ray
    impact_height: FloatArray  # km above the sphere of curvature
    bending_angle: FloatArray  # rad, of the neutral air


def _rain_and_tb(occultation: SimulatedOccultation, top_km: float, imerg_run: str) -> tuple[float, float]:
    mesh = swath_deg(occultation.track, top_km)
    if np.abs(mesh[0]).max() >= COVERAGE_DEG:
        return np.nan, np.nan
    weather, unix_s, points = weather_of(occultation.seed), occultation.track.reference_unix_s, fill_swath_deg(*mesh)
    rain = weather.imerg_mm_h(
        *IMERG_GRID.centres_under(*points), imerg_start_unix_s(unix_s) + HALF_HOUR_S / 2, imerg_run
    )
    tb = weather.brightness_k(*MERGIR_GRID.centres_under(*points), mergir_frame_unix_s(unix_s))
    return float(rain.mean()), float(tb.min())


def truth_of(occultation: SimulatedOccultation, imerg_run: str = "final") -> Truth:
    total_deg = np.degrees(occultation.rotation_before_rad + occultation.rotation_after_rad)
    dphi_mm = occultation.at_height(occultation.dphi_mm, TRUTH_HEIGHTS_KM)
    lowest_km = occultation.track.lowest_height_km if occultation.traits else float(occultation.samples.height_km[-1])
    dphi_mm[lowest_km > TRUTH_HEIGHTS_KM] = np.nan
    refractivity, impact_km, bending_rad = np.where(
        lowest_km > AIR_HEIGHTS_KM, np.nan, occultation.track.profile(AIR_HEIGHTS_KM)
    )
    return Truth(
        occultation.occultation_id,
        occultation.track.reference_unix_s,
        occultation.lat_deg,
        occultation.lon_deg,
        lowest_km,
        *_rain_and_tb(occultation, 6.0, imerg_run),
        *_rain_and_tb(occultation, 12.0, imerg_run),
        faraday_50km=float(occultation.at_height(total_deg, 50.0)),
        faraday_10km=float(occultation.at_height(total_deg, 10.0)),
        faraday_post_10km=float(np.degrees(occultation.at_height(occultation.rotation_after_rad, 10.0))),
        dphi_mean_0_10km=float(np.nanmean(dphi_mm[TRUTH_HEIGHTS_KM <= 10])),
        dphi_mm=dphi_mm,
        refractivity=refractivity,
        impact_height=impact_km - occultation.track.atmosphere.radius_km,
        bending_angle=bending_rad,
    )


def _cells(values: Iterable[float]) -> list[str]:
    return ["" if value != value else f"{value:.6g}" for value in values]


def _csv(header: Sequence[str], rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([[*header, "simulated"], *([*row, "true"] for row in rows)])
    return text.getvalue().encode()


def occultations_csv(truths: Sequence[Truth]) -> bytes:
    rows = (
        [
            t.occultation_id,
            f"{utc_datetime(round(t.time_unix_s)):%Y-%m-%dT%H:%M:%S}",
            *_cells(getattr(t, n) for n in _NUMBERS),
        ]
        for t in truths
    )
    return _csv(["occultation_id", "time", *_NUMBERS], rows)


def dphi_csv(truths: Sequence[Truth]) -> bytes:
    rows = ([truth.occultation_id, *_cells(truth.dphi_mm.round(3).tolist())] for truth in truths)
    return _csv(["occultation_id", *(f"{height:.1f}" for height in TRUTH_HEIGHTS_KM)], rows)


def air_csv(truths: Sequence[Truth], name: str) -> bytes:
    """One of the profiles at AIR_HEIGHTS_KM."""
    rows = ([truth.occultation_id, *_cells(getattr(truth, name).tolist())] for truth in truths)
    return _csv(["occultation_id", *(f"{height:.1f}" for height in AIR_HEIGHTS_KM)], rows)
