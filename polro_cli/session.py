"""Running a flow from a command: on the server that PREFECT_API_URL names, or on a temporary one."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

from polro.errors import PolroError
from polro.operations.outcome import DaysFailed, RunOutcome
from polro.settings import Settings
from polro.worker_process import preload
from polro_cli.ending import Flags, ending_lines
from polro_cli.terminal import ProgressDisplay, print_lines, print_summary, progress_display
from polro_deployments.server import NO_TELEMETRY, TAG, temporary_server

# The run's log goes to the server. The terminal gets progress and a summary instead.
_QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL", "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false"}


def _check_server() -> None:
    from httpx import HTTPStatusError
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            host = urlsplit(os.environ["PREFECT_API_URL"]).netloc.rpartition("@")[2]
            raise PolroError(
                f"the Prefect server that PREFECT_API_URL names, {host}, does not answer ({type(error).__name__})"
            )
        try:
            client.hello()  # unlike the health check, this needs the password
        except HTTPStatusError as refusal:
            status = refusal.response.status_code
            raise PolroError(f"the Prefect server refuses calls ({status}): check PREFECT_API_AUTH_STRING") from None


def flush_prefect() -> None:
    """Logs and events are sent in the background, and must arrive before the server goes."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)


def run_tagged(flow: Any, parameters: dict[str, Any]) -> Any:
    """Prefect's `tags` block would tag every task as well, and a tagged task asks the server before it starts."""
    from prefect import get_client
    from prefect.flow_engine import run_flow
    from prefect.states import Pending
    from prefect.utilities.callables import get_call_parameters

    parameters = get_call_parameters(flow.fn, (), parameters)
    with get_client(sync_client=True) as client:
        run = client.create_flow_run(
            flow, parameters=flow.serialize_parameters(parameters), tags=[TAG], state=Pending()
        )
    return run_flow(flow, run, parameters)


class Session:
    def __init__(self, display: ProgressDisplay, wait_until_ready: Callable[[], None]) -> None:
        self.display = display
        self._wait_until_ready = wait_until_ready

    def run(self, module: str, flow: str, **parameters: Any) -> Any:
        """Flows are named rather than passed, because Prefect reads its settings when it is first imported."""
        from importlib import import_module

        self.display.show("Starting Prefect")
        preload(f"polro_flows.{module}")
        function = getattr(import_module(f"polro_flows.{module}"), flow)
        self._wait_until_ready()
        try:
            return run_tagged(function, parameters)
        finally:
            flush_prefect()


@contextmanager
def prefect_session() -> Iterator[Session]:
    """The server starts at once, so that other work can go on while it does."""
    with ExitStack() as stack:
        os.environ.update(NO_TELEMETRY | _QUIET | dict(os.environ))
        wait: Callable[[], None] = _check_server
        if not os.environ.get("PREFECT_API_URL"):
            variables, wait = stack.enter_context(temporary_server(history=False))
            os.environ.update(variables)
        yield Session(stack.enter_context(progress_display()), wait)


@contextmanager
def summarised(settings: Settings, flags: Flags | None = None) -> Iterator[list[RunOutcome]]:
    """Print the summary of the outcome that is put in the list, or of the one that a failure carries."""
    outcomes: list[RunOutcome] = []
    try:
        yield outcomes
    except DaysFailed as failure:
        print_summary(failure.outcome)
        raise
    print_summary(outcomes[0])
    print_lines(ending_lines(outcomes[0], settings, flags))
