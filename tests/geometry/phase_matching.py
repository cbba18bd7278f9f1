"""Plain phase matching (Jensen et al. 2004): a sum over time for each impact parameter. Slow, and free of any model."""

import numpy as np
from scipy.signal import resample

from polro.geometry.plane import Plane, straight_line_height_km

OVERSAMPLING = 16


def plane_of(recording):
    receiver, transmitter = recording.receiver.position_km, recording.transmitter.position_km
    return Plane.about(receiver, transmitter, np.argmin(np.abs(straight_line_height_km(receiver, transmitter) + 12)))


def phase_matching(recording, signals, impact_heights_km):
    """For (SNR, excess phase in m) pairs: the fields, and the bending that the first one's phase gives."""
    plane, time, k = plane_of(recording), recording.time_s, 2e3 * np.pi * recording.l1.frequency_hz / 299_792_458
    fine = time[0] + (time[1] - time[0]) * np.arange(OVERSAMPLING * len(time)) / OVERSAMPLING

    def smooth(values, degree=8):
        return np.polynomial.Chebyshev.fit(time, values, degree)

    angle, near, far = (
        smooth(values)(fine) for values in (plane.separation_rad, plane.receiver_radius_km, plane.transmitter_radius_km)
    )
    slow, taper = smooth(1e-3 * signals[0][1], 24), np.clip(np.minimum(time - time[0], time[-1] - time), 0, 1)
    waves = np.array([resample(taper * a * np.exp(1j * k * (1e-3 * m - slow(time))), len(fine)) for a, m in signals])
    path = slow(fine) + np.sqrt(near**2 + far**2 - 2 * near * far * np.cos(angle))
    fields, bending = [], []
    for impact in plane.curvature_km + impact_heights_km:
        needed = angle - np.arccos(impact / near) - np.arccos(impact / far)
        kernel = np.exp(1j * k * (path - np.sqrt(near**2 - impact**2) - np.sqrt(far**2 - impact**2) - impact * needed))
        fields.append(waves @ kernel)
        bending.append((waves[0] * needed) @ kernel * fields[-1][0].conj())
    return np.array(fields).T, np.real(bending)
