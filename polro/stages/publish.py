"""Publish: a day's occultations and a pattern become the values and files of the products."""

from collections import Counter
from collections.abc import Mapping
from datetime import date

from polro.plurals import counted
from polro.products.profiles import Row
from polro.products.rows import Publication, awaits, day_files, in_order, preview_rows, publish_batch, sums_of
from polro.records import PROVIDERS, Rejected, Surroundings
from polro.settings import Settings
from polro.sources.decoding import is_archived
from polro.stages.shelf import Shelf
from polro.stages.stage import Day, DayStage, Job, Manifests, in_batches, read_surroundings
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import Manifest, StageWriter, Uses, digest_of, why_due
from polro.store.models import model_key
from polro.store.pending import RESTORING
from polro.store.records import decode_records
from polro.validation.sums import ValidationSums

_BOOKKEEPING = ("pinned", "rain_models_beside")  # of what a day uses, the parts that no value depends on


def _used_files(occultations: list[Surroundings]) -> list[tuple[str, str]]:
    used = set()
    for occultation, rain, infrared, _ in occultations:
        used |= {
            ("atmPrf", occultation.profile_file),
            ("model", occultation.model_file),
            ("leoAtt", occultation.attitude_file),
            ("orbits", occultation.orbit_file),
        }
        used |= {("IMERG", rain.file), ("MERGIR", infrared.file)}
    return sorted(pair for pair in used if pair[1])


class Publishing(Day):
    """A day with the shelf that its run has read, so that planning many days reads it once."""

    def __init__(
        self,
        day: date,
        done: Manifests,
        shelf: Shelf,
        named: Mapping[str, str] | None = None,
        newest: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(day, done, None, shelf.newest(day) if newest is None else newest, named)
        self.shelf = shelf


def newest_models(store: Location, settings: Settings, day: date = date.max) -> dict[str, str]:
    """What a day would be published with now: the ids of patterns and rain models, by family."""
    return Shelf(store, settings).newest(day)


def _needs(job: Job, day: Day) -> Uses:
    """A day keeps its patterns and rain model until its inputs change, it is reprocessed, or they are outdone."""
    summary, table = day.done["ingest"].summary, job.references.transmitters
    shelf = day.shelf if isinstance(day, Publishing) else Shelf(job.store, job.settings)
    last = day.done["publish"].uses if "publish" in day.done else {}
    shelf.look_up(job.store, last.get("patterns", {}).values())  # another run may have made them since
    keeps = (
        bool(last)
        and last["upstream"] == {name: day.done[name].digest for name in last["upstream"] if name in day.done}
        and last["settings"]["pattern_method"] == job.settings.pattern_method
    )
    uses = {"transmitters": digest_of([table.lookup(name, day.date) for name in summary["transmitters"]])}
    return uses | shelf.choose(day.date, summary["families"], last, keeps, day.newest, day.imposed)


def publication_of(job: Job, day: date, uses: Uses) -> Publication:
    names = uses["patterns"] | uses.get("rain_models", {})
    models = {family: (name, job.store.read(model_key(name))) for family, name in names.items()}
    fingerprint = digest_of({part: value for part, value in uses.items() if part not in _BOOKKEEPING})
    return Publication(
        day, job.settings, models, job.references.transmitters, fingerprint, bool(uses.get("provisional"))
    )


def has_these_phases(last: Manifest | None, uses: Uses) -> bool:
    """Whether publishing again would leave the day's validation sums as they are."""
    aside = {"rain_models", "provisional", *_BOOKKEEPING}
    return not why_due(last, {part: value for part, value in uses.items() if part not in aside})


def preview_sums(job: Job, day: date, uses: Uses) -> ValidationSums | None:
    """The day's validation sums as far as the rain model learns from them, at a fraction of the cost of publishing."""
    store, publication = job.store, publication_of(job, day, uses)

    def of_batch(numbered: tuple[int, list[Surroundings]]) -> list[Row]:
        return job.workers.call(preview_rows, store.read(keys.series(day, numbered[0])), numbered[1], publication)

    batches = job.workers.each(of_batch, enumerate(in_batches(read_surroundings(store, day))))
    rows = in_order([row for batch in batches for row in batch])
    return sums_of(rows, publication) if rows else None


def _added_values(store: Location, work: Day, uses: Uses, count: int) -> list[Row]:
    """A stage gets its own variables published by writing a record of them for each occultation, in ingest's order."""
    rows: list[Row] = [{} for _ in range(count)]
    for name in uses["upstream"]:
        if (key := keys.values(work.date, name)) in work.done[name].outputs:
            rows = [row | more for row, more in zip(rows, decode_records(dict, store.read(key)), strict=True)]
    return rows


def _owns(day: date) -> tuple[tuple[str, ...], tuple[str, ...]]:
    of_providers = (keys.provider_sums(day, provider) for provider in PROVIDERS)
    return (keys.daily_product(day), keys.validation_sums(day), *of_providers), (keys.occultation_folder(day),)


def _run(job: Job, work: Day, writer: StageWriter) -> Manifest:
    store, day = job.store, work.date
    occultations, publication = read_surroundings(store, day), publication_of(job, day, writer.uses)
    summaries = [work.done[name].summary for name in writer.uses["upstream"]]
    rejected = [Rejected(*row) for summary in summaries for row in summary.get("rejected", ())]
    added = in_batches(_added_values(store, work, writer.uses, len(occultations)))
    writer.begin()

    def of_batch(numbered: tuple[int, list[Surroundings]]) -> list[Row]:
        number, batch = numbered
        waves = store.read(keys.waves(day, number)) if any(around.occultation.has_waves for around in batch) else None
        series, more = store.read(keys.series(day, number)), added[number]
        made = job.workers.call(publish_batch, series, batch, publication, waves, more)
        for row, data in made:
            writer.write(keys.occultation_product(day, row["occultation_id"]), data)
        return [row for row, _ in made]

    rows = [row for batch in job.workers.each(of_batch, enumerate(in_batches(occultations))) for row in batch]
    for key, data in job.workers.call(day_files, rows, _used_files(occultations), rejected, publication).items():
        writer.write(key, data)
    awaiting = Counter(f"{field}:{run}" for around in occultations for field, run in awaits(around).items())
    for one in summaries:
        awaiting.update(one.get("awaiting", {}))
    if archived := sum(is_archived(rejection.detail) for rejection in rejected):
        awaiting[f"{RESTORING}:none"] = archived
    summary = {
        "published": len(rows),
        "rejected": rejected,
        "awaiting": awaiting,
        "warnings": [warning for one in summaries for warning in one.get("warnings", ())],
        "simulated": any(row["simulated"] for row in rows),
    }
    job.log(f"{day} publish: {counted(len(rows), 'profile')}")
    files, folders = _owns(day)
    return writer.commit(summary, folders, files)


STAGE = DayStage("publish", "publish", 2, _needs, _run, published=False, owns=_owns)  # the table gives `after`
