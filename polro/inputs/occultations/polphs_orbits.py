"""The two orbits of a polPhs file, at every sample and in the true-of-date frame.

Each orbit is a least-squares polynomial through the file's positions. Over an occultation that is exact to
millimetres, bridges gaps, and is not upset by rounding. Velocities are its derivative, so the file's are never needed.
"""

from dataclasses import dataclass

import erfa
import numpy as np
from numpy.polynomial import chebyshev

from polro.arrays import BoolArray, FloatArray
from polro.constants import EARTH_GM_KM3_S2, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from polro.errors import Reason, Rejection
from polro.geometry import frames
from polro.geometry.timescales import DAY_S
from polro.inputs.occultations.hints import SCALES
from polro.inputs.occultations.netcdf import FileVariable, as_text
from polro.inputs.occultations.polphs_reading import Reading, quantile
from polro.inputs.occultations.polphs_times import FEWEST_SAMPLES, Clock
from polro.inputs.occultations.rough_rays import straight_tangent_km
from polro.observations import Orbit

ROLES = ("receiver", "transmitter")
POSITIONS = tuple(f"{role}_{axis}" for role in ROLES for axis in "xyz")
_RADIUS_KM = {"receiver": (6_550.0, 8_400.0), "transmitter": (20_000.0, 46_000.0)}
_FEWEST_NODES = 4
_MOST_NODES = 256
_EXTRAPOLATION_S = 2.0
_MISFIT_KM = 0.03  # float32 and straight interpolation between seconds give 2 m
_PLACE_KM = 250.0  # a bent ray's tangent point is within about 100 km of the straight line's
_SPIN = np.array([0.0, 0.0, EARTH_ROTATION_RAD_S])
_FRAME_LINE = 'orbit_frame = "inertial"  # true of date; or "earth_fixed", or "j2000"'


@dataclass(frozen=True)
class OrbitVariables:
    positions: dict[str, FileVariable]  # by meaning
    time: FileVariable
    transmit_time: FileVariable | None


def find_orbits(reading: Reading, time: FileVariable) -> OrbitVariables | None:
    """The first complete layout: on the orbits' own time axis, else at the full rate."""
    for axis in (*reading.candidates("orbit_time"), time):
        if not all(reading.candidates(meaning, axis.size) for meaning in POSITIONS[:3]):
            continue
        sent = None if axis is time else reading.series("transmit_time")
        if sent and not reading.candidates(POSITIONS[3], sent.size):
            sent = None
        sizes = [axis.size] * 3 + [(sent or axis).size] * 3
        if not all(reading.candidates(meaning, size) for meaning, size in zip(POSITIONS, sizes, strict=True)):
            continue
        found = {meaning: reading.series(meaning, size) for meaning, size in zip(POSITIONS, sizes, strict=True)}
        filled = {meaning: variable for meaning, variable in found.items() if variable}
        if len(filled) < len(found) or not np.isfinite(axis.values).any():
            raise Rejection(Reason.MISSING_VARIABLE, "its orbits hold only fill values")
        return OrbitVariables(filled, axis, sent)
    return None


class _Arc:
    """One satellite's positions around the occultation, and the polynomial through them."""

    def __init__(self, reading: Reading, found: OrbitVariables, role: str, node_s: FloatArray, time_s: FloatArray):
        variables = {f"{role}_{axis}": found.positions[f"{role}_{axis}"] for axis in "xyz"}
        position = np.stack([variable.values for variable in variables.values()], axis=-1)
        outside_s = np.maximum(time_s[0] - node_s, node_s - time_s[-1])
        outside_s[~np.isfinite(position).all(axis=1) | ~position.any(axis=1) | np.isnan(node_s)] = np.inf
        margin_s = np.clip(np.sort(outside_s)[:8][-1], 5.0, 300.0)
        nodes = np.flatnonzero(outside_s <= margin_s)
        nodes = nodes[np.unique(node_s[nodes], return_index=True)[1]]
        if nodes.size < _FEWEST_NODES:
            raise Rejection(
                Reason.IMPLAUSIBLE, f"the {role}'s orbit has {nodes.size} positions near the samples' times"
            )
        nodes = nodes[np.linspace(0, nodes.size - 1, min(nodes.size, _MOST_NODES)).round().astype(int)]
        node_s, position = node_s[nodes], position[nodes]

        radius, (least_km, most_km) = quantile(frames.length(position)), _RADIUS_KM[role]
        evidence = f"a {role}'s orbit radius of {least_km:,.0f} to {most_km:,.0f} km, as the file's is {radius:.6g}"
        position *= reading.scale(variables, SCALES["length"], lambda k: least_km < radius * k < most_km, evidence)

        self.first_s, self.last_s = float(node_s[0]), float(node_s[-1])
        self._half_s = (self.last_s - self.first_s) / 2
        # A term of degree n adds about r (w T / 4)^n / n! over a span T, at angular rate w.
        degree = min(4 + int(np.sqrt(self._half_s / 25)), nodes.size - 1)
        basis = chebyshev.chebvander(self._scaled(node_s), degree)
        self._position = np.linalg.lstsq(basis, position, rcond=None)[0]
        self._velocity = chebyshev.chebder(self._position, scl=1 / self._half_s)
        misfit_km = frames.length(basis @ self._position - position).max()
        if not misfit_km < _MISFIT_KM:
            raise Rejection(
                Reason.IMPLAUSIBLE, f"the {role}'s positions jump by {misfit_km:.3g} km from a smooth orbit"
            )

    def _scaled(self, time_s: FloatArray) -> FloatArray:
        return (time_s - self.first_s) / self._half_s - 1

    def covers(self, time_s: FloatArray) -> BoolArray:
        return (time_s >= self.first_s - _EXTRAPOLATION_S) & (time_s <= self.last_s + _EXTRAPOLATION_S)

    def at(self, time_s: FloatArray) -> Orbit:
        basis = chebyshev.chebvander(self._scaled(time_s), len(self._position) - 1)
        return Orbit(basis @ self._position, basis[:, :-1] @ self._velocity)


