"""The commands that run a flow of the chain: run, daily, reprocess, refresh-pattern and demo."""

import os
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from polro.dates import days_between, parse_day
from polro.errors import UsageError
from polro.plurals import counted
from polro_cli import options
from polro_cli.output import say

_FIRST_DAY = date(2019, 6, 1)
_SETTINGS = 'source = "simulated-source"\nstore = "store"\n'


def run(
    start: options.Start,
    end: options.End = None,
    source: options.Source = None,
    store: options.Store = None,
    paz: options.Paz = None,
    imerg: options.Imerg = None,
    mergir: options.Mergir = None,
    model: options.Model = None,
    dry_run: options.DryRun = False,
    repair: Annotated[bool, typer.Option("--repair", help="Also make again what polro verify finds damaged.")] = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Ingest, co-locate, calibrate and publish a range of days."""
    days = days_between(start, end or start)
    flags = {"source": source, "store": store, "paz": paz, "imerg": imerg, "mergir": mergir, "model": model}
    overrides = options.overrides_from(config, assignments, workers=workers, **flags)
    if dry_run and repair:
        raise UsageError("the dry run of --repair is polro verify")

    from polro.operations.plan import plan_days
    from polro_cli.preflight import checked_setup, print_plan, warm_up
    from polro_cli.session import prefect_session, summarised

    setup = checked_setup(overrides, from_source=True, dry_run=dry_run)
    if dry_run:
        print_plan(setup, plan_days(setup.job, days, save=False), {})
        return
    warm_up(setup.settings)
    parameters = {"start": days[0], "end": days[-1], "overrides": overrides, "repair": repair}
    with summarised() as outcomes, prefect_session() as session:
        outcomes.append(session.run("backfill", "backfill", **parameters))


def daily(
    day: Annotated[str | None, typer.Option("--day", metavar="DAY", help="Last UTC day. By default yesterday.")] = None,
    source: options.Source = None,
    store: options.Store = None,
    paz: options.Paz = None,
    imerg: options.Imerg = None,
    mergir: options.Mergir = None,
    model: options.Model = None,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Do what the schedule does: publish yesterday, catch up, and redo older days that have new files."""
    named = None if day is None else parse_day(day)
    flags = {"source": source, "store": store, "paz": paz, "imerg": imerg, "mergir": mergir, "model": model}
    overrides = options.overrides_from(config, assignments, workers=workers, **flags)

    from polro.operations.late import day_before, days_to_revisit, last_daily, window
    from polro.operations.plan import plan_days
    from polro_cli.preflight import checked_setup, print_plan
    from polro_cli.session import prefect_session, summarised

    setup = checked_setup(overrides, from_source=True, dry_run=dry_run)
    if dry_run:
        previous = None if named else last_daily(setup.store)
        recent = window(named or day_before(datetime.now(UTC)), setup.settings.lookback_days, previous)
        older = days_to_revisit(setup.job, recent, save=False)
        setup.warnings.extend(older.warnings)
        print_plan(setup, plan_days(setup.job, sorted({*recent, *older.reasons}), save=False), older.reasons)
        return
    with summarised() as outcomes, prefect_session() as session:
        outcomes.append(session.run("daily", "daily", day=named, overrides=overrides))


def reprocess(
    start: options.Start,
    end: options.End = None,
    pattern: Annotated[
        str | None, typer.Option(metavar="ID", help="A pattern's id; several take commas. By default the newest.")
    ] = None,
    store: options.Store = None,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Recalibrate a range of days with the newest or a named pattern. No source file is read."""
    days = days_between(start, end or start)
    overrides = options.overrides_from(config, assignments, store=store, workers=workers)

    from polro.operations.plan import named_models, plan_from_store
    from polro_cli.preflight import checked_setup, print_plan, warm_up
    from polro_cli.session import prefect_session, summarised

    setup = checked_setup(overrides, from_source=False, dry_run=dry_run)
    named = named_models(setup.store, pattern)
    if dry_run:
        print_plan(setup, plan_from_store(setup.store, days), {}, named)
        return
    warm_up(setup.settings)
    parameters = {"start": days[0], "end": days[-1], "pattern": pattern, "overrides": overrides}
    with summarised() as outcomes, prefect_session() as session:
        outcomes.append(session.run("reprocess", "reprocess", **parameters))


def refresh_pattern(
    store: options.Store = None,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Publish a new antenna pattern if there are new occultations and the held-out scatter is no worse."""
    overrides = options.overrides_from(config, assignments, store=store, workers=workers)

    from polro.stages.pattern import pattern_uses, training_sets
    from polro.store.manifests import read_manifest, why_due
    from polro_cli.preflight import checked_setup
    from polro_cli.session import prefect_session
    from polro_cli.terminal import print_lines

    setup = checked_setup(overrides, from_source=False, dry_run=dry_run)
    if not dry_run:
        with prefect_session() as session:
            lines = session.run("refresh_pattern", "refresh_pattern", overrides=overrides)
        print_lines(("Pattern", line) for line in lines)
    elif not (training := training_sets(setup.store, setup.settings)):
        say("Dry run: no fit would be made, because there are no rain-free, quiet events.")
    elif why := why_due(read_manifest(setup.store, "pattern", None), pattern_uses(training, setup.settings)):
        days = " and ".join(f"{counted(len(own), 'day')} from {min(own)} to {max(own)}" for own in training)
        say(f"Dry run: a fit would be made to {days} ({why}).")
    else:
        say("Dry run: no fit would be made, because there are no new events.")


def demo(
    folder: Annotated[Path, typer.Option(help="Where the simulated archive and the store go.")] = Path("polro-demo"),
    days: Annotated[int, typer.Option(min=1, help="Days to simulate.")] = 3,
    events_per_day: Annotated[int, typer.Option(min=1, help="Occultations in each day.")] = 150,
) -> None:
    """Simulate a few days and process them. It needs no network, account or server."""
    from polro.simulation.scenario import Scenario
    from polro.simulation.source import simulate_source
    from polro.store.location import Location
    from polro_cli.session import prefect_session, summarised

    place, scenario = Location(str(folder)), Scenario(events_per_day=events_per_day)
    dates = [_FIRST_DAY + timedelta(days=offset) for offset in range(days)]
    # Simulated data must never reach the store that the user's own settings name.
    for name in [name for name in os.environ if name.startswith("POLRO_") and name != "POLRO_WORKERS"]:
        del os.environ[name]
    place.write("demo.toml", _SETTINGS.encode())
    os.environ["POLRO_CONFIG"] = place.url_of("demo.toml")

    with summarised() as outcomes, prefect_session() as session:
        progress = partial(session.display.show, f"Simulating {days} days")
        simulate_source(scenario, dates, place.url_of("simulated-source"), on_progress=progress)
        outcomes.append(session.run("backfill", "backfill", start=dates[0], end=dates[-1]))
