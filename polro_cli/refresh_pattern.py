"""`polro refresh-pattern`."""

from polro.plurals import counted
from polro_cli import options
from polro_cli.text import say


def refresh_pattern(
    store: options.Store = None,
    dry_run: options.DryRun = False,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Publish a new antenna pattern if there are new events and the held-out scatter is no worse."""
    overrides = options.overrides_from(config, assignments, store=store, workers=workers)

    from polro.planning.training import pattern_uses, training_days
    from polro.store.manifests import read_manifest, why_due
    from polro_cli.preflight import checked_setup
    from polro_cli.session import prefect_session
    from polro_cli.terminal import print_lines

    setup = checked_setup(overrides, from_source=False, dry_run=dry_run)
    if not dry_run:
        with prefect_session() as session:
            lines = session.run("refresh_pattern", "refresh_pattern", overrides=overrides)
        print_lines(("Pattern", line) for line in lines)
    elif not (training := training_days(setup.store, setup.settings)):
        say("Dry run: no fit would be made, because there are no rain-free, quiet events.")
    elif why := why_due(read_manifest(setup.store, "pattern", None), pattern_uses(training, setup.settings)):
        days = f"{counted(len(training), 'day')} from {min(training)} to {max(training)}"
        say(f"Dry run: a fit would be made to {days} ({why}).")
    else:
        say("Dry run: no fit would be made, because there are no new events.")
