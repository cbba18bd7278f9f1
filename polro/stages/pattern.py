"""The antenna pattern: which days it learns from, and whether a new fit deserves to be published."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date, timedelta

from polro.calibration.fitting import fit_pattern, held_out_scatter_mm
from polro.calibration.sums import PatternSums
from polro.errors import PolroError
from polro.monitoring.ledgers import excluded_days, read_accepted
from polro.products.pattern_file import PatternRecord, read_pattern, write_pattern
from polro.records import FamilySums
from polro.settings import Settings
from polro.stages.stage import READS_AT_ONCE, Job, StoreStage
from polro.stages.sums import by_family
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import StageWriter, Uses, read_manifest, why_due
from polro.store.models import last_issued, newest_patterns, record_checksums
from polro.store.records import decode_records
from polro.workers import in_threads


def training_days(store: Location, settings: Settings) -> dict[date, Entry]:
    """The sums that a pattern learns from: those of sound days of the present antenna, in a window up to the newest."""
    excluded = excluded_days(store)
    sums = {day: entry for day, entry in keys.dated(store.find(keys.PATTERN_SUMS)).items() if day not in excluded}
    newest = max(sums, default=date.min)
    first, window = read_accepted(store).antenna_start(newest), timedelta(settings.pattern_window_days)
    return {day: entry for day, entry in sums.items() if day >= first and newest - day < window}


def pattern_uses(training: Mapping[date, Entry], settings: Settings) -> Uses:
    chosen = settings.of_stage("pattern") | {"pattern_min_events": settings.pattern_min_events}
    return {"algorithm": STAGE.algorithm, "settings": chosen, "inputs": list(training.values())}


@dataclass(frozen=True)
class Refresh:
    """What became of one family."""

    family: str
    pattern_id: str | None  # the newest, afterwards
    why: str
    data: bytes | None = None  # the new pattern's file


def _training_digest(sums: PatternSums, settings: Settings) -> str:
    digest = hashlib.sha256(json.dumps(settings.of_stage("pattern"), sort_keys=True).encode())
    for field in fields(PatternSums):
        digest.update(getattr(sums, field.name).tobytes())
    return digest.hexdigest()


def refresh_family(
    sums: FamilySums, days: tuple[date, date], newest: bytes | None, settings: Settings, last_issued: str | None = None
) -> Refresh:
    """Fit, and keep the fit if its held-out scatter is no worse than the newest pattern's on the same occultations.

    `last_issued` is the highest id that the family has ever had. It may be of a lost pattern, and is not used again.
    """
    old = None if newest is None else read_pattern(newest)
    kept = old.pattern_id if old else None
    training = _training_digest(sums, settings)
    if old and old.training == training:
        return Refresh(sums.family, kept, "there are no new events")
    if sums.events < settings.pattern_min_events:
        why = f"{sums.events} rain-free, quiet events are too few; {settings.pattern_min_events} are needed"
        return Refresh(sums.family, kept, why)
    pattern = fit_pattern(sums, settings.pattern, settings.calibration)
    scatter = held_out_scatter_mm(sums, [pattern, old.pattern] if old else [pattern], settings.calibration)
    why = f"{sums.events} events give a held-out scatter of {scatter[0]:.4f} mm"
    if old:
        why += f", {'worse than' if scatter[0] > scatter[1] else 'against'} {scatter[1]:.4f} mm for {kept}"
        if scatter[0] > scatter[1]:
            return Refresh(sums.family, kept, why)
    name = keys.next_pattern_id(sums.family, settings.pattern_method, last_issued or kept)
    record = PatternRecord(name, pattern, training, str(days[0]), str(days[1]), scatter[0])
    return Refresh(sums.family, name, why, write_pattern(record, settings.scientific()))


def refresh_patterns(job: Job) -> list[str]:
    """Publish a new version for each family that earns one, and say for each what happened and why."""
    store, settings = job.store, job.settings
    training, newest = training_days(store, settings), newest_patterns(store, settings.pattern_method)
    if not training:
        return ["no pattern refresh: there are no rain-free, quiet events"]
    uses, last = pattern_uses(training, settings), read_manifest(store, "pattern", None)
    if last and not why_due(last, uses) and last.summary["newest"] == newest:
        return [f"kept {name}: there are no new events" for name in newest.values()] or last.summary["lines"]

    parts: list[FamilySums] = []
    days: dict[str, list[date]] = defaultdict(list)
    contents = in_threads(lambda entry: store.read_if_present(entry.key), training.values(), READS_AT_ONCE)
    for day, data in zip(training, contents, strict=True):
        for part in decode_records(FamilySums, data) if data else ():
            parts.append(part)
            days[part.family].append(day)

    issued = last_issued(store, settings.pattern_method)

    def refresh(sums: FamilySums) -> str:
        old = store.read(keys.pattern(newest[sums.family])) if sums.family in newest else None
        span = min(days[sums.family]), max(days[sums.family])
        result = job.workers.call(refresh_family, sums, span, old, settings, issued.get(sums.family))
        if result.pattern_id is None:
            return f"no pattern for {sums.family}: {result.why}"
        if result.data is None:
            return f"kept {result.pattern_id}: {result.why}"
        if not store.create(keys.pattern(result.pattern_id), result.data):
            raise PolroError(f"another run has just published {result.pattern_id}; run again")
        newest[sums.family] = result.pattern_id
        return f"new pattern {result.pattern_id}: {result.why}"

    lines = list(job.workers.each(refresh, by_family(parts)))
    for line in lines:
        job.log(line)
    record_checksums(store)
    StageWriter(store, "pattern", None, uses).commit({"newest": newest, "lines": lines})
    return lines


STAGE = StoreStage("pattern", "pattern refresh", 2, "pattern", refresh_patterns)
