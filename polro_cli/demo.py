"""`polro demo`."""

import os
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

_FIRST_DAY = date(2019, 6, 1)
_SETTINGS = 'source = "simulated-source"\nstore = "store"\n'


def demo(
    folder: Annotated[Path, typer.Option(help="Where the simulated archive and the store go.")] = Path("polro-demo"),
    days: Annotated[int, typer.Option(min=1, help="Days to simulate.")] = 3,
    events_per_day: Annotated[int, typer.Option(min=1, help="Occultations in each day.")] = 150,
) -> None:
    """Simulate a few days and process them. It needs no network, account or server."""
    from polro.simulation.archive import simulate_archive
    from polro.simulation.scenario import Scenario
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
        simulate_archive(scenario, dates, place.url_of("simulated-source"), on_progress=progress)
        outcomes.append(session.run("backfill", "backfill", start=dates[0], end=dates[-1]))
