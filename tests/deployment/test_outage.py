"""A run in progress outlasts an outage of its Prefect server."""

import time
from importlib import import_module

import httpx
import pytest

from tests.operations.tiny import DAYS, SETTINGS, simulate


@pytest.mark.parametrize(
    ("module", "step"),
    [
        ("polro.operations.chain", "plan_days"),
        ("polro.operations.days", "finish_day"),
        ("polro.operations.watch", "review_days"),
    ],
)
def test_a_run_waits_for_a_server_that_refuses_connections(run, made_once, tmp_path, monkeypatch, module, step):
    """Prefect tries a refused connection again only on a client that has had one, so a new client would end the run."""
    source = made_once("outage", lambda folder: simulate(folder, DAYS[:1], occultations=2))
    work, send = getattr(import_module(module), step), httpx.HTTPTransport.handle_request
    down, refused = [], []

    def with_outage(*arguments, **named):
        result = work(*arguments, **named)
        down.append(True)
        return result

    def refusing(transport, request):
        if down and (not refused or time.monotonic() < refused[0] + 1):
            refused.append(time.monotonic())
            raise httpx.ConnectError("connection refused")
        return send(transport, request)

    monkeypatch.setattr(f"{module}.{step}", with_outage)
    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", refusing)
    assert run(source, tmp_path / "store", DAYS[:1], **SETTINGS).published == 2
    assert refused
