"""`polro run`."""

from polro.dates import days_between
from polro_cli import options


def run(
    start: options.Start,
    end: options.End = None,
    source: options.Source = None,
    store: options.Store = None,
    paz: options.Paz = None,
    imerg: options.Imerg = None,
    mergir: options.Mergir = None,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Ingest, co-locate, calibrate and publish a range of days."""
    days = days_between(start, end or start)
    flags = {"source": source, "store": store, "paz": paz, "imerg": imerg, "mergir": mergir, "workers": workers}
    overrides = options.overrides_from(config, assignments, **flags)

    from polro.configuration import load_settings
    from polro.planning.places import check_sources, store_of
    from polro.planning.references import load_references
    from polro_cli.session import prefect_session, summarised

    # The flow checks all this too, but a wrong call should not wait for a server, nor reach its database.
    settings = load_settings(overrides)
    check_sources(settings)
    load_references(settings)
    store_of(settings, create=True)
    with summarised() as outcomes, prefect_session() as session:
        outcomes.append(session.run("backfill", "backfill", start=days[0], end=days[-1], overrides=overrides))
