"""`polro serve`."""

import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from polro_cli import options
from polro_cli.output import complain, say


def serve(
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="Address to listen on. One that other machines can reach needs USER:PASSWORD in the variable "
            "PREFECT_SERVER_API_AUTH_STRING.",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int,
        typer.Option(
            "--port",
            metavar="PORT",
            callback=options.within(0, 65535),
            help="Port of the UI and the API; 0 takes a free one.",
        ),
    ] = 4200,
    source: options.Source = None,
    store: options.Store = None,
    paz: options.Paz = None,
    imerg: options.Imerg = None,
    mergir: options.Mergir = None,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Run the web UI and the daily schedule until stopped.

    It starts a Prefect server, enters polro's flows in it, and does the runs that the schedule or the UI asks for. If
    the variable PREFECT_API_URL names a server, that one is used and none is started. Stop it with Ctrl-C.
    """
    flags = {"source": source, "store": store, "paz": paz, "imerg": imerg, "mergir": mergir, "workers": workers}
    overrides = options.overrides_from(config, assignments, **flags)

    from polro.settings import PREFIX
    from polro_cli.preflight import checked_setup
    from polro_deployments.service import serve_forever

    setup = checked_setup(overrides, from_source=True, dry_run=False)
    for warning in setup.warnings:
        complain(f"warning: {warning}")
    # As variables, the flags reach every run, and a run's own overrides still win.
    os.environ.update({PREFIX + name.upper(): str(value) for name, value in overrides.items()})

    def announce(address: str, deployments: list[str]) -> None:
        cron = setup.settings.daily_cron
        say(f"Store        {setup.store.url}")
        say(f"Deployments  {', '.join(deployments)}")
        say(f"Daily run    {cron}{'' if cron == 'off' else ' (UTC)'}")
        say(f"Serving at   {address}")
        sys.stdout.flush()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    print("Starting ...", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        serve_forever(host, port, announce, complain)
    say("Stopped.")
