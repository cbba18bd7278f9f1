"""Real flows on a few simulated days: the shared two, and a third with 3 dB less at one port."""

import json
import shutil
import threading
import time
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import typer
from prefect import flow, get_client
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from typer.testing import CliRunner

from polro.errors import PolroError, UsageError
from polro.geometry.timescales import day_start_unix_s
from polro.monitoring.ledgers import excluded_days
from polro.monitoring.results import State, read_result, read_results, read_status, result_key
from polro.monitoring.review import review
from polro.monitoring.screening import screen
from polro.products.pattern_file import read_pattern
from polro.settings import Settings
from polro.simulation.scenario import Fault, FaultKind, Scenario
from polro.simulation.source import write_source
from polro.stages.pattern import training_days
from polro.store import keys
from polro.store.location import Location
from polro_cli.check import accept, check
from polro_cli.session import flush_prefect
from polro_flows.chain import job_for
from polro_flows.monitor import monitor
from polro_tasks.monitor import check_days
from tests.conftest import DAYS
from tests.support import modified

THIRD = date(2019, 6, 3)
SECRET = "hush-hush-token"


def command(function, *arguments):
    app = typer.Typer()
    app.command()(function)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def state_of(result, name):
    return next(check.state for check in result.checks if check.name == name)


@pytest.fixture(scope="module")
def faulty_store(store, run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fault")
    scenario = Scenario(events_per_day=70, with_l2=False, faults=(Fault(FaultKind.PORT_LOSS, THIRD),))
    write_source(scenario, [THIRD], folder / "source")
    run(folder / "source", shutil.copytree(store, folder / "store"), days=[THIRD])
    return folder / "store"


@pytest.fixture
def faulty(faulty_store, tmp_path):
    return shutil.copytree(faulty_store, tmp_path / "faulty")


@pytest.fixture
def webhook(prefect_server):
    """A block that posts to a server on loopback, which answers with `status`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if server.status == 200:
                server.received.append(body)
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.received, server.block = 200, [], "custom-webhook/operators"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        CustomWebhookNotificationBlock(
            name="operators",
            url=f"http://127.0.0.1:{server.server_port}/{{{{token}}}}",
            json_data={"subject": "{{subject}}", "text": "{{body}}"},
            secrets={"token": SECRET},
        ).save("operators", overwrite=True)
        yield server
        server.shutdown()


def ask_prefect(path, **body):
    flush_prefect()
    with get_client(sync_client=True) as client:
        return client._client.post(path, json=body).json()


def test_old_sound_days_are_not_red(store):
    results = read_results(Location(str(store)))
    assert [result.day for result in results] == DAYS
    assert not any(result.state == State.FAILURE or result.excluded for result in results)
    assert {"feed", "latency"}.isdisjoint(check.name for check in read_status(Location(str(store))).checks)
    answer = command(check, "--store", store)
    assert answer.exit_code == 0 and "SIMULATED" in answer.output


def test_an_instrument_fault_fails_and_never_reaches_a_pattern(faulty_store):
    store = Location(str(faulty_store))
    result = read_result(store, THIRD)
    failure = result.problems[0]
    assert (failure.name, failure.state, result.excluded) == ("snr_v", State.FAILURE, True)
    assert failure.value == pytest.approx(-3, abs=0.6)
    assert {read_pattern(path.read_bytes()).last_day for path in faulty_store.glob("patterns/*.nc")} == {str(DAYS[-1])}

    answer = command(check, "--store", faulty_store)
    assert answer.exit_code == 1 and "port V" in answer.output and failure.advice in answer.output
    assert command(check, "--store", faulty_store, "--start", DAYS[0], "--end", DAYS[1]).exit_code == 0
    assert command(check, "--store", faulty_store, "--start", THIRD).exit_code == 1


def test_a_first_backfill_is_screened_without_a_pattern(faulty):
    for folder in ("patterns", "monitoring"):
        shutil.rmtree(faulty / folder)
    screen(Location(str(faulty)), Settings())
    assert list(training_days(Location(str(faulty)), Settings())) == DAYS


def test_a_mended_day_comes_back(faulty):
    store = Location(str(faulty))
    assert excluded_days(store) == {THIRD}
    for key in (keys.pattern_sums, lambda day: keys.work(day, "events")):
        store.write(key(THIRD), store.read(key(DAYS[0])))
    screen(store, Settings())
    assert list(training_days(store, Settings())) == [*DAYS, THIRD]


@pytest.mark.parametrize(("flags", "learned"), [((), [*DAYS, THIRD]), (("--new-antenna",), [THIRD])])
def test_an_accepted_change_enters_the_pattern_until_it_is_taken_back(faulty, flags, learned):
    store = Location(str(faulty))
    command(accept, THIRD, "--store", faulty, *flags)
    screen(store, Settings())
    assert list(training_days(store, Settings())) == learned
    assert state_of(review(store, Settings()).status, "snr_v") == State.TOO_FEW

    command(accept, THIRD, "--store", faulty, "--undo")
    screen(store, Settings())
    assert list(training_days(store, Settings())) == DAYS
    assert state_of(review(store, Settings()).status, "snr_v") == State.FAILURE
    with pytest.raises(UsageError, match="no change was accepted"):
        command(accept, THIRD, "--store", faulty, "--undo")


def test_nothing_is_written_when_nothing_changed_nor_by_the_command(faulty):
    before = modified(faulty)
    assert monitor(overrides={"store": str(faulty)}).state == State.FAILURE
    assert "failure" not in command(check, "--store", faulty, "--set", "check_snr_db=6,9").output
    assert modified(faulty) == before


def test_damaged_results_are_made_again_and_a_lost_product_fails(faulty):
    store = Location(str(faulty))
    sound = read_results(store)
    for key in (result_key(DAYS[0]), result_key(THIRD)):
        store.write(key, b'{"day": 5')
    review(store, Settings())
    assert read_results(store) == sound

    shutil.rmtree(faulty / "monitoring")
    store.delete(keys.daily_product(THIRD))
    assert state_of(review(store, Settings()).status, "products") == State.FAILURE

    store.write("monitoring/accepted.json", b"[")
    with pytest.raises(PolroError, match=r"accepted\.json is damaged"):
        review(store, Settings())


def test_only_live_runs_go_by_the_clock(own_store):
    store, morning = Location(str(own_store)), day_start_unix_s(THIRD) + 6 * 3600
    shutil.rmtree(own_store / "monitoring")
    first = review(store, Settings(), DAYS, morning).status
    assert state_of(first, "feed") == state_of(first, "latency") == State.OK
    assert next(check.value for check in first.checks if check.name == "latency") == pytest.approx(18, abs=4)
    assert review(store, Settings(), DAYS).status.state != State.FAILURE

    late = review(store, Settings(), DAYS, morning + 2 * 86_400).status
    assert (state_of(late, "feed"), state_of(late, "latency")) == (State.FAILURE, State.OK)
    assert command(check, "--store", own_store).exit_code == 1
    assert command(check, "--store", own_store, "--no-live").exit_code == 0


def test_a_change_of_state_is_announced_once_and_survives_a_failed_delivery(faulty, webhook):
    (faulty / "monitoring/notices.json").unlink()
    overrides = {"store": str(faulty), "notification_block": webhook.block}
    webhook.status = 500
    state = monitor(DAYS[0], THIRD, overrides, return_state=True)
    assert state.is_completed() and not webhook.received

    this_run = {"flow_run_id": {"any_": [str(state.state_details.flow_run_id)]}}
    artifacts = {a["key"]: a["data"] for a in ask_prefect("/artifacts/filter", artifacts=this_run)}
    assert "| failure | Change of the SNR at port V |" in artifacts["quality-status"]
    assert f"| {THIRD} | failure |" in artifacts["quality-days"]
    logs = json.dumps(ask_prefect("/logs/filter", logs=this_run))
    assert "HTTP 500" in logs and SECRET not in logs + (faulty / "monitoring/notices.json").read_text()

    webhook.status = 200

    @flow
    def twice_and_then_with_wide_limits():
        for more in ({}, {}, {"check_snr_db": "6,9"}):
            check_days(job_for(overrides | more), [])

    twice_and_then_with_wide_limits()
    assert [message["subject"].split()[2] for message in webhook.received] == ["failure", "ok"]
    assert "port V" in webhook.received[0]["text"]

    ours = {"resource": {"labels": {"prefect.resource.name": str(faulty)}}, "order": "ASC"}
    deadline = time.monotonic() + 60
    while len(events := ask_prefect("/events/filter", filter=ours)["events"]) < 2 and time.monotonic() < deadline:
        time.sleep(0.5)
    assert [event["event"] for event in events] == ["polro.quality.failure", "polro.quality.ok"]


def test_a_missing_block_fails_nothing_and_keeps_the_message(faulty):
    (faulty / "monitoring/notices.json").unlink()
    monitor(overrides={"store": str(faulty), "notification_block": "slack-webhook/absent"})
    assert len(json.loads((faulty / "monitoring/notices.json").read_text())["unsent"]) == 1


def test_a_run_that_fails_is_announced_and_so_is_its_recovery(own_archive, own_store, run, webhook):
    (own_archive / "paz").rename(own_archive / "gone")
    with pytest.raises(UsageError, match="does not exist"):
        run(own_archive, own_store, notification_block=webhook.block)
    assert [message["subject"].split()[2] for message in webhook.received] == ["failure"]
    assert "Runs that failed or crashed" in webhook.received[0]["text"]

    (own_archive / "gone").rename(own_archive / "paz")
    run(own_archive, own_store, notification_block=webhook.block)
    assert len(webhook.received) == 2 and "failure" not in webhook.received[1]["subject"]
