"""Killed, repeated and overlapping runs, on a real Prefect server and a real S3 server."""

import contextvars
import json
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr

from polro.operations.outcome import DaysFailed
from polro.sources.discovery import discover
from polro.store.claims import holders
from polro.store.location import Location
from polro_flows.backfill import backfill
from polro_flows.chain import job_for
from polro_flows.daily import daily
from polro_tasks.chain import prepare_day
from tests.operations.tiny import DAYS, EVENTS, PATIENCE_S, SETTINGS, as_flags, ask, assert_same_statistics, eventually
from tests.s3_proxy import ALWAYS, S3Proxy
from tests.support import SCRIPTS, assert_same_values, catalogue, copy_objects, profiles

pytestmark = pytest.mark.usefixtures("prefect_server")

# The write at which each run dies, and how many like it pass first. Each run takes up where the last one fell.
KILLED_AT = [
    ("events.arrow", 0),  # ingest, between its outputs
    ("manifests/rain/", 1),  # a co-location, before its commit
    ("sums/pattern/", 0),
    ("manifests/pattern.json", 0),  # the pattern is published, and not yet recorded
    ("products/occultations/", 20),
    ("validation/polro_validation", 0),
]
# Starting Prefect takes longer than a tiny run, so only one of those runs is the command.
WITHOUT_PREFECT = f"""
import datetime, json, logging, sys
from polro.operations.chain import Runner, process_days
from polro.operations.watch import running
from polro.settings import load_settings
from polro.sources.places import load_references
from polro.stages.stage import Job, progress_log

progress_log.addHandler(logging.StreamHandler())
settings = load_settings(json.loads(sys.argv[1]))
with running(job := Job(settings, load_references(settings))) as outcome:
    process_days(job, outcome, Runner(), {DAYS!r})
"""


@pytest.fixture
def proxy(s3_server):
    with S3Proxy(s3_server.endpoint) as proxy:
        yield proxy


@pytest.fixture
def on_s3(tiny_archive, s3_server, s3_url, proxy):
    copy_objects(tiny_archive, Location(f"{s3_url}/in", s3_server.endpoint))
    endpoints = {"source_endpoint": proxy.endpoint, "store_endpoint": proxy.endpoint}
    return {"source": f"{s3_url}/in", "store": f"{s3_url}/out", **endpoints, **SETTINGS}


def store_in(settings):
    return Location(settings["store"], settings["store_endpoint"])


def downloaded(settings, folder):
    for part in ("products", "validation", "catalog", "patterns"):
        copy_objects(store_in(settings), folder, part)
    return folder


def assert_as_if_undisturbed(settings, undisturbed, folder):
    copy = downloaded(settings, folder)
    assert_same_values(copy, undisturbed)
    assert_same_statistics(copy, undisturbed)
    assert len(catalogue(copy)) == len(catalogue(undisturbed))
    assert [path.name for path in copy.glob("patterns/*")] == [path.name for path in undisturbed.glob("patterns/*")]
    assert store_in(settings).find("claims") == []
    assert [entry.key for entry in store_in(settings).find("pending") if "unfinished" in entry.key] == []
    assert ask(settings, "verify")[0] == 0


def test_runs_killed_at_every_stage_leave_whole_files_and_the_next_gives_the_same_values(
    on_s3, proxy, undisturbed, tmp_path, no_report
):
    command = [SCRIPTS / "polro", "run", "--start", str(DAYS[0]), "--end", str(DAYS[-1]), *as_flags(on_s3)]
    command += ["--set", "claim_expiry_s=3600"]
    plain = [sys.executable, "-c", WITHOUT_PREFECT, json.dumps(on_s3 | {"claim_expiry_s": 3600})]
    for key, after in KILLED_AT:
        proxy.reset()
        run = subprocess.Popen(command if "products" in key else plain, stderr=subprocess.PIPE, text=True)
        try:
            proxy.fail(lambda call, run=run: run.kill() or "drop", "put", key, after=after)
            errors = run.communicate(timeout=PATIENCE_S)[1]
        finally:
            run.kill()
        assert run.returncode == -9, (key, errors)
        assert "waiting for" not in errors
        left = holders(store_in(on_s3))
        assert left
        assert not any(holder.alive for holder in left)
        if "products" in key:
            files = list(downloaded(on_s3, tmp_path / "half").glob("products/**/*.nc"))
            assert 20 <= len(files) < 2 * EVENTS + 2
            assert all("dphi" in xr.load_dataset(path) for path in files)
            assert "unfinished" in ask(on_s3, "status")[1]

    backfill(DAYS[0], DAYS[-1], on_s3)
    assert_as_if_undisturbed(on_s3, undisturbed, tmp_path / "whole")


