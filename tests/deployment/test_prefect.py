"""What polro adds to Prefect's runner, its runs and its addresses."""

import asyncio
import socket
from types import SimpleNamespace

import httpx
import psutil
import pytest
from prefect import flow, get_client, runtime, task

from polro.settings import load_settings
from polro_cli.session import run_tagged
from polro_deployments.patient_runner import PatientRunner
from polro_deployments.service import variables_for_dask


def test_the_runner_outlasts_any_number_of_failed_polls(prefect_server, monkeypatch, capsys):
    """Prefect's own ends at the third."""
    send, polls = httpx.AsyncHTTPTransport.handle_async_request, []

    async def with_outage(transport, request):
        if request.url.path.endswith("get_scheduled_flow_runs"):
            polls.append(request)
            if len(polls) <= 4:
                raise httpx.ProxyError("no route")
            if len(polls) <= 8:
                return httpx.Response(500)
        return await send(transport, request)

    async def serve():
        runner = PatientRunner("lane", query_seconds=0.02, pause_on_shutdown=False)
        running = asyncio.create_task(runner.start())
        while len(polls) < 10 and not running.done():
            await asyncio.sleep(0.02)
        assert not running.done(), running.exception()
        await runner.astop()
        await running

    monkeypatch.setattr(httpx.AsyncHTTPTransport, "handle_async_request", with_outage)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    asyncio.run(serve())
    said = capsys.readouterr().err
    assert (said.count("waiting"), said.count("answers again")) == (1, 1)


def test_a_commands_run_has_the_tag_that_the_automation_watches_and_its_tasks_have_none(prefect_server):
    @flow(flow_run_name="run {number} {word}")
    def tagged(number: int, word: str = "default"):
        return runtime.flow_run.id, task(lambda: runtime.task_run.tags)()

    run_id, task_tags = run_tagged(tagged, {"number": 3})
    with get_client(sync_client=True) as client:
        run = client.read_flow_run(run_id)
    assert (run.tags, task_tags, run.name, run.state.is_completed()) == (["polro"], [], "run 3 default", True)


@pytest.mark.parametrize(
    ("host", "settings", "address"),
    [
        ("0.0.0.0", {}, "http://192.0.2.7:4200/api"),
        ("0.0.0.0", {"dask_scheduler": "tcp://198.51.100.5:8786"}, "http://198.51.100.9:4200/api"),
        ("0.0.0.0", {"dask_api_url": "http://head.example:4200/api"}, None),
        ("192.0.2.7", {}, None),
    ],
)
def test_dask_workers_get_a_network_address_from_a_server_that_listens_on_all(host, settings, address, monkeypatch):
    cards = {"lo": "127.0.0.1", "down": "203.0.113.1", "first": "192.0.2.7", "cluster": "198.51.100.9"}
    addresses = {
        name: [SimpleNamespace(family=socket.AF_INET, address=ip, netmask="255.255.255.0")]
        for name, ip in cards.items()
    }
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: addresses)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: {name: SimpleNamespace(isup=name != "down") for name in cards})
    for name, value in variables_for_dask((host, 4200), load_settings(settings)).items():
        monkeypatch.setenv(name, value)
    assert load_settings().dask_api_url == address
