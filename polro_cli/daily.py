"""`polro daily`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from polro.dates import parse_day
from polro_cli import options


def daily(
    day: Annotated[str | None, typer.Option("--day", metavar="DAY", help="Last UTC day. By default yesterday.")] = None,
    source: options.Source = None,
    store: options.Store = None,
    paz: options.Paz = None,
    imerg: options.Imerg = None,
    mergir: options.Mergir = None,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Do what the schedule does: publish yesterday, catch up, and upgrade days whose rain or IR has improved."""
    named = None if day is None else parse_day(day)
    flags = {"source": source, "store": store, "paz": paz, "imerg": imerg, "mergir": mergir, "workers": workers}
    overrides = options.overrides_from(config, assignments, **flags)

    from polro.planning.late import day_before, days_to_revisit, last_daily, window
    from polro.planning.plan import plan_days
    from polro_cli.preflight import checked_setup, print_plan
    from polro_cli.session import prefect_session, summarised

    setup = checked_setup(overrides, from_source=True, dry_run=dry_run)
    if dry_run:
        previous = None if named else last_daily(setup.store)
        recent = window(named or day_before(datetime.now(UTC)), setup.settings.lookback_days, previous)
        older = days_to_revisit(setup.settings, setup.store, recent, save=False)
        plan = plan_days(setup.settings, setup.references, setup.store, sorted({*recent, *older}), save=False)
        print_plan(setup, plan, {}, older)
        return
    with summarised() as outcomes, prefect_session() as session:
        outcomes.append(session.run("daily", "daily", day=named, overrides=overrides))
