"""The phases and SNR of one carrier in a polPhs file, each in the unit that both the file and physics support."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.constants import wavelength_mm
from polro.errors import Reason, Rejection
from polro.inputs.occultations.hints import L_BAND_MHZ, SCALES, phase_scales_m
from polro.inputs.occultations.names import Stamp, carriers_hz
from polro.inputs.occultations.netcdf import FileVariable
from polro.inputs.occultations.polphs_reading import Reading, quantile, toml_line
from polro.inputs.occultations.polphs_times import FEWEST_SAMPLES
from polro.inputs.occultations.rough_rays import RoughRays
from polro.observations import Band

_L2_MEANINGS = ("phase_h_l2", "phase_v_l2", "snr_h_l2", "snr_v_l2", "frequency_l2")
# The strongest SNR of a record, in V/V. Only larger antennas than PAZ's pass 1,500.
_LEAST_SNR, _MOST_PAZ_SNR, _MOST_SNR, _IMPOSSIBLE_SNR = 100.0, 1_500.0, 3_000.0, 3_500.0


@dataclass(frozen=True)
class KeptSamples:
    """The samples that are kept, of the `size` that the file has."""

    size: int
    index: IntArray
    rays: RoughRays

    def of(self, variable: FileVariable) -> FloatArray:
        return variable.values[self.index]


def read_l1(reading: Reading, samples: KeptSamples, stamp: Stamp) -> Band:
    frequency_hz = carrier_hz(reading, stamp, 0)
    snr_h, snr_v = _snr(reading, samples, stamp, "", None)
    h, v = reading.series("phase_h", samples.size), reading.series("phase_v", samples.size)
    if h and v:
        band = _from_ports(reading, samples, {"phase_h": h, "phase_v": v}, frequency_hz, snr_h, snr_v)
        _check_sign(reading, samples, band.dphi_mm, h, v)
        return band
    dphi = reading.series("dphi", samples.size)
    if dphi is None:
        raise Rejection(Reason.TOO_SHORT, f"the L1 phase of the {'V' if h else 'H'} port holds only fill values")
    excess_phase_m = None
    for meaning in ("phase_h", "phase_v", "phase"):
        if excess_phase_m is None and (port := reading.series(meaning, samples.size)):
            excess_phase_m = _excess_phase_m(reading, samples, meaning, port, frequency_hz, _strong(snr_h, samples))
    reading.note(f"H minus V is the provider's {dphi.name}, as the file lacks the phases of both ports")
    return Band(frequency_hz, _difference_mm(reading, samples, dphi, frequency_hz), snr_h, snr_v, excess_phase_m)


def _check_sign(reading: Reading, samples: KeptSamples, dphi_mm: FloatArray, h: FileVariable, v: FileVariable) -> None:
    """Swapped ports pass every other check, but the provider's own difference has the same noise, with its sign."""
    for theirs in reading.candidates("dphi", samples.size)[:1]:
        agreement = np.sign(np.diff(dphi_mm) * np.diff(samples.of(theirs)))
        if (agreement < 0).sum() > FEWEST_SAMPLES + 9 * (agreement > 0).sum():
            detail = f"{h.name} minus {v.name} has the opposite sign to {theirs.name}"
            if "phase_h" not in reading.hints.names:
                lines = [toml_line("phase_h", h.name, "if this is the H port"), toml_line("phase_v", v.name)]
                raise reading.refuse(Reason.AMBIGUOUS, detail, "polphs.names", lines)
            reading.note(f"{detail}; the ports are as the settings name them")


def read_l2(reading: Reading, samples: KeptSamples, stamp: Stamp) -> Band | None:
    """None, with a note, for whatever is wrong with it: L2 is often weak or lost, and L1 does not need it."""
    if not (reading.candidates("phase_h_l2") or reading.candidates("phase_v_l2")):
        return None
    try:
        h, v = reading.series("phase_h_l2", samples.size), reading.series("phase_v_l2", samples.size)
        if not (h and v):
            raise Rejection(Reason.MISSING_VARIABLE, "it has no phases of both ports at the times of L1")
        frequency_hz = carrier_hz(reading, stamp, 1)
        l1_snr = reading.taken.get("snr_h", "")
        l1_unit = next((unit for unit in SCALES["snr"] if f" in {unit}" in l1_snr), None)
        snr_h, snr_v = _snr(reading, samples, stamp, "_l2", l1_unit)
        return _from_ports(reading, samples, {"phase_h_l2": h, "phase_v_l2": v}, frequency_hz, snr_h, snr_v)
    except Rejection as rejection:
        reading.optional("L2", _L2_MEANINGS, rejection)
        return None


