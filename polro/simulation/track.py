"""The ray that joins the satellites at each instant, by geometric optics about the local centre of curvature."""

from collections.abc import Set
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.frames import centre_of_curvature, dot, inertial_to_fixed, length, to_geodetic, unit
from polro.geometry.rays import RayLegs
from polro.simulation.atmosphere import ExponentialAtmosphere, draw_atmosphere
from polro.simulation.draws import stream
from polro.simulation.medium import LayeredMedium, draw_medium
from polro.simulation.orbits import LONGEST_S, SAMPLE_RATE_HZ, Setting, arrival_deg
from polro.simulation.scenario import Trait
from polro.simulation.waves import Link, arrivals, followed_excess_km

REFERENCE_HEIGHT_KM = 10.0
_SINKING_KM_S = 0.01  # of the receiver's model, once the last ray has arrived


@dataclass(frozen=True)
class Paths:
    """Points along rays, from the transmitter's side to the receiver's, with shape (rays, points)."""

    lat_deg: FloatArray
    lon_deg: FloatArray
    height_km: FloatArray
    distance_km: FloatArray  # along the ray, from its tangent point


@dataclass(frozen=True)
class RaySamples:
    """The geometry at the receiver's sampling rate."""

    time_s: FloatArray  # from the start
    height_km: FloatArray  # of the tangent point
    excess_phase_m: FloatArray  # with traits, that of the receiver's model
    defocusing: FloatArray  # amplitude, relative to free space; 1 with traits, where the waves decide it
    azimuth_deg: FloatArray  # in the velocity frame
    elevation_deg: FloatArray


@dataclass(frozen=True)
class Passage:
    """What an occultation with traits adds to its track."""

    medium: LayeredMedium
    arrival_s: FloatArray  # as `waves.arrivals` gives them
    impact_km: FloatArray
    last_s: float  # the time of the deepest sample
    rising: bool


