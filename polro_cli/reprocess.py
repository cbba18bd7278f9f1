"""`polro reprocess`."""

from typing import Annotated

import typer

from polro.dates import days_between
from polro_cli import options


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

    from polro.planning.plan import imposed_models, plan_from_store
    from polro_cli.preflight import checked_setup, print_plan, warm_up
    from polro_cli.session import prefect_session, summarised

    setup = checked_setup(overrides, from_source=False, dry_run=dry_run)
    imposed = imposed_models(setup.store, setup.settings, pattern)
    if dry_run:
        print_plan(setup, plan_from_store(setup.store, days), imposed, {})
        return
    warm_up(setup.settings)
    parameters = {"start": days[0], "end": days[-1], "pattern": pattern, "overrides": overrides}
    with summarised() as outcomes, prefect_session() as session:
        outcomes.append(session.run("reprocess", "reprocess", **parameters))