def read_orbits(
    reading: Reading, found: OrbitVariables, clock: Clock, node_s: FloatArray, time_s: FloatArray
) -> tuple[BoolArray, Orbit, Orbit]:
    """Which samples the orbits cover, and the receiver and transmitter at those."""
    sent_s = clock.from_start_s(reading, "transmit_time", found.transmit_time) if found.transmit_time else node_s
    arcs = _Arc(reading, found, "receiver", node_s, time_s), _Arc(reading, found, "transmitter", sent_s, time_s)
    covered = arcs[0].covers(time_s) & arcs[1].covers(time_s)
    if covered.sum() < max(time_s.size / 2, FEWEST_SAMPLES):
        first_s, last_s = max(arc.first_s for arc in arcs), min(arc.last_s for arc in arcs)
        detail = f"its orbits span {first_s:.1f} to {last_s:.1f} s, its samples {time_s[0]:.1f} to {time_s[-1]:.1f} s"
        raise Rejection(Reason.IMPLAUSIBLE, detail)
    if not covered.all():
        reading.note(f"{(~covered).sum()} samples beyond the ends of the orbits are left out")
    time_s = sent_s = time_s[covered]
    receiver, transmitter = arcs[0].at(time_s), arcs[1].at(time_s)
    if found.transmit_time:
        sent_s = time_s - 1e3 * frames.length(transmitter.position_km - receiver.position_km) / SPEED_OF_LIGHT_M_S
        sending = arcs[1].at(sent_s)
        # Per second of the receiver's time, as in the other layouts.
        transmitter = Orbit(sending.position_km, sending.velocity_km_s * np.gradient(sent_s, time_s)[:, None])

    middle = time_s.size // 2
    circular_km_s = np.sqrt(EARTH_GM_KM3_S2 / frames.length(receiver.position_km[middle]))
    speed_km_s = frames.length(receiver.velocity_km_s[middle])
    if not 0.85 < speed_km_s / circular_km_s < 1.15:
        detail = f"the receiver moves at {speed_km_s:.3g} km/s, not {circular_km_s:.2g}: are the times in seconds?"
        raise Rejection(Reason.IMPLAUSIBLE, detail)

    unix_s = clock.start_unix_s + time_s
    frame = _frame(reading, found, receiver, transmitter, unix_s)
    reading.taken["orbit_frame"] = frame
    if frame == "earth_fixed":
        return covered, _from_fixed(receiver, unix_s), _from_fixed(transmitter, clock.start_unix_s + sent_s)
    if frame == "j2000":
        turn = _j2000_to_date(clock.start_unix_s)
        receiver, transmitter = (Orbit(o.position_km @ turn, o.velocity_km_s @ turn) for o in (receiver, transmitter))
    return covered, receiver, transmitter


def _j2000_to_date(unix_s: float) -> FloatArray:
    """Precession and nutation (IAU 1976 and 1980), for row vectors."""
    return erfa.pnm80(2_440_587.5, unix_s / DAY_S).T


def _from_fixed(orbit: Orbit, unix_s: FloatArray) -> Orbit:
    velocity_km_s = orbit.velocity_km_s + np.cross(_SPIN, orbit.position_km)
    return Orbit(frames.fixed_to_inertial(orbit.position_km, unix_s), frames.fixed_to_inertial(velocity_km_s, unix_s))


