"""What the flows of the chain share: a job from a flow's overrides, and a runner whose parts are tasks."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Any

from polro.monitoring.results import Status
from polro.operations.chain import Runner
from polro.settings import load_settings
from polro.sources.places import load_references
from polro.stages.stage import Job
from polro_flows.fan_out import for_each_day
from polro_tasks.chain import finish_day, prepare_day, store_stage
from polro_tasks.monitor import check_days, screen_days
from polro_tasks.stage import log


def job_for(overrides: Mapping[str, Any] | None) -> Job:
    settings = load_settings(overrides)
    return Job(settings, load_references(settings), log)


def with_tasks(check: Callable[[Job, list[date]], Status | None] = check_days) -> Runner:
    return Runner(
        prepare=partial(for_each_day, "Ingest and co-locate", prepare_day),
        finish=partial(for_each_day, "Calibrate and publish", finish_day),
        run=store_stage,
        screen=screen_days,
        check=check,
    )
