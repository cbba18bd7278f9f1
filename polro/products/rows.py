"""From ingested occultations and a pattern to their values in the products, and the files that hold them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely

from polro.arrays import BoolArray, FloatArray
from polro.calibration.pattern import Pattern
from polro.calibration.profile import HEIGHTS_KM, Calibrated, Calibration, layer_mean_mm, provided
from polro.calibration.quality import lowest_trusted_km
from polro.calibration.sums import fold_of
from polro.errors import PolroError, Rejection
from polro.flags import LevelQuality, Quality
from polro.geometry.antenna import Arrival, antenna_angles_deg
from polro.geometry.ray_geometry import RefractivitySource
from polro.inputs.granules.fields import FIELDS
from polro.inputs.transmitters import TransmitterTable
from polro.products.catalog import catalog
from polro.products.derived import extent_row, ionosphere_row, rain_row, sound_levels
from polro.products.pattern_file import read_pattern
from polro.products.profiles import Provenance, Row, daily_product, occultation_product
from polro.products.rain_model_file import RainModel, read_rain_model
from polro.products.waves import Waves, wave_row
from polro.records import (
    FOOTPRINT_TOPS_KM,
    NATIVE_GRID,
    OWN_CALIBRATION,
    PLACE_RAY_KM,
    Occultation,
    Rejected,
    Series,
    Surroundings,
)
from polro.settings import Settings
from polro.store import keys
from polro.store.models import rain_family
from polro.store.records import decode_records, encode_records
from polro.validation.sums import ValidationSums, validation_sums

NONE = "none"


@dataclass(frozen=True)
class Publication:
    """All that a day is published with."""

    day: date
    settings: Settings
    models: Mapping[str, tuple[str, bytes]]  # id and file of the patterns and rain models, by family
    transmitters: TransmitterTable
    fingerprint: str
    provisional_pattern: bool = False  # the day will be calibrated again once there is a better pattern

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance(self.settings.scientific(), self.fingerprint, self.settings.attributes)

    def pattern(self, family: str) -> tuple[str, Pattern | None]:
        name, data = self.models.get(family, (NONE, b""))
        return name, _pattern(data) if data else None

    def rain_model(self, simulated: bool) -> RainModel | None:
        found = self.models.get(rain_family(simulated))
        return found and _rain_model(*found)


_rain_model = lru_cache(maxsize=8)(read_rain_model)


@lru_cache(maxsize=8)
def _pattern(data: bytes) -> Pattern:
    return read_pattern(data).pattern


def is_quiet(around: Surroundings, settings: Settings) -> bool:
    return abs(around.ionosphere.faraday_50km_deg) < settings.max_faraday_deg


def is_candidate(around: Surroundings, settings: Settings) -> bool:
    """Rain-free under both footprints, under a quiet ionosphere, with no slip left in, and not calibrated already."""
    dry = settings.rain_classes.rain_free(around.rain.values, around.infrared.values).all()
    return bool(dry) and is_quiet(around, settings) and not (around.occultation.phase_jump or around.occultation.thin)


def awaits(around: Surroundings) -> dict[str, str]:
    """The fields for which something better may come, each with the run that it has now."""
    found = {field: getattr(around, field) for field in FIELDS} if any(around.occultation.footprints) else {}
    return {
        field: one.run or NONE
        for field, one in found.items()
        if not one.file or one.run in FIELDS[field].provisional_runs
    }


def _quality(around: Surroundings, result: Calibrated, publication: Publication) -> Quality:
    (occultation, rain, infrared, ionosphere), settings = around, publication.settings
    partial = any(
        field.file and area is not None and coverage < 1
        for field in (rain, infrared)
        for area, coverage in zip(occultation.footprints, field.coverage, strict=True)
    )
    raised = {
        Quality.RAIN_UNKNOWN: np.isnan(rain.values).any(),
        Quality.INFRARED_UNKNOWN: np.isnan(infrared.values).any(),
        Quality.BEYOND_LATITUDE_LIMIT: occultation.beyond_latitude,
        Quality.PARTIAL_COVERAGE: partial,
        Quality.ENDS_ABOVE_6KM: occultation.lowest_height_km >= FOOTPRINT_TOPS_KM[0],
        Quality.NO_PATTERN: not (result.pattern_used or occultation.thin),
        Quality.PARTIAL_PATTERN: result.pattern_used and result.unsupported.any(),
        Quality.ACTIVE_IONOSPHERE: abs(ionosphere.faraday_50km_deg) >= settings.max_faraday_deg,
        Quality.SOLAR_FLUX_EXTRAPOLATED: ionosphere.f107_extrapolated,
        Quality.PROVISIONAL: awaits(around),
        Quality.PHASE_JUMP: occultation.phase_jump,
        Quality.SIGNAL_GAP: occultation.signal_gap,
        Quality.STANDARD_REFRACTIVITY: occultation.refractivity_source == RefractivitySource.STANDARD,
        Quality.NO_SNR: np.isnan(occultation.snr_h),
        Quality.EXTRAPOLATED_PATTERN: result.extrapolated,
        Quality.PROVISIONAL_PATTERN: publication.provisional_pattern and not occultation.thin,
        Quality.NON_NATIVE_GRID: {rain.grid, infrared.grid} != {NATIVE_GRID},
    }
    return Quality(sum(flag for flag, is_raised in raised.items() if is_raised) | occultation.thin_flags)


def _surroundings_row(around: Surroundings, publication: Publication) -> Row:
    occultation, rain, infrared, ionosphere = around
    svn, block = publication.transmitters.lookup(occultation.transmitter, publication.day)
    row: Row = {
        "occultation_id": occultation.occultation_id,
        "time": occultation.time_unix_s,
        "lat": occultation.lat_deg,
        "lon": occultation.lon_deg,
        "faraday_50km": ionosphere.faraday_50km_deg,
        "faraday_10km": ionosphere.faraday_10km_deg,
        "faraday_post_10km": ionosphere.faraday_post_10km_deg,
        "tec_50km": ionosphere.tec_50km_tecu,
        "f107": ionosphere.f107_sfu,
        "lowest_height": occultation.lowest_height_km,
        "transition_height": occultation.transition_height_km,
        "snr_h_mean": occultation.snr_h,
        "snr_v_mean": occultation.snr_v,
        "carrier_frequency": occultation.frequencies_hz[0],
        "receiver": occultation.receiver,
        "transmitter": occultation.transmitter,
        "svn": svn or 0,
        "block": block,
        "imerg_run": (rain.run or "unknown") if rain.file else NONE,
        "imerg_version": rain.version,
        "refractivity_source": occultation.refractivity_source,
        "source_file": occultation.source_file,
        "atmprf_file": occultation.profile_file,
        "imerg_file": rain.file,
        "mergir_file": infrared.file,
        "imerg_grid": rain.grid if rain.file else "",
        "mergir_grid": infrared.grid if infrared.file else "",
        "orbit_file": occultation.orbit_file,
        "calibration_source": occultation.calibration_source,
        "pattern_candidate": is_candidate(around, publication.settings),
        "heights_derived": occultation.heights_derived,
        "rising": occultation.rising,
        "simulated": occultation.simulated or rain.simulated or infrared.simulated,
    }
    for i, top in enumerate(FOOTPRINT_TOPS_KM):
        row[f"rain_mean_{top:g}km"], row[f"rain_coverage_{top:g}km"] = rain.values[i], rain.coverage[i]
        row[f"tb_min_{top:g}km"], row[f"tb_coverage_{top:g}km"] = infrared.values[i], infrared.coverage[i]
    return row


def _samples(occultation: Occultation, series: Series, result: Calibrated) -> dict[str, FloatArray]:
    azimuth, polar = antenna_angles_deg(Arrival(series.azimuth_deg, series.elevation_deg, occultation.aft))
    samples = {
        "sample_time": occultation.start_unix_s + series.time_s,
        "tangent_height": series.height_km,
        "dphi_raw": series.raw_mm[0],
        "dphi_repaired": series.raw_mm[0] if occultation.thin else series.dphi_mm[0],
        "dphi_pattern": result.pattern_mm,
        "dphi_trend": result.trend_mm,
        "dphi_calibrated": result.calibrated_mm,
        "dphi_smoothed": result.smoothed_mm,
        "snr_h": series.snr_h[0],
        "snr_v": series.snr_v[0],
        "azimuth_antenna": azimuth,
        "polar_angle_antenna": polar,
        "azimuth_velocity": series.azimuth_deg,
        "elevation_velocity": series.elevation_deg,
    }
    return {name: values[::-1] if occultation.rising else values for name, values in samples.items()} | {
        "ray_time": occultation.start_unix_s + series.ray_time_s,
        "ray_lat": series.ray_lat_deg,
        "ray_lon": series.ray_lon_deg,
        "ray_height": series.ray_height_km,
    }


def _footprint_attributes(occultation: Occultation) -> dict[str, Any]:
    return {
        f"footprint_{top:g}km": shapely.to_wkt(shapely.from_wkb(area), rounding_precision=4)
        for top, area in zip(FOOTPRINT_TOPS_KM, occultation.footprints, strict=True)
        if area is not None
    }


def _plain_row(around: Surroundings, result: Calibrated, held_out_mm: FloatArray, publication: Publication) -> Row:
    """What follows from the calibration alone."""
    return _surroundings_row(around, publication) | {
        "dphi": result.dphi_mm.astype(np.float32),
        "dphi_held_out": held_out_mm.astype(np.float32),
        "quality_flag": int(_quality(around, result, publication)),
    }


def _thin_row(around: Surroundings, series: Series, publication: Publication) -> tuple[Row, dict[str, FloatArray]]:
    """The provider's phase as it is. Whatever needs the ports, a pattern or an uncertainty is NaN."""
    occultation, settings = around.occultation, publication.settings
    result = provided(series.dphi_mm[0], series.provider_dphi_mm[0].astype(float))
    measured, untrusted = np.isfinite(result.dphi_mm), occultation.trusted_above_km > HEIGHTS_KM
    levels = {
        LevelQuality.UNCERTAIN_HEIGHT: settings.uncertain_below_km > HEIGHTS_KM,
        LevelQuality.NO_PATTERN: measured & bool(occultation.thin_flags & Quality.NO_PATTERN),
        LevelQuality.PROVIDER_UNTRUSTED: untrusted,
    }
    sound = measured & ~untrusted & ~levels[LevelQuality.NO_PATTERN]
    trusted_km = lowest_trusted_km(sound & ~levels[LevelQuality.UNCERTAIN_HEIGHT])
    row = _plain_row(around, result, result.uncertainty_mm, publication) | {
        "dphi_uncertainty": result.uncertainty_mm.astype(np.float32),
        "level_flag": _level_flag(levels),
        "dphi_mean_0_10km": layer_mean_mm(result.dphi_mm),
        "notes": "; ".join(occultation.notes),
        "lowest_trusted_height": trusted_km if np.isfinite(occultation.trusted_above_km) else np.nan,
    }
    row |= dict.fromkeys(("trend_slope", "arrival_azimuth", "signal_top_height"), np.nan)
    row |= dict.fromkeys(("pattern_id", "pattern_id_l2", "rain_model_id"), NONE)
    row |= ionosphere_row(around, series, result, sound, None, settings) | rain_row(around, series, result, sound, None)
    row |= wave_row(None, occultation.frequencies_hz[0], series.track(), result, result.uncertainty_mm)
    return row, _samples(occultation, series, result)


