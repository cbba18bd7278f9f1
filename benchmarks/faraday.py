"""Speed and accuracy of the Faraday stage against direct calls to PyIRI and ppigrf.

Run `python -m benchmarks.faraday` from the checkout. The rays are simulated, and cover the globe in all directions.
"""

import argparse
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from polro.arrays import FloatArray
from polro.constants import L1_HZ
from polro.geometry.frames import dot, east_north_up, from_geodetic
from polro.geometry.rays import RayLegs
from polro.geometry.timescales import DAY_S, day_start_unix_s
from polro.inputs.space_weather import solar_flux_on
from polro.physics.faraday import Rotation, faraday_rotation_rad

OCCULTATIONS_A_DAY = 200
MONTH_DAYS = 30
YEARS = (2019, 2024)

_GPS_ORBIT_KM, _PAZ_ORBIT_KM = 26_560.0, 6_892.0
# The rays with tangent heights of 50 and 10 km: apex height in km, bending in rad, and seconds after the first.
_RAYS = np.array([[50.0, 2e-5, 0.0], [10.6, 7.5e-3, 22.0]])
_FIRST_DAY = """
import time
start = time.perf_counter()
from benchmarks.faraday import date, one_day_s
one_day_s(date(2019, 12, 29))
print(time.perf_counter() - start)
"""


@dataclass(frozen=True)
class Accuracy:
    """Over the three published angles of each occultation: total at 50 and 10 km, and post-tangent at 10 km."""

    events: int
    share_within_tolerance: float  # all three within 3% or 0.1 degrees
    largest_error_deg: float
    largest_share_of_tolerance: float
    largest_angle_deg: float


@dataclass(frozen=True)
class FaradayBenchmark:
    direct_s_per_occultation: float
    fast_s_per_occultation: float  # over a month
    first_day_s: float  # in a new process, with imports and set-up
    accuracy: dict[int, Accuracy]

    @property
    def speed_up(self) -> float:
        return self.direct_s_per_occultation / self.fast_s_per_occultation


def global_rays(day: date, occultations: int, seed: int = 0) -> RayLegs:
    """The 50 km and then the 10 km ray of each occultation, at a random time, place and azimuth."""
    random = np.random.default_rng([day.toordinal(), seed])
    second, sin_lat, lon_deg, azimuth = np.repeat(
        random.uniform([0, -1, -180, 0], [DAY_S, 1, 180, 2 * np.pi], (occultations, 4)), 2, axis=0
    ).T
    height_km, bending_rad, delay_s = np.tile(_RAYS, (occultations, 1)).T
    lat_deg = np.degrees(np.arcsin(sin_lat))
    apex_km = from_geodetic(lat_deg, lon_deg, height_km)
    east, north, up = east_north_up(lat_deg, lon_deg)
    forward = np.sin(azimuth)[:, None] * east + np.cos(azimuth)[:, None] * north

    def satellite_km(side: int, orbit_km: float) -> FloatArray:
        direction = side * np.cos(bending_rad / 2)[:, None] * forward - np.sin(bending_rad / 2)[:, None] * up
        along_km = dot(apex_km, direction)
        return apex_km + (np.sqrt(along_km**2 + orbit_km**2 - dot(apex_km, apex_km)) - along_km)[:, None] * direction

    time_unix_s = day_start_unix_s(day) + second + delay_s
    return RayLegs(time_unix_s, satellite_km(-1, _GPS_ORBIT_KM), apex_km, satellite_km(1, _PAZ_ORBIT_KM))


def one_day_s(day: date) -> float:
    legs = global_rays(day, OCCULTATIONS_A_DAY)
    start = time.perf_counter()
    faraday_rotation_rad(legs, solar_flux_on(day, None).f107_sfu, L1_HZ)
    return time.perf_counter() - start


def measure(events_a_year: int = 48) -> FaradayBenchmark:
    """Each occultation is on another day of the year, and costs one direct calculation."""
    from tests.physics.faraday_direct import direct_rotation_rad  # here, to keep PyIRI out of the first day's time

    first_day = subprocess.run([sys.executable, "-c", _FIRST_DAY], capture_output=True, text=True, check=True)
    month_s = sum(one_day_s(date(2024, 3, 1) + timedelta(days=day)) for day in range(MONTH_DAYS))
    accuracy, direct_s = {}, []
    for year in YEARS:
        fast_deg, direct_deg = [], []
        for occultation in range(events_a_year):
            day = date(year, 1, 1) + timedelta(days=365 * occultation // events_a_year)
            legs, f107_sfu = global_rays(day, 1, seed=occultation), solar_flux_on(day, None).f107_sfu
            start = time.perf_counter()
            direct_deg.append(_published_deg(direct_rotation_rad(legs, f107_sfu, L1_HZ)))
            direct_s.append(time.perf_counter() - start)
            fast_deg.append(_published_deg(faraday_rotation_rad(legs, f107_sfu, L1_HZ)))
        accuracy[year] = _accuracy(np.array(fast_deg), np.array(direct_deg))
    return FaradayBenchmark(
        float(np.median(direct_s)), month_s / (MONTH_DAYS * OCCULTATIONS_A_DAY), float(first_day.stdout), accuracy
    )


def _published_deg(rotation: Rotation) -> FloatArray:
    return np.degrees([*rotation.total_rad, rotation.post_rad[1]])


def _accuracy(fast_deg: FloatArray, direct_deg: FloatArray) -> Accuracy:
    error_deg = np.abs(fast_deg - direct_deg)
    share = (error_deg / np.maximum(0.03 * np.abs(direct_deg), 0.1)).max(axis=1)
    return Accuracy(
        len(share),
        float(np.mean(share <= 1)),
        float(error_deg.max()),
        float(share.max()),
        float(np.abs(direct_deg).max()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=48, help="events a year to compare with the direct calls")
    result = measure(parser.parse_args().events)
    print(f"Direct calls    {1e3 * result.direct_s_per_occultation:.0f} ms an occultation")
    print(f"Over a month    {1e3 * result.fast_s_per_occultation:.2f} ms an occultation: {result.speed_up:.0f} times")
    print(f"First day       {result.first_day_s:.2f} s for {OCCULTATIONS_A_DAY} occultations in a new process")
    for year, found in result.accuracy.items():
        print(
            f"{year}            {found.share_within_tolerance:.1%} of {found.events} events within 3% or 0.1 degrees; "
            f"at worst {found.largest_error_deg:.3f} degrees and {found.largest_share_of_tolerance:.0%} of the "
            f"tolerance, on angles up to {found.largest_angle_deg:.0f} degrees"
        )


if __name__ == "__main__":
    main()
