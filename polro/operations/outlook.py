"""Which published days a reprocess would change, and by about how much. Nothing is written."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from polro.calibration.profile import HEIGHTS_KM
from polro.errors import PolroError
from polro.operations.plan import days_are_missing
from polro.products.rain_model_file import read_rain_model
from polro.products.rows import Publication, preview_rows
from polro.records import Surroundings
from polro.stages.pattern import held_back_fits
from polro.stages.publish import Publishing, publication_of
from polro.stages.shelf import Shelf
from polro.stages.stage import BATCH, Job, Manifests, read_surroundings
from polro.stages.table import PUBLISH, is_colocated
from polro.store import keys
from polro.store.manifests import Uses, why_due
from polro.store.models import model_key
from polro.validation.rain_probability import probability

_MOST_MEASURED = 30  # days; each of the others is given the figure of the nearest
_TOP_KM = 10.0
_MEANS_MM = np.linspace(-1.0, 10.0, 221)


def dphi_change_mm(batch: bytes, around: list[Surroundings], old: Publication, new: Publication) -> tuple[float, float]:
    """The rms and the largest difference below 10 km."""
    before, after = (np.array([row["dphi"] for row in preview_rows(batch, around, one)]) for one in (old, new))
    change = np.abs(after - before).reshape(-1, len(HEIGHTS_KM))[:, HEIGHTS_KM <= _TOP_KM]
    known = change[np.isfinite(change)]
    return (float(np.sqrt(np.mean(known**2))), float(known.max())) if known.size else (np.nan, np.nan)


def _of_dphi(job: Job, day: date, old: Uses, new: Uses, held_back: Mapping[str, str]) -> str:
    """On the day's first batch of occultations."""
    store = job.store
    try:
        before, after = publication_of(job, day, old), publication_of(job, day, new)
        fits = {f: (name, store.read(held_back[name])) for f, name in new["patterns"].items() if name in held_back}
        sample = store.read(keys.series(day, 0)), read_surroundings(store, day)[:BATCH]
        rms, most = job.workers.call(dphi_change_mm, *sample, before, replace(after, models={**after.models, **fits}))
    except (PolroError, OSError, ValueError):  # damage is for polro verify to name
        return "dphi"
    return f"dphi by about {rms:.2g} mm rms and up to {most:.2g} mm" if np.isfinite(rms) else "dphi"


def _of_probabilities(job: Job, old: Mapping[str, str], new: Mapping[str, str]) -> str:
    def curves(name: str) -> np.ndarray:
        return probability(read_rain_model(name, job.store.read(model_key(name))).coefficients, _MEANS_MM)

    try:
        changes = [np.abs(curves(old[family]) - curves(new[family])).ravel() for family in old.keys() & new.keys()]
    except PolroError:
        changes = []
    known = [value for change in changes for value in change[np.isfinite(change)]]
    return "the probabilities of rain" + (f" by up to {max(known):.2g}" if known else "")


def reprocess_changes(job: Job, manifests: Mapping[date, Manifests]) -> dict[date, str]:
    """What would change, in words, for each day that would."""
    store, settings = job.store, job.settings
    shelf = Shelf(store, settings, afresh=True, incomplete=days_are_missing(store, ()))
    held_back, changes, recalibrated, up_to_date = held_back_fits(store, settings), {}, {}, []
    for day, done in manifests.items():
        if not is_colocated(done) or not (last := done.get(PUBLISH.name)) or not last.complete:
            continue
        uses = PUBLISH.uses(job, Publishing(day, done, shelf))
        if uses["patterns"] != last.uses["patterns"] or held_back.keys() & uses["patterns"].values():
            recalibrated[day] = last.uses, uses
        elif uses["rain_models"] != (old := last.uses.get("rain_models", {})):
            changes[day] = _of_probabilities(job, old, uses["rain_models"])
        elif why := why_due(last, uses):
            changes[day] = f"it ({why})"
        elif uses["rain_models"]:
            up_to_date.append(day)
    if recalibrated:  # the rain model then learns from the new phases
        changes |= dict.fromkeys(up_to_date, "only the probabilities of rain")
    days = sorted(recalibrated)
    measured = days[:: -(-len(days) // _MOST_MEASURED) or 1]
    figures = {day: _of_dphi(job, day, *recalibrated[day], held_back) for day in measured}
    return changes | {day: figures[min(measured, key=lambda other: abs(other - day))] for day in days}
