"""`polro serve` as an operator meets it. The tests share one, and the last stops it."""

import os
import re
import shutil
import signal
import socket
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import httpx
import psutil
import pytest

from polro.errors import PolroError, UsageError
from polro.store.claims import Claim
from polro.store.location import Location
from polro_deployments.definitions import crash_silent_runs
from polro_deployments.service import serve_forever
from tests.operations.tiny import PATIENCE_S, SETTINGS, as_flags, eventually, simulate
from tests.support import SCRIPTS

DEPLOYMENTS = {"daily", "backfill", "refresh-pattern", "reprocess", "monitor", "reflectometry", "fetch"}


class Service:
    def __init__(self, folder, *flags, **variables):
        self.folder, self.store = folder, folder / "store"
        own = {name: value for name, value in os.environ.items() if name not in ("PREFECT_API_URL", "PREFECT_HOME")}
        command = [SCRIPTS / "polro", "serve", "--source", "source", "--store", "store", *flags, *as_flags(SETTINGS)]
        far_from_utc = {"TZ": "Pacific/Kiritimati"}
        self.client = httpx.Client(timeout=PATIENCE_S, trust_env=False, headers={"connection": "close"})
        self.log = folder / "serve.log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=folder, env=own | far_from_utc | variables, stdout=log, stderr=log
            )

    def __enter__(self):
        try:
            self.address = eventually(self._address)[1]
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.client.close()

    def _address(self):
        assert self.process.poll() is None, self.log.read_text()
        return re.search(r"Serving at +(\S+)\n", self.log.read_text())

    def call(self, path, body=None, method=None):
        method = method or ("GET" if body is None else "POST")
        answer = self.client.request(method, f"{self.address}/api/{path}", json=body)
        assert answer.is_success, answer.text
        return answer.content and answer.json()

    def deployment(self, name):
        return self.call(f"deployments/name/{name}/{name}")

    def submit(self, name, **parameters):
        return self.call(f"deployments/{self.deployment(name)['id']}/create_flow_run", {"parameters": parameters})["id"]

    def started_runs(self, name):
        runs = self.call("flow_runs/filter", {"deployments": {"name": {"any_": [name]}}, "sort": "START_TIME_ASC"})
        return [run for run in runs if run["state_type"] != "SCHEDULED"]

    def state(self, run_id):
        return self.call(f"flow_runs/{run_id}")["state_type"]

    def end_of(self, run_id):
        eventually(lambda: self.state(run_id) not in ("SCHEDULED", "PENDING", "RUNNING", "CANCELLING"))
        return self.state(run_id)

    def stop_and_find_no_orphan(self, how):
        family = psutil.Process(self.process.pid).children(recursive=True)
        assert family
        self.process.send_signal(how)
        self.process.wait(PATIENCE_S)

        def lives(process):
            with suppress(psutil.NoSuchProcess):
                return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

        eventually(lambda: not any(map(lives, family)))


@pytest.fixture(scope="module")
def service(tiny_archive, tmp_path_factory):
    """In a folder with Python files of its own. Its schedule has fired once, and is then switched off."""
    folder, today = tmp_path_factory.mktemp("operator"), datetime.now(UTC).date()
    simulate(folder / "source", [today - timedelta(days=1)], "early", occultations=2)
    shutil.copytree(tiny_archive, folder / "source", dirs_exist_ok=True)
    (folder / "flows").mkdir()
    for name in ("flows/__init__.py", "tasks.py", "prefect.py"):
        (folder / name).write_text("raise SystemExit('the wrong module')")
    with Service(folder, "--port", "0", "--set", "daily_cron=* * * * *") as service:
        eventually(lambda: service.started_runs("daily"))
        (schedule,) = service.deployment("daily")["schedules"]
        service.call(f"deployments/{schedule['deployment_id']}/schedules/{schedule['id']}", {"active": False}, "PATCH")
        service.yesterday = today - timedelta(days=1)
        yield service


def test_it_listens_on_loopback_and_every_field_of_every_form_is_described(service):
    assert urlsplit(service.address).hostname == "127.0.0.1"
    deployments = service.call("deployments/filter", {})
    assert {deployment["name"] for deployment in deployments} == DEPLOYMENTS
    for deployment in deployments:
        assert deployment["description"]
        assert all(field["description"] for field in deployment["parameter_openapi_schema"]["properties"].values())


def test_blocks_for_notifications_can_be_made_in_its_ui(service):
    for slug in ("slack-webhook", "discord-webhook", "pager-duty-webhook"):
        block_type = service.call(f"block_types/slug/{slug}")
        assert service.call("block_schemas/filter", {"block_schemas": {"block_type_id": {"any_": [block_type["id"]]}}})


def test_the_monitor_has_a_schedule_of_its_own(service):
    assert [entry["schedule"]["cron"] for entry in service.deployment("monitor")["schedules"]] == ["30 * * * *"]


