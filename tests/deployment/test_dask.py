"""The flows on a real Dask scheduler with three worker processes, on loopback."""

import importlib
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import date

import psutil
import pytest
from prefect import flow

from polro.errors import PolroError, StorageError
from polro.settings import Settings
from polro.sources.decoding import decode
from polro.sources.places import store_of
from polro.store.claims import Claim, holders
from polro.store.location import Location
from polro.workers import LazyFile, shared_workers
from polro_deployments.s3_server import free_ports
from polro_flows import borrowing, cluster
from polro_flows.chain import job_for
from polro_flows.fan_out import for_each_day
from polro_tasks.chain import prepare_day
from tests.s3_proxy import S3Proxy
from tests.support import SCRIPTS, run_chain
from tests.worker_jobs import kill_parent_if, where_and_what

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def dask(prefect_server, tmp_path_factory):
    """The scheduler's address, and the workers by process id. Each worker has a current folder of its own."""
    port, status_port = free_ports(2)
    address, quiet = f"tcp://127.0.0.1:{port}", ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address")
    with ExitStack() as stack:

        def start(*arguments):
            folder = tmp_path_factory.mktemp("dask")
            log = stack.enter_context((folder / "log").open("w"))
            process = subprocess.Popen([SCRIPTS / "dask", *arguments], cwd=folder, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port), *quiet, f"127.0.0.1:{status_port}")
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny", *quiet, "127.0.0.1:0") for _ in range(3)]
        with distributed.Client(address, timeout=180, set_as_default=False) as client:
            client.wait_for_workers(3, timeout=180)
        yield address, {worker.pid: worker for worker in workers}


@pytest.fixture
def client(dask):
    with distributed.Client(dask[0], set_as_default=False) as client:
        yield client


def as_a_day(client, work, **options):
    """What work() gives on a Dask worker, and the warnings."""

    def day():
        warnings = []
        with borrowing.borrowing(distributed.get_worker(), None, lambda message, _: warnings.append(message)):
            return work(), warnings

    return client.submit(day, pure=False, **options).result(timeout=180)


def readers(fetch=lambda start, stop: b"abcdef"[start:stop]):
    return lambda: set(
        shared_workers().each(lambda _: decode(Settings(), where_and_what, LazyFile(6, fetch)), range(12))
    )


def test_a_day_computes_on_every_idle_worker_and_reads_on_its_own(dask, client):
    assert as_a_day(client, readers()) == ({(pid, b"def") for pid in dask[1]}, [])

    def denied(start, stop):
        raise StorageError("denied")

    def errors():
        def attempt(_):
            try:
                decode(Settings(), where_and_what, LazyFile(6, denied))
            except StorageError as error:
                return str(error)

        return list(shared_workers().each(attempt, range(6)))

    assert as_a_day(client, errors) == (["denied"] * 6, [])


def test_a_worker_with_a_task_or_with_another_version_is_not_borrowed(client):
    (own, pid), (busy, _), (other, _) = client.run(os.getpid).items()

    def set_version(version):
        importlib.import_module("polro_flows.borrowing").__version__ = version

    ended = distributed.Event(client=client)
    task = client.submit(lambda name: distributed.Event(name).wait(180), ended.name, workers=[busy])
    client.run(set_version, "0.0.0", workers=[other])
    try:
        found, (warning,) = as_a_day(client, readers(), workers=[own])
    finally:
        client.run(set_version, borrowing.__version__, workers=[other])
        ended.set()
    assert task.result() and found == {(pid, b"def")}
    assert f"{other} could not help" in warning and "it has polro 0.0.0" in warning


def test_borrowed_processes_give_the_same_values(client, few, few_days, tmp_path, assert_undisturbed):
    as_a_day(client, lambda: run_chain(few, tmp_path / "store", few_days).published)
    assert_undisturbed(tmp_path / "store")


def test_the_calls_of_a_killed_lender_are_made_again(client):
    (own, pid), (lender, victim), (_, third) = client.run(os.getpid).items()

    def work():
        pool = shared_workers()
        return list(pool.each(lambda _: pool.call(kill_parent_if, victim), range(12)))

    found, (warning,) = as_a_day(client, work, workers=[own])
    assert len(found) == 12 and set(found) == {pid, third}
    assert f"{lender} could not help" in warning


def test_workers_are_given_their_own_address_of_the_prefect_server(quick_run, dask, few, few_days, tmp_path):
    with pytest.raises(PolroError, match=r"must reach the Prefect server|cannot reach the Prefect server"):
        quick_run(few, tmp_path, few_days[:1], dask_scheduler=dask[0], dask_api_url="http://127.0.0.1:1/api")


def test_a_worker_that_does_not_see_the_store_is_named(quick_run, dask, few, few_days, tmp_path, monkeypatch):
    """One machine has only one folder at a path, so what the flow has just written is hidden from the workers."""
    submit, store = cluster.Cluster.submit, tmp_path / "store"

    def submit_to_a_machine_with_an_old_copy(self, task, parameters):
        shutil.rmtree(store / "work", ignore_errors=True)
        return submit(self, task, parameters)

    monkeypatch.setattr(cluster.Cluster, "submit", submit_to_a_machine_with_an_old_copy)
    with pytest.raises(PolroError, match=f"Dask worker tcp://127.0.0.1:.* cannot reach the store {store}"):
        quick_run(few, store, few_days, dask_scheduler=dask[0])
    assert not (store / "manifests/ingest").exists()


