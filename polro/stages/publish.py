"""Publish: a day's occultations and a pattern become the values and files of the products."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely

from polro.arrays import FloatArray
from polro.calibration.pattern import Pattern
from polro.calibration.profile import HEIGHTS_KM, Calibrated, Calibration, layer_mean_mm
from polro.calibration.sums import fold_of
from polro.errors import PolroError, Rejection
from polro.flags import LevelQuality, Quality
from polro.geometry.antenna import Arrival, antenna_angles_deg
from polro.geometry.ray_geometry import RefractivitySource
from polro.inputs.granules.fields import FIELDS
from polro.inputs.transmitters import TransmitterTable
from polro.plurals import counted
from polro.products.catalog import catalog
from polro.products.derived import extent_row, ionosphere_row, rain_row, sound_levels
from polro.products.pattern_file import read_pattern
from polro.products.profiles import Provenance, Row, daily_product, occultation_product
from polro.products.rain_model_file import RainModel, read_rain_model
from polro.products.waves import Waves, wave_row
from polro.records import FOOTPRINT_TOPS_KM, PLACE_RAY_KM, Occultation, Rejected, Series, Surroundings
from polro.settings import Settings
from polro.stages.stage import Day, DayStage, Job, in_batches, read_surroundings
from polro.stages.sums import is_candidate, is_quiet
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import Manifest, StageWriter, Uses, digest_of
from polro.store.models import model_key, newest_patterns, newest_rain_models, rain_family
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


def awaits(around: Surroundings) -> dict[str, str]:
    """The fields for which something better may come, each with the run that it has now."""
    found = {field: getattr(around, field) for field in FIELDS} if any(around.occultation.footprints) else {}
    return {
        field: one.run or NONE
        for field, one in found.items()
        if not one.file or one.run in FIELDS[field].provisional_runs
    }


def _quality(around: Surroundings, result: Calibrated, settings: Settings) -> Quality:
    occultation, rain, infrared, ionosphere = around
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
        Quality.NO_PATTERN: not result.pattern_used,
        Quality.PARTIAL_PATTERN: result.pattern_used and result.unsupported.any(),
        Quality.ACTIVE_IONOSPHERE: not is_quiet(around, settings),
        Quality.SOLAR_FLUX_EXTRAPOLATED: ionosphere.f107_extrapolated,
        Quality.PROVISIONAL: awaits(around),
        Quality.PHASE_JUMP: occultation.phase_jump,
        Quality.SIGNAL_GAP: occultation.signal_gap,
        Quality.STANDARD_REFRACTIVITY: occultation.refractivity_source == RefractivitySource.STANDARD,
        Quality.NO_SNR: np.isnan(occultation.snr_h),
        Quality.EXTRAPOLATED_PATTERN: result.extrapolated,
    }
    return Quality(sum(flag for flag, is_raised in raised.items() if is_raised))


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
        "dphi_repaired": series.dphi_mm[0],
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
        "quality_flag": int(_quality(around, result, publication.settings)),
    }


def _publish(around: Surroundings, series: Series, waves: Waves | None, publication: Publication) -> tuple[Row, bytes]:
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
        "level_flag": np.sum([flag.value * raised for flag, raised in levels.items()], axis=0, dtype=np.int8),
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
    samples = _samples(occultation, series, result)
    return row, occultation_product(row, samples, _footprint_attributes(occultation), publication.provenance)


def publish_batch(
    batch: bytes, occultations: Sequence[Surroundings], publication: Publication, waves: bytes | None = None
) -> list[tuple[Row, bytes]]:
    """Each occultation's row of the daily product, and its own file."""
    pairs = zip(occultations, decode_records(Series, batch), strict=True)
    by_id = {one.occultation_id: one for one in decode_records(Waves, waves)} if waves else {}
    return [_publish(around, series, by_id.get(series.occultation_id), publication) for around, series in pairs]


def _in_order(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: (row["time"], row["occultation_id"]))


def _sums_of(rows: Sequence[Row], publication: Publication) -> ValidationSums:
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    sound = columns["quality_flag"] & (Quality.NO_PATTERN | Quality.PHASE_JUMP) == 0
    return validation_sums(publication.day, columns, sound, publication.settings.rain_classes)


def day_files(
    rows: Sequence[Row], used: Sequence[tuple[str, str]], rejected: Sequence[Rejected], publication: Publication
) -> dict[str, bytes]:
    """The daily product, the validation sums and the catalogue, by key."""
    day, files = publication.day, {}
    rows = _in_order(rows)
    if rows:
        files[keys.daily_product(day)] = daily_product(day, rows, publication.provenance)
        files[keys.validation_sums(day)] = encode_records([_sums_of(rows, publication)])
    return files | {keys.catalog(day): catalog(day, rows, used, rejected)}