def carrier_hz(reading: Reading, stamp: Stamp, band: int) -> float:
    """From the settings, else from the file, else from the transmitter's name."""
    transmitter, carriers = stamp.transmitter, reading.hints.carriers_mhz
    given = carriers.get(transmitter) or carriers.get(transmitter[0], ())
    if len(given) > band:
        return 1e6 * given[band]
    stated = reading.number(f"frequency_l{band + 1}") or 0.0
    for hz in (stated, 1e6 * stated, 1e9 * stated):
        if L_BAND_MHZ[0] < hz / 1e6 < L_BAND_MHZ[1]:
            return hz
    known_hz = carriers_hz(transmitter, stamp.minute.date())[band]
    if known_hz is None:
        line = {
            "C": "C = [1561.098, 1207.14]  # B1I and B2I; B1C and B2a are [1575.42, 1176.45]",
            "E": "E = [1575.42, 1207.14]  # E5b; E5a is 1176.45",
        }.get(transmitter[0], f"{transmitter} = [1602.0, 1246.0]  # put its own frequencies here")
        detail = f"the file does not give the L{band + 1} frequency of {transmitter}, and its name does not settle it"
        raise reading.refuse(Reason.AMBIGUOUS, detail, "polphs.carriers_mhz", [line])
    if transmitter[0] == "R" and band == 0:
        reading.note(f"{transmitter} is taken to send at {known_hz / 1e6:.4f} MHz, the usual channel of its slot")
    return known_hz


def _snr(
    reading: Reading, samples: KeptSamples, stamp: Stamp, suffix: str, usual_unit: str | None
) -> tuple[FloatArray | None, FloatArray | None]:
    ports = {meaning: reading.series(meaning, samples.size) for meaning in (f"snr_h{suffix}", f"snr_v{suffix}")}
    found = {meaning: variable for meaning, variable in ports.items() if variable}
    raw = {meaning: np.where(samples.of(one) >= 0, samples.of(one), np.nan) for meaning, one in found.items()}
    if len(found) < 2 or not all(np.isfinite(values).any() for values in raw.values()):
        reading.note(f"the file has no {'L2' if suffix else 'L1'} SNR{' of both ports' if found else ''}")
        for meaning in found:
            del reading.taken[meaning]
        return None, None
    shared = len({reading.stated_unit(meaning, variable) for meaning, variable in found.items()} - {None}) < 2
    most = _MOST_PAZ_SNR if stamp.receiver.startswith("PAZ") else _MOST_SNR
    for group in [found] if shared else [{meaning: variable} for meaning, variable in found.items()]:
        peak = max(_peak(raw[meaning]) for meaning in group)

        def fits(factor: float, peak: float = peak) -> bool:
            if usual_unit:  # L2 can be as weak as it likes, so its size tells nothing
                return factor == SCALES["snr"][usual_unit]
            return _LEAST_SNR < peak * factor < most

        def allowed(factor: float, peak: float = peak) -> bool:
            return peak * factor < _IMPOSSIBLE_SNR

        evidence = "the unit of L1" if usual_unit else f"a peak SNR of {_LEAST_SNR:g} to {most:,g} V/V"
        factor = reading.scale(group, SCALES["snr"], fits, f"{evidence}, as the file's peak is {peak:.5g}", allowed)
        raw |= {meaning: raw[meaning] * factor for meaning in group}
        if not suffix and peak * factor < _LEAST_SNR:
            reading.note(f"the SNR peaks at only {peak * factor:.3g} V/V: a weak signal, or a wrong unit")
    snr_h, snr_v = raw.values()
    return snr_h, snr_v


def _peak(values: FloatArray) -> float:
    return quantile(values[np.isfinite(values)], 0.9)


def _strong(snr: FloatArray | None, samples: KeptSamples) -> BoolArray:
    """The samples that are surely signal and not noise."""
    return np.ones(samples.index.size, bool) if snr is None else snr >= 0.08 * _peak(snr)


