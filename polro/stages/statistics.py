"""Validation statistics over every published day, from one small object a day. Each calibration has its own."""

from collections.abc import Mapping
from datetime import date

from polro.monitoring.ledgers import excluded_days
from polro.plurals import counted
from polro.products.statistics_files import statistics_files
from polro.records import PROVIDERS
from polro.settings import Settings
from polro.stages.stage import READS_AT_ONCE, Job, StoreStage
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import StageWriter, Uses, read_manifest, why_due
from polro.store.models import rain_family
from polro.store.records import decode_records
from polro.validation.sums import ValidationSums, add_days
from polro.workers import in_threads

SIMULATED = {rain_family(simulated): simulated for simulated in (False, True)}  # by family of rain models


def counted_days(store: Location, folder: str = keys.VALIDATION_SUMS) -> dict[date, Entry]:
    """The validation sums of the published days, without those that monitoring keeps from the pattern."""
    found = keys.dated(store.find(folder))
    excluded = excluded_days(store) if found else ()
    return {day: entry for day, entry in found.items() if day not in excluded}


def statistics_uses(sums: Mapping[date, Entry], settings: Settings) -> Uses:
    uses = {"algorithm": STAGE.algorithm, "settings": settings.of_stage("statistics")}
    return uses | {"inputs": list(sums.values())}


def read_validation_sums(
    store: Location, entries: Mapping[date, Entry], unpublished: Mapping[date, ValidationSums] | None = None
) -> ValidationSums | None:
    contents = in_threads(lambda entry: store.read_if_present(entry.key), entries.values(), READS_AT_ONCE)
    days = {day: decode_records(ValidationSums, data)[0] for day, data in zip(entries, contents, strict=True) if data}
    days |= unpublished or {}
    return add_days([days[day] for day in sorted(days)]) if days else None


def _provider_files(job: Job, provider: str, entries: Mapping[date, Entry]) -> dict[str, bytes]:
    sums, settings = read_validation_sums(job.store, entries), job.settings.scientific()
    files = job.workers.call(statistics_files, sums, list(entries), settings, provider) if sums else {}
    return {f"provider/{provider.lower()}/{name}": data for name, data in files.items()}


def update_statistics(job: Job) -> None:
    store = job.store
    entries = counted_days(store)
    theirs = {provider: counted_days(store, keys.provider_sums_folder(provider)) for provider in PROVIDERS}
    uses, last = statistics_uses(entries, job.settings), read_manifest(store, "statistics", None)
    uses["inputs"] += [entry for found in theirs.values() for entry in found.values()]
    days = set(entries).union(*theirs.values())
    if not why_due(last, uses) or not (days or last):
        return
    sums = read_validation_sums(store, entries)
    files = job.workers.call(statistics_files, sums, list(entries), job.settings.scientific()) if sums else {}
    for provider, found in theirs.items():
        files |= _provider_files(job, provider, found)
    writer = StageWriter(store, "statistics", None, uses)
    writer.begin()
    for name, data in files.items():
        writer.write(f"{keys.VALIDATION}/{name}", data)
    writer.commit({"days": len(days)}, files=tuple(last.outputs) if last else ())
    job.log(f"validation statistics: {counted(len(days), 'day')}")


STAGE = StoreStage("statistics", "statistics", 2, "statistics", update_statistics, repairable=True)
