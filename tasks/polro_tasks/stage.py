"""What all the tasks share."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, ParamSpec, TypeVar

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import MissingContextError

from polro.stages.stage import log_progress, progress_log

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Count:
    """How far a phase of the run has come. It travels with a log record, for whoever draws a bar."""

    phase: str
    done: int
    total: int
    ended_through: date | None = None  # in a phase of days, this one and all before it have ended


def stage_task(name: str, run_name: str | None = None, **options: Any) -> Callable[[Callable[P, R]], Task[P, R]]:
    """The manifests decide what runs, so Prefect caches and keeps nothing."""
    return task(name=name, task_run_name=run_name or name, cache_policy=NO_CACHE, persist_result=False, **options)


def log(message: str, level: int = logging.INFO, *, terminal: bool = True) -> None:
    """To the run's log in Prefect, and to the terminal of whoever started it."""
    log_progress(message, level, terminal=terminal)
    with suppress(MissingContextError):
        get_run_logger().log(level, "%s", message)


def log_count(count: Count) -> None:
    progress_log.info("", extra={"count": count})
