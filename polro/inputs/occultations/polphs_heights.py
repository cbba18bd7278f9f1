"""The tangent heights of a polPhs file, and the series that its provider calibrated."""

import numpy as np

from polro.arrays import FloatArray
from polro.constants import wavelength_mm
from polro.errors import Reason, Rejection
from polro.inputs.occultations.hints import SCALES, phase_scales_m
from polro.inputs.occultations.netcdf import FileVariable
from polro.inputs.occultations.polphs_bands import KeptSamples
from polro.inputs.occultations.polphs_reading import Reading, quantile
from polro.inputs.occultations.polphs_times import FEWEST_SAMPLES, Clock
from polro.observations import ProviderProfile

_AGREEMENT_KM = 3.0  # real air and the geoid move a ray above 10 km by under 1 km from the rough model's
_PROVIDER_SERIES = ("provider_dphi_linear", "provider_dphi_pattern")


def read_heights_km(reading: Reading, samples: KeptSamples) -> FloatArray | None:
    """None where the file has no heights of the bent rays."""
    candidates = []
    for variable in reading.candidates("height", samples.size):
        if _is_straight_line(samples, samples.of(variable)):
            reading.note(f"{variable.name} is the height of the straight line, not of the bent ray, and is not used")
        else:
            candidates.append(variable)
    found = reading.one_of("height", candidates)
    if found is None:
        return None
    raw, rough_km = samples.of(found), samples.rays.height_km
    compared = np.isfinite(raw) & (rough_km > 10) & (rough_km < 50)
    if compared.sum() < FEWEST_SAMPLES:
        compared = np.isfinite(raw)
    if compared.sum() < FEWEST_SAMPLES:
        reading.note(f"{reading.taken.pop('height')} has only {compared.sum()} values, and is not used")
        return None
    values, rough_km = raw[compared], rough_km[compared]
    at = values.size // 2
    evidence = f"the orbits, which put a ray near {rough_km[at]:.1f} km where the file has {values[at]:.6g}"
    return raw * reading.scale(
        {"height": found},
        SCALES["length"],
        lambda k: quantile(np.abs(values * k - rough_km)) < _AGREEMENT_KM,
        evidence,
    )


def _is_straight_line(samples: KeptSamples, raw: FloatArray) -> bool:
    straight_km = samples.rays.straight_km
    low = np.isfinite(raw) & (straight_km < 10) & (straight_km > -30)  # there the bent ray is 6 km higher at least
    return bool(low.any()) and any(
        quantile(np.abs(raw[low] * factor - straight_km[low])) < _AGREEMENT_KM for factor in SCALES["length"].values()
    )


def read_provider_profiles(
    reading: Reading,
    samples: KeptSamples,
    clock: Clock,
    time_s: FloatArray,
    height_km: FloatArray | None,
    carrier_hz: float,
) -> tuple[ProviderProfile, ...]:
    """They serve only for comparison, so a fault in one costs a note and not the occultation."""
    profiles = []
    for meaning in _PROVIDER_SERIES:
        try:
            if series := reading.series(meaning):
                unit = reading.stated_unit(meaning, series)
                if unit is None:
                    lines = [f'{meaning} = "mm"']
                    raise reading.refuse(Reason.AMBIGUOUS, f"{series.name} has no unit", "polphs.units", lines)
                reading.taken[meaning] = f"{series.name} in {unit}"
                dphi_mm = series.values * (1e3 * phase_scales_m(wavelength_mm(carrier_hz) / 1e3)[unit])
                at_km = _provider_heights_km(reading, samples, series, clock, time_s, height_km)
                profiles.append(provider_profile(series.name, at_km, dphi_mm))
        except Rejection as rejection:
            reading.optional("a series that the provider calibrated", [meaning], rejection)
    return tuple(profiles)


def provider_profile(name: str, height_km: FloatArray, dphi_mm: FloatArray) -> ProviderProfile:
    """The finite pairs, lowest first."""
    finite = np.flatnonzero(np.isfinite(height_km) & np.isfinite(dphi_mm))
    if finite.size < 2:
        raise Rejection(Reason.TOO_SHORT, f"{name} has no values at known heights")
    order = finite[np.argsort(height_km[finite], kind="stable")]
    return ProviderProfile(name, height_km[order], dphi_mm[order])


def _provider_heights_km(
    reading: Reading,
    samples: KeptSamples,
    series: FileVariable,
    clock: Clock,
    time_s: FloatArray,
    height_km: FloatArray | None,
) -> FloatArray:
    if own := reading.series("provider_height", series.size):
        top = float(np.nanmax(own.values))
        evidence = f"a top between 3 and 1,000 km, as the file's is {top:.6g}"
        return own.values * reading.scale(
            {"provider_height": own}, SCALES["length"], lambda k: 3 < top * k < 1e3, evidence
        )
    if height_km is not None and (time := reading.series("provider_time", series.size)):
        return np.interp(clock.from_start_s(reading, "provider_time", time), time_s, height_km, np.nan, np.nan)
    if height_km is not None and series.size == samples.size:
        on_all_km = np.full(samples.size, np.nan)
        on_all_km[samples.index] = height_km
        return on_all_km
    raise Rejection(Reason.MISSING_VARIABLE, f"{series.name} has no heights")
