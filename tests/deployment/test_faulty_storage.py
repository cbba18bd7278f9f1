"""Whole runs, on a real Prefect server, while real S3 servers misbehave."""

import itertools
import threading
import uuid

import httpx
import pytest

from polro.errors import PolroError
from polro.operations.chain import Runner, process_days
from polro.operations.watch import running
from polro.settings import load_settings
from polro.sources.places import load_references
from polro.stages.stage import Job
from polro.store import retries
from polro.store.location import Location
from polro_cli.session import flush_prefect
from polro_deployments.s3_server import S3Server
from tests.conftest import ACCESS_KEY, SECRET_KEY
from tests.s3_proxy import ALWAYS, S3Proxy
from tests.support import copy_objects, modified, without_report

STORE_KEY, STORE_SECRET = "store-key-" + uuid.uuid4().hex, "store-secret-" + uuid.uuid4().hex


def everything_prefect_knows(api):
    flush_prefect()
    newest = {"flow_runs": "START_TIME_DESC", "task_runs": "EXPECTED_START_TIME_DESC", "logs": "TIMESTAMP_DESC"}
    answers = [httpx.post(f"{api}/{kind}/filter", json={"sort": sort}) for kind, sort in newest.items()]
    return "".join(answer.raise_for_status().text for answer in answers)


def test_faults_and_a_restart_change_no_value_and_no_key_leaks(
    run, few_on_s3, few_days, s3_server, prefect_server, assert_undisturbed, monkeypatch, tmp_path
):
    """Source and store are on two servers with different keys. Every ninth request to either is spoilt."""
    for role, key, secret in (("SOURCE", ACCESS_KEY, SECRET_KEY), ("STORE", STORE_KEY, STORE_SECRET)):
        monkeypatch.setenv(f"POLRO_{role}_ACCESS_KEY_ID", key)
        monkeypatch.setenv(f"POLRO_{role}_SECRET_ACCESS_KEY", secret)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    faults = ["slow_down", "internal", "cut", "lost_answer", "drop", "bad_gateway", "stray_404"]
    turns = itertools.cycle([turn for fault in faults for turn in (*[None] * 8, fault)])

    with (
        S3Server(tmp_path / "s3", "products", STORE_KEY, STORE_SECRET) as server,
        S3Proxy(s3_server.endpoint) as source,
        S3Proxy(server.endpoint) as store,
    ):
        restart = threading.Thread(target=server.start)
        killed = store.fail(lambda call: server.stop() or restart.start(), kind="put", key="products/occultations")
        for proxy in (source, store):
            proxy.fail(lambda call: next(turns), times=ALWAYS)

        run(few_on_s3, "s3://products", few_days, source_endpoint=source.endpoint, store_endpoint=store.endpoint)

        restart.join()
        products = Location("s3://products", server.endpoint)
        assert_undisturbed(products)
        written = b"".join(products.read(entry.key) for entry in products.find(""))
    assert killed.hits == 1
    assert any(call.status == 0 and call.fault is None for call in store.calls)  # it met the dead server
    assert {call.fault for call in source.calls + store.calls} == {None, *faults}
    assert {call.access_key for call in source.calls} == {ACCESS_KEY}
    assert {call.access_key for call in store.calls} == {STORE_KEY}
    assert set(source.requests) == {"list", "get"}
    known = everything_prefect_knows(prefect_server)
    assert store.endpoint in known  # so the parameters are there
    for secret in (ACCESS_KEY, SECRET_KEY, STORE_KEY, STORE_SECRET):
        assert secret not in known
        assert secret.encode() not in written


@pytest.mark.parametrize(
    ("fault", "kind", "key"),
    [
        ("denied", "list", "paz/2019.152"),
        ("internal", "list", "2019/152"),
        ("denied", "get", "polPhs"),
        ("denied", "get", "imerg/"),
    ],
)
def test_a_failed_listing_or_denied_read_fails_the_run_and_takes_nothing_away(
    quick_run, undisturbed, few_on_s3, few_days, s3_server, prefect_server, monkeypatch, tmp_path, fault, kind, key
):
    """The source has moved to S3, so every file looks changed and is read again."""
    monkeypatch.setattr(retries, "PATIENCE_S", 0.3)
    monkeypatch.setattr(retries, "DOUBTFUL_PATIENCE_S", 0.3)
    copy_objects(undisturbed, tmp_path)
    before = {name: modified(tmp_path / name) for name in ("products", "catalog")}
    assert all(before.values())
    with S3Proxy(s3_server.endpoint) as proxy:
        proxy.fail(fault, kind, key, times=ALWAYS)
        with pytest.raises(PolroError, match=f"cannot {'list' if kind == 'list' else 'read'} {few_on_s3}"):
            quick_run(few_on_s3, tmp_path, few_days[:1], source_endpoint=proxy.endpoint)
    assert {name: modified(tmp_path / name) for name in before} == before
    (last,) = httpx.post(f"{prefect_server}/flow_runs/filter", json={"sort": "START_TIME_DESC", "limit": 1}).json()
    assert last["state_type"] == "FAILED"
    assert SECRET_KEY not in everything_prefect_knows(prefect_server)


@pytest.mark.parametrize("whole_bytes", [0, 1 << 30], ids=["in parts", "whole"])
def test_one_archived_granule_is_rejected_and_its_day_is_published(
    few_on_s3, few_days, s3_server, monkeypatch, tmp_path, whole_bytes
):
    monkeypatch.setattr("polro.sources.decoding._FETCH_WHOLE_BYTES", whole_bytes)
    first = {}
    with S3Proxy(s3_server.endpoint) as proxy:
        proxy.fail(lambda call: first.setdefault("key", call.key) == call.key and "archived", "get", "imerg/", ALWAYS)
        settings = load_settings({"source": few_on_s3, "store": str(tmp_path), "source_endpoint": proxy.endpoint})
        job = Job(settings, load_references(settings))
        without_report(monkeypatch)
        with running(job) as outcome:
            process_days(job, outcome, Runner(), few_days[:1])
    assert outcome.published >= 2
    records = b"".join(path.read_bytes() for path in tmp_path.rglob("*.json"))
    assert b"in cold storage" in records
