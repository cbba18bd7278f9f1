"""The rain model: a new version from the validation sums of all published days."""

from polro.errors import PolroError
from polro.planning.publishing import statistics_uses
from polro.planning.rules import dated
from polro.processing.rain_model import next_model, training_digests
from polro.products.rain_model_file import read_rain_model, write_rain_model
from polro.store import keys
from polro.store.manifests import read_manifest, why_due
from polro.store.rain_models import newest_rain_models, rain_model_key
from polro_tasks.publish import read_validation_sums
from polro_tasks.stage import Job, report, stage_task


@stage_task("refresh rain model")
def refresh_rain_model(job: Job) -> bool:
    """Publish a new version if there is more to learn from.

    True if it is a family's first, so that the days just published lack it. Otherwise they keep the one they have.
    """
    store, settings = job.store, job.settings
    entries, newest = dated(store.find(keys.VALIDATION_SUMS)), newest_rain_models(store)
    learned = {
        family: read_rain_model(name, store.read(rain_model_key(name))).training for family, name in newest.items()
    }
    # Statistics that are up to date have read these very sums, and noted what there is to learn from them.
    statistics = read_manifest(store, "statistics", None)
    current = statistics and not why_due(statistics, statistics_uses(entries, settings))
    if statistics and current and statistics.summary["rain_training"].items() <= learned.items():
        return False
    sums, first = read_validation_sums(store, entries), False
    if sums is None:
        return False
    for family, training in training_digests(sums, settings).items():
        if training == learned.get(family):
            continue
        model = next_model(family, sums, training, newest.get(family), settings)
        key, data = rain_model_key(model.model_id), write_rain_model(model)
        if not store.create(key, data) and store.read(key) != data:
            raise PolroError(f"another run has just published {model.model_id}; run again")
        report(f"new rain model {model.model_id}: {model.events} events from {model.first_day} to {model.last_day}")
        first |= family not in newest
    return first
