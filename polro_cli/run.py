"""The commands that run a flow of the chain: run, daily, reprocess and refresh-pattern."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from polro.dates import days_between, parse_day
from polro.errors import UsageError
from polro.plurals import counted
from polro_cli import options
from polro_cli.output import say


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
    """Process a range of days, from input files to products.

    It reads the occultations, finds the rain and cloud under each, calibrates them and publishes their profiles. Days
    that are up to date are left alone, so it is safe to run again.
    """
    days = days_between(start, end or start)
    flags = {"source": source, "store": store, "paz": paz, "imerg": imerg, "mergir": mergir, "model": model}
    overrides = options.overrides_from(config, assignments, workers=workers, **flags)
    if dry_run and repair:
        raise UsageError("the dry run of --repair is polro verify")

    from polro.operations.plan import plan_days
    from polro_cli.ending import Flags
    from polro_cli.preflight import checked_setup, print_plan, warm_up
    from polro_cli.session import prefect_session, summarised

    setup = checked_setup(overrides, from_source=True, dry_run=dry_run)
    if dry_run:
        print_plan(setup, plan_days(setup.job, days, save=False), {})
        return
    warm_up(setup.settings)
    parameters = {"start": days[0], "end": days[-1], "overrides": overrides, "repair": repair}
    with (
        summarised(setup.settings, Flags(flags | {"config": config}, assignments)) as outcomes,
        prefect_session() as session,
    ):
        outcomes.append(session.run("backfill", "backfill", **parameters))


def daily(
    day: Annotated[str | None, typer.Option("--day", metavar="DAY", help="The UTC day to treat as yesterday.")] = None,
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
    """Process yesterday, and any day that is due again.

    This is what the schedule of polro serve does. It catches up on missed days, and does older days again if they
    have new files.
    """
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
    with summarised(setup.settings) as outcomes, prefect_session() as session:
        outcomes.append(session.run("daily", "daily", day=named, overrides=overrides))


def reprocess(
    start: options.Start,
    end: options.End = None,
    pattern: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="The id of a pattern in the store, or several with commas. By default the newest."
        ),
    ] = None,
    store: options.Store = None,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Calibrate published days again, from the store alone.

    It uses the newest antenna pattern, or the one that you name. No input file is read.
    """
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
    with summarised(setup.settings) as outcomes, prefect_session() as session:
        outcomes.append(session.run("reprocess", "reprocess", **parameters))


def refresh_pattern(
    store: options.Store = None,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Fit the antenna pattern again, to new occultations.

    The pattern is the part of the phase that the antenna itself causes. A new one is published only if it does no
    worse than the last on occultations that were left out of the fit. Then polro reprocess applies it to older days.
    """
    overrides = options.overrides_from(config, assignments, store=store, workers=workers)

    from polro.operations.outcome import pattern_lines
    from polro.stages.pattern import pattern_uses, training_sets
    from polro.store.manifests import read_manifest, why_due
    from polro_cli.preflight import checked_setup
    from polro_cli.session import prefect_session
    from polro_cli.terminal import print_lines

    setup = checked_setup(overrides, from_source=False, dry_run=dry_run)
    if not dry_run:
        with prefect_session() as session:
            lines = session.run("refresh_pattern", "refresh_pattern", overrides=overrides)
        print_lines(pattern_lines(lines))
    elif not (training := training_sets(setup.store, setup.settings)):
        say("Dry run: no fit would be made, because there are no rain-free, quiet occultations.")
    elif why := why_due(read_manifest(setup.store, "pattern", None), pattern_uses(training, setup.settings)):
        days = " and ".join(f"{counted(len(own), 'day')} from {min(own)} to {max(own)}" for own in training)
        say(f"Dry run: a fit would be made to {days} ({why}).")
    else:
        say("Dry run: no fit would be made, because there are no new occultations.")
