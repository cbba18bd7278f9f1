"""The local stack as a user starts it, with Prefect on PostgreSQL and behind a password, set as in the compose file."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import httpx
import psutil
import pytest
import yaml

from tests.deployment.postgres import postgres_cluster, programs

INFRA = Path(__file__).resolve().parents[2] / "infra"
LIST_SOURCE = (
    "import os; from polro.store.location import Location; print(Location(os.environ['POLRO_SOURCE']).find('paz'))"
)


def stack_command(folder, s3_port=0):
    return [sys.executable, INFRA / "stack.py", "--folder", folder, "--port", "0", "--s3-port", str(s3_port)]


def wait_for(look, stack):
    deadline = time.monotonic() + 900
    while not (found := look()):
        assert stack.poll() is None
        assert time.monotonic() < deadline
        time.sleep(1)
    return found


def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = subprocess.run(stack_command(tmp_path, port), capture_output=True, text=True, timeout=300)
    assert result.returncode == 1
    assert f"cannot listen on http://127.0.0.1:{port}: Address already in use" in result.stderr


@pytest.mark.skipif(programs() is None, reason="PostgreSQL is not installed")
def test_the_stack_serves_from_postgresql_with_authentication_on(tmp_path):
    password, login, log = uuid.uuid4().hex, ("admin", uuid.uuid4().hex), tmp_path / "log"
    with postgres_cluster("prefect", password) as (port, query), log.open("w") as output:
        variables = yaml.safe_load((INFRA / "compose.yaml").read_text())["services"]["server"]["environment"]
        ours = {"HOST": "127.0.0.1", "PORT": str(port), "NAME": "postgres", "PASSWORD": password}
        variables |= {f"PREFECT_SERVER_DATABASE_{name}": value for name, value in ours.items()}
        variables |= {"PREFECT_SERVER_API_AUTH_STRING": ":".join(login), "POLRO_STORE": str(tmp_path / "the user's")}
        del variables["PREFECT_SERVER_UI_STATIC_DIRECTORY"]
        (tmp_path / "polro.toml").write_text('daily_cron = "off"\nworkers = 1\n')
        command = [*stack_command(tmp_path), "--events-per-day", "1"]
        stack = subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | variables)
        try:
            address = wait_for(lambda: re.search(r"Serving at +(\S+)", log.read_text()), stack)[1]
            with httpx.Client(base_url=f"{address}/api", auth=login, timeout=120) as api:
                assert api.post("/deployments/filter", auth=None).status_code == 401
                assert api.post("/deployments/filter", auth=("admin", "wrong")).status_code == 401
                deployment = api.get("/deployments/name/backfill/backfill").json()["id"]
            assert query(f"SELECT name FROM deployment WHERE id = '{deployment}'") == "backfill\n"

            other_shell = ["sh", "-c", '. "$0" && "$1" -c "$2"', tmp_path / "env", sys.executable, LIST_SOURCE]
            assert "paz/2019.152/polPhs" in subprocess.check_output(other_shell, text=True, timeout=300)
            children = psutil.Process(stack.pid).children(recursive=True)
            sockets = [found for child in children for found in listening(child)]
            assert set(sockets) == {"127.0.0.1"}
        finally:
            stack.send_signal(signal.SIGTERM)
            stack.wait(300)
    assert stack.returncode == 0
    assert psutil.wait_procs(children, timeout=60)[1] == []
    assert not (tmp_path / "the user's").exists()
    assert (tmp_path / "env").stat().st_mode & 0o077 == 0
    assert not [
        secret for secret in (password, login[1], (tmp_path / "s3-secret").read_text()) if secret in log.read_text()
    ]


def listening(process):
    try:
        return [found.laddr.ip for found in process.net_connections() if found.status == psutil.CONN_LISTEN]
    except psutil.NoSuchProcess:
        return []
