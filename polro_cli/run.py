"""`polro run`, which is also `polro backfill`."""

from typing import Annotated

import typer

from polro.dates import days_between
from polro.errors import UsageError
from polro_cli import options


def run(
    start: options.Start,
    end: options.End = None,
    source: options.Source = None,
    store: options.Store = None,
    paz: options.Paz = None,
    imerg: options.Imerg = None,
    mergir: options.Mergir = None,
    dry_run: options.DryRun = False,
    repair: Annotated[bool, typer.Option("--repair", help="Also make again what polro verify finds damaged.")] = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Ingest, co-locate, calibrate and publish a range of days."""
    days = days_between(start, end or start)
    flags = {"source": source, "store": store, "paz": paz, "imerg": imerg, "mergir": mergir, "workers": workers}
    overrides = options.overrides_from(config, assignments, **flags)
    if dry_run and repair:
        raise UsageError("the dry run of --repair is polro verify")

    from polro.planning.plan import plan_days
    from polro_cli.preflight import checked_setup, print_plan, warm_up
    from polro_cli.session import prefect_session, summarised

    setup = checked_setup(overrides, from_source=True, dry_run=dry_run)
    if dry_run:
        print_plan(setup, plan_days(setup.settings, setup.references, setup.store, days, save=False), {}, {})
        return
    warm_up(setup.settings)
    parameters = {"start": days[0], "end": days[-1], "overrides": overrides, "repair": repair}
    with summarised() as outcomes, prefect_session() as session:
        outcomes.append(session.run("backfill", "backfill", **parameters))
