"""The field at the receiver by wave optics, as a sum over impact parameters.

Between satellites at radii r1 and r2 and an angle theta apart, the partial wave of impact parameter a has the path
    S(a) = sqrt(r1^2 - a^2) + sqrt(r2^2 - a^2) + a (theta - acos(a / r1) - acos(a / r2)) + I(a),
where I is the integral of the bending from a upward. The field is the integral of exp(-j k S) over a. S is stationary
at each ray, so this gives geometric optics where that holds, and interference, caustics and the shadow where not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from polro.arrays import ComplexArray, FloatArray
from polro.constants import L1_HZ, wavelength_mm
from polro.geometry.frames import dot, length
from polro.simulation.medium import STEP_KM, LayeredMedium

_HALF_SLAB = 512  # steps: about 1 km, over which a change of the orbits' radii leaves S linear in a
_OVERSAMPLING = 8
_REACH_RAD = 0.006  # how far from its rays a slab's field is kept
_EDGE_KM = 0.02  # the width of the ground's edge in impact parameter


@dataclass(frozen=True)
class Link:
    """The two satellites about the centre of curvature, at some times."""

    receiver_km: FloatArray  # radius
    transmitter_km: FloatArray
    angle_rad: FloatArray

    @classmethod
    def between(cls, receiver_km: FloatArray, transmitter_km: FloatArray) -> "Link":
        r1, r2 = length(receiver_km), length(transmitter_km)
        return cls(r1, r2, np.arccos(dot(receiver_km, transmitter_km) / (r1 * r2)))

    def __getitem__(self, index: int | slice) -> "Link":
        return Link(self.receiver_km[index], self.transmitter_km[index], self.angle_rad[index])

    @property
    def distance_km(self) -> FloatArray:
        r1, r2 = self.receiver_km, self.transmitter_km
        return np.sqrt(r1**2 + r2**2 - 2 * r1 * r2 * np.cos(self.angle_rad))

    def legs_km(self, impact_km: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.sqrt(self.receiver_km**2 - impact_km**2), np.sqrt(self.transmitter_km**2 - impact_km**2)

    def bending_rad(self, impact_km: FloatArray) -> FloatArray:
        """What a ray of this impact parameter would need to join the satellites."""
        return self.angle_rad - np.arccos(impact_km / self.receiver_km) - np.arccos(impact_km / self.transmitter_km)

    def path_km(self, impact_km: FloatArray) -> FloatArray:
        """S without I."""
        near_km, far_km = self.legs_km(impact_km)
        return near_km + far_km + impact_km * self.bending_rad(impact_km)


def arrivals(medium: LayeredMedium, ground_km: float, time_s: FloatArray, link: Link) -> tuple[FloatArray, FloatArray]:
    """The times at which the L1 rays arrive, in order, and their impact parameters from the top down.

    Where one ray arrives at a time, each pair is a ray. Under multipath it is the nearest thing that has one value.
    """
    lit = np.flatnonzero(medium.tangent_km >= ground_km)[::5][::-1]
    impact_km, bending_rad = medium.impact_km[lit], medium.bending_rad(L1_HZ)[lit]
    arrival_s, rate = np.zeros(lit.size), np.gradient(link.angle_rad, time_s)
    for _ in range(6):
        then = Link(*(np.interp(arrival_s, time_s, v) for v in (link.receiver_km, link.transmitter_km, link.angle_rad)))
        arrival_s += (bending_rad - then.bending_rad(impact_km)) / np.interp(arrival_s, time_s, rate)
        arrival_s = np.clip(arrival_s, time_s[0], time_s[-1])
    return np.sort(arrival_s), impact_km


def followed_excess_km(link: Link, impact_km: FloatArray) -> FloatArray:
    """The excess path, from 0, of a signal that has the Doppler shift of one impact parameter at each time."""
    middle_km = (impact_km[1:] + impact_km[:-1]) / 2
    steps_km = link[1:].path_km(middle_km) - link[:-1].path_km(middle_km) - np.diff(link.distance_km)
    return np.r_[0.0, np.cumsum(steps_km)]


def _periodic_cubic(table: ComplexArray, position: FloatArray) -> ComplexArray:
    """Lagrange's interpolation along the last axis."""
    whole = np.floor(position).astype(np.int64)
    s = position - whole
    weights = (s * (s - 1) * (2 - s), 3 * (s * s - 1) * (s - 2), 3 * s * (s + 1) * (2 - s), s * (s * s - 1))
    return np.sum([w / 6 * table[:, (whole + n) % table.shape[1]] for n, w in enumerate(weights, -1)], axis=0)


def fields(
    medium: LayeredMedium, ground_km: float, link: Link, frequency_hz: float, factors: ComplexArray
) -> ComplexArray:
    """The field relative to free space, for each row of `factors`, which multiply the partial waves.

    The sum is cut into overlapping slabs of impact parameter. Each is a Fourier transform, from a to the bending
    that the link asks of the slab's centre. The link must be that of a setting occultation.
    """
    k = 2e6 * np.pi / wavelength_mm(frequency_hz)
    a_km, integral_km, bending_rad = (
        medium.impact_km,
        medium.integral_km(frequency_hz),
        medium.bending_rad(frequency_hz),
    )
    factors = factors * (1 + np.tanh((a_km - np.interp(ground_km, medium.tangent_km, a_km)) / _EDGE_KM)) / 2
    distance_km = link.distance_km
    total = np.zeros((len(factors), distance_km.size), complex)
    for centre in range(_HALF_SLAB, a_km.size - _HALF_SLAB, _HALF_SLAB):
        rays_rad = bending_rad[centre - _HALF_SLAB : centre + _HALF_SLAB]
        least_rad, most_rad = rays_rad.min() - _REACH_RAD, rays_rad.max() + _REACH_RAD
        asked_rad = link.bending_rad(a_km[centre])
        first, end = np.searchsorted(asked_rad, [least_rad, most_rad]).tolist()
        if first == end:
            continue
        # The transform repeats itself every wavelength / step, which must hold all the bending that is asked.
        stride = 2 ** int(np.log2(2 * np.pi / (k * STEP_KM * (most_rad - least_rad))))
        offsets = np.arange(-_HALF_SLAB, _HALF_SLAB, stride)
        index, then = centre + offsets, min(int(np.searchsorted(asked_rad, rays_rad.mean())), end - 1)
        curve_km = link[then].path_km(a_km[index]) - link[then].path_km(a_km[centre])
        curve_km += integral_km[index] - STEP_KM * offsets * asked_rad[then]
        slab = np.zeros((len(factors), _OVERSAMPLING * offsets.size), complex)
        window = np.cos(np.pi / 2 * offsets / _HALF_SLAB) ** 2
        slab[:, offsets // stride] = factors[:, index] * window * np.exp(-1j * k * curve_km)
        now, step_km = link[first:end], stride * STEP_KM
        sums = _periodic_cubic(fft.fft(slab), asked_rad[first:end] * k * step_km * slab.shape[1] / (2 * np.pi))
        near_km, far_km = now.legs_km(a_km[centre])
        scale = step_km * np.sqrt(1j * k * (1 / near_km + 1 / far_km) / (2 * np.pi))
        total[:, first:end] += scale * sums * np.exp(-1j * k * (now.path_km(a_km[centre]) - distance_km[first:end]))
    return total