def test_a_worker_that_does_not_see_a_source_does_not_take_it_for_empty(
    quick_run, dask, few, few_days, tmp_path, monkeypatch
):
    submit = cluster.Cluster.submit

    def submit_to_a_machine_without_it(self, task, parameters):
        assert str(few / "paz") in self._folders
        (tmp_path / "copy").rename(tmp_path / "unmounted")
        return submit(self, task, parameters)

    shutil.copytree(few / "imerg", tmp_path / "copy")
    monkeypatch.setattr(cluster.Cluster, "submit", submit_to_a_machine_without_it)
    with pytest.raises(PolroError, match=f"cannot reach the source {tmp_path / 'copy'}"):
        quick_run(few, tmp_path / "store", few_days[:1], dask_scheduler=dask[0], imerg=str(tmp_path / "copy"))


def test_the_values_are_the_same_though_a_worker_is_killed(
    quick_run, dask, few_on_s3, few_days, s3_server, s3_url, assert_undisturbed
):
    (address, workers), store, seen = dask, Location(s3_url, s3_server.endpoint), {}

    def kill_the_writer(call):
        (writer,) = [holder.pid for holder in holders(store) if holder.name == str(few_days[1])]
        seen["pool"] = len(psutil.Process(writer).children())
        workers[writer].kill()
        seen["status"] = workers[writer].wait()
        return "drop"

    with S3Proxy(s3_server.endpoint) as proxy:
        proxy.fail(kill_the_writer, kind="put", key="products/occultations/2019/153", after=1)
        endpoints = {"source_endpoint": s3_server.endpoint, "store_endpoint": proxy.endpoint}
        outcome = quick_run(few_on_s3, s3_url, few_days, dask_scheduler=address, **endpoints)

    assert seen == {"status": -9, "pool": 1}  # one process for its one thread, whatever the machine's cores
    assert [day.state for day in outcome.days] == ["published"] * 3
    assert_undisturbed(store)
    assert holders(store) == []


def test_an_interrupt_stops_the_days_on_the_workers(quick_run, dask, few, few_days, tmp_path, monkeypatch):
    """The day waits for a claim that this test holds, so it cannot end by itself."""
    store, days_at_once = Location(str(tmp_path)), cluster.Cluster.days_at_once
    with distributed.Client(dask[0], set_as_default=False) as client, Claim(store, str(few_days[0]), 600, print):

        def busy():
            return sum(
                client.run(lambda: len(getattr(sys.modules.get("polro_flows.stopping"), "_threads", ()))).values()
            )

        def interrupt_once_it_runs(self):
            if busy():
                raise KeyboardInterrupt
            return days_at_once(self)

        monkeypatch.setattr(cluster.Cluster, "days_at_once", interrupt_once_it_runs)
        with pytest.raises(KeyboardInterrupt):
            quick_run(few, tmp_path, few_days[:1], dask_scheduler=dask[0])
        deadline = time.monotonic() + 60
        while busy() and time.monotonic() < deadline:
            time.sleep(0.2)
        assert not busy()
        assert client.nthreads()  # and the worker lives


def test_a_cluster_that_lacks_the_code_is_named(dask, tmp_path):
    class Elsewhere:
        def __reduce__(self):
            return importlib.import_module, ("a_module_that_is_not_installed",)

    job = job_for({"store": str(tmp_path), "dask_scheduler": dask[0]})
    store_of(job.settings, create=True)
    days = {date(2019, 6, 1): {"job": job, "inputs": Elsewhere()}}
    with pytest.raises(PolroError, match=r"cannot start polro's tasks .* need polro"):
        flow(lambda: for_each_day("Work", prepare_day, days), name="lacking")()


def test_a_missing_scheduler_or_extra_is_named(quick_run, few, few_days, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_LIMIT_S", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(PolroError, match=f"the Dask scheduler at {address} does not answer"):
            quick_run(few, tmp_path, few_days, dask_scheduler=address)
        monkeypatch.setitem(sys.modules, "prefect_dask", None)
        with pytest.raises(PolroError, match=r"polro\[dask\]"):
            quick_run(few, tmp_path, few_days, dask_scheduler=address)


def test_a_cluster_without_workers_or_whose_scheduler_goes_fails_the_run(
    quick_run, few, few_days, tmp_path, monkeypatch
):
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(**options) as empty:
        with monkeypatch.context() as patch, pytest.raises(PolroError, match="has had no worker"):
            patch.setattr(cluster, "NO_WORKER_LIMIT_S", 0.5)
            quick_run(few, tmp_path, few_days, dask_scheduler=empty.scheduler_address)

        submit = cluster.Cluster.submit
        monkeypatch.setattr(cluster.Cluster, "submit", lambda *arguments: (submit(*arguments), empty.close())[0])
        monkeypatch.setattr(cluster, "CONNECT_LIMIT_S", 2)
        with pytest.raises(PolroError, match=r"the Dask scheduler at .* has gone"):
            quick_run(few, tmp_path, few_days, dask_scheduler=empty.scheduler_address)
