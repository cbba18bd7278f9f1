"""Calibrate and publish a day, and keep the store's statistics current."""

from collections import Counter
from collections.abc import Mapping
from datetime import date

from polro.formats.records import decode_records
from polro.planning.publishing import statistics_uses
from polro.planning.rules import COLOCATED, Manifests, dated
from polro.plurals import counted
from polro.processing.events import Rejected, Surroundings
from polro.processing.publish import Publication, awaits, day_files, publish_batch
from polro.processing.rain_model import training_digests
from polro.products.profiles import Row
from polro.products.statistics_files import statistics_files
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import Manifest, StageWriter, Uses, digest_of, read_manifest, why_due
from polro.store.rain_models import rain_model_key
from polro.validation.sums import ValidationSums, add_days
from polro.workers import in_threads
from polro_tasks.stage import READS_AT_ONCE, Job, in_batches, read_surroundings, report, stage_task


def _used_files(events: list[Surroundings]) -> list[tuple[str, str]]:
    used = set()
    for event, rain, infrared, _ in events:
        used |= {("atmPrf", event.profile_file), ("model", event.model_file), ("leoAtt", event.attitude_file)}
        used |= {("IMERG", rain.file), ("MERGIR", infrared.file)}
    return sorted(pair for pair in used if pair[1])


@stage_task("publish", "publish {day}")
def publish(job: Job, day: date, upstream: Manifests, uses: Uses) -> Manifest:
    store = job.store
    events = read_surroundings(store, day)
    models = {family: (name, store.read(keys.pattern(name))) for family, name in uses["patterns"].items()}
    models |= {family: (name, store.read(rain_model_key(name))) for family, name in uses["rain_models"].items()}
    publication = Publication(day, job.settings, models, job.references.transmitters, digest_of(uses))
    rejected = [Rejected(*row) for stage in COLOCATED for row in upstream[stage].summary.get("rejected", ())]
    writer = StageWriter(store, "publish", day, uses)
    writer.begin()

    def of_batch(numbered: tuple[int, list[Surroundings]]) -> list[Row]:
        number, batch = numbered
        waves = store.read(keys.waves(day, number)) if any(around.event.has_waves for around in batch) else None
        made = job.workers.call(publish_batch, store.read(keys.series(day, number)), batch, publication, waves)
        for row, data in made:
            writer.write(keys.occultation_product(day, row["occultation_id"]), data)
        return [row for row, _ in made]

    rows = [row for batch in job.workers.each(of_batch, enumerate(in_batches(events))) for row in batch]
    for key, data in job.workers.call(day_files, rows, _used_files(events), rejected, publication).items():
        writer.write(key, data)
    summary = {
        "published": len(rows),
        "rejected": rejected,
        "awaiting": Counter(f"{field}:{run}" for around in events for field, run in awaits(around).items()),
        "simulated": any(row["simulated"] for row in rows),
    }
    report(f"{day} publish: {counted(len(rows), 'profile')}")
    own = keys.daily_product(day), keys.validation_sums(day)
    return writer.commit(summary, folders=(keys.occultation_folder(day),), files=own)


def read_validation_sums(store: Location, entries: Mapping[date, Entry]) -> ValidationSums | None:
    contents = in_threads(lambda entry: store.read_if_present(entry.key), entries.values(), READS_AT_ONCE)
    days = [decode_records(ValidationSums, data)[0] for data in contents if data]
    return add_days(days) if days else None


@stage_task("statistics")
def update_statistics(job: Job) -> None:
    """Validation statistics over every published day, from one small object a day."""
    store = job.store
    entries = dated(store.find(keys.VALIDATION_SUMS))
    uses, last = statistics_uses(entries, job.settings), read_manifest(store, "statistics", None)
    if not why_due(last, uses) or not (entries or last):
        return
    sums = read_validation_sums(store, entries)
    files = job.workers.call(statistics_files, sums, list(entries), job.settings.scientific()) if sums else {}
    training = training_digests(sums, job.settings) if sums else {}
    writer = StageWriter(store, "statistics", None, uses)
    writer.begin()
    for name, data in files.items():
        writer.write(f"{keys.VALIDATION}/{name}", data)
    writer.commit({"days": len(entries), "rain_training": training}, files=tuple(last.outputs) if last else ())
    report(f"validation statistics: {counted(len(entries), 'day')}")
