"""The child of `polro serve` that registers the deployments and starts their runs.

It leads a process group, which holds every run and its workers. It tells the parent, in one line on a pipe, that it
is ready or why it is not.
"""

import asyncio
import os
import signal
import sys
import threading
import time
from typing import TextIO
from urllib.parse import urlsplit

from polro.errors import PolroError, UsageError

READY, WRONG_CALL, FAILED = "ready", "usage", "error"
_SERVER_WAIT_S = 30.0


def _end_group_with_parent() -> None:
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)


async def _wait_for_server() -> None:
    from prefect import get_client

    deadline = time.monotonic() + _SERVER_WAIT_S
    async with get_client() as client:
        while error := await client.api_healthcheck():
            if time.monotonic() > deadline:
                host = urlsplit(os.environ["PREFECT_API_URL"]).netloc.rpartition("@")[2]
                raise PolroError(f"the Prefect server at {host} does not answer ({type(error).__name__})")
            await asyncio.sleep(1)


async def _serve(parent: TextIO) -> None:
    from httpx import HTTPStatusError
    from prefect import get_client

    from polro.settings import load_settings
    from polro_deployments.definitions import (
        LANES,
        check_schedule,
        crash_silent_runs,
        deployment_of,
        register_automation,
        settle_schedule,
    )
    from polro_deployments.patient_runner import PatientRunner
    from polro_deployments.server import PATIENT_RUNS

    os.environ.update(PATIENT_RUNS | dict(os.environ))  # for the runs only: this process has read its settings
    settings = load_settings()
    check_schedule(settings)
    await _wait_for_server()
    # By default a runner pauses the schedules as it stops, and a run that falls due meanwhile is never made.
    runners = [PatientRunner(f"polro-{lane.name}", limit=lane.slots, pause_on_shutdown=False) for lane in LANES]
    try:
        for runner, lane in zip(runners, LANES, strict=True):
            for flow in lane.flows:
                await runner.aadd_deployment(deployment_of(flow, settings))
        async with get_client() as client:
            await register_automation(client, crash_silent_runs())
            await settle_schedule(client, settings)
    except HTTPStatusError as error:
        hint = ": check PREFECT_API_AUTH_STRING" if error.response.status_code in (401, 403) else ""
        raise PolroError(f"the Prefect server refused the deployments ({error.response.status_code}){hint}") from None

    polling = [asyncio.create_task(runner.start()) for runner in runners]
    while not all(runner.started for runner in runners):
        for ended in (await asyncio.wait(polling, timeout=0.1))[0]:
            raise PolroError(f"a runner did not start: {ended.exception()}")
    stopping = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopping.set)  # each runner's own stops only itself
    print(READY, *(flow.name for lane in LANES for flow in lane.flows), file=parent, flush=True)

    await asyncio.wait([*polling, asyncio.create_task(stopping.wait())], return_when=asyncio.FIRST_COMPLETED)
    await asyncio.gather(*(runner.astop() for runner in runners if runner.started))
    await asyncio.gather(*polling)


def main() -> None:
    threading.Thread(target=_end_group_with_parent, daemon=True).start()
    with open(int(sys.argv[1]), "w") as parent:
        try:
            asyncio.run(_serve(parent))
        except PolroError as error:
            print(WRONG_CALL if isinstance(error, UsageError) else FAILED, error, file=parent)
            sys.exit(1)
