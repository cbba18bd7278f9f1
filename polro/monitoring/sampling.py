"""A published day's sample: made once from its catalogue and product, and kept in the store."""

from datetime import date
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from polro.arrays import FloatArray
from polro.calibration.profile import HEIGHTS_KM
from polro.errors import PolroError, Reason
from polro.formats.records import decode_records, encode_records
from polro.monitoring.samples import DaySample, event_fields
from polro.products.pattern_file import read_pattern
from polro.settings import Settings
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import digest_of, read_manifest
from polro.workers import WorkerLost, shared_workers

_ALGORITHM = 2  # raise it when a change alters the samples


class UnreadableDay(PolroError):
    """A file that the day's manifest promises is missing or damaged."""


def sample_key(day: date) -> str:
    return f"monitoring/samples/{day:%Y/%Y%m%d}.arrow"


def _held_out_mm(product: bytes) -> FloatArray:
    import netCDF4

    with netCDF4.Dataset("daily.nc", memory=product) as file:
        return np.ma.filled(file["dphi_held_out"][:], np.nan)


def _training_span(pattern: bytes) -> tuple[date, date]:
    record = read_pattern(pattern)
    return date.fromisoformat(record.first_day), date.fromisoformat(record.last_day)


class Samples:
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
            **event_fields(columns, dphi, self._settings.rain_classes),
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
        source = digest_of([_ALGORITHM, manifest.digest])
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