def _from_ports(
    reading: Reading,
    samples: KeptSamples,
    ports: dict[str, FileVariable],
    frequency_hz: float,
    snr_h: FloatArray | None,
    snr_v: FloatArray | None,
) -> Band:
    names = " and ".join(variable.name for variable in ports.values())
    raw_h, raw_v = (samples.of(variable) for variable in ports.values())
    # Some files hold zeros, not fills, where the signal was not tracked. A first sample may be zero by definition.
    untracked = ((raw_h == 0) & np.r_[False, raw_h[:-1] == 0]) | ((raw_v == 0) & np.r_[False, raw_v[:-1] == 0])
    untracked[:-1] |= untracked[1:]
    tracked = np.isfinite(raw_h - raw_v) & ~untracked
    if tracked.sum() < FEWEST_SAMPLES:
        raise Rejection(Reason.TOO_SHORT, f"{names} have only {tracked.sum()} samples in common")
    h_m, v_m = (
        _excess_phase_m(reading, samples, meaning, variable, frequency_hz, tracked & _strong(snr, samples))
        for (meaning, variable), snr in zip(ports.items(), (snr_h, snr_v), strict=True)
    )
    dphi_mm = np.where(tracked, 1e3 * (h_m - v_m), np.nan)
    if not dphi_mm[tracked].any():
        raise Rejection(Reason.IMPLAUSIBLE, f"{names} are the same series")
    return Band(frequency_hz, dphi_mm, snr_h, snr_v, np.where(untracked, np.nan, h_m), both_ports=True)


def _excess_phase_m(
    reading: Reading, samples: KeptSamples, meaning: str, variable: FileVariable, frequency_hz: float, usable: BoolArray
) -> FloatArray:
    """The unit must make the phase grow toward the ground about as the atmosphere does."""
    raw, rays = samples.of(variable), samples.rays
    # Lower down, water vapour and the loss of the signal make the rough model too rough.
    some = np.flatnonzero(usable & np.isfinite(raw) & (rays.straight_km > -25) & (rays.straight_km < 80))
    some = some[np.argsort(rays.straight_km[some], kind="stable")]
    growth = expected_m = 0.0
    if some.size >= FEWEST_SAMPLES:
        low, high = some[: some.size // 10 + 1], some[-(some.size // 10 + 1) :]
        growth = quantile(raw[low]) - quantile(raw[high])
        expected_m = float(rays.excess_phase_m[low[low.size // 2]] - rays.excess_phase_m[high[high.size // 2]])

    def within(factor: float, ratio: float) -> bool:
        # The ionosphere adds or takes up to some metres, so a record that ends high up proves little.
        slack_m = 20.0 if expected_m < 100 else 0.0
        return expected_m / ratio - slack_m <= growth * factor <= expected_m * ratio + slack_m

    evidence = f"the atmosphere, which adds about {expected_m:.0f} m where the file adds {growth:.6g}"
    scales = phase_scales_m(wavelength_mm(frequency_hz) / 1e3)

    def fits(factor: float) -> bool:
        return factor != scales["deg"] and within(factor, 1.4)  # degrees, too near mm, are taken only where stated

    return raw * reading.scale({meaning: variable}, scales, fits, evidence, lambda factor: within(factor, 1.7))


def _difference_mm(reading: Reading, samples: KeptSamples, variable: FileVariable, frequency_hz: float) -> FloatArray:
    """Noise and signal span 0.5 mm at least, and neighbouring samples mostly differ by under half a cycle.

    That tells m from mm, but not mm from degrees or radians, so a missing unit is never inferred.
    """
    raw = samples.of(variable)
    finite = raw[np.isfinite(raw)]
    if finite.size < FEWEST_SAMPLES:
        raise Rejection(Reason.TOO_SHORT, f"{variable.name} has only {finite.size} samples")
    span, step, cycle_mm = float(np.ptp(finite)), quantile(np.abs(np.diff(finite))), wavelength_mm(frequency_hz)
    scales = {unit: 1e3 * factor for unit, factor in phase_scales_m(cycle_mm / 1e3).items()}
    scales = {"mm": scales.pop("mm")} | scales
    evidence = f"the size of H minus V, as it spans {span:.4g} in steps of {step:.3g}"
    if reading.stated_unit("dphi", variable) is None:
        fitting = [unit for unit, k in scales.items() if span * k > 0.5 and step * k < cycle_mm / 2] or ["mm"]
        detail = f"{variable.name}: no unit is given, and the size of a phase difference does not settle it"
        raise reading.refuse(Reason.AMBIGUOUS, detail, "polphs.units", [f'dphi = "{fitting[0]}"  # check this'])
    return raw * reading.scale(
        {"dphi": variable}, scales, lambda k: span * k > 0.5 and step * k < cycle_mm / 2, evidence
    )
