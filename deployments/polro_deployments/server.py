"""A Prefect server that lives as long as the command that started it. Importing this does not import Prefect.

Prefect's own temporary server gives up after 20 s, prints tracebacks as it stops, shares a database with every other
command, and outlives a command that is killed.
"""

import http.client
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from polro.errors import PolroError

TAG = "polro"  # on every run, so that the server marks it Crashed if it falls silent
NO_TELEMETRY = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
# Prefect's pauses double, so a run waits about an hour for its server before a call fails. Its own five take a minute.
PATIENT_RUNS = {"PREFECT_CLIENT_MAX_RETRIES": "11"}
_NO_HISTORY = {
    f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
    for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER", "TRIGGERS")
}
_START_LIMIT_S = 300.0


def _answers(host: str, port: int) -> bool:
    connection = http.client.HTTPConnection(host, port, timeout=2)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


def without_proxy(host: str) -> str:
    """The value of no_proxy that keeps calls to our own server on this machine."""
    return ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), host]))


class ServerProcess:
    """Prefect's server on an open socket. It ends with this process, however that ends."""

    def __init__(self, entry: str, listener: socket.socket, variables: Mapping[str, str], log: Path) -> None:
        self.log = log
        self.host, self.port = reachable_at(listener)
        launch = f"from polro_deployments.server_process import {entry}; {entry}()"
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", launch, str(listener.fileno())],
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=log.parent,
                env=variables,
                start_new_session=True,  # Ctrl-C must leave it running until the flows have reported their end
            )

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_LIMIT_S
        while not _answers(self.host, self.port):
            if self.process.poll() is not None or time.monotonic() > deadline:
                last_words = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise PolroError(f"the Prefect server did not start: {last_words or 'it timed out'}")
            time.sleep(0.1)

    def stop(self, grace_s: float = 0.0) -> None:
        if grace_s:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(grace_s)
        self.process.kill()
        self.process.communicate()


def reachable_at(listener: socket.socket) -> tuple[str, int]:
    """A socket that listens on every address is reached by loopback."""
    host, port = listener.getsockname()[:2]
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port


@contextmanager
def temporary_server(*, history: bool = True) -> Iterator[tuple[dict[str, str], Callable[[], None]]]:
    """Start a server on loopback. Gives the variables that point a client at it, and a wait until it is ready.

    Without `history` it records no task runs or events, which takes as much processor time as a small run itself.
    """
    with tempfile.TemporaryDirectory(prefix="polro-prefect-", ignore_cleanup_errors=True) as home:
        own = {"PREFECT_HOME": home, **NO_TELEMETRY}
        # A user's Prefect variables may name a database that matters, which this server must not touch.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        with socket.create_server(("127.0.0.1", 0)) as listener:
            server = ServerProcess(
                "temporary", listener, inherited | own | ({} if history else _NO_HISTORY), Path(home, "server.log")
            )
        client = {"PREFECT_API_URL": f"http://127.0.0.1:{server.port}/api", "no_proxy": without_proxy("127.0.0.1")}
        try:
            yield own | client, server.wait_until_ready
        finally:
            server.stop()
