"""Pattern sums: a day's rain-free, quiet occultations, reduced to what a pattern is fitted to (step 7)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from polro.calibration.sums import PatternSums, add_sums, occultation_sums
from polro.products.rows import is_candidate
from polro.records import FamilySums, Series, Surroundings
from polro.settings import Settings
from polro.stages.stage import Day, DayStage, Job, in_batches, read_surroundings
from polro.store import keys
from polro.store.manifests import Manifest, StageWriter
from polro.store.records import decode_records, encode_records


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
    """Sums of the named occultations, each of which has a family for each band."""
    parts = []
    for series in decode_records(Series, batch):
        for band, family in enumerate(families.get(series.occultation_id, ())):
            sums = occultation_sums(series.occultation_id, series.track(band), settings.smoothing_s)
            if sums.blocks[0] > 2:
                parts.append(_joined(family, [sums], [series.occultation_id]))
    return by_family(parts)


def _run(job: Job, work: Day, writer: StageWriter) -> Manifest:
    store, day = job.store, work.date

    def of_batch(numbered: tuple[int, list[Surroundings]]) -> list[FamilySums]:
        occultations = [around.occultation for around in numbered[1] if is_candidate(around, job.settings)]
        families = {e.occultation_id: [e.family(band) for band in range(len(e.frequencies_hz))] for e in occultations}
        if not families:
            return []
        return job.workers.call(batch_sums, store.read(keys.series(day, numbered[0])), families, job.settings)

    parts = job.workers.each(of_batch, enumerate(in_batches(read_surroundings(store, day))))
    sums = by_family([family for part in parts for family in part])
    writer.begin()
    if sums:
        writer.write(keys.pattern_sums(day), encode_records(sums))
    return writer.commit({"events": {part.family: part.events for part in sums}}, files=(keys.pattern_sums(day),))


STAGE = DayStage(
    "sums",
    "pattern sums",
    1,
    lambda job, day: {},
    _run,
    after=("ingest", "rain", "infrared", "ionosphere"),
    published=False,
    owns=lambda day: ((keys.pattern_sums(day),), ()),
)