def _level_flag(levels: Mapping[LevelQuality, BoolArray]) -> np.ndarray:
    return np.array([flag.value * raised for flag, raised in levels.items()]).sum(axis=0).astype(np.int8)


def occultation_row(
    around: Surroundings, series: Series, waves: Waves | None, publication: Publication
) -> tuple[Row, dict[str, FloatArray]]:
    """Its values in the daily product, and its series by sample and by ray."""
    if around.occultation.thin:
        return _thin_row(around, series, publication)
    occultation, settings, track = around.occultation, publication.settings, series.track()
    name, pattern = publication.pattern(occultation.family())
    try:
        calibration = Calibration(track, pattern, settings.calibration)
    except Rejection as rejection:
        raise PolroError(
            f"{occultation.occultation_id} was ingested with other settings, and {rejection}; "
            "run the day from its source"
        ) from None
    result = calibration.result()
    top, bottom = np.flatnonzero(result.fitted)[[0, -1]]
    fell_back = ["too little signal for the quadratic fit, so the trend is linear"] * (
        result.dry_fit != settings.dry_fit
    )
    held_out = calibration.correction_mm(fold_of(occultation.occultation_id))
    untrusted_km = waves.untrusted_below_km if waves else np.nan
    levels = {
        LevelQuality.UNCERTAIN_HEIGHT: settings.uncertain_below_km > HEIGHTS_KM,
        LevelQuality.NO_PATTERN: result.unsupported,
        LevelQuality.UNTRUSTED_RETRIEVAL: untrusted_km >= HEIGHTS_KM,
    }
    row: Row = _plain_row(around, result, calibration.dphi_mm(held_out), publication) | {
        "dphi_uncertainty": result.uncertainty_mm.astype(np.float32),
        "level_flag": _level_flag(levels),
        "dphi_mean_0_10km": layer_mean_mm(result.dphi_mm),
        "pattern_id": name,
        "trend_slope": float(
            (result.trend_mm[top] - result.trend_mm[bottom]) / (track.height_km[top] - track.height_km[bottom])
        ),
        "notes": "; ".join([*occultation.notes, *fell_back]),
        "arrival_azimuth": float(np.interp(-PLACE_RAY_KM, -track.height_km, track.azimuth_deg)),
    }
    second_name, second_pattern = (
        publication.pattern(occultation.family(1)) if occultation.frequencies_hz[1:] else (NONE, None)
    )
    sound, model = sound_levels(occultation, track, result), publication.rain_model(occultation.simulated)
    row |= {"pattern_id_l2": second_name, "rain_model_id": model.model_id if model else NONE}
    row |= ionosphere_row(around, series, result, sound, second_pattern, settings)
    row |= extent_row(result, sound, settings) | rain_row(around, series, result, sound, model)
    row["quality_flag"] |= Quality.UNTRUSTED_RETRIEVAL.value * bool(np.isfinite(untrusted_km))
    row |= wave_row(waves, occultation.frequencies_hz[0], track, result, held_out)
    return row, _samples(occultation, series, result)


