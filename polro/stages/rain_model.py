"""The rain model: a new version from the validation sums of all published days."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date

from polro.errors import PolroError
from polro.products.rain_model_file import RainModel, read_rain_model, write_rain_model
from polro.settings import Settings
from polro.stages.publish import preview_sums
from polro.stages.stage import Day, DayStage, Job, StoreStage
from polro.stages.statistics import SIMULATED, counted_days, read_validation_sums, statistics_uses, training_digests
from polro.store import keys
from polro.store.manifests import read_manifest, why_due
from polro.store.models import METHOD, newest_rain_models, rain_model_key, record_checksums
from polro.validation.rain_probability import Cases, fit_curves
from polro.validation.sums import ValidationSums


def next_model(family: str, sums: ValidationSums, training: str, newest: str | None, settings: Settings) -> RainModel:
    cases = Cases.of(sums, SIMULATED[family])
    first, last = (str(date.fromordinal(day)) for day in (cases.day.min(), cases.day.max()))
    name = keys.next_pattern_id(family, METHOD, newest)
    return RainModel(name, fit_curves(cases, settings.rain_model_min_events), training, first, last, len(cases.day))


def _publish_models(
    job: Job, sums: ValidationSums, newest: Mapping[str, str], learned: Mapping[str, str]
) -> dict[str, str]:
    """The ids of the new versions, by family. `learned` holds the digest of what the newest ones learned from."""
    made = {}
    for family, training in training_digests(sums, job.settings).items():
        if training == learned.get(family):
            continue
        model = next_model(family, sums, training, newest.get(family), job.settings)
        key, data = rain_model_key(model.model_id), write_rain_model(model)
        if not job.store.create(key, data) and job.store.read(key) != data:
            raise PolroError(f"another run has just published {model.model_id}; run again")
        job.log(f"new rain model {model.model_id}: {model.events} events from {model.first_day} to {model.last_day}")
        made[family] = model.model_id
    return made


def refresh_rain_model(job: Job) -> bool:
    """Publish a new version if there is more to learn from.

    True if it is a family's first, so that the days just published lack it. Otherwise they keep the one they have.
    """
    store, settings = job.store, job.settings
    entries, newest = counted_days(store), newest_rain_models(store)
    learned = {
        family: read_rain_model(name, store.read(rain_model_key(name))).training for family, name in newest.items()
    }
    # Statistics that are up to date have read these very sums, and noted what there is to learn from them.
    statistics = read_manifest(store, "statistics", None)
    current = statistics and not why_due(statistics, statistics_uses(entries, settings))
    if statistics and current and statistics.summary["rain_training"].items() <= learned.items():
        return False
    sums = read_validation_sums(store, entries)
    return bool(sums and _publish_models(job, sums, newest, learned).keys() - newest.keys())


def _run(job: Job) -> bool:
    first = refresh_rain_model(job)
    record_checksums(job.store)
    return first


def first_rain_models(
    job: Job, publish: DayStage, days: Sequence[date], newest: Mapping[str, str], imposed: Mapping[str, str]
) -> dict[str, str]:
    """The ids of the first models, made before these days are published, so that they are published only once."""
    if not days or SIMULATED.keys() & newest.keys():
        return {}
    # Whatever goes wrong here goes wrong again when the day is published or the model refreshed, and is reported then.
    with suppress(Exception), job.claiming(STAGE.claim) as held:
        store, previews = held.store, {}
        if made := newest_rain_models(store):
            return made
        for day in days:
            done = {
                name: found for name in (*publish.after, publish.name) if (found := read_manifest(store, name, day))
            }
            if done and done["rain"].summary["known"]:
                previews[day] = preview_sums(held, day, publish.uses(held, Day(day, done, None, newest, imposed)))
        entries = {day: entry for day, entry in counted_days(store).items() if day not in days}
        if sums := read_validation_sums(store, entries, {day: one for day, one in previews.items() if one}):
            return _publish_models(held, sums, {}, {})
    return {}


STAGE = StoreStage("rain_model", "rain model", 1, "statistics", _run)
