"""The antenna pattern: each day's rain-free sums, and a new version from all of them."""

from collections import defaultdict
from datetime import date

from polro.errors import PolroError
from polro.formats.records import decode_records, encode_records
from polro.planning.training import pattern_uses, training_days
from polro.processing.events import FamilySums, Surroundings
from polro.processing.patterns import batch_sums, by_family, is_candidate, refresh_family
from polro.store import keys
from polro.store.manifests import Manifest, StageWriter, Uses, read_manifest, why_due
from polro.store.patterns import last_issued, newest_patterns, record_checksums
from polro.workers import in_threads
from polro_tasks.stage import READS_AT_ONCE, Job, in_batches, read_surroundings, report, stage_task


@stage_task("pattern sums", "pattern sums {day}")
def pattern_sums(job: Job, day: date, uses: Uses) -> Manifest:
    store = job.store

    def of_batch(numbered: tuple[int, list[Surroundings]]) -> list[FamilySums]:
        events = [around.event for around in numbered[1] if is_candidate(around, job.settings)]
        families = {e.occultation_id: [e.family(band) for band in range(len(e.frequencies_hz))] for e in events}
        if not families:
            return []
        return job.workers.call(batch_sums, store.read(keys.series(day, numbered[0])), families, job.settings)

    parts = job.workers.each(of_batch, enumerate(in_batches(read_surroundings(store, day))))
    sums = by_family([family for part in parts for family in part])
    writer = StageWriter(store, "sums", day, uses)
    writer.begin()
    if sums:
        writer.write(keys.pattern_sums(day), encode_records(sums))
    return writer.commit({"events": {part.family: part.events for part in sums}}, files=(keys.pattern_sums(day),))


@stage_task("refresh pattern")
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
        report(line)
    record_checksums(store)
    StageWriter(store, "pattern", None, uses).commit({"newest": newest, "lines": lines})
    return lines
