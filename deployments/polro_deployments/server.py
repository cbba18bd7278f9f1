"""A Prefect server for the length of one command. Importing this module does not import Prefect.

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
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from polro.errors import PolroError

NO_TELEMETRY = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
_START_LIMIT_S = 300.0


def _answers(port: int) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=2)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


@contextmanager
def temporary_server() -> Iterator[tuple[dict[str, str], Callable[[], None]]]:
    """Start a server on loopback. Gives the variables that point a client at it, and a wait until it is ready."""
    with tempfile.TemporaryDirectory(prefix="polro-prefect-", ignore_cleanup_errors=True) as home:
        log = Path(home, "server.log")
        own = {"PREFECT_HOME": home, **NO_TELEMETRY}
        # A user's Prefect variables may name a database that matters, which this server must not touch.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        with socket.create_server(("127.0.0.1", 0)) as listener, log.open("wb") as output:
            port = listener.getsockname()[1]
            launch = "from polro_deployments.server_process import main; main()"
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", launch, str(listener.fileno())],
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=home,
                env=inherited | own,
                start_new_session=True,  # Ctrl-C must leave it running until the flow has reported its end
            )

        def wait_until_ready() -> None:
            deadline = time.monotonic() + _START_LIMIT_S
            while not _answers(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
                    raise PolroError(f"the temporary Prefect server did not start: {last_words or 'it timed out'}")
                time.sleep(0.1)

        no_proxy = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]))
        try:
            yield own | {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api", "no_proxy": no_proxy}, wait_until_ready
        finally:
            process.kill()
            process.communicate()