def publish_batch(
    batch: bytes,
    occultations: Sequence[Surroundings],
    publication: Publication,
    waves: bytes | None = None,
    added: Sequence[Row] = (),
) -> list[tuple[Row, bytes]]:
    """Each occultation's row of the daily product, and its own file. `added` holds other stages' variables."""
    by_id = {one.occultation_id: one for one in decode_records(Waves, waves)} if waves else {}
    made = []
    for number, (around, series) in enumerate(zip(occultations, decode_records(Series, batch), strict=True)):
        row, samples = occultation_row(around, series, by_id.get(series.occultation_id), publication)
        row |= added[number] if added else {}
        footprints = _footprint_attributes(around.occultation)
        made.append((row, occultation_product(row, samples, footprints, publication.provenance)))
    return made


def in_order(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: (row["time"], row["occultation_id"]))


def sums_of(rows: Sequence[Row], publication: Publication) -> ValidationSums:
    """Of rows with one calibration. A provider's has no held-out form, and no rain model learns from it."""
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    if rows[0]["calibration_source"] != OWN_CALIBRATION:
        columns["dphi_held_out"] = columns["dphi"]
    sound = columns["quality_flag"] & (Quality.NO_PATTERN | Quality.PHASE_JUMP | Quality.PROVIDER_CALIBRATION) == 0
    return validation_sums(publication.day, columns, sound, publication.settings.rain_classes)


