"""A day reduced to the few numbers for each occultation that the checks need: made once, and kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.calibration.fitting import held_out_residuals
from polro.calibration.options import CalibrationOptions
from polro.calibration.pattern import Pattern
from polro.calibration.profile import HEIGHTS_KM, MEAN_BELOW_KM
from polro.errors import PolroError, Reason
from polro.flags import Quality
from polro.inputs.transmitters import UNKNOWN_BLOCK
from polro.products.pattern_file import read_pattern
from polro.records import OWN_CALIBRATION, FamilySums, Occultation
from polro.settings import Settings
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import digest_of, read_manifest
from polro.store.records import decode_records, encode_records
from polro.validation.classes import RainClasses
from polro.workers import WorkerLost, shared_workers

LAYERS_KM = ((2.0, 5.0), (5.0, 10.0), (10.0, 20.0))  # below 2 km multipath blurs the heights
SCATTER_HEIGHTS_KM = (2.0, 3.0, 8.0)
_USUAL_TRANSITION_KM = 8.0  # for files that do not give it
_BUMP_KM, _FLANK_KM = 1.0, 2.0  # distances from the transition

ALGORITHM = 3  # raise it when a change alters the samples


@dataclass(frozen=True)
class Signals:
    """What shows the instrument's health. All but the SNR are of rain-free occultations, with a held-out pattern."""

    mean_mm: FloatArray  # (occultations, layers)
    variance_mm2: FloatArray  # within the layer, about that mean
    bump_mm: FloatArray  # near the transition, less the flanks
    snr_db: FloatArray  # (occultations, ports H and V)


@dataclass(frozen=True)
class DaySample(Signals):
    """A published day."""

    source: str  # a digest of what it was made from
    simulated: bool
    time_unix_s: FloatArray  # of every published occultation
    reasons: tuple[str, ...]  # of each rejected occultation
    bad_granules: tuple[str, ...]  # kind, file and reason, as text
    colocatable: int  # occultations with a footprint within the latitude limit
    known: IntArray  # how many of those have rain, and Tb
    by_provider: int  # profiles with the provider's calibration, which count only for the supply and the rain
    past_tables: IntArray  # profiles whose GPS transmitter has no known block, and whose F10.7 is extrapolated
    with_pattern: int
    pattern_age_days: float  # NaN without a pattern
    dry: int  # occultations that are rain-free under both footprints
    quiet: int  # how many of those have a quiet ionosphere
    rainy_mean_mm: FloatArray  # the 0-10 km mean of occultations in the lowest rain class or above
    rain_excess_mm_h: FloatArray  # of each occultation with known rain: what it has above that class's limit
    layer_mean_mm: FloatArray  # their 0-10 km mean
    dry_mean_mm: FloatArray  # the 0-10 km mean of rain-free occultations
    # Of the rain-free occultations, in the order of `mean_mm`:
    level_mm: FloatArray  # (occultations, SCATTER_HEIGHTS_KM)
    azimuth_deg: FloatArray
    faraday_deg: FloatArray
    transmitter: tuple[str, ...]

    @property
    def published(self) -> int:
        return len(self.time_unix_s)

    @property
    def found(self) -> int:
        return self.published + len(self.reasons)


def _mean(values: FloatArray, chosen: BoolArray) -> FloatArray:
    """Along each row; NaN where nothing is chosen."""
    chosen = chosen & np.isfinite(values)
    count = chosen.sum(axis=1)
    return np.where(chosen, values, 0.0).sum(axis=1) / np.where(count > 0, count, np.nan)


def _signals(height_km: FloatArray, dphi_mm: FloatArray, transition_km: FloatArray, snr: FloatArray) -> Signals:
    layers = [(height_km >= low) & (height_km < high) for low, high in LAYERS_KM]
    mean = [_mean(dphi_mm, layer) for layer in layers]
    variance = [_mean((dphi_mm - own[:, None]) ** 2, layer) for own, layer in zip(mean, layers, strict=True)]
    offset = height_km - np.nan_to_num(transition_km, nan=_USUAL_TRANSITION_KM)[:, None]
    flanks = [_mean(dphi_mm, (side * offset > _BUMP_KM) & (side * offset <= _FLANK_KM)) for side in (-1, 1)]
    bump = _mean(dphi_mm, np.abs(offset) <= _BUMP_KM) - (flanks[0] + flanks[1]) / 2
    return Signals(np.transpose(mean), np.transpose(variance), bump, 20 * np.log10(np.where(snr > 0, snr, np.nan)))


