"""The geometry of one occultation, from whichever of heights, refractivity and excess phase it comes with."""

from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.constants import L1_HZ
from polro.errors import Reason, Rejection
from polro.geometry.climatology import Climatology
from polro.geometry.frames import to_geodetic
from polro.geometry.medium import Medium, standard_atmosphere
from polro.geometry.plane import Plane, straight_line_height_km
from polro.geometry.rays import RayFan
from polro.geometry.retrieval import Retrieval, retrieve
from polro.geometry.series import descending
from polro.geometry.wavefield import Motion, Wavefield
from polro.observations import Atmosphere, Band, Ephemeris, Recording

_TOP_KM = 150.0  # higher samples say nothing about the neutral atmosphere
_CURVATURE_AT_KM = -12.0  # the straight line's height when the bent ray's is near 10 km
_UNBENT_ABOVE_KM = 30.0
_HEIGHT_TOLERANCE_KM = 5.0
_LOWEST_KM = -1.0
_FEWEST_SAMPLES = 10
_WAVES_BELOW_KM = 90.0  # of the straight line
_AFTER_LAST_RAY_S = 0.5


class RefractivitySource(StrEnum):
    PROFILE = "atmPrf"
    RETRIEVED = "retrieved"
    STANDARD = "standard"


@dataclass(frozen=True)
class Retrieved:
    """The first carrier's wavefield, and what was retrieved from it."""

    field: Wavefield
    retrieval: Retrieval
    samples: IntArray  # of the occultation, one for each of the field's
    start_s: float = 0.0  # of the sounding, in the field's time


@dataclass(frozen=True)
class RayGeometry:
    samples: IntArray  # of the occultation, from the highest ray to the lowest
    elapsed_s: FloatArray  # from the highest ray, so it ascends in a rising occultation too
    fan: RayFan
    atmosphere: Atmosphere
    refractivity_source: RefractivitySource
    heights_derived: bool
    rising: bool
    signal: Retrieved | None
    notes: tuple[str, ...]


def _require(count: int, what: str) -> None:
    if count < _FEWEST_SAMPLES:
        raise Rejection(Reason.TOO_SHORT, f"only {count} samples have {what}")


def _check_heights(height_km: FloatArray, straight_km: FloatArray) -> None:
    high = (straight_km > _UNBENT_ABOVE_KM) & np.isfinite(height_km)
    if high.any() and abs(miss := np.median((height_km - straight_km)[high])) > _HEIGHT_TOLERANCE_KM:
        raise Rejection(
            Reason.IMPLAUSIBLE,
            f"above {_UNBENT_ABOVE_KM:g} km the tangent heights are {miss:+.1f} km from those of the orbits",
        )


def _impact_from_medium_km(plane: Plane, medium: Medium) -> FloatArray:
    """The impact parameter of the ray that joins the satellites through a known atmosphere; NaN below its bottom."""
    impact = medium.impact_km(np.concatenate([np.arange(medium.bottom_km, 30.0, 0.1), np.arange(30.1, 160.0, 2.0)]))
    # Where bending falls toward the ground, several rays arrive at once. The highest stands for them.
    bending = np.maximum.accumulate(medium.bending_rad(impact)[::-1])[::-1]
    low = np.full(len(plane.separation_rad), impact[0])
    high = np.maximum(plane.straight_impact_km(), impact[-1])
    reachable = plane.bending_rad(low) <= bending[0]
    for _ in range(24):
        middle = 0.5 * (low + high)
        too_high = plane.bending_rad(middle) > np.interp(middle, impact, bending)
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return np.where(reachable, 0.5 * (low + high), np.nan)


def _wavefield(
    band: Band, samples: IntArray, time_s: FloatArray, motion: Motion, coherent: BoolArray
) -> tuple[Wavefield, IntArray]:
    """Of V where there are both ports, since hydrometeors delay it less. With the samples that it is made of."""
    assert band.excess_phase_m is not None
    phase_m = band.excess_phase_m[samples] - (1e-3 * band.dphi_mm[samples] if band.both_ports else 0.0)
    known = np.isfinite(phase_m if band.snr_v is None else phase_m + band.snr_v[samples])
    _require(int(known.sum()), "an excess phase")
    samples, snr = samples[known], None if band.snr_v is None else band.snr_v[samples[known]]
    field = Wavefield.of(motion, band.frequency_hz, time_s[known], phase_m[known], snr, coherent[samples])
    return field, samples[: len(field.time_s)]


