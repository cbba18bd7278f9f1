"""Which events a pattern learns from, and whether a new fit deserves to be published (step 7)."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date

from polro.calibration.fitting import fit_pattern, held_out_scatter_mm
from polro.calibration.sums import PatternSums, add_sums, event_sums
from polro.formats.records import decode_records
from polro.processing.events import FamilySums, Series, Surroundings
from polro.products.pattern_file import PatternRecord, read_pattern, write_pattern
from polro.settings import Settings
from polro.store import keys


def is_quiet(around: Surroundings, settings: Settings) -> bool:
    return abs(around.ionosphere.faraday_50km_deg) < settings.max_faraday_deg


def is_candidate(around: Surroundings, settings: Settings) -> bool:
    """Rain-free under both footprints, under a quiet ionosphere, and with no slip left in."""
    dry = settings.rain_classes.rain_free(around.rain.values, around.infrared.values).all()
    return bool(dry) and is_quiet(around, settings) and not around.event.phase_jump


def _joined(family: str, parts: Sequence[PatternSums], names: Sequence[str]) -> FamilySums:
    return FamilySums(**vars(add_sums(parts)), family=family, occultation_ids=tuple(names))


def by_family(parts: Sequence[FamilySums]) -> list[FamilySums]:
    """The same sums, added up within each family."""
    groups: dict[str, list[FamilySums]] = defaultdict(list)
    for part in parts:
        groups[part.family].append(part)
    return [
        _joined(family, group, [name for part in group for name in part.occultation_ids])
        for family, group in sorted(groups.items())
    ]


def batch_sums(batch: bytes, families: Mapping[str, Sequence[str]], settings: Settings) -> list[FamilySums]:
    """Sums of the named events, each of which has a family for each band."""
    parts = []
    for series in decode_records(Series, batch):
        for band, family in enumerate(families.get(series.occultation_id, ())):
            sums = event_sums(series.occultation_id, series.track(band), settings.smoothing_s)
            if sums.blocks[0] > 2:
                parts.append(_joined(family, [sums], [series.occultation_id]))
    return by_family(parts)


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
    """Fit, and keep the fit if its held-out scatter is no worse than the newest pattern's on the same events.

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
