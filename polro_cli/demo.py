"""`polro demo`."""

import os
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from polro.plurals import counted
from polro_cli.options import not_a_file, within

_FIRST_DAY = date(2019, 6, 1)
_SOURCE, _STORE = "simulated-source", "store"


def demo(
    folder: Annotated[
        Path,
        typer.Option(
            "--folder", metavar="FOLDER", callback=not_a_file, help="Where the simulated input files and the store go."
        ),
    ] = Path("polro-demo"),
    days: Annotated[
        int, typer.Option(callback=within(1), metavar="N", help="How many days to simulate, from 2019-06-01 on.")
    ] = 3,
    events_per_day: Annotated[
        int, typer.Option(callback=within(1), metavar="N", help="How many occultations each day has.")
    ] = 150,
) -> None:
    """Simulate a few days of data, and process them.

    It needs no network, account or server, and it ignores your settings. It ends with commands to try on its products.
    """
    from polro.settings import load_settings
    from polro.simulation.scenario import Scenario
    from polro.simulation.source import simulate_source
    from polro.store.location import Location
    from polro_cli.ending import Flags
    from polro_cli.session import prefect_session, summarised

    place, scenario = Location(str(folder)), Scenario(events_per_day=events_per_day)
    dates = [_FIRST_DAY + timedelta(days=offset) for offset in range(days)]
    # Simulated data must never reach the store that the user's own settings name.
    for name in [name for name in os.environ if name.startswith("POLRO_") and name != "POLRO_WORKERS"]:
        del os.environ[name]
    place.write("demo.toml", f'source = "{_SOURCE}"\nstore = "{_STORE}"\n'.encode())
    os.environ["POLRO_CONFIG"] = place.url_of("demo.toml")

    flags = Flags({"source": str(folder / _SOURCE), "store": str(folder / _STORE)})
    with summarised(load_settings({}), flags) as outcomes, prefect_session() as session:
        progress = partial(session.display.show, f"Simulating {counted(days, 'day')}")
        simulate_source(scenario, dates, place.url_of(_SOURCE), on_progress=progress)
        outcomes.append(session.run("backfill", "backfill", start=dates[0], end=dates[-1]))
