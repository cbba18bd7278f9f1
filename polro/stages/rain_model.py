"""The rain model: a fit to the validation sums of all days, as they are once a run has published its own."""

import hashlib
from collections.abc import Mapping
from datetime import date

from polro.errors import PolroError
from polro.products.rain_model_file import RainModel, read_rain_model, write_rain_model
from polro.settings import Settings
from polro.stages.stage import Job, StoreStage
from polro.stages.statistics import SIMULATED, counted_days, read_validation_sums
from polro.store import keys
from polro.store.manifests import StageWriter, read_manifest, why_due
from polro.store.models import METHOD, newest_rain_models, rain_model_key, record_checksums
from polro.validation.rain_probability import Cases, fit_curves
from polro.validation.sums import ValidationSums


def _training_digest(cases: Cases, settings: Settings) -> str:
    """Of all that the curves depend on, so that the same days give the same curves in whatever order they came."""
    method = repr((STAGE.algorithm, cases.learnable(settings.rain_model_min_events).tolist())).encode()
    return hashlib.sha256(method + b"".join(part.tobytes() for part in vars(cases).values())).hexdigest()


def _publish_models(job: Job, sums: ValidationSums) -> None:
    store, newest, fewest = job.store, newest_rain_models(job.store), job.settings.rain_model_min_events
    for family, simulated in SIMULATED.items():
        cases, old = Cases.of(sums, simulated), newest.get(family)
        training = _training_digest(cases, job.settings)
        if not cases.learnable(fewest).any():
            continue
        if old and read_rain_model(old, store.read(rain_model_key(old))).training == training:
            continue
        first, last = (str(date.fromordinal(day)) for day in (cases.day.min(), cases.day.max()))
        name = keys.next_pattern_id(family, METHOD, old)
        data = write_rain_model(RainModel(name, fit_curves(cases, fewest), training, first, last, len(cases.day)))
        if not store.create(rain_model_key(name), data) and store.read(rain_model_key(name)) != data:
            raise PolroError(f"another run has just published {name}; run again")
        job.log(f"new rain model {name}: {len(cases.day)} occultations from {first} to {last}")


def refresh_rain_model(job: Job, previews: Mapping[date, ValidationSums | None] | None = None) -> bool:
    """Publish a new version if what there is to learn from has changed, and say whether one was.

    `previews` stand in for the sums of days that are about to be published, so that they are published only once.
    """
    store, previews = job.store, previews or {}
    entries = {day: entry for day, entry in counted_days(store).items() if day not in previews}
    uses = {
        "algorithm": STAGE.algorithm,
        "settings": job.settings.of_stage("statistics"),
        "inputs": [*entries.values()],
    }
    last, before = read_manifest(store, STAGE.name, None), newest_rain_models(store)
    if last and not previews and not why_due(last, uses) and last.summary["newest"] == before:
        return False
    if sums := read_validation_sums(store, entries, {day: one for day, one in previews.items() if one}):
        _publish_models(job, sums)
    record_checksums(store)
    newest = newest_rain_models(store)
    if entries and not previews:
        StageWriter(store, STAGE.name, None, uses).commit({"newest": newest})
    return newest != before


STAGE = StoreStage("rain_model", "rain model", 2, "statistics", refresh_rain_model)
