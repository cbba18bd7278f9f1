"""The variables from wave optics: what ingest keeps for them, and their values with a pattern."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.calibration.profile import HEIGHTS_KM, Calibrated, layer_mean_mm
from polro.calibration.track import Track
from polro.calibration.wave_phase import Ports, ports_of, wave_phase
from polro.constants import wavelength_mm
from polro.flags import RetrievalQuality
from polro.geometry.ray_geometry import RayGeometry
from polro.geometry.series import Window
from polro.observations import Band
from polro.products.profiles import Row

_RETRIEVED = ("refractivity", "bending_angle", "impact_height", "tangent_lat", "tangent_lon", "tangent_azimuth")
_CALIBRATED = ("dphi_wave", "dphi_wave_uncertainty", "dphi_wave_held_out", "dphi_wave_resolution")


@dataclass(frozen=True)
class Waves(Ports):
    """An occultation's ports, and its retrieval, which no pattern changes."""

    occultation_id: str
    levels: FloatArray  # (_RETRIEVED, HEIGHTS_KM)
    lowest_km: float
    untrusted_below_km: float  # NaN if every level is trusted
    curvature_km: float
    geoid_km: float  # NaN without an atmPrf
    flags: int


def waves_of(
    occultation_id: str, band: Band, geometry: RayGeometry, repaired_mm: FloatArray, geoid_km: float
) -> Waves | None:
    """None without a retrieval from both ports. `repaired_mm` is at the sounding's samples."""
    signal = geometry.signal
    if signal is None or not band.both_ports:
        return None
    field, retrieval, samples = signal.field, signal.retrieval, signal.samples
    # Fades are part of the signal, though no part of the track. Their slips are those of the samples either side.
    known = np.flatnonzero(np.isfinite(repaired_mm))
    place = np.interp(field.time_s, signal.start_s + geometry.elapsed_s[known], np.arange(len(known)))
    offset_mm = (band.dphi_mm[geometry.samples] - repaired_mm)[known]
    slips_mm, next_mm = (offset_mm[side.astype(int)] for side in (np.floor(place + 1e-6), np.ceil(place - 1e-6)))
    sure = np.cos(2 * np.pi * (next_mm - slips_mm) / wavelength_mm(band.frequency_hz)) > 0
    amplitude = sure * (field.amplitude if band.snr_h is None else np.nan_to_num(band.snr_h[samples]))
    ports = ports_of(field, retrieval, amplitude, band.dphi_mm[samples] - slips_mm, signal.start_s)

    height, impact_height = retrieval.height_km, retrieval.impact_height_km
    impact, bending, refractivity, arrival = (
        np.interp(HEIGHTS_KM, height, values)
        for values in (
            impact_height,
            Window(height, 0.1).line(retrieval.bending_rad),
            retrieval.refractivity,
            Window(impact_height, 0.25).line(retrieval.arrival_s),
        )
    )
    tangents = geometry.fan.tangents(arrival - signal.start_s, impact + field.motion.curvature_km, HEIGHTS_KM)
    doubts = {
        RetrievalQuality.FAR_FROM_CLIMATOLOGY: retrieval.untypical_km,
        RetrievalQuality.SUPER_REFRACTION: retrieval.super_refraction_km,
        RetrievalQuality.SIGNAL_GAP_IN_RETRIEVAL: retrieval.gap_km,
    }
    doubts = {flag: below_km for flag, below_km in doubts.items() if np.isfinite(below_km)}
    lacks = RetrievalQuality.SINGLE_FREQUENCY * (not retrieval.dual_frequency) + RetrievalQuality.NO_GEOID * np.isnan(
        geoid_km
    )
    levels = np.where(retrieval.seen_at(HEIGHTS_KM), [refractivity, bending, impact, *tangents], np.nan)
    return Waves(
        **vars(ports),
        occultation_id=occultation_id,
        levels=levels.astype(np.float32),
        lowest_km=float(height[0]),
        untrusted_below_km=max(doubts.values(), default=np.nan),
        curvature_km=field.motion.curvature_km,
        geoid_km=geoid_km,
        flags=int(sum(doubts) + lacks),
    )


def wave_row(
    waves: Waves | None, frequency_hz: float, track: Track, result: Calibrated, held_out_mm: FloatArray
) -> Row:
    """`held_out_mm` is the pattern and the trend, along the track, of the fit that has not seen this occultation."""
    if waves is None:
        nothing = np.full(len(HEIGHTS_KM), np.nan, np.float32)
        values = ("dphi_wave_mean_0_10km", "lowest_wave_height", "radius_of_curvature", "geoid_undulation")
        row: Row = dict.fromkeys((*_RETRIEVED, *_CALIBRATED), nothing) | dict.fromkeys(values, np.nan)
        return row | {"retrieval_flag": int(RetrievalQuality.NO_WAVE_OPTICS)}
    phase = wave_phase(waves, frequency_hz, track.elapsed_s, [result.pattern_mm + result.trend_mm, held_out_mm])
    shared = np.interp(waves.arrival_s, track.elapsed_s, result.correction_variance_mm2)
    calibrated = phase.dphi_mm[0], np.sqrt(phase.noise_variance_mm2 + shared), phase.dphi_mm[1], phase.resolution_km
    return {
        **dict(zip(_RETRIEVED, waves.levels, strict=True)),
        **dict(zip(_CALIBRATED, np.array(calibrated, np.float32), strict=True)),
        "dphi_wave_mean_0_10km": layer_mean_mm(phase.dphi_mm[0]),
        "lowest_wave_height": waves.lowest_km,
        "radius_of_curvature": waves.curvature_km,
        "geoid_undulation": waves.geoid_km,
        "retrieval_flag": waves.flags,
    }