@dataclass(frozen=True)
class RayTrack:
    """One occultation's rays in the smooth air. The arrays are at 1 Hz, and reach below the lowest tracked ray.

    Times count from the top of the occultation, even if it rises. `clock_s` turns them into those of the record.
    """

    setting: Setting
    atmosphere: ExponentialAtmosphere
    centre_km: FloatArray  # of curvature, inertial
    lowest_height_km: float
    time_s: FloatArray
    impact_km: FloatArray
    passage: Passage | None = None

    @property
    def rising(self) -> bool:
        return self.passage is not None and self.passage.rising

    def clock_s(self, time_s: FloatArray) -> FloatArray:
        """Seconds from the record's start. Applied twice, it gives back its argument."""
        return self.passage.last_s - time_s if self.passage and self.rising else time_s

    def profile(self, height_km: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The true refractivity, impact parameter and neutral bending at tangent heights."""
        return (self.passage.medium if self.passage else self.atmosphere).profile(height_km)

    def link(self, time_s: FloatArray) -> Link:
        return Link.between(*(orbit.position_km - self.centre_km for orbit in self.setting.orbits(time_s)))

    def time_at_s(self, height_km: FloatArray | float) -> FloatArray:
        return np.interp(-self.atmosphere.impact_km(height_km), -self.impact_km, self.time_s)

    @cached_property
    def reference_unix_s(self) -> float:
        return self.setting.start_unix_s + float(self.clock_s(self.time_at_s(REFERENCE_HEIGHT_KM)))

    def reference_place_deg(self) -> tuple[float, float]:
        unix_s, impact_km, up, _ = self._tangents(np.array([REFERENCE_HEIGHT_KM]))
        lat, lon, _ = to_geodetic(inertial_to_fixed(self.centre_km + impact_km[:, None] * up, unix_s))
        return float(lat[0]), float(lon[0])

    def _tangents(self, height_km: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Time, impact parameter, and the inertial vertical and direction of travel at each tangent point."""
        impact_km = self.atmosphere.impact_km(height_km)
        time_s = np.interp(-impact_km, -self.impact_km, self.time_s)
        leo, gps = (orbit.position_km - self.centre_km for orbit in self.setting.orbits(time_s))
        radial = unit(leo)
        back = unit(gps - dot(gps, radial)[:, None] * radial)
        angle = (np.arccos(impact_km / length(leo)) + self.atmosphere.bending(impact_km)[0] / 2)[:, None]
        up = np.cos(angle) * radial + np.sin(angle) * back
        forward = np.sin(angle) * radial - np.cos(angle) * back
        return self.setting.start_unix_s + self.clock_s(time_s), impact_km, up, forward

    def legs(self, height_km: FloatArray) -> RayLegs:
        unix_s, impact_km, up, _ = self._tangents(height_km)
        leo, gps = self.setting.orbits(self.clock_s(unix_s - self.setting.start_unix_s))
        apex = self.centre_km + up * (impact_km / np.cos(self.atmosphere.bending(impact_km)[0] / 2))[:, None]
        return RayLegs(unix_s, *(inertial_to_fixed(p, unix_s) for p in (gps.position_km, apex, leo.position_km)))

    def paths(self, height_km: FloatArray, top_km: float, steps: int) -> Paths:
        """The parts below `top_km` of the rays with these tangent heights, in `steps` steps on either side.

        With u = sqrt(x^2 - a^2), Bouguer's law gives ds = r (1/x - dln n/dx) du, and the angle at the centre
        grows by a ds / (r x). Neither is singular at the tangent point.
        """
        unix_s, impact_km, up, forward = self._tangents(height_km)
        a = impact_km[:, None]
        du = np.sqrt(np.maximum(self.atmosphere.impact_km(top_km) ** 2 - a**2, 0)) / steps
        x = np.hypot(a, du * np.arange(steps + 1))
        height = self.atmosphere.height_km(x)
        radius = self.atmosphere.radius_km + height
        ds = radius * (1 / x - self.atmosphere.log_index(x)[1]) * du
        angle = _both_sides(_running_sum(a * ds / (radius * x)), -1)[..., None]
        centre, up, forward = (inertial_to_fixed(v, unix_s)[:, None] for v in (self.centre_km, up, forward))
        lat, lon, _ = to_geodetic(
            centre + _both_sides(radius, 1)[..., None] * (np.cos(angle) * up + np.sin(angle) * forward)
        )
        return Paths(lat, lon, _both_sides(height, 1), _both_sides(_running_sum(ds), -1))

    def _wave_samples(self, passage: Passage) -> RaySamples:
        time_s = np.arange(round(passage.last_s * SAMPLE_RATE_HZ) + 1) / SAMPLE_RATE_HZ
        impact_km = np.interp(time_s, passage.arrival_s, passage.impact_km)
        sunk_km = _SINKING_KM_S * np.maximum(time_s - passage.arrival_s[-1], 0)
        return RaySamples(
            time_s,
            np.interp(impact_km, passage.medium.impact_km, passage.medium.tangent_km) - sunk_km,
            1e3 * followed_excess_km(self.link(time_s), impact_km - sunk_km),
            np.ones(time_s.size),
            *arrival_deg(*self.setting.orbits(time_s)),
        )

    def samples(self) -> RaySamples:
        """The phase path is sqrt(r1^2 - a^2) + sqrt(r2^2 - a^2) + a alpha + the integral of alpha above a."""
        if self.passage:
            return self._wave_samples(self.passage)
        time_s = np.arange(int(self.time_at_s(self.lowest_height_km) * SAMPLE_RATE_HZ) + 1) / SAMPLE_RATE_HZ
        leo, gps = (orbit.position_km - self.centre_km for orbit in self.setting.orbits(time_s))
        impact_km = _solve_impact_km(self.atmosphere, leo, gps, np.interp(time_s, self.time_s, self.impact_km), 2)
        bending, slope, integral = self.atmosphere.bending(impact_km)
        near, far = np.sqrt(dot(leo, leo) - impact_km**2), np.sqrt(dot(gps, gps) - impact_km**2)
        azimuth_deg, elevation_deg = arrival_deg(*self.setting.orbits(self.time_s))
        return RaySamples(
            time_s=time_s,
            height_km=self.atmosphere.height_km(impact_km),
            excess_phase_m=1e3 * (near + far + impact_km * bending + integral - length(leo - gps)),
            defocusing=(1 - slope * near * far / (near + far)) ** -0.5,
            azimuth_deg=np.interp(time_s, self.time_s, azimuth_deg),
            elevation_deg=np.interp(time_s, self.time_s, elevation_deg),
        )


def _running_sum(steps: FloatArray) -> FloatArray:
    """The trapezoid rule along each row."""
    return np.cumsum(steps, axis=1) - (steps + steps[:, :1]) / 2


def _both_sides(half: FloatArray, sign: int) -> FloatArray:
    return np.concatenate([sign * half[:, :0:-1], half], axis=1)


def _solve_impact_km(
    atmosphere: ExponentialAtmosphere, leo: FloatArray, gps: FloatArray, impact_km: FloatArray, iterations: int
) -> FloatArray:
    """Newton's method on: angle between the satellites = acos(a / r1) + acos(a / r2) + alpha(a)."""
    r1, r2 = length(leo), length(gps)
    apart = np.arccos(dot(leo, gps) / (r1 * r2))
    for _ in range(iterations):
        bending, slope, _ = atmosphere.bending(impact_km)
        miss = np.arccos(impact_km / r1) + np.arccos(impact_km / r2) + bending - apart
        impact_km = impact_km - miss / (slope - (r1**2 - impact_km**2) ** -0.5 - (r2**2 - impact_km**2) ** -0.5)
    return impact_km


def _with_passage(seed: int, track: RayTrack, traits: Set[Trait]) -> RayTrack:
    """The signal now reaches the ground, which lies at up to 0.9 km."""
    key, ground_km = (seed, track.setting.start_unix_s, track.setting.prn), 0.4 * track.lowest_height_km
    medium = draw_medium(key, traits, track.atmosphere, ground_km)
    time_s = np.arange(-5.0, LONGEST_S + 1)
    arrival_s, impact_km = arrivals(medium, ground_km, time_s, track.link(time_s))
    after_s = stream(*key, "tail").uniform(12, 25) if Trait.NOISE_TAIL in traits else 1.0
    last_s = min(float(np.ceil(arrival_s[-1] + after_s)), LONGEST_S)
    passage = Passage(medium, arrival_s, impact_km, last_s, Trait.RISING in traits)
    return replace(track, lowest_height_km=ground_km, passage=passage)


def trace(seed: int, setting: Setting, traits: Set[Trait] = frozenset()) -> RayTrack:
    time_s = np.arange(LONGEST_S + 1)
    leo, gps = (orbit.position_km for orbit in setting.orbits(time_s))
    sight = unit(leo - gps)
    nearest = leo - dot(leo, sight)[:, None] * sight
    # The ellipsoid is the same in both frames. The 10 km ray arrives when the straight line is near -7 km.
    lat_deg, _, line_height_km = to_geodetic(nearest)
    middle = int(np.argmax(line_height_km < -7.0))
    centre_km, radius_km = centre_of_curvature(nearest[middle], sight[middle])

    rng = stream(seed, "atmosphere", setting.start_unix_s, setting.prn)
    atmosphere = draw_atmosphere(rng, float(lat_deg[middle]), radius_km)
    lowest_km = 0.05 + rng.beta(1.5, 3.0) * (0.8 + 1.4 * np.cos(np.radians(lat_deg[middle])) ** 2)
    kept = line_height_km > -135.0
    guess_km = radius_km + np.maximum(line_height_km[kept], 2.0)
    impact_km = _solve_impact_km(atmosphere, leo[kept] - centre_km, gps[kept] - centre_km, guess_km, 9)
    track = RayTrack(setting, atmosphere, centre_km, float(lowest_km), time_s[kept], impact_km)
    return _with_passage(seed, track, traits) if traits else track
