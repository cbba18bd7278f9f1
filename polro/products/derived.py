"""What follows from a calibrated profile: the ionosphere taken out, the signal's extent, and rain."""

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.pattern import Pattern
from polro.calibration.profile import HEIGHTS_KM, Calibrated, calibrate, layer_mean_mm
from polro.calibration.quality import in_runs, lowest_trusted_km, signal_top_km
from polro.calibration.separation import Estimate, dual_holds, separate_dual, undo_rotation_mm
from polro.calibration.slips import first_jump
from polro.calibration.track import Track
from polro.colocation.forward import column_top_km, equivalent_rain, path_below_km
from polro.constants import L1_HZ, wavelength_mm
from polro.errors import Rejection
from polro.products.profiles import Row
from polro.products.rain_model_file import RainModel
from polro.products.variables import RAIN_PROBABILITY
from polro.records import FOOTPRINT_TOPS_KM, Occultation, Series, Surroundings
from polro.settings import Settings
from polro.validation.rain_probability import probability

_UNKNOWN = Estimate(np.full(len(HEIGHTS_KM), np.nan), np.full(len(HEIGHTS_KM), np.nan))


def _above_jump(track: Track, result: Calibrated, frequency_hz: float) -> BoolArray:
    """The levels above the first step that slip repair left in. One within the dry fit spoils them all."""
    used = slice(int(result.fitted.argmax()), None)
    jump = first_jump(track.elapsed_s[used], track.dphi_mm[used], track.weight[used], wavelength_mm(frequency_hz))
    if jump is None:
        return np.ones(len(HEIGHTS_KM), dtype=bool)
    return (track.height_km[used][jump] < HEIGHTS_KM) & ~result.fitted[used][jump]


def sound_levels(occultation: Occultation, track: Track, result: Calibrated) -> BoolArray:
    """Those with a value, a pattern, and no phase jump above them."""
    sound = np.isfinite(result.dphi_mm) & ~result.unsupported
    return sound & _above_jump(track, result, occultation.frequencies_hz[0]) if occultation.phase_jump else sound


def _second_band(occultation: Occultation, series: Series, pattern: Pattern | None, settings: Settings) -> Estimate:
    """Calibrated with its own pattern, at its sound levels. Whatever is wrong with it, the first band goes on."""
    if pattern is None:
        return _UNKNOWN
    try:
        with np.errstate(all="ignore"):
            track = series.track(1)
            result = calibrate(track, pattern, settings.calibration)
            sound = ~result.unsupported & _above_jump(track, result, occultation.frequencies_hz[1])
    except (Rejection, ValueError, ArithmeticError, IndexError):
        return _UNKNOWN
    return Estimate(result.dphi_mm, result.uncertainty_mm).where(sound)


def ionosphere_row(
    around: Surroundings,
    series: Series,
    result: Calibrated,
    sound: BoolArray,
    second_pattern: Pattern | None,
    settings: Settings,
) -> Row:
    """dphi without the rotation after the hydrometeors, by the model and by the second band."""
    occultation, frequency_hz = around.occultation, around.occultation.frequencies_hz[0]
    to_carrier = (L1_HZ / frequency_hz) ** 2
    modelled_rad = np.radians(around.ionosphere.faraday_post_10km_deg) * to_carrier
    second = _second_band(occultation, series, second_pattern, settings)
    phase = rotation = _UNKNOWN
    if second is not _UNKNOWN and dual_holds(modelled_rad) and occultation.frequencies_hz[1] < frequency_hz:
        first = Estimate(result.dphi_mm, result.uncertainty_mm).where(sound)
        phase, rotation = separate_dual(first, second, occultation.frequencies_hz, settings.antenna_leakage)
        rotation = rotation.where(in_runs(np.isfinite(rotation.value)))
    levels = {
        "dphi_faraday_corrected": undo_rotation_mm(result.dphi_mm, modelled_rad, frequency_hz),
        "dphi_l2": second.value,
        "dphi_l2_uncertainty": second.uncertainty,
        "dphi_dual": phase.value,
        "dphi_dual_uncertainty": phase.uncertainty,
        "faraday_post_dual": np.degrees(rotation.value) / to_carrier,
        "faraday_post_dual_uncertainty": np.degrees(rotation.uncertainty) / to_carrier,
    }
    return {name: values.astype(np.float32) for name, values in levels.items()}


def extent_row(result: Calibrated, sound: BoolArray, settings: Settings) -> Row:
    precise = result.uncertainty_mm <= settings.trusted_uncertainty_mm
    return {
        "signal_top_height": signal_top_km(result.dphi_mm, result.uncertainty_mm, sound),
        "lowest_trusted_height": lowest_trusted_km(sound & precise & (settings.uncertain_below_km <= HEIGHTS_KM)),
    }


def _on_levels(ray_km: FloatArray, by_ray: FloatArray, top_km: float) -> FloatArray:
    """From rays half a kilometre apart. Paths shorten as the root of the depth below the top, so that is the axis."""
    below = ray_km < top_km
    depth, level_depth = (np.sqrt(np.maximum(top_km - height, 0.0)) for height in (ray_km[below], HEIGHTS_KM))
    return np.interp(level_depth, np.append(0.0, depth[::-1]), np.append(0.0, by_ray[below][::-1]))


def rain_row(
    around: Surroundings, series: Series, result: Calibrated, sound: BoolArray, model: RainModel | None
) -> Row:
    """The phase that IMERG's rain should give, and the rain that the phase suggests."""
    occultation, rain = around.occultation, around.rain
    top_km, ray_km = column_top_km(occultation.lat_deg), series.ray_height_km.min(axis=1).astype(float)
    measured = np.isfinite(result.dphi_mm)
    expected = _UNKNOWN.value
    if len(rain.expected_mm) == len(ray_km):
        expected = np.where(measured, _on_levels(ray_km, np.array(rain.expected_mm), top_km), np.nan)
    unknown_part = np.isnan(expected[measured]).any()
    path_km = path_below_km(series.ray_lat_deg, series.ray_lon_deg, series.ray_height_km, top_km)
    equivalent = equivalent_rain(
        np.where(sound, result.dphi_mm, np.nan), _on_levels(ray_km, path_km, top_km), occultation.frequencies_hz[0]
    )
    # The same occultations as the model learns from, but for knowing their rain.
    judged = result.pattern_used and not occultation.phase_jump and occultation.lowest_height_km < FOOTPRINT_TOPS_KM[0]
    chances = np.full(len(RAIN_PROBABILITY), np.nan)
    if model and judged:
        chances = probability(model.coefficients, layer_mean_mm(result.dphi_mm))
    return {
        "dphi_expected": expected.astype(np.float32),
        "dphi_expected_mean_0_10km": np.nan if unknown_part else layer_mean_mm(expected),
        "rain_column_height": top_km,
        "rain_equivalent": equivalent[0],
        "rain_equivalent_spread": equivalent[1],
    } | {variable.name: float(chance) for variable, chance in zip(RAIN_PROBABILITY, chances, strict=True)}