def _signal(
    recording: Recording,
    samples: IntArray,
    time_s: FloatArray,
    plane: Plane,
    coherent: BoolArray,
    geoid_km: float,
) -> Retrieved:
    motion, second = Motion(plane, time_s), None
    field, used = _wavefield(recording.l1, samples, time_s, motion, coherent)
    if recording.l2 is not None:
        with suppress(Rejection):
            second = _wavefield(recording.l2, samples, time_s, motion, coherent)[0]
    lowest = plane.at(np.array([len(samples) - 1.0]))
    radius = np.array([plane.curvature_km])
    lat_deg = to_geodetic(lowest.point_km(radius, radius[:, None], np.zeros((1, 1))))[0].item()
    return Retrieved(field, retrieve(field, second, Climatology(lat_deg, recording.start_unix_s), geoid_km), used)


def locate_rays(recording: Recording, has_signal: BoolArray, profile: Atmosphere | None) -> RayGeometry:
    """Rays bend in the profile's refractivity, else in that of the phase. Heights are the file's, else derived."""
    receiver, transmitter = recording.receiver.position_km, recording.transmitter.position_km
    _require(int(has_signal.sum()), "a usable signal")
    straight = straight_line_height_km(receiver, transmitter)
    rising = bool(straight[has_signal][-1] > straight[has_signal][0])
    low = np.flatnonzero(straight < _TOP_KM)[:: -1 if rising else 1]
    usable = np.flatnonzero(has_signal[low])
    _require(len(usable), f"a ray below {_TOP_KM:g} km")
    time_s, straight = np.abs(recording.time_s[low] - recording.time_s[low[0]]), straight[low]
    plane = Plane.about(receiver[low], transmitter[low], usable[np.argmin(np.abs(straight[usable] - _CURVATURE_AT_KM))])

    height = None if recording.height_km is None else recording.height_km[low[usable]]
    derived = height is None or np.isfinite(height).sum() < _FEWEST_SAMPLES
    geoid_km, signal, notes = profile.geoid_km if profile else 0.0, None, []
    if recording.l1.excess_phase_m is not None:
        try:
            part = np.flatnonzero(straight < _WAVES_BELOW_KM)
            _require(len(part), f"a ray below {_WAVES_BELOW_KM:g} km")
            signal = _signal(recording, low[part], time_s[part], plane.at(part.astype(float)), has_signal, geoid_km)
        except Rejection as rejection:
            if profile is None:
                raise
            notes.append(f"there is no retrieval by wave optics: {rejection}")
    if profile is not None:
        atmosphere, source = profile, RefractivitySource.PROFILE
    elif signal is not None:
        atmosphere, source = signal.retrieval.atmosphere(geoid_km), RefractivitySource.RETRIEVED
    elif not derived:
        atmosphere, source = standard_atmosphere(), RefractivitySource.STANDARD
    else:
        raise Rejection(Reason.MISSING_VARIABLE, "no heights, and no excess phase or atmPrf to derive them from")
    medium = Medium(atmosphere, plane.curvature_km)
    if height is None or derived:
        if signal is None:
            height = medium.height_km(_impact_from_medium_km(plane.at(usable.astype(float)), medium))
        else:
            height = signal.retrieval.height_at(time_s[usable], signal.field)
    _check_heights(height, straight[usable])

    last_s = np.inf
    if signal is not None and recording.l1.snr_v is None:  # then only the transform tells where the signal ends
        last_s = signal.retrieval.arrival_s.max() + _AFTER_LAST_RAY_S
    known = np.flatnonzero(np.isfinite(height) & (height > _LOWEST_KM) & (time_s[usable] <= last_s))
    _require(len(known), "a tangent height")
    kept = usable[known[0] : known[-1] + 1]
    height = descending(time_s[kept], np.interp(time_s[kept], time_s[usable[known]], height[known]))
    time = recording.start_unix_s + recording.time_s[low[kept]]
    fan, start_s = RayFan(plane.at(kept.astype(float)), medium, time, height), float(time_s[kept[0]])
    signal = signal and replace(signal, start_s=start_s)
    elapsed = np.abs(recording.time_s[low[kept]] - recording.time_s[low[kept[0]]])
    return RayGeometry(low[kept], elapsed, fan, atmosphere, source, bool(derived), rising, signal, tuple(notes))


def fan_of_orbits(ephemeris: Ephemeris, air: Atmosphere) -> RayFan:
    """The rays that join the satellites through a known atmosphere, where there is no phase to find them from."""
    start_s, everything = float(ephemeris.time_unix_s[0]), np.ones(ephemeris.time_unix_s.size, bool)
    silent, orbits = (
        Band(L1_HZ, np.zeros(everything.size), None, None, None),
        (ephemeris.receiver, ephemeris.transmitter),
    )
    recording = Recording("", start_s, ephemeris.time_unix_s - start_s, silent, None, None, *orbits, None, False, False)
    return locate_rays(recording, everything, air).fan
