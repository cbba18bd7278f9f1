"""The parent's side of `polro serve`: it starts the server and the runner, and starts them again if one dies."""

import fcntl
import ipaddress
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from polro.errors import PolroError, UsageError
from polro.settings import PREFIX, Settings, load_settings
from polro_deployments.runner_process import READY, WRONG_CALL
from polro_deployments.server import NO_TELEMETRY, ServerProcess, reachable_at, without_proxy

_DEFAULT_HOME = ".polro-prefect"
_AUTH = "PREFECT_SERVER_API_AUTH_STRING"
_RUNS_STOP_S = 45.0
_SERVER_STOP_S = 5.0
_RESTART_PAUSE_S = 5.0


class _RunnerProcess:
    def __init__(self, variables: Mapping[str, str]) -> None:
        ours, theirs = os.pipe()
        self.process = subprocess.Popen(
            [sys.executable, "-c", "from polro_deployments.runner_process import main; main()", str(theirs)],
            pass_fds=[theirs],
            stdin=subprocess.PIPE,
            env={**variables, "PYTHONSAFEPATH": "1"},  # the user's own modules in this folder stay out of every run
            start_new_session=True,
        )
        os.close(theirs)
        self._news = os.fdopen(ours)

    def wait_until_ready(self) -> list[str]:
        """The names of the deployments."""
        word, _, rest = self._news.readline().strip().partition(" ")
        if word != READY:
            raise (UsageError if word == WRONG_CALL else PolroError)(rest or "the deployments could not be registered")
        return rest.split()

    def stop(self) -> None:
        """The runner first cancels its runs, so that the server does not show them as running."""
        try:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_RUNS_STOP_S)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.communicate()
            self._news.close()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, socket.AF_INET6 if ":" in host else socket.AF_INET)[0]
    except (OSError, UnicodeError):
        raise UsageError(f"--host: {host!r} is not an address") from None
    if not ipaddress.ip_address(address[0]).is_loopback and not os.environ.get(_AUTH):
        raise UsageError(f"whoever reaches {host} could run code on this machine: set {_AUTH}=USER:PASSWORD first")
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise PolroError(f"cannot listen on {host}:{port}: {cause}; give another --host or --port") from None


def _own_home(stack: ExitStack) -> Path:
    """Two servers on one database would take each other's runs, and do them with the wrong settings."""
    home = Path(os.environ.get("PREFECT_HOME") or _DEFAULT_HOME).expanduser().absolute()
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        fcntl.flock(stack.enter_context((home / "polro-serve.lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PolroError(f"another polro serve is using {home}") from None
    except OSError as error:
        raise PolroError(f"cannot keep Prefect's database in {home}: {error.strerror}; set PREFECT_HOME") from None
    return home


def network_address(scheduler: str | None) -> str | None:
    """This machine's IPv4 address on the Dask scheduler's network, or else its first one. None if it has none."""
    up = {name for name, status in psutil.net_if_stats().items() if status.isup}
    own = [
        ipaddress.IPv4Interface(f"{one.address}/{one.netmask or 32}")
        for name, addresses in psutil.net_if_addrs().items()
        for one in addresses
        if name in up and one.family == socket.AF_INET
    ]
    own = [one for one in own if not (one.is_loopback or one.is_link_local)]
    if scheduler:
        with suppress(OSError):
            there = ipaddress.ip_address(socket.gethostbyname(scheduler.rpartition("/")[2].rpartition(":")[0]))
            own.sort(key=lambda one: there not in one.network)
    return str(own[0].ip) if own else None


def variables_for_dask(listening_at: tuple[str, int], settings: Settings) -> dict[str, str]:
    """Runs reach a server that listens on every address by loopback, which is of no use on another machine."""
    host, port = listening_at
    if settings.dask_api_url or host not in ("0.0.0.0", "::"):
        return {}
    outward = network_address(settings.dask_scheduler) if host == "0.0.0.0" else None
    return {f"{PREFIX}DASK_API_URL": f"http://{outward or socket.getfqdn()}:{port}/api"}


def _server_variables(listener: socket.socket, home: Path) -> tuple[str, dict[str, str]]:
    """The address, and the variables of the server and its clients. The user's own win."""
    host, port = reachable_at(listener)
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    defaults = {
        "PREFECT_SERVER_UI_API_URL": "/api",  # right under any name, proxy or tunnel
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),  # the installation may be read-only
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,  # by default any web page may call the API
    }
    own = {"PREFECT_HOME": str(home), "PREFECT_API_URL": f"{address}/api", "no_proxy": without_proxy(host)}
    if auth := os.environ.get(_AUTH):
        own["PREFECT_API_AUTH_STRING"] = auth
    return address, NO_TELEMETRY | defaults | dict(os.environ) | own


def serve_forever(
    host: str, port: int, on_ready: Callable[[str, list[str]], None], warn: Callable[[str], None]
) -> None:
    """Until an exception, such as Ctrl-C, ends it. With PREFECT_API_URL set, only the runner is started.

    `on_ready` gets the server's address and the deployments' names. A first start that fails is an error; a later one
    is tried again for as long as it takes.
    """
    with ExitStack() as lasting:
        listener = None
        if named := os.environ.get("PREFECT_API_URL"):
            url = urlsplit(named)
            address = f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path.rstrip('/').removesuffix('/api')}"
            variables = NO_TELEMETRY | dict(os.environ)
        else:
            listener = lasting.enter_context(_listen(host, port))
            home = _own_home(lasting)
            address, variables = _server_variables(listener, home)
            variables |= variables_for_dask(listener.getsockname()[:2], load_settings())
        has_run = False
        while True:
            try:
                with ExitStack() as stack:
                    parts = {}
                    if listener:
                        server = ServerProcess("lasting", listener, variables, home / "server.log")
                        stack.callback(server.stop, _SERVER_STOP_S)
                        parts["Prefect server"] = server.process
                        server.wait_until_ready()
                    runner = _RunnerProcess(variables)
                    stack.callback(runner.stop)
                    parts["runner"] = runner.process
                    on_ready(address, runner.wait_until_ready())
                    has_run = True
                    while not (dead := [name for name, process in parts.items() if process.poll() is not None]):
                        time.sleep(0.5)
                    raise PolroError(f"the {dead[0]} has stopped")
            except PolroError as error:
                if not has_run:
                    raise
                warn(f"{error}; starting again")
                time.sleep(_RESTART_PAUSE_S)
