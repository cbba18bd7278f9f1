"""What a command checks before it starts a flow, and what --dry-run prints instead of starting it.

The flows check the same, but a wrong call should not wait for a server, nor reach its database.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from polro.operations.plan import Plan, finishing_due
from polro.settings import Settings, load_settings
from polro.sources.places import References, check_sources, load_references, store_of
from polro.stages.pattern import held_back_fits
from polro.stages.shelf import Shelf
from polro.stages.stage import Job
from polro.store.location import Location
from polro.store.versioning import NoStore
from polro.workers import shared_workers
from polro_cli.output import say


class Setup(NamedTuple):
    settings: Settings
    references: References
    store: Location
    warnings: list[str]

    @property
    def job(self) -> Job:
        return Job(self.settings, self.references)


def checked_setup(overrides: Mapping[str, Any], *, from_source: bool, dry_run: bool) -> Setup:
    """A run from the source may be the first, and then makes the store, unless it is dry."""
    settings = load_settings(overrides)
    warnings = check_sources(settings) if from_source else []
    references = load_references(settings)
    try:
        store = store_of(settings, create=from_source and not dry_run)
    except NoStore as missing:
        if not from_source:
            raise
        store = missing.store
    return Setup(settings, references, store, warnings)


def warm_up(settings: Settings) -> None:
    """Importing Prefect keeps one core busy for seconds. The workers can use the others meanwhile."""
    if not settings.dask_scheduler:
        stages = (f"polro.stages.{stage}" for stage in ("ingest", "colocate", "ionosphere", "publish"))
        # pyarrow imports pandas at its first conversion.
        shared_workers(settings.workers).warm_up(*stages, "pandas", "polro.report.figures.panel")


def print_plan(setup: Setup, plan: Plan, notes: Mapping[date, str], named: Mapping[str, str] | None = None) -> None:
    """`named` is None unless it is the plan of a reprocess."""
    job, due, empty = setup.job, 0, 0
    shelf = Shelf(setup.store, setup.settings, afresh=named == {})
    held_back = held_back_fits(setup.store, setup.settings) if shelf.afresh else {}
    for day, planned in plan.days.items():
        why = finishing_due(job, planned, shelf, named or {})
        if not why and planned.manifests and held_back.keys() & shelf.newest_patterns(day).values():
            why = "patterns changed: a fit that the last refresh held back is published first"
        due += bool(why)
        empty += not why and not planned.manifests
        if day in notes:
            say(f"{day}  {notes[day]}")
        for stage, reason in (planned.preparation | ({"publish": why} if why else {})).items():
            say(f"{day}  {stage:<12}{reason}")
    for warning in setup.warnings:
        say(f"Warning: {warning}")
    current = len(plan.days) - due - empty
    say(f"Dry run: {due} of {len(plan.days)} days would run; {current} up to date, {empty} without occultations.")
