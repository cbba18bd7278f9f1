"""The geometry of one occultation, from whichever of heights, refractivity and excess phase it comes with."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.errors import Reason, Rejection
from polro.geometry.bending import impact_from_doppler_km, impact_from_medium_km, retrieve_atmosphere
from polro.geometry.medium import Medium, standard_atmosphere
from polro.geometry.plane import Plane, straight_line_height_km
from polro.geometry.rays import RayFan
from polro.geometry.series import descending
from polro.observations import Atmosphere, Occultation

_TOP_KM = 150.0  # higher samples say nothing about the neutral atmosphere
_CURVATURE_AT_KM = -12.0  # the straight line's height when the bent ray's is near 10 km
_UNBENT_ABOVE_KM = 30.0
_HEIGHT_TOLERANCE_KM = 5.0
_LOWEST_KM = -1.0
_FEWEST_SAMPLES = 10


class RefractivitySource(StrEnum):
    PROFILE = "atmPrf"
    RETRIEVED = "retrieved"
    STANDARD = "standard"


@dataclass(frozen=True)
class Sounding:
    samples: IntArray  # of the occultation, from the highest ray to the lowest
    elapsed_s: FloatArray  # from the highest ray, so it ascends in a rising occultation too
    fan: RayFan
    atmosphere: Atmosphere
    refractivity_source: RefractivitySource
    heights_derived: bool
    rising: bool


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


def sound(occultation: Occultation, has_signal: BoolArray, profile: Atmosphere | None) -> Sounding:
    """Heights come from the file, else from geometric optics. Refractivity from the profile, else from the phase."""
    receiver, transmitter = occultation.receiver.position_km, occultation.transmitter.position_km
    samples = np.flatnonzero(has_signal)
    _require(len(samples), "a usable signal")
    straight = straight_line_height_km(receiver[samples], transmitter[samples])
    rising = bool(straight[-1] > straight[0])
    order = slice(None, None, -1 if rising else 1)
    samples, straight = samples[straight < _TOP_KM][order], straight[straight < _TOP_KM][order]
    _require(len(samples), f"a ray below {_TOP_KM:g} km")
    elapsed = np.abs(occultation.time_s[samples] - occultation.time_s[samples[0]])
    reference = int(np.argmin(np.abs(straight - _CURVATURE_AT_KM)))
    plane = Plane.about(receiver[samples], transmitter[samples], reference)

    height = None if occultation.height_km is None else occultation.height_km[samples]
    derived = height is None or np.isfinite(height).sum() < _FEWEST_SAMPLES
    excess, impact = occultation.l1.excess_phase_m, None
    if excess is not None and (derived or profile is None):
        impact = impact_from_doppler_km(plane, elapsed, excess[samples], occultation.l1.frequency_hz)
    if profile is not None:
        atmosphere, source = profile, RefractivitySource.PROFILE
    elif impact is not None:
        atmosphere, source = retrieve_atmosphere(plane, impact), RefractivitySource.RETRIEVED
    elif not derived:
        atmosphere, source = standard_atmosphere(), RefractivitySource.STANDARD
    else:
        raise Rejection(Reason.MISSING_VARIABLE, "no heights, and no excess phase or atmPrf to derive them from")
    medium = Medium(atmosphere, plane.curvature_km)
    if height is None or derived:
        height = medium.height_km(impact_from_medium_km(plane, medium) if impact is None else impact)
    _check_heights(height, straight)

    known = np.flatnonzero(np.isfinite(height) & (height > _LOWEST_KM))
    _require(len(known), "a tangent height")
    kept = np.arange(known[0], known[-1] + 1)
    height = descending(elapsed[kept], np.interp(elapsed[kept], elapsed[known], height[known]))
    time = occultation.start_unix_s + occultation.time_s[samples[kept]]
    fan = RayFan(plane.at(kept.astype(float)), medium, time, height)
    return Sounding(samples[kept], elapsed[kept], fan, atmosphere, source, bool(derived), rising)
