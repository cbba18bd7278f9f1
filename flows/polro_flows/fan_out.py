"""Running one task for many days."""

import logging
from collections.abc import Mapping
from datetime import date
from typing import Any

from prefect import Task
from prefect.futures import PrefectFuture, as_completed
from prefect.task_runners import ThreadPoolTaskRunner

from polro.errors import PolroError
from polro_tasks.stage import Count, report, report_count

# The days share one pool of workers. A second day fills the gaps that the first leaves between its stages.
_DAYS_AT_ONCE = 2


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, PolroError) else f"{type(error).__name__}: {error}"


def for_each_day(
    phase: str, task: Task, parameters: Mapping[date, dict[str, Any]]
) -> tuple[dict[date, Any], dict[date, str]]:
    """The results, and the errors of the days that failed. One day's failure does not stop the others."""
    results, errors = {}, {}
    if parameters:
        report_count(Count(phase, 0, len(parameters)))
    runner: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(max_workers=_DAYS_AT_ONCE)
    with runner:
        days: dict[PrefectFuture, date] = {runner.submit(task, given): day for day, given in parameters.items()}
        for done, future in enumerate(as_completed(list(days)), start=1):
            try:
                results[days[future]] = future.result()
            except Exception as error:
                errors[days[future]] = describe(error)
                report(f"{days[future]} failed: {describe(error)}", logging.ERROR)
            report_count(Count(phase, done, len(days)))
    return results, errors
