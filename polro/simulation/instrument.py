"""What the receiver records: the Jones chain, the antenna pattern, fading, noise and cycle slips."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from polro.arrays import ComplexArray, FloatArray
from polro.constants import L1_HZ, L2_HZ, L5_HZ, wavelength_mm
from polro.errors import UsageError
from polro.physics import jones
from polro.simulation.draws import stream
from polro.simulation.medium import LayeredMedium
from polro.simulation.orbits import SAMPLE_RATE_HZ
from polro.simulation.scenario import BAD_TRANSMITTER_PRN, FaultKind, Trait
from polro.simulation.waves import fields

if TYPE_CHECKING:
    from polro.simulation.occultations import SimulatedOccultation

_FREE_SPACE_SNR = {L1_HZ: 720.0, L2_HZ: 430.0, L5_HZ: 650.0}  # V/V in 1 s, both ports together, on the boresight
_MAX_ELLIPTICITY_DB = {L1_HZ: 1.8, L2_HZ: 2.2, L5_HZ: 2.4}  # Tomás et al. 2018, table I
_LEAKAGE = 0.1  # -20 dB: the better end of the range in Padullés et al. 2020, section 6.2
_ATTENUATION_NP_PER_MM = 1.15e-4  # 0.02 dB with 20 mm (Tomás et al. 2018, section III-A)
_RIPPLES = 8


@dataclass(frozen=True)
class Signal:
    """One carrier at the two ports, sample by sample."""

    frequency_hz: float
    excess_h_mm: FloatArray
    excess_v_mm: FloatArray
    snr_h: FloatArray  # V/V in 1 s
    snr_v: FloatArray
    slips_mm: FloatArray  # the part of H minus V that is cycle slips, but for those that noise makes in a wave signal

    @property
    def dphi_mm(self) -> FloatArray:
        return self.excess_h_mm - self.excess_v_mm


class Antenna:
    """Reflections from the satellite's structure, as ripples over the directions of arrival."""

    def __init__(self, seed: int, frequency_hz: float) -> None:
        rng = stream(seed, "antenna", frequency_hz)
        self._per_azimuth = rng.choice([-1, 1], _RIPPLES) * 2 * np.pi / rng.uniform(22, 80, _RIPPLES)
        self._per_elevation = 2 * np.pi / rng.uniform(3.0, 9.0, _RIPPLES)
        self._phases = rng.uniform(0, 2 * np.pi, (3, _RIPPLES))
        self.leakage = _LEAKAGE * np.exp(2j * np.pi * rng.random())

    def pattern(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """dphi in mm, and the amplitude gains of H and V."""
        angle = azimuth_deg[..., None] * self._per_azimuth + elevation_deg[..., None] * self._per_elevation
        dphi, h, v = (np.cos(angle + phase).sum(axis=-1) * np.sqrt(2 / _RIPPLES) for phase in self._phases)
        beam = np.cos(np.radians(azimuth_deg)) ** 0.6
        return 2.2 * dphi, 0.93 * beam * np.exp(0.1 * h), 1.07 * beam * np.exp(0.07 * v)


@lru_cache(maxsize=8)
def antenna_of(seed: int, frequency_hz: float) -> Antenna:
    return Antenna(seed, frequency_hz)


def _wander(rng: np.random.Generator, time_s: FloatArray, step_s: float) -> FloatArray:
    """Noise of about unit variance that forgets itself in `step_s`."""
    knots = np.arange(-step_s * rng.random(), time_s[-1] + step_s, step_s)
    return np.interp(time_s, knots, 1.22 * rng.standard_normal(knots.size))


def _slips_cycles(
    rng: np.random.Generator, open_loop_from: int, amplitude: FloatArray, open_size: float = 1.0
) -> FloatArray:
    """One port's running count: half cycles in closed loop, `open_size` cycles in open loop, mostly in fades."""
    steps = np.zeros(amplitude.size)
    for first, end, size, expected in ((1, open_loop_from, 0.5, 0.4), (open_loop_from, amplitude.size, open_size, 0.8)):
        weight = amplitude[first:end] ** -2.0
        where = first + rng.choice(end - first, rng.poisson(expected), p=weight / weight.sum())
        steps[where] = size * rng.choice([-1, 1], where.size)
    return np.cumsum(steps)


def _fault_bias_mm(occultation: "SimulatedOccultation") -> FloatArray:
    height_km = occultation.samples.height_km
    bias_mm = 0.5 * (height_km < 10) * (FaultKind.BIAS_STEP in occultation.faults)
    if FaultKind.BAD_TRANSMITTER in occultation.faults and occultation.track.setting.prn == BAD_TRANSMITTER_PRN:
        bias_mm = bias_mm + np.clip((20 - height_km) / 10, 0, 1)
    return bias_mm


def _port_gains(occultation: "SimulatedOccultation", frequency_hz: float) -> tuple[FloatArray, ...]:
    """The antenna's dphi in mm and its two gains at each sample."""
    samples = occultation.samples
    shift = FaultKind.SHIFTED_PATTERN in occultation.faults
    coarse = np.r_[0 : samples.time_s.size - 1 : 10, samples.time_s.size - 1]
    dphi_mm, gain_h, gain_v = antenna_of(occultation.seed, frequency_hz).pattern(
        samples.azimuth_deg[coarse] - 3.0 * shift, samples.elevation_deg[coarse] - 0.2 * shift
    )
    if FaultKind.PORT_LOSS in occultation.faults:
        gain_v = gain_v * 10 ** (-3 / 20)
    return tuple(np.interp(samples.time_s, samples.time_s[coarse], part) for part in (dphi_mm, gain_h, gain_v))


def _transmitter(occultation: "SimulatedOccultation", frequency_hz: float) -> tuple[FloatArray, float]:
    """Its impurity, and the SNR that it gives in free space."""
    rng = stream(occultation.seed, "transmitter", occultation.track.setting.prn, frequency_hz)
    impurity = jones.impurity_from_ellipticity(_MAX_ELLIPTICITY_DB[frequency_hz] * rng.uniform(0.1, 0.7))
    return impurity, _FREE_SPACE_SNR[frequency_hz] * rng.uniform(0.85, 1.15)


def _noise_scale(occultation: "SimulatedOccultation") -> float:
    return 2.0 if FaultKind.DOUBLED_NOISE in occultation.faults else 1.0


def _wave_voltages(
    occultation: "SimulatedOccultation", medium: LayeredMedium, frequency_hz: float, gains: list[FloatArray]
) -> ComplexArray:
    """The two ports without noise, against the receiver's model of the phase. Each ray has its own hydrometeors."""
    track, samples = occultation.track, occultation.samples
    mm_per_rad, faraday = wavelength_mm(frequency_hz) / (2 * np.pi), (L1_HZ / frequency_hz) ** 2
    delay_mm = np.interp(medium.tangent_km, samples.height_km[::-1], occultation.dphi_mm[::-1])
    factors = jones.through_hydrometeors(np.ones(2, complex), delay_mm / mm_per_rad, _ATTENUATION_NP_PER_MM * delay_mm)
    waves = fields(medium, track.lowest_height_km, track.link(samples.time_s), frequency_hz, factors.T)
    model = np.exp(-1e3j * samples.excess_phase_m / mm_per_rad)

    impurity, snr = _transmitter(occultation, frequency_hz)
    attitude = stream(occultation.seed, "attitude", track.setting.start_unix_s, track.setting.prn)
    sent = jones.transmitted(impurity, attitude.uniform(-np.pi, np.pi))
    field: ComplexArray = jones.rotated(sent, occultation.rotation_before_rad * faraday) * (waves / model).T
    field = jones.rotated(field, occultation.rotation_after_rad * faraday)
    leakage = antenna_of(occultation.seed, frequency_hz).leakage
    return jones.at_ports(field, snr * gains[0], snr * gains[1], leakage, leakage)


def _record_waves(occultation: "SimulatedOccultation", medium: LayeredMedium, frequency_hz: float) -> Signal:
    """Noise is added to the complex signal before its phase is unwrapped, so whole cycles slip by themselves."""
    samples, traits = occultation.samples, occultation.traits
    time_s, key = (
        samples.time_s,
        (occultation.seed, occultation.track.setting.start_unix_s, occultation.track.setting.prn),
    )
    mm_per_rad = wavelength_mm(frequency_hz) / (2 * np.pi)
    pattern_mm, *gains = _port_gains(occultation, frequency_hz)
    voltages = _wave_voltages(occultation, medium, frequency_hz, gains)
    if Trait.SIGNAL_GAP in traits:
        gap = stream(*key, "gap")
        since_s = time_s - occultation.at_height(time_s, gap.uniform(4, 7))
        voltages[(since_s > 0) & (since_s < gap.uniform(3, 5))] = 0
    open_loop_from = int(np.searchsorted(time_s, occultation.transition_s))
    half_cycles = Trait.HALF_CYCLES in traits and frequency_hz == L1_HZ
    bits = stream(*key, "bits").integers(0, 2, time_s.size) * (half_cycles & (time_s >= occultation.transition_s))
    lost = Trait.L2_LOSS in traits and frequency_hz == L2_HZ
    missing = np.where(lost & (samples.height_km < stream(*key, "L2").uniform(12, 18)), np.nan, 0.0)

    rng, ports = stream(*key, "noise", frequency_hz), []
    for voltage in voltages.T:
        noise = _noise_scale(occultation) * np.sqrt(SAMPLE_RATE_HZ) * rng.standard_normal((2, time_s.size))
        noisy = voltage + noise[0] + 1j * noise[1]
        slips = _slips_cycles(rng, open_loop_from, np.abs(voltage) + 100.0, 0.5 if half_cycles else 0.0)
        phase_rad = np.unwrap(np.angle(noisy)) + np.pi * bits - 2 * np.pi * slips
        excess_mm = 1e3 * samples.excess_phase_m - mm_per_rad * phase_rad + rng.uniform(0, 600)
        ports.append((excess_mm + missing, np.abs(noisy) + missing, 2 * np.pi * mm_per_rad * slips))
    (h_mm, snr_h, slips_h_mm), (v_mm, snr_v, slips_v_mm) = ports
    return Signal(
        frequency_hz, h_mm + pattern_mm + _fault_bias_mm(occultation), v_mm, snr_h, snr_v, slips_h_mm - slips_v_mm
    )


def record(occultation: "SimulatedOccultation", frequency_hz: float = L1_HZ) -> Signal:
    """The event at L1, L2 or L5. The hydrometeors' delay in mm is the same at each, and rotation goes as 1 / f^2."""
    if frequency_hz not in _FREE_SPACE_SNR:
        raise UsageError(f"only L1, L2 and L5 are simulated, not {frequency_hz} Hz")
    if occultation.track.passage:
        return _record_waves(occultation, occultation.track.passage.medium, frequency_hz)
    samples, setting = occultation.samples, occultation.track.setting
    time_s, height_km = samples.time_s, samples.height_km
    mm_per_rad = wavelength_mm(frequency_hz) / (2 * np.pi)

    # The ellipse belongs to the transmitter, and its orientation to the transmitter's attitude at the time.
    impurity, snr = _transmitter(occultation, frequency_hz)
    medium = stream(occultation.seed, "fading", setting.start_unix_s, setting.prn)
    rng = stream(occultation.seed, "signal", setting.start_unix_s, setting.prn, frequency_hz)

    moist = np.exp(-height_km / 3.5) * (0.6 + occultation.track.atmosphere.terms[1][0] / 200e-6)
    fading = np.exp(np.minimum(0.02 + moist, 0.55) * _wander(medium, time_s, 0.3) - 1.1 * moist)
    amplitude = snr * samples.defocusing * fading
    pattern_mm, gain_h, gain_v = _port_gains(occultation, frequency_hz)
    leakage = antenna_of(occultation.seed, frequency_hz).leakage
    field = jones.received(
        occultation.dphi_mm / mm_per_rad,
        rotation_before_rad=occultation.rotation_before_rad * (L1_HZ / frequency_hz) ** 2,
        rotation_after_rad=occultation.rotation_after_rad * (L1_HZ / frequency_hz) ** 2,
        attenuation_np=_ATTENUATION_NP_PER_MM * occultation.dphi_mm,
        impurity=impurity,
        impurity_phase_rad=medium.uniform(-np.pi, np.pi),
        gain_h=amplitude * gain_h,
        gain_v=amplitude * gain_v,
        leakage_hv=leakage,
        leakage_vh=leakage,
    )

    noise_scale = _noise_scale(occultation)
    open_loop_from = int(np.searchsorted(time_s, occultation.transition_s))
    ports = []
    for voltage in (field[:, 0], field[:, 1]):
        # An SNR is defined in 1 s, so each quadrature of a sample has a noise of sqrt(rate).
        in_phase, quadrature = noise_scale * np.sqrt(SAMPLE_RATE_HZ) * rng.standard_normal((2, time_s.size))
        in_phase += np.abs(voltage)
        # Scattered signal that the ports do not share; smoothing over 1 s leaves most of it.
        scatter_mm = noise_scale * (0.04 + 0.4 * np.exp(-height_km / 6)) * _wander(rng, time_s, 1.5)
        slips_mm = 2 * np.pi * mm_per_rad * _slips_cycles(rng, open_loop_from, amplitude)
        phase_rad = np.unwrap(np.angle(voltage)) + np.arctan2(quadrature, in_phase)
        excess_mm = 1e3 * samples.excess_phase_m - mm_per_rad * phase_rad + scatter_mm + slips_mm + rng.uniform(0, 600)
        ports.append((excess_mm, np.hypot(in_phase, quadrature), slips_mm))
    (h_mm, snr_h, slips_h_mm), (v_mm, snr_v, slips_v_mm) = ports
    return Signal(
        frequency_hz, h_mm + pattern_mm + _fault_bias_mm(occultation), v_mm, snr_h, snr_v, slips_h_mm - slips_v_mm
    )