def test_other_web_pages_cannot_call_it(service):
    def health(**headers):
        return service.client.get(f"{service.address}/api/health", headers=headers)

    assert "access-control-allow-origin" not in health(origin="http://pages.example").headers
    assert health(host="pages.example").status_code == 400


def test_the_schedule_fires_and_the_run_takes_its_day_from_the_scheduled_time(service):
    run = service.started_runs("daily")[0]
    assert run["auto_scheduled"]
    assert service.end_of(run["id"]) == "COMPLETED"
    day = datetime.fromisoformat(run["expected_start_time"]).astimezone(UTC).date() - timedelta(days=1)
    assert service.call(f"flow_runs/{run['id']}")["name"] == f"daily {day}"
    assert list(service.store.glob(f"products/daily/*/*{service.yesterday:%Y%m%d}.nc"))
    assert service.deployment("daily")["schedules"][0]["schedule"]["timezone"] == "UTC"


def test_runs_submitted_at_the_same_moment_are_all_accepted(service):
    path = f"deployments/{service.deployment('monitor')['id']}/create_flow_run"
    later = {"state": {"type": "SCHEDULED", "state_details": {"scheduled_time": "2199-01-01T00:00:00Z"}}}
    with ThreadPoolExecutor(3) as pool:
        assert len({run["id"] for run in pool.map(lambda _: service.call(path, later), range(6))}) == 6


def test_a_run_that_falls_silent_is_marked_crashed(service):
    (registered,) = service.call("automations/filter", {})
    assert registered["trigger"]["within"] == 540
    impatient = crash_silent_runs(timedelta(seconds=10)).model_dump(mode="json", exclude_unset=True)
    service.call(f"automations/{registered['id']}", impatient, "PUT")
    try:
        run = service.call(
            "flow_runs/", {"flow_id": service.deployment("daily")["flow_id"], "state": {"type": "RUNNING"}}
        )
        event = {
            "id": str(uuid.uuid4()),
            "occurred": datetime.now(UTC).isoformat(),
            "event": "prefect.flow-run.heartbeat",
            "resource": {"prefect.resource.id": f"prefect.flow-run.{run['id']}"},
            "related": [{"prefect.resource.id": "prefect.tag.polro", "prefect.resource.role": "tag"}],
        }
        service.call("events", [event])
        assert service.end_of(run["id"]) == "CRASHED"
    finally:
        service.call(
            f"automations/{registered['id']}", crash_silent_runs().model_dump(mode="json", exclude_unset=True), "PUT"
        )


def test_a_taken_port_a_shared_database_and_an_open_address_are_refused(service, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setenv("PREFECT_HOME", str(service.folder / ".polro-prefect"))
    with pytest.raises(PolroError, match=r"cannot listen on .* already in use"):
        serve_forever("127.0.0.1", urlsplit(service.address).port, print, print)
    with pytest.raises(PolroError, match="another polro serve"):
        serve_forever("127.0.0.1", 0, print, print)
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would have listened"))
    with pytest.raises(UsageError, match="set PREFECT_SERVER_API_AUTH_STRING"):
        serve_forever("0.0.0.0", 0, print, print)


def test_backfills_do_not_hold_up_the_daily_run_and_it_stops_and_starts_again_cleanly(service):
    with Claim(Location(str(service.store)), "2019-06-01", 3600, print):
        stuck = {"start": "2019-06-01", "end": "2019-06-01", "overrides": {"min_snr": 11}}
        backfills = [service.submit("backfill", **stuck) for _ in range(3)]
        eventually(lambda: sorted(map(service.state, backfills)) == ["RUNNING", "RUNNING", "SCHEDULED"])
        assert service.end_of(service.submit("daily")) == "COMPLETED"
        (queued,) = (run for run in backfills if service.state(run) == "SCHEDULED")
        service.call(f"flow_runs/{queued}", method="DELETE")
        backfills.remove(queued)
        service.stop_and_find_no_orphan(signal.SIGTERM)
    assert service.process.returncode == 0
    assert service.log.read_text().endswith("Stopped.\n")
    assert "Traceback" not in service.log.read_text()

    with Service(service.folder, "--port", str(urlsplit(service.address).port)) as again:
        assert {again.state(run) for run in backfills} <= {"CANCELLED", "CRASHED"}
        assert len(again.call("deployments/filter", {})) == len(DEPLOYMENTS)
        assert len(again.call("automations/filter", {})) == 1
        daily = again.deployment("daily")
        assert not daily["paused"]
        assert [(entry["schedule"]["cron"], entry["active"]) for entry in daily["schedules"]] == [("0 6 * * *", False)]
        assert "the daily schedule is switched off" in again.log.read_text()  # by the fixture, and so it stays

        with Service(service.folder, "--set", "daily_cron=off", PREFECT_API_URL=f"{again.address}/api") as worker:
            assert worker.address == again.address
            assert len(psutil.Process(worker.process.pid).children()) == 1  # a runner, and no server
            assert again.deployment("daily")["schedules"] == again.deployment("monitor")["schedules"] == []
        again.stop_and_find_no_orphan(signal.SIGKILL)
