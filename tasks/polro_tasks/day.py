"""The two halves of a day's work, either side of the pattern refresh. Each runs only the stages that are due."""

from collections.abc import Mapping
from datetime import date

from polro.errors import PolroError
from polro.planning.inputs import DayInputs, Discovery, discover
from polro.planning.outcome import DayOutcome
from polro.planning.publishing import publish_uses
from polro.planning.rules import COLOCATED, PREPARATION, is_colocated, preparation_uses, read_manifests
from polro.products.catalog import catalog
from polro.store import keys
from polro.store.manifests import why_due
from polro_tasks.colocate import colocate, ionosphere
from polro_tasks.ingest import ingest
from polro_tasks.pattern import pattern_sums
from polro_tasks.publish import publish
from polro_tasks.stage import Job, stage_task


@stage_task("find inputs")
def find_inputs(job: Job, days: list[date]) -> Discovery:
    found = discover(job.settings, job.store, days)
    if found.undated:
        data = catalog(None, [], [], found.undated)
        if data != job.store.read_if_present(keys.UNDATED_CATALOG):
            job.store.write(keys.UNDATED_CATALOG, data)
    return found


@stage_task("prepare day", "prepare {inputs.day}")
def prepare_day(job: Job, inputs: DayInputs) -> None:
    """Ingest, co-locate, and sum what the pattern will learn from."""
    day = inputs.day
    done = read_manifests(job.store, day, PREPARATION)
    for stage in PREPARATION:
        uses = preparation_uses(stage, inputs, done, job.settings, job.references)
        if not why_due(done.get(stage), uses):
            continue
        match stage:
            case "ingest":
                done[stage] = ingest(job, inputs, uses)
            case "rain" | "infrared":
                done[stage] = colocate(job, stage, inputs, done["ingest"], uses)
            case "ionosphere":
                done[stage] = ionosphere(job, day, uses)
            case "sums":
                done[stage] = pattern_sums(job, day, uses)


@stage_task("finish day", "finish {day}")
def finish_day(job: Job, day: date, newest: Mapping[str, str], imposed: Mapping[str, str]) -> DayOutcome:
    """Calibrate and publish. Patterns are given as ids by family."""
    done = read_manifests(job.store, day, (*COLOCATED, "publish"))
    if not done:
        return DayOutcome(day, "empty")
    if not is_colocated(done):
        raise PolroError("its ingest and co-location are unfinished; run the day from its source first")
    uses = publish_uses(day, done, newest, imposed, job.settings, job.references)
    if not why_due(done.get("publish"), uses):
        return DayOutcome.of(day, "unchanged", done["publish"])
    return DayOutcome.of(day, "published", publish(job, day, done, uses))