def signals_of_sums(
    sums: FamilySums | None, occultations: Sequence[Occultation], pattern: Pattern | None, options: CalibrationOptions
) -> Signals:
    """Before the day is published: from its pattern sums, one block a second, and its occultations' SNR."""
    snr = np.reshape([(one.snr_h, one.snr_v) for one in occultations], (-1, 2))
    if sums is None or pattern is None:
        return _signals(np.empty((0, 1)), np.empty((0, 1)), np.empty(0), snr)
    residuals = held_out_residuals(sums, pattern.surface, pattern.coverage, options)
    occultation = sums.occultation
    place = np.arange(len(occultation)) - (np.cumsum(sums.blocks) - sums.blocks)[occultation]

    def by_occultation(values: FloatArray) -> FloatArray:
        table = np.full((sums.events, int(sums.blocks.max())), np.nan)
        table[occultation, place] = values
        return table

    dphi = by_occultation(np.where(residuals.supported, residuals.dphi_mm, np.nan))
    known_km = {one.occultation_id: one.transition_height_km for one in occultations}
    transition_km = np.array([known_km.get(name, np.nan) for name in sums.occultation_ids])
    return _signals(by_occultation(sums.height_km), dphi, transition_km, snr)


def occultation_fields(columns: Mapping[str, np.ndarray], dphi_mm: FloatArray, classes: RainClasses) -> dict:
    """The fields of a DaySample that come from the daily product's variables and its held-out dphi."""

    def flagged(flags: Quality) -> BoolArray:
        return (columns["quality_flag"].astype(int) & flags.value) != 0

    rain, tb = columns["rain_mean_6km"], columns["tb_min_6km"]
    # Days of the first release lack the column.
    sources = columns.get("calibration_source", [None] * len(rain))
    own = np.array([source in (OWN_CALIBRATION, None) for source in sources], bool)
    calibrated = ~own | ~flagged(Quality.NO_PATTERN)
    gps = np.array([name.startswith("G") for name in columns["transmitter"]], bool)
    past_tables = gps & (columns["block"] == UNKNOWN_BLOCK), own & flagged(Quality.SOLAR_FLUX_EXTRAPOLATED)
    colocatable = ~flagged(Quality.BEYOND_LATITUDE_LIMIT | Quality.ENDS_ABOVE_6KM)
    free = classes.rain_free(rain, tb)
    dry = own & free & classes.rain_free(columns["rain_mean_12km"], columns["tb_min_12km"])
    scored = own & free & calibrated
    compared = calibrated & np.isfinite(rain) & np.isfinite(columns["dphi_mean_0_10km"])
    dphi = dphi_mm[scored].astype(float)
    snr = np.transpose([columns["snr_h_mean"], columns["snr_v_mean"]]).astype(float)[own]
    return vars(_signals(HEIGHTS_KM[None], dphi, columns["transition_height"][scored], snr)) | {
        "simulated": bool(columns["simulated"].any()),
        "colocatable": int(colocatable.sum()),
        "known": np.array([np.sum(colocatable & np.isfinite(values)) for values in (rain, tb)]),
        "by_provider": int(np.sum(~own)),
        "past_tables": np.sum(past_tables, axis=1),
        "with_pattern": int(np.sum(own & calibrated)),
        "dry": int(dry.sum()),
        "quiet": int(np.sum(dry & ~flagged(Quality.ACTIVE_IONOSPHERE))),
        "rainy_mean_mm": columns["dphi_mean_0_10km"][calibrated & (rain > min(classes.above_mm_h))],
        "rain_excess_mm_h": np.maximum(rain[compared] - min(classes.above_mm_h), 0),
        "layer_mean_mm": columns["dphi_mean_0_10km"][compared],
        "dry_mean_mm": _mean(dphi_mm[free & calibrated].astype(float), HEIGHTS_KM[None] <= MEAN_BELOW_KM),
        "level_mm": dphi[:, np.searchsorted(HEIGHTS_KM, SCATTER_HEIGHTS_KM)],
        "azimuth_deg": columns["arrival_azimuth"][scored],
        "faraday_deg": columns["faraday_50km"][scored],
        "transmitter": tuple(map(str, columns["transmitter"][scored])),
    }


