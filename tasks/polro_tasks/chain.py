"""The parts of a run as Prefect tasks: one for each row of the table of stages, and one for each half of a day."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from prefect.runtime import task_run
from prefect.states import State
from prefect.utilities.annotations import quote

from polro.errors import StorageError
from polro.operations import days, integrity
from polro.operations.outcome import DayOutcome
from polro.sources.discovery import DayInputs
from polro.stages.shelf import Shelf
from polro.stages.stage import Day, DayStage, Job, StoreStage, run_stage
from polro.stages.table import DAY_STAGES, STORE_STAGES
from polro.store.claims import ClaimLost
from polro.store.manifests import Manifest, Uses
from polro.workers import WorkerLost
from polro_tasks.stage import stage_task

_DAY_TASKS: dict[str, Any] = {s.name: stage_task(s.title, f"{s.title} {{day.date}}")(run_stage) for s in DAY_STAGES}
_STORE_TASKS = {stage.name: stage_task(stage.title)(stage.run) for stage in STORE_STAGES}


def _may_pass(task: Any, run: Any, state: State) -> bool:
    return isinstance(state.data, StorageError | ClaimLost | WorkerLost)


_SECOND_TRY: dict[str, Any] = {"retries": 1, "retry_delay_seconds": 1, "retry_condition_fn": _may_pass}


def _day_stage(job: Job, stage: DayStage, day: Day, uses: Uses) -> Manifest:
    """Prefect searches a task's arguments for futures. What a stage uses names a thousand files, and holds none."""
    return _DAY_TASKS[stage.name](job, quote(stage), day, quote(uses))


def store_stage(job: Job, stage: StoreStage) -> Any:
    return _STORE_TASKS[stage.name](job)


@stage_task("prepare day", "prepare {inputs.day}", **_SECOND_TRY)
def prepare_day(job: Job, inputs: DayInputs) -> None:
    # The first try may have failed on a file that has gone.
    days.prepare_day(job, inputs, _day_stage, list_again=task_run.run_count > 1)


@stage_task("finish day", "finish {day}", **_SECOND_TRY)
def finish_day(
    job: Job,
    day: date,
    newest: Mapping[str, str],
    imposed: Mapping[str, str],
    settles: Collection[str] = (),
    shelf: Shelf | None = None,
) -> DayOutcome:
    return days.finish_day(job, day, newest, imposed, settles, _day_stage, shelf)


reopen_damaged = stage_task("find damage")(integrity.reopen_damaged)
