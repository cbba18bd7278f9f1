"""The antenna pattern: which days it learns from, and whether a new fit deserves to be published."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, timedelta
from itertools import compress

import numpy as np

from polro.calibration.fitting import fit_pattern, held_out_scatter_mm
from polro.calibration.sums import PatternSums
from polro.errors import PolroError
from polro.monitoring.ledgers import excluded_days, read_accepted
from polro.products.pattern_file import PatternRecord, read_pattern, write_pattern
from polro.records import FamilySums
from polro.settings import Settings
from polro.stages.shelf import Shelf
from polro.stages.stage import READS_AT_ONCE, Job, StoreStage
from polro.stages.sums import by_family
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import Manifest, StageWriter, Uses, digest_of, read_manifest, why_due
from polro.store.models import last_issued, newest_patterns, record_checksums
from polro.store.pending import CALIBRATION, INCOMPLETE, Marker, read_markers
from polro.store.records import decode_records
from polro.workers import in_threads

_ENOUGH, _FEWEST_A_DAY = 15_000, 250  # occultations of a family; PAZ alone never has so many in a day


def training_sets(store: Location, settings: Settings) -> list[dict[date, Entry]]:
    """For each antenna, oldest first: the sums of its sound days, in a window up to the newest of them."""
    excluded, accepted = excluded_days(store), read_accepted(store)
    by_antenna: dict[date, dict[date, Entry]] = defaultdict(dict)
    for day, entry in sorted(keys.dated(store.find(keys.PATTERN_SUMS)).items()):
        if day not in excluded:
            by_antenna[accepted.antenna_start(day)][day] = entry
    windows = ((sums, max(sums) - timedelta(settings.pattern_window_days)) for sums in by_antenna.values())
    return [{day: entry for day, entry in sums.items() if day > before} for sums, before in windows]


def training_days(store: Location, settings: Settings) -> dict[date, Entry]:
    """Those of the newest antenna."""
    return next(reversed(training_sets(store, settings)), {})


def _choices(settings: Settings) -> Uses:
    chosen = settings.of_stage("pattern") | {"pattern_min_events": settings.pattern_min_events}
    return {"settings": chosen, "window_days": settings.pattern_window_days}


def pattern_uses(training: Sequence[Mapping[date, Entry]], settings: Settings) -> Uses:
    inputs = [entry for days in training for entry in days.values()]
    antennas = [str(min(days)) for days in training[1:]]
    return {"algorithm": STAGE.algorithm, **_choices(settings), "inputs": inputs, "antennas": antennas}


def last_refresh_with(store: Location, settings: Settings) -> Manifest | None:
    """None unless the last refresh had these settings. A reprocess does not undo one that was made with others."""
    last = read_manifest(store, "pattern", None)
    same = last and all(
        digest_of(last.uses.get(part, own)) == digest_of(own) for part, own in _choices(settings).items()
    )
    return last if same else None


def held_back_fits(store: Location, settings: Settings) -> dict[str, str]:
    """The keys of the fits that a reprocess would publish, by the id of the pattern that each scored worse than."""
    last = last_refresh_with(store, settings)
    return {key.rpartition("/")[2].removesuffix(".nc"): key for key in last.outputs} if last else {}


@dataclass(frozen=True)
class Refresh:
    """What became of one family."""

    family: str
    pattern_id: str | None  # the newest, afterwards
    why: str
    data: bytes | None = None  # the new pattern's file
    held_back: bytes | None = None  # the file of a fit that scored worse


def _training_digest(sums: PatternSums, settings: Settings) -> str:
    digest = hashlib.sha256(json.dumps([STAGE.algorithm, settings.of_stage("pattern")], sort_keys=True).encode())
    for field in fields(PatternSums):
        digest.update(getattr(sums, field.name).tobytes())
    return digest.hexdigest()


def refresh_family(
    sums: FamilySums,
    days: tuple[date, date],
    newest: bytes | None,
    settings: Settings,
    last_issued: str | None = None,
    gated: bool = True,
) -> Refresh:
    """Fit. If `gated`, keep the fit only if its held-out scatter is no worse than the newest pattern's on these sums.

    `last_issued` is the highest id that the family has ever had. It may be of a lost pattern, and is not used again.
    """
    old = None if newest is None else read_pattern(newest)
    kept = old.pattern_id if old else None
    training = _training_digest(sums, settings)
    if old and old.training == training:
        return Refresh(sums.family, kept, "there are no new occultations")
    if sums.events < settings.pattern_min_events:
        why = f"{sums.events} rain-free, quiet occultations are too few; {settings.pattern_min_events} are needed"
        return Refresh(sums.family, kept, why)
    pattern = fit_pattern(sums, settings.pattern, settings.calibration)
    scatter = held_out_scatter_mm(sums, [pattern, old.pattern] if old else [pattern], settings.calibration)
    why = f"{sums.events} occultations give a held-out scatter of {scatter[0]:.4f} mm"
    name = keys.next_pattern_id(sums.family, settings.pattern_method, last_issued or kept)
    record = PatternRecord(name, pattern, training, str(days[0]), str(days[1]), scatter[0])
    data = write_pattern(record, settings.scientific())
    if old:
        worse = gated and scatter[0] > scatter[1]
        why += f", {'worse than' if worse else 'against'} {scatter[1]:.4f} mm for {kept}"
        if worse:
            return Refresh(sums.family, kept, why, held_back=data)
    return Refresh(sums.family, name, why, data)


def _thinned(sums: FamilySums, days: int) -> FamilySums:
    """Of a crowded day, only its share of the occultations that a pattern needs, spread evenly over the day."""
    if sums.events <= (most := max(_FEWEST_A_DAY, _ENOUGH // days)):
        return sums
    keep = np.isin(np.arange(sums.events), np.arange(most) * sums.events // most)
    names = tuple(compress(sums.occultation_ids, keep))
    return FamilySums(**vars(sums.select(keep)), family=sums.family, occultation_ids=names)


def _refresh_antenna(
    job: Job, training: Mapping[date, Entry], shelf: Shelf, writer: StageWriter, gated: bool
) -> list[str]:
    store, settings, newest = job.store, job.settings, shelf.newest_patterns(max(training))
    parts: list[FamilySums] = []
    days: dict[str, list[date]] = defaultdict(list)

    def read(entry: Entry) -> list[FamilySums]:
        data = store.read_if_present(entry.key)
        return [_thinned(part, len(training)) for part in decode_records(FamilySums, data)] if data else []

    for day, of_day in zip(training, in_threads(read, training.values(), READS_AT_ONCE), strict=True):
        for part in of_day:
            parts.append(part)
            days[part.family].append(day)

    issued = last_issued(store, settings.pattern_method)

    def refresh(sums: FamilySums) -> str:
        rival, span = newest.get(sums.family, ""), (min(days[sums.family]), max(days[sums.family]))
        old, alike = store.read(keys.pattern(rival)) if rival else None, shelf.has_these_settings(rival)
        must_win = not alike or (gated and not shelf.is_young(rival))
        result = job.workers.call(refresh_family, sums, span, old, settings, issued.get(sums.family), must_win)
        if result.pattern_id is None:
            return f"no pattern for {sums.family}: {result.why}"
        if result.held_back and alike:
            writer.write(keys.held_back(rival), result.held_back)
        if result.data is None:
            return f"kept {result.pattern_id}: {result.why}"
        if not store.create(keys.pattern(result.pattern_id), result.data):
            raise PolroError(f"another run has just published {result.pattern_id}; run again")
        return f"new pattern {result.pattern_id}: {result.why}"

    return list(job.workers.each(refresh, by_family(parts)))


def refresh_patterns(job: Job, *, gated: bool = True) -> list[str]:
    """Publish a new version for each family that earns one, and say for each what happened and why.

    Which fits have scored worse than their forerunners depends on the order in which the days came. So with the same
    settings, a forerunner holds back no fit if it is young, if days were missing from it, or with `gated` off.
    """
    store, settings = job.store, job.settings
    training, newest = training_sets(store, settings), newest_patterns(store, settings.pattern_method)
    if not training:
        return ["no pattern refresh: there are no rain-free, quiet occultations"]
    uses, last = pattern_uses(training, settings), read_manifest(store, "pattern", None)
    if last and not why_due(last, uses) and last.summary["newest"] == newest and (gated or not last.outputs):
        return [f"kept {name}: there are no new occultations" for name in newest.values()] or last.summary["lines"]

    markers = read_markers(store)
    gated = gated and not any(Marker(day, CALIBRATION, INCOMPLETE) in group for day, group in markers.items())
    shelf, writer = Shelf(store, settings), StageWriter(store, "pattern", None, uses)
    lines = [line for days in training for line in _refresh_antenna(job, days, shelf, writer, gated)]
    for line in lines:
        job.log(line)
    record_checksums(store)
    Shelf(store, settings).save_index(store)
    summary = {"newest": newest_patterns(store, settings.pattern_method), "lines": lines}
    writer.commit(summary, folders=(keys.HELD_BACK,))
    return lines


STAGE = StoreStage("pattern", "pattern refresh", 2, "pattern", refresh_patterns)