def _frame(reading: Reading, found: OrbitVariables, receiver: Orbit, transmitter: Orbit, unix_s: FloatArray) -> str:
    """The one frame that both the file's own place and the law of gravity allow."""
    given = reading.hints.orbit_frame
    if given is None and _says_j2000(reading, found):
        detail = "its orbits are labelled J2000, where CDAAC's are true of date; the two differ by tens of km"
        raise reading.refuse(Reason.AMBIGUOUS, detail, "polphs", [_FRAME_LINE])
    miss_km = _place_miss_km(reading, receiver, transmitter, unix_s)
    placed = {frame for frame in ("inertial", "earth_fixed") if miss_km is None or miss_km[frame] < _PLACE_KM}
    if miss_km and not placed:
        detail = (
            f"its lat and lon are {miss_km['inertial']:,.0f} km from the tangent point of its orbits "
            f"({miss_km['earth_fixed']:,.0f} km if they are Earth-fixed): the time, the place or the orbits are wrong"
        )
        raise Rejection(Reason.IMPLAUSIBLE, detail)
    possible = placed & _frames_by_gravity(transmitter, unix_s)
    if not possible:
        (frame,) = placed
        detail = f"its lat and lon need {frame} orbits, but the transmitter does not move as in that frame"
        raise Rejection(Reason.IMPLAUSIBLE, f"{detail}: the time or the place is wrong")
    if given:
        if given.replace("j2000", "inertial") not in possible:
            detail = f"the settings call the orbits {given}, but they fit only {min(possible)}"
            raise reading.refuse(Reason.IMPLAUSIBLE, detail, "polphs", [f'orbit_frame = "{min(possible)}"'])
        return given
    if len(possible) > 1:
        detail = "neither its lat and lon nor the motion tell whether its orbits are inertial or Earth-fixed"
        raise reading.refuse(Reason.AMBIGUOUS, detail, "polphs", [_FRAME_LINE])
    (frame,) = possible
    if miss_km is None:
        reading.note(f"it has no lat and lon to check the orbits against; they move as {frame} orbits do")
    elif frame == "earth_fixed":
        reading.note("the orbits are Earth-fixed, and were turned into the inertial frame")
    return frame


def _says_j2000(reading: Reading, found: OrbitVariables) -> bool:
    labels = list(found.positions["receiver_x"].attributes.values())
    labels += [value for name, value in reading.file.attributes.items() if "frame" in name.lower()]
    texts = [as_text(label).upper() for label in labels if isinstance(label, str)]
    return any(word in text and "NOT" not in text for text in texts for word in ("J2000", "EME2000", "GCRF", "ICRF"))


def check_place(reading: Reading, receiver: Orbit, transmitter: Orbit, unix_s: FloatArray) -> None:
    """For inertial orbits from another file."""
    miss_km = _place_miss_km(reading, receiver, transmitter, unix_s)
    if miss_km and miss_km["inertial"] > _PLACE_KM:
        detail = f"its lat and lon are {miss_km['inertial']:,.0f} km from the tangent point of the orbits"
        raise Rejection(Reason.IMPLAUSIBLE, detail)


def _place_miss_km(
    reading: Reading, receiver: Orbit, transmitter: Orbit, unix_s: FloatArray
) -> dict[str, float] | None:
    """How near the tangent track comes to the file's lat and lon, in each frame."""
    lat_deg, lon_deg = reading.number("lat"), reading.number("lon")
    if lat_deg is None or lon_deg is None:
        return None
    if abs(lat_deg) > 90 or abs(lon_deg) > 360:
        raise Rejection(Reason.IMPLAUSIBLE, f"lat {lat_deg:g} and lon {lon_deg:g} are no place")
    some = np.linspace(0, unix_s.size - 1, 48).astype(int)
    track_km = straight_tangent_km(receiver.position_km[some], transmitter.position_km[some])
    place_km = frames.from_geodetic(lat_deg, lon_deg, 0.0)
    tracks = {"inertial": frames.inertial_to_fixed(track_km, unix_s[some]), "earth_fixed": track_km}
    return {
        frame: float(frames.length(frames.unit(track) * frames.length(place_km) - place_km).min())
        for frame, track in tracks.items()
    }


def _frames_by_gravity(transmitter: Orbit, unix_s: FloatArray) -> set[str]:
    """The frames in which the transmitter could be falling freely.

    Earth-fixed, it also shows -2 W x v - W x (W x r), about 0.3 m/s2: thousands of times any perturbation.
    """
    first, middle, last = np.linspace(0, unix_s.size - 1, 5).astype(int)[1:4]
    r, v = transmitter.position_km[middle], transmitter.velocity_km_s[middle]
    acceleration = (transmitter.velocity_km_s[last] - transmitter.velocity_km_s[first]) / (unix_s[last] - unix_s[first])
    unexplained = acceleration + EARTH_GM_KM3_S2 * r / frames.length(r) ** 3
    apparent = -np.cross(_SPIN, 2 * v + np.cross(_SPIN, r))
    misfits = {"inertial": unexplained, "earth_fixed": unexplained - apparent}
    fitting = {frame for frame, misfit in misfits.items() if frames.length(misfit) < 0.2 * frames.length(apparent)}
    return fitting or set(misfits)
