"""Prefect's real blocks, against a server on loopback that keeps to each service's limits."""

import json
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from apprise.plugins import discord, pagerduty
from prefect.blocks.notifications import DiscordWebhook, PagerDutyWebHook

from polro.monitoring.judging import verdict
from polro.monitoring.ledgers import Notices, after
from polro.monitoring.results import State, Status
from polro.monitoring.wording import WORDING
from polro_tasks.monitor import deliver


@pytest.fixture
def service(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.received.append(body)
            self.send_response(400 if len(body.get("content", "")) > 2000 else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setattr(discord.NotifyDiscord, "notify_url", url)
        for region in list(pagerduty.PAGERDUTY_API_LOOKUP):
            monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, region, url)
        yield server
        server.shutdown()


def told(before, state, names=("bias",)):
    status = Status(date(2019, 6, 1), tuple(verdict(name, state, 1.0, 0.5, "") for name in names))
    return after(before, status, "store", to_send=True)


def test_discord_takes_every_check_failing_after_a_long_backlog(service):
    notices = Notices()
    for state in [State.WARNING, State.FAILURE] * 15:
        notices = told(notices, state, WORDING)
    assert deliver(DiscordWebhook(webhook_id="1" * 18, webhook_token="t" * 68), notices, "store") is None
    (message,) = service.received
    assert "polro quality: failure" in message["content"] and "more: see `polro check`" in message["content"]


def test_a_recovery_resolves_pagerdutys_alerts_and_opens_none(service):
    block, notices, opened = PagerDutyWebHook(integration_key="routing", api_key="api"), Notices(), {}
    for state, expected in (
        (State.WARNING, ["warning"]),
        (State.FAILURE, ["warning", "critical"]),
        (State.WARNING, ["warning"]),
        (State.FAILURE, ["warning", "critical"]),
        (State.OK, []),
    ):
        notices = told(notices, state)
        assert deliver(block, notices, "store") is None
        for event in service.received:
            assert event["routing_key"] == "routing"
            if event["event_action"] == "trigger":
                opened[event["dedup_key"]] = event["payload"]["severity"]
            else:
                opened.pop(event["dedup_key"], None)
        service.received.clear()
        assert list(opened.values()) == expected
