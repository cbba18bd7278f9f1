"""What a page is made from: a few small objects a day, and never the daily products."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from polro.archive.catalog import READS_AT_ONCE, DamagedFile, entries_by_day, joined, read_catalog, with_fate
from polro.flags import Quality
from polro.monitoring.results import DAYS_FOLDER, STATUS_KEY, DayResult, Status, read_results
from polro.monitoring.runs import current_status, failed_days
from polro.products.catalog import SCHEMA
from polro.records import OWN_CALIBRATION, PROVIDERS
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import read_manifest
from polro.store.pending import CALIBRATION, RESTORING, awaited
from polro.store.records import decode_records
from polro.validation.sums import ValidationSums, add_days
from polro.workers import in_threads

_AWAITED = {"rain": "Final IMERG", "infrared": "IR", CALIBRATION: "a better pattern", RESTORING: "cold storage"}

Columns = dict[str, np.ndarray]  # of the published occultations, by product variable

_NUMBERS = (
    *("lat", "lon", "dphi_mean_0_10km", "dphi_expected_mean_0_10km", "rain_mean_6km", "tb_min_6km"),
    *("faraday_50km", "faraday_10km", "faraday_post_10km", "tec_50km", "trend_slope"),
)
_OF_OCCULTATIONS = (
    "day",
    "occultation_id",
    "quality_flag",
    "retrieval_flag",
    "simulated",
    "calibration_source",
    *_NUMBERS,
)
_OF_REJECTIONS = ("day", "file", "kind", "reason", "detail")
_READ = ("fate", "pattern_id", "imerg_version", *_OF_OCCULTATIONS, *_OF_REJECTIONS[1:])
_SCHEMA = pa.schema([SCHEMA.field(name) if name in SCHEMA.names else pa.field(name, pa.float32()) for name in _READ])


@dataclass(frozen=True)
class Sources:
    """The listings that a page depends on. Patterns never change, and the catalogue names them."""

    first: date | None
    last: date | None
    catalogs: dict[date, Entry]
    sums: dict[date, Entry]
    results: dict[date, Entry]
    undated: list[Entry]  # the current state, and the files that have no day
    failed: dict[date, str]  # the days that a run could not finish, and why
    calibration: str = OWN_CALIBRATION  # whose phase the sums are of

    @property
    def entries(self) -> list[Entry]:
        return [*self.catalogs.values(), *self.sums.values(), *self.results.values(), *self.undated]


@dataclass(frozen=True)
class Day:
    day: date
    published: int
    rejected: int  # occultations, without superseded versions
    awaits: tuple[str, ...]  # in words; a day that awaits anything is provisional
    without_pattern: int
    pattern_id: str | None  # the one that most of its profiles have
    imerg_version: str | None
    software: str | None
    finished: bool


@dataclass(frozen=True)
class PageContent:
    first: date | None  # as asked for; None is an open end
    last: date | None
    days: list[Day]
    events: Columns
    rejections: pa.Table
    sums: ValidationSums | None
    results: list[DayResult]
    status: Status | None
    damaged: list[str]  # keys
    failed: dict[date, str]
    calibration: str = OWN_CALIBRATION

    @property
    def by_providers(self) -> dict[str, int]:
        """How many of the profiles each provider calibrated."""
        return dict(Counter(name for name in self.events.get("calibration_source", ()) if name in PROVIDERS))

    @property
    def simulated(self) -> bool:
        of_model = self.sums is not None and self.sums.model_simulated.any()
        return bool(self.events["simulated"].any() or of_model) or any(result.simulated for result in self.results)


def list_sources(store: Location, first: date | None = None, last: date | None = None) -> Sources:
    folders = keys.UNDATED_CATALOG.partition("/")[0], keys.VALIDATION_SUMS, DAYS_FOLDER
    catalogs, sums, results = (entries_by_day(store, folder, first, last) for folder in folders)
    undated = [
        entry
        for key in (STATUS_KEY, keys.UNDATED_CATALOG)
        for entry in store.children(key.rpartition("/")[0]).files
        if entry.key == key
    ]
    calibration = OWN_CALIBRATION
    for provider in PROVIDERS:  # two calibrations are never added up, so a provider's is shown only in want of ours
        if not sums and (sums := entries_by_day(store, keys.provider_sums_folder(provider), first, last)):
            calibration = provider
    return Sources(first, last, catalogs, sums, results, undated, failed_days(store, first, last), calibration)


def _commonest(rows: pa.Table, name: str) -> str | None:
    counts = Counter(value for value in rows[name].to_pylist() if value not in (None, "", "none"))
    return counts.most_common(1)[0][0] if counts else None


def _summarise(store: Location, day: date, table: pa.Table) -> Day:
    rows, manifest = with_fate(table, "published"), read_manifest(store, "publish", day)
    rejected = with_fate(table, "rejected").select(["kind", "reason"]).to_pylist()
    flags = rows["quality_flag"].to_numpy()
    kinds = sorted({marker.kind for marker in awaited(day, manifest)}) if manifest and manifest.complete else []
    return Day(
        day=day,
        published=len(rows),
        rejected=sum(row["kind"] in ("polPhs", "paz_pol") and row["reason"] != "superseded" for row in rejected),
        awaits=tuple(dict.fromkeys(_AWAITED.get(kind, f"the {kind}") for kind in kinds)),
        without_pattern=int(np.count_nonzero(flags & Quality.NO_PATTERN)),
        pattern_id=_commonest(rows, "pattern_id"),
        imerg_version=_commonest(rows, "imerg_version"),
        software=manifest.software if manifest else None,
        finished=manifest is None or manifest.complete,
    )


def gather(store: Location, sources: Sources) -> PageContent:
    """A file that cannot be decoded is named on the page, and does not keep the page from being made."""
    damaged: list[str] = []

    def catalog(key: str) -> pa.Table | None:
        try:
            return joined([read_catalog(store, key, _READ)], _SCHEMA)
        except DamagedFile:
            damaged.append(key)
            return None

    def of_day(day: date) -> tuple[Day, pa.Table] | None:
        table = catalog(sources.catalogs[day].key)
        return None if table is None else (_summarise(store, day, table), table)

    def sums_of(entry: Entry) -> ValidationSums | None:
        data = store.read_if_present(entry.key)
        try:
            return None if data is None else decode_records(ValidationSums, data)[0]
        except (ValueError, OSError, TypeError, IndexError):
            damaged.append(entry.key)
            return None

    days = [found for found in in_threads(of_day, sources.catalogs, READS_AT_ONCE) if found]
    undated = [catalog(entry.key) for entry in sources.undated if entry.key == keys.UNDATED_CATALOG]
    table = joined([*(table for _, table in days), *(table for table in undated if table is not None)], _SCHEMA)
    published = with_fate(table, "published")
    sums = [found for found in in_threads(sums_of, sources.sums.values(), READS_AT_ONCE) if found]
    results = read_results(store, sources.results)
    damaged += [sources.results[day].key for day in sources.results.keys() - {result.day for result in results}]
    return PageContent(
        first=sources.first,
        last=sources.last,
        days=[day for day, _ in days],
        events={name: published[name].to_numpy() for name in _OF_OCCULTATIONS},
        rejections=with_fate(table, "rejected").select(_OF_REJECTIONS),
        sums=add_days(sums) if sums else None,
        results=results,
        status=current_status(store),
        damaged=sorted(damaged),
        failed=sources.failed,
        calibration=sources.calibration,
    )
