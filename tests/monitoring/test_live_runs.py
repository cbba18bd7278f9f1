"""The daily flow as the schedule starts it, with no day given."""

from datetime import date

import pytest

from polro.dates import days_between
from polro.errors import PolroError
from polro.monitoring.ledgers import read_notices
from polro.monitoring.results import State, read_results, read_status
from polro.store.location import Location
from polro.store.pending import record_range
from polro_flows.daily import daily
from polro_flows.monitor import monitor
from tests.operations.tiny import SETTINGS, simulate
from tests.support import drawing

DAYS = days_between(date(2019, 6, 1), date(2019, 6, 3))


@pytest.fixture
def places(prefect_server, made_once, tmp_path):
    source = made_once("live", lambda folder: simulate(folder, DAYS, occultations=2))
    with drawing(False):
        yield {"source": str(source), "store": str(tmp_path / "store"), "lookback_days": 1, **SETTINGS}


@pytest.fixture
def scheduled(monkeypatch):
    def run(day, overrides):
        monkeypatch.setattr("polro_flows.daily.day_before", lambda moment: day)
        return daily(overrides=overrides)

    return run


def test_every_scheduled_run_gives_its_own_days_a_latency_and_no_older_day(places, scheduled):
    store = Location(places["store"])
    scheduled(DAYS[1], places)
    record_range(store, "killed", DAYS[:1])
    scheduled(DAYS[2], places)
    timed = {result.day: any(check.name == "latency" for check in result.checks) for result in read_results(store)}
    assert timed == {DAYS[0]: False, DAYS[1]: True, DAYS[2]: True}


@pytest.mark.parametrize("setting", ["space_weather", "transmitter_table"])
def test_a_table_that_cannot_be_read_is_announced_and_stops_no_monitor(places, scheduled, tmp_path, setting):
    store, broken = Location(places["store"]), places | {setting: str(tmp_path / "gone.txt")}
    with pytest.raises(PolroError, match=r"gone\.txt"):
        scheduled(DAYS[0], broken)
    assert read_notices(store).failing == ["runs"]
    for status in (read_status(store), monitor(overrides=broken)):
        failed = status.problems[0]
        assert (failed.name, failed.state) == ("runs", State.FAILURE) and "gone.txt" in failed.detail