def _used_files(occultations: list[Surroundings]) -> list[tuple[str, str]]:
    used = set()
    for occultation, rain, infrared, _ in occultations:
        used |= {
            ("atmPrf", occultation.profile_file),
            ("model", occultation.model_file),
            ("leoAtt", occultation.attitude_file),
        }
        used |= {("IMERG", rain.file), ("MERGIR", infrared.file)}
    return sorted(pair for pair in used if pair[1])


def newest_models(store: Location, settings: Settings) -> dict[str, str]:
    """What a day would be published with now: the ids of patterns and rain models, by family."""
    return newest_patterns(store, settings.pattern_method) | newest_rain_models(store)


def _needs(job: Job, day: Day) -> Uses:
    """A day keeps its patterns and rain model until its inputs change or others are imposed."""
    summary, last, table = day.done["ingest"].summary, day.done.get("publish"), job.references.transmitters
    uses = {"transmitters": digest_of([table.lookup(name, day.date) for name in summary["transmitters"]])}
    keeps = (
        last is not None
        and last.uses["upstream"] == {name: day.done[name].digest for name in last.uses["upstream"] if name in day.done}
        and last.uses["settings"]["pattern_method"] == job.settings.pattern_method
    )
    kept = last.uses["patterns"] | last.uses.get("rain_models", {}) if last and keeps else {}
    chosen = {**day.newest, **kept, **day.imposed}
    rain = sorted({rain_family(family.endswith("-simulated")) for family in summary["families"]})
    return uses | {
        part: {family: chosen[family] for family in families if family in chosen}
        for part, families in (("patterns", summary["families"]), ("rain_models", rain))
    }


def _publication(job: Job, day: date, uses: Uses) -> Publication:
    names = uses["patterns"] | uses["rain_models"]
    models = {family: (name, job.store.read(model_key(name))) for family, name in names.items()}
    return Publication(day, job.settings, models, job.references.transmitters, digest_of(uses))


def _plain_rows(batch: bytes, occultations: Sequence[Surroundings], publication: Publication) -> list[Row]:
    rows, unknown = [], {"dphi_expected": np.full(len(HEIGHTS_KM), np.nan), "dphi_expected_mean_0_10km": np.nan}
    for around, series in zip(occultations, decode_records(Series, batch), strict=True):
        pattern = publication.pattern(around.occultation.family())[1]
        calibration = Calibration(series.track(), pattern, publication.settings.calibration)
        held_out = calibration.dphi_mm(calibration.correction_mm(fold_of(series.occultation_id)))
        rows.append(_plain_row(around, calibration.result(), held_out, publication) | unknown)
    return rows


def preview_sums(job: Job, day: date, uses: Uses) -> ValidationSums | None:
    """The day's validation sums as far as the rain model learns from them, at a fraction of the cost of publishing."""
    store, publication = job.store, _publication(job, day, uses)

    def of_batch(numbered: tuple[int, list[Surroundings]]) -> list[Row]:
        return job.workers.call(_plain_rows, store.read(keys.series(day, numbered[0])), numbered[1], publication)

    batches = job.workers.each(of_batch, enumerate(in_batches(read_surroundings(store, day))))
    rows = _in_order([row for batch in batches for row in batch])
    return _sums_of(rows, publication) if rows else None


def _owns(day: date) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return (keys.daily_product(day), keys.validation_sums(day)), (keys.occultation_folder(day),)


def _run(job: Job, work: Day, writer: StageWriter) -> Manifest:
    store, day = job.store, work.date
    occultations, publication = read_surroundings(store, day), _publication(job, day, writer.uses)
    summaries = [work.done[name].summary for name in writer.uses["upstream"]]
    rejected = [Rejected(*row) for summary in summaries for row in summary.get("rejected", ())]
    writer.begin()

    def of_batch(numbered: tuple[int, list[Surroundings]]) -> list[Row]:
        number, batch = numbered
        waves = store.read(keys.waves(day, number)) if any(around.occultation.has_waves for around in batch) else None
        made = job.workers.call(publish_batch, store.read(keys.series(day, number)), batch, publication, waves)
        for row, data in made:
            writer.write(keys.occultation_product(day, row["occultation_id"]), data)
        return [row for row, _ in made]

    rows = [row for batch in job.workers.each(of_batch, enumerate(in_batches(occultations))) for row in batch]
    for key, data in job.workers.call(day_files, rows, _used_files(occultations), rejected, publication).items():
        writer.write(key, data)
    summary = {
        "published": len(rows),
        "rejected": rejected,
        "awaiting": Counter(f"{field}:{run}" for around in occultations for field, run in awaits(around).items()),
        "simulated": any(row["simulated"] for row in rows),
    }
    job.log(f"{day} publish: {counted(len(rows), 'profile')}")
    files, folders = _owns(day)
    return writer.commit(summary, folders, files)


STAGE = DayStage("publish", "publish", 2, _needs, _run, owns=_owns)  # the table says what it comes after