def test_a_daily_run_and_a_backfill_at_once_do_each_day_once_and_a_second_run_does_nothing(
    on_s3, proxy, undisturbed, tmp_path
):
    ingesting, rival_came = threading.Event(), threading.Event()

    def hold(call):
        ingesting.set()
        rival_came.wait(PATIENCE_S)

    proxy.fail(hold, "put", "152/events.arrow")
    with ThreadPoolExecutor() as pool:
        first = pool.submit(contextvars.copy_context().run, backfill, DAYS[0], DAYS[-1], on_s3)
        assert ingesting.wait(PATIENCE_S)
        second = pool.submit(contextvars.copy_context().run, daily, DAYS[-1], on_s3 | {"lookback_days": 2})
        try:
            eventually(
                lambda: len({c.key for c in proxy.calls if c.kind == "put" and "claims/2019-06-01" in c.key}) > 1
            )
            assert "2019-06-01  running" in ask(on_s3, "status")[1]
        finally:
            rival_came.set()
        assert first.result().published == second.result().published == 2 * EVENTS
    for output in ("/events.arrow", "/rain.arrow", "/sums/pattern/", "/products/daily/"):
        assert sum(call.kind == "put" and output in call.key for call in proxy.calls) == 2, output
    assert_as_if_undisturbed(on_s3, undisturbed, tmp_path)

    proxy.reset()
    backfill(DAYS[0], DAYS[-1], on_s3)
    daily(DAYS[-1], on_s3 | {"lookback_days": 2})
    assert [call.key for call in proxy.calls if call.kind in ("get", "head") and "/in/" in call.key] == []
    assert [call.key for call in proxy.calls if call.kind in ("put", "delete") and "/claims/" not in call.key] == []


def test_a_failed_day_stops_no_other_and_a_much_later_daily_run_catches_up(on_s3, proxy, no_report):
    proxy.fail("denied", "get", "paz/2019.152/", times=ALWAYS)
    with pytest.raises(DaysFailed) as failure:
        backfill(DAYS[0], DAYS[-1], on_s3)
    assert [day.state for day in failure.value.outcome.days] == ["failed", "published"]
    line = ask(on_s3, "status")[1].splitlines()[1]
    assert line.startswith("2019-06-01  failed")
    assert "cannot read" in line

    proxy.reset()
    proxy.fail("denied", "put", "products/daily/")  # once only, so the task's second try gets through
    outcome = daily(DAYS[0].replace(year=2021), on_s3)
    assert [(day.day, day.published) for day in outcome.in_state("published")] == [(DAYS[0], EVENTS)]
    assert [call.fault for call in proxy.calls if call.fault] == ["denied"]
    assert [day.day for day in outcome.redone] == [DAYS[1]]
    assert ask(on_s3, "status")[1].count("  with an immature pattern\n") == 2


def test_a_failed_pattern_refresh_leaves_products_and_a_summary(places):
    store = Path(places["store"])
    next(store.glob("sums/pattern/*/20190601*")).write_bytes(b"damaged")
    for path in (*store.glob("manifests/publish/*/20190602*"), *store.glob("products/daily/*/*20190602*")):
        path.unlink()
    with pytest.raises(DaysFailed, match="the pattern refresh") as failure:
        backfill(DAYS[1], DAYS[1], places)
    assert [day.state for day in failure.value.outcome.days] == ["published"]
    assert failure.value.outcome.report == f"{store}/reports/index.html"
    assert profiles(store).sizes["occultation_id"] == 2 * EVENTS


@pytest.mark.filterwarnings("ignore:.*without a flow run id")
def test_an_old_listing_does_not_withdraw_what_a_later_run_has_ingested(places, tmp_path, no_report):
    late = sorted(Path(places["source"]).glob("paz/2019.152/polPhs*"))[0]
    shutil.move(late, tmp_path / "held back")
    job = job_for(places)
    old_listing = discover(job.settings, job.store, DAYS[:1]).days[DAYS[0]]
    shutil.move(tmp_path / "held back", late)
    manifest = Path(places["store"], "manifests/ingest/2019/20190601.json")
    manifest.unlink()
    backfill(DAYS[0], DAYS[0], places)
    before = manifest.read_text()

    prepare_day(job, old_listing)
    assert late.name in before
    assert manifest.read_text() == before
