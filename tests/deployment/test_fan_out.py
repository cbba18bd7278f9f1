"""Progress and interruption of a phase, on a real Prefect server."""

import os
import signal
import threading
import time
from datetime import date, timedelta

import httpx
import pytest
from prefect import flow, runtime
from prefect.exceptions import TerminationSignal

from polro.errors import PolroError
from polro.store.location import Location
from polro_flows.fan_out import for_each_day
from polro_tasks.stage import stage_task
from tests.s3_proxy import ALWAYS, S3Proxy

DAYS = {date(2019, 6, 1) + timedelta(number): {"number": number} for number in range(8)}


def test_the_flow_run_shows_how_far_it_has_come(prefect_server):
    def bars():
        mine = {"artifacts": {"flow_run_id": {"any_": [runtime.flow_run.id]}}}
        found = httpx.post(f"{prefect_server}/artifacts/filter", json=mine).json()
        return [(bar["type"], bar["data"], bar["description"]) for bar in found]

    @stage_task("day")
    def day(number):
        if number == 2:
            raise PolroError("bad day")
        deadline = time.monotonic() + 60
        while number == 7 and bars() != [("progress", 87.5, "Work: 7 of 8 days, 1 failed")]:
            assert time.monotonic() < deadline
            time.sleep(0.2)
        return number

    (results, errors), at_the_end = flow(lambda: (for_each_day("Work", day, DAYS), bars()), name="progress")()
    assert sorted(results.values()) == [0, 1, 3, 4, 5, 6, 7]
    assert errors == {date(2019, 6, 3): "bad day"}
    assert at_the_end == [("progress", 100, "Work: 8 of 8 days, 1 failed")]


@pytest.mark.parametrize(("sent", "raised"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, TerminationSignal)])
def test_ctrl_c_or_cancelling_unwinds_the_running_days_and_starts_no_more(prefect_server, s3_server, sent, raised):
    """One day computes, and one sits out an outage of S3. Neither would end for minutes."""
    begun, unwound, finished, both = [], [], [], threading.Barrier(2)

    @stage_task("day")
    def day(number):
        begun.append(number)
        try:
            both.wait(60)
            if number:
                Location("s3://bucket", proxy.endpoint).exists()
            for _ in range(2400):
                time.sleep(0.05)
            finished.append(number)
        finally:
            unwound.append(number)

    handlers = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: lambda *_: None}  # Prefect passes it on
    before = signal.signal(sent, handlers[sent])
    try:
        with S3Proxy(s3_server.endpoint) as proxy, pytest.raises(raised):
            proxy.fail(lambda call: os.kill(os.getpid(), sent), after=2)
            proxy.fail("internal", times=ALWAYS)
            flow(lambda: for_each_day("Work", day, DAYS), name="interrupted")()
    finally:
        signal.signal(sent, before)
    assert (sorted(begun), sorted(unwound), finished) == ([0, 1], [0, 1], [])
