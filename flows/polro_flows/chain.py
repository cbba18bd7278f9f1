"""The main job: co-locate all the days, refresh the pattern, then calibrate and publish them."""

import logging
from collections.abc import Mapping
from datetime import date
from typing import Any

from polro.configuration import load_settings
from polro.planning.outcome import DayOutcome, DaysFailed, RunOutcome
from polro.planning.places import check_sources, store_of
from polro.planning.publishing import newest_models
from polro.planning.references import load_references
from polro_flows.fan_out import for_each_day
from polro_tasks.day import find_inputs, finish_day, prepare_day
from polro_tasks.pattern import refresh_patterns
from polro_tasks.publish import update_statistics
from polro_tasks.stage import Job, report


def job_for(overrides: Mapping[str, Any] | None) -> Job:
    settings = load_settings(overrides)
    return Job(settings, load_references(settings))


def process_days(job: Job, days: list[date]) -> RunOutcome:
    warnings = check_sources(job.settings)
    store = store_of(job.settings, create=True)
    found = find_inputs(job, days)
    present = {day: {"job": job, "inputs": inputs} for day, inputs in found.days.items() if inputs.occultations}
    _, errors = for_each_day("Ingest and co-locate", prepare_day, present)

    patterns = refresh_patterns(job)
    newest = newest_models(store, job.settings)
    ready = {day: {"job": job, "day": day, "newest": newest, "imposed": {}} for day in days if day not in errors}
    outcomes, late_errors = for_each_day("Calibrate and publish", finish_day, ready)
    update_statistics(job)

    outcomes |= {day: DayOutcome(day, "failed", error=error) for day, error in (errors | late_errors).items()}
    warnings += [
        f"the source has no occultations for {day} any more; its products are kept"
        for day in days
        if day not in present and outcomes[day].published
    ]
    return RunOutcome(store.url, [outcomes[day] for day in days], found.undated, patterns, warnings)


def conclude(outcome: RunOutcome) -> RunOutcome:
    """Log the run's totals, and make the flow fail if any day did."""
    for warning in outcome.warnings:
        report(warning, logging.WARNING, terminal=False)
    for rejection in outcome.rejected:
        report(f"rejected {rejection.file} ({rejection.reason}): {rejection.detail}", logging.WARNING, terminal=False)
    report(f"{outcome.found} occultations found, {outcome.published} published", terminal=False)
    if outcome.in_state("failed"):
        raise DaysFailed(outcome)
    return outcome