class UnreadableDay(PolroError):
    """A file that the day's manifest promises is missing or damaged."""


def sample_key(day: date) -> str:
    return f"monitoring/samples/{day:%Y/%Y%m%d}.arrow"


def _held_out_mm(product: bytes) -> FloatArray:
    import netCDF4

    with netCDF4.Dataset("daily.nc", memory=product) as file:
        held_out, dphi = (np.ma.filled(file[name][:], np.nan) for name in ("dphi_held_out", "dphi"))
    return np.where(np.isnan(held_out).all(axis=1, keepdims=True), dphi, held_out)  # the provider holds nothing out


def _training_span(pattern: bytes) -> tuple[date, date]:
    record = read_pattern(pattern)
    return date.fromisoformat(record.first_day), date.fromisoformat(record.last_day)


class SampleStore:
    def __init__(self, store: Location, settings: Settings, *, keep: bool) -> None:
        self._store, self._settings, self._keep = store, settings, keep
        self._workers = shared_workers(settings.workers)
        self._span = lru_cache(maxsize=None)(self._read_span)
        self.of = lru_cache(maxsize=4 * settings.check_baseline_days + settings.check_pooled_days)(self._load)

    def _read_span(self, pattern_id: str) -> tuple[date, date] | None:
        data = self._store.read_if_present(keys.pattern(pattern_id)) if keys.parse_pattern_id(pattern_id) else None
        return self._workers.call(_training_span, data) if data else None

    def _required(self, key: str) -> bytes:
        if (data := self._store.read_if_present(key)) is None:
            raise UnreadableDay(f"{key} is missing")
        return data

    def _make(self, day: date, source: str) -> DaySample:
        table = pq.ParquetFile(pa.BufferReader(self._required(keys.catalog(day)))).read(use_threads=False)
        published = table.filter([fate == "published" for fate in table["fate"].to_pylist()] or pa.array([], "bool"))
        columns = {name: published[name].to_numpy() for name in published.column_names}
        dphi: FloatArray = np.empty((0, len(HEIGHTS_KM)))
        if len(published):  # the catalogue's rows are in the product's order
            dphi = self._workers.call(_held_out_mm, self._required(keys.daily_product(day)))
        fates = table.select(["kind", "file", "reason"]).to_pylist()
        rejected = [row for row in fates if row["reason"] and row["reason"] != Reason.SUPERSEDED]
        spans = [span for name in set(columns["pattern_id"]) if (span := self._span(name))]
        ages = (max((day - last).days, (first - day).days, 0) for first, last in spans)
        return DaySample(
            **occultation_fields(columns, dphi, self._settings.rain_classes),
            source=source,
            time_unix_s=columns["time"].astype("datetime64[us]").astype(np.int64) / 1e6,
            reasons=tuple(row["reason"] for row in rejected if row["kind"] == "polPhs"),
            bad_granules=tuple(
                "{kind} {file} ({reason})".format(**row) for row in rejected if row["kind"] in ("IMERG", "MERGIR")
            ),
            pattern_age_days=float(max(ages, default=np.nan)),
        )

    def _load(self, day: date) -> DaySample | UnreadableDay | None:
        """None while the day is being published."""
        manifest = read_manifest(self._store, "publish", day)
        if manifest is None or not manifest.complete:
            return None
        source = digest_of([ALGORITHM, manifest.digest])
        try:
            (sample,) = decode_records(DaySample, self._store.read_if_present(sample_key(day)) or b"")
            if sample.source == source:
                return sample
        except (ValueError, OSError, TypeError):  # there is none, or it is damaged or of another version
            pass
        try:
            sample = self._make(day, source)
        except UnreadableDay as error:
            return error
        except (ValueError, OSError, LookupError, RuntimeError, WorkerLost) as error:
            return UnreadableDay(f"its catalogue, product or pattern is damaged: {error}")
        if self._keep:
            self._store.write(sample_key(day), encode_records([sample]))
        return sample
