"""What a perfect processor would report for each occultation."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.timescales import utc_datetime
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
from polro.simulation.occultations import SimulatedOccultation
from polro.simulation.weather import weather_of

TRUTH_HEIGHTS_KM = np.arange(151) / 10
AIR_HEIGHTS_KM = np.arange(401) / 10
_NUMBERS = (
    "lat", "lon", "lowest_height", "rain_mean_6km", "tb_min_6km", "rain_mean_12km", "tb_min_12km",
    "faraday_50km", "faraday_10km", "faraday_post_10km", "dphi_mean_0_10km",
)  # fmt: skip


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
