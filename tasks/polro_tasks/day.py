"""The two halves of a day's work, either side of the pattern refresh. Each claims the day, and runs what is due."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import Any, TypeVar, cast

from prefect.runtime import task_run
from prefect.states import State
from prefect.utilities.annotations import quote

from polro.errors import PolroError, StorageError
from polro.planning.inputs import DayInputs, Discovery, discover
from polro.planning.outcome import DayOutcome
from polro.planning.publishing import publish_uses
from polro.planning.rules import (
    COLOCATED,
    PREPARATION,
    Manifests,
    is_colocated,
    preparation_stages,
    preparation_uses,
    read_manifests,
)
from polro.store.claims import ClaimLost
from polro.store.manifests import why_due
from polro.store.pending import UNFINISHED, Marker, record_awaited
from polro.workers import WorkerLost
from polro_tasks.colocate import colocate, ionosphere
from polro_tasks.ingest import ingest
from polro_tasks.pattern import pattern_sums
from polro_tasks.publish import publish
from polro_tasks.stage import Job, stage_task

T = TypeVar("T")

_CLOCKS_AGREE_S = 60.0


def _unsearched(argument: T) -> T:
    """Prefect searches a task's arguments for futures. A day's manifests name a thousand files, and hold none."""
    return cast(T, quote(argument))


def _may_pass(task: Any, run: Any, state: State) -> bool:
    return isinstance(state.data, StorageError | ClaimLost | WorkerLost)


_SECOND_TRY: dict[str, Any] = {"retries": 1, "retry_delay_seconds": 1, "retry_condition_fn": _may_pass}


def _is_stale(inputs: DayInputs, done: Manifests) -> bool:
    """Whether another run may have seen newer files. Going by the older listing would withdraw what it added."""
    since_unix_s = inputs.listed_unix_s - _CLOCKS_AGREE_S
    return any(not manifest.complete or manifest.finished_unix_s > since_unix_s for manifest in done.values())


@stage_task("find inputs")
def find_inputs(job: Job, days: list[date]) -> Discovery:
    return discover(job.settings, job.store, days, ingested=days)


@stage_task("prepare day", "prepare {inputs.day}", **_SECOND_TRY)
def prepare_day(job: Job, inputs: DayInputs) -> None:
    """Ingest, co-locate, and sum what the pattern will learn from."""
    day = inputs.day
    with job.claiming(day) as job:
        job.store.write(Marker(day, UNFINISHED, job.run_id).key, b"")
        done = read_manifests(job.store, day, PREPARATION)
        if _is_stale(inputs, done) or task_run.run_count > 1:  # the first try may have failed on a file that has gone
            inputs = find_inputs(job, [day]).days[day]
        for stage in preparation_stages(inputs, done):
            uses = preparation_uses(stage, inputs, done, job.settings, job.references)
            if not why_due(done.get(stage), uses):
                continue
            match stage:
                case "ingest":
                    done[stage] = ingest(job, inputs, _unsearched(uses))
                case "rain" | "infrared":
                    done[stage] = colocate(job, stage, inputs, _unsearched(done["ingest"]), _unsearched(uses))
                case "ionosphere":
                    done[stage] = ionosphere(job, day, uses)
                case "sums":
                    done[stage] = pattern_sums(job, day, uses)


@stage_task("finish day", "finish {day}", **_SECOND_TRY)
def finish_day(
    job: Job, day: date, newest: Mapping[str, str], imposed: Mapping[str, str], settles: Collection[str] = ()
) -> DayOutcome:
    """Calibrate and publish. Patterns are given as ids by family. `settles` are the keys of other runs' markers."""
    own = Marker(day, UNFINISHED, job.run_id).key
    with job.claiming(day) as job:
        outcome = DayOutcome(day, "empty")
        if done := read_manifests(job.store, day, (*COLOCATED, "publish")):
            if not is_colocated(done):
                raise PolroError("its ingest and co-location are unfinished; run the day from its source first")
            uses = publish_uses(day, done, newest, imposed, job.settings, job.references)
            if due := why_due(done.get("publish"), uses):
                job.store.write(own, b"")
                done["publish"] = publish(job, day, _unsearched(done), uses)
            record_awaited(job.store, day, done["publish"])
            outcome = DayOutcome.of(day, "published" if due else "unchanged", done["publish"])
        for key in (*settles, own):
            job.store.delete(key)
    return outcome