def day_files(
    rows: Sequence[Row], used: Sequence[tuple[str, str]], rejected: Sequence[Rejected], publication: Publication
) -> dict[str, bytes]:
    """The daily product, the validation sums of each calibration and the catalogue, by key."""
    day, files = publication.day, {}
    rows = in_order(rows)
    if rows:
        files[keys.daily_product(day)] = daily_product(day, rows, publication.provenance)
    for source in sorted({row["calibration_source"] for row in rows}):
        key = keys.validation_sums(day) if source == OWN_CALIBRATION else keys.provider_sums(day, source)
        files[key] = encode_records(
            [sums_of([row for row in rows if row["calibration_source"] == source], publication)]
        )
    return files | {keys.catalog(day): catalog(day, rows, used, rejected)}


def preview_rows(batch: bytes, occultations: Sequence[Surroundings], publication: Publication) -> list[Row]:
    rows, unknown = [], {"dphi_expected": np.full(len(HEIGHTS_KM), np.nan), "dphi_expected_mean_0_10km": np.nan}
    for around, series in zip(occultations, decode_records(Series, batch), strict=True):
        if around.occultation.thin:
            continue
        pattern = publication.pattern(around.occultation.family())[1]
        calibration = Calibration(series.track(), pattern, publication.settings.calibration)
        held_out = calibration.dphi_mm(calibration.correction_mm(fold_of(series.occultation_id)))
        rows.append(_plain_row(around, calibration.result(), held_out, publication) | unknown)
    return rows
