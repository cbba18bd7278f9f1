"""A run that fails, crashes or never starts is a failure in the check, the report and the notification."""

import shutil
import subprocess
import sys
import time
from datetime import date

import pytest

from polro.errors import StorageError, UsageError
from polro.geometry.timescales import day_start_unix_s
from polro.inputs.transmitters import builtin_transmitters
from polro.monitoring import runs
from polro.monitoring.results import State, read_status
from polro.monitoring.review import review
from polro.operations.chain import Runner, process_days
from polro.operations.outcome import DayOutcome, DaysFailed
from polro.operations.watch import running, watching
from polro.report.gather import gather, list_sources
from polro.report.page import INDEX_KEY
from polro.report.verdict import verdict_of
from polro.settings import Settings
from polro.simulation.scenario import Scenario
from polro.simulation.source import write_source
from polro.store.location import Location
from polro.store.pending import record_range
from polro_cli.check import check
from tests.monitoring.test_chain import command
from tests.support import drawing, job_with, modified, run_chain

DAY, NEXT = date(2019, 6, 1), date(2019, 6, 2)


class Station:
    """A tiny store with its source, and what its runs have announced."""

    def __init__(self, folder):
        self.source, self.folder, self.told = folder / "source", folder / "store", []
        self.store = Location(str(self.folder))

    def run(self, work=None, runner=None, days=(DAY,), **how):
        job = job_with(source=str(self.source), store=str(self.folder))
        with drawing(False), running(job, announce=lambda _, status: self.told.append(status), **how) as outcome:
            work(outcome) if work else process_days(job, outcome, runner or Runner(), list(days))
        return outcome

    def check(self, *arguments):
        return command(check, "--store", self.folder, *arguments)

    def page(self):
        return (self.folder / INDEX_KEY).read_text()

    def assert_red(self, cause, headline):
        answer = self.check()
        assert answer.exit_code == 1 and cause in answer.output
        assert f"<h1>{headline}</h1>" in self.page() and cause in self.page()

    def assert_made_good(self, **how):
        assert not self.run(**how).alerts
        assert (
            self.check().exit_code == 0 and "Not every day" not in self.page() and "run has failed" not in self.page()
        )


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    write_source(Scenario(events_per_day=2, with_l2=False), [DAY, NEXT], folder / "source")
    run_chain(folder / "source", folder / "store", [DAY])
    return folder


@pytest.fixture
def station(sound, tmp_path):
    return Station(shutil.copytree(sound, tmp_path / "station"))


def fail(*_):
    raise StorageError("the disk is full")


def test_an_idle_run_writes_and_announces_nothing(station):
    station.run(scheduled=True)
    before = modified(station.folder)
    station.run(scheduled=True)
    station.run()
    assert modified(station.folder) == before and not station.told
    assert station.check("--no-live").exit_code == 0


def test_a_failed_day_stays_red_until_that_day_is_done(station):
    with pytest.raises(DaysFailed):
        station.run(runner=Runner(prepare=lambda calls: ({}, dict.fromkeys(calls, "no way in"))), days=[NEXT])
    assert [found.name for found in read_status(station.store).problems] == ["failed_days"]
    station.run()
    station.assert_red("no way in", "Not every day could be processed")
    assert [station.check("--start", day).exit_code for day in (DAY, NEXT)] == [0, 1]
    station.assert_made_good(days=[NEXT])


@pytest.mark.parametrize(
    ("how", "error"),
    [
        ({"work": fail}, StorageError),
        ({"runner": Runner(check=fail)}, DaysFailed),
        ({"runner": Runner(run=fail)}, DaysFailed),
    ],
    ids=["before its checks", "in its checks", "in a step on the whole store"],
)
def test_a_run_that_fails_is_red_until_one_like_it_succeeds(station, how, error):
    with pytest.raises(error):
        station.run(**how)
    station.run(lambda outcome: outcome.days.append(DayOutcome(DAY, "empty")), from_source=False)
    station.assert_red("the disk is full", "A run has failed")
    station.assert_made_good()
    assert [status.state == State.FAILURE for status in station.told] == [True, False]


def test_a_failed_refresh_is_red_until_a_refresh_succeeds_and_makes_good_nothing_else(station):
    def attempt(name, work=lambda: None):
        job = job_with(store=str(station.folder))
        with drawing(False), watching(job, name, lambda _, status: station.told.append(status)):
            work()

    with pytest.raises(StorageError):
        attempt("refresh-pattern", fail)
    attempt("monitor")
    station.assert_red("refresh-pattern: the disk is full", "A run has failed")
    attempt("refresh-pattern")
    assert station.check().exit_code == 0
    assert [status.state == State.FAILURE for status in station.told] == [True, False]


def test_a_source_that_has_gone_is_red_but_a_wrong_reprocess_is_not(station):
    def wrong(_):
        raise UsageError("there is no such pattern")

    with pytest.raises(UsageError):
        station.run(wrong, from_source=False)
    assert station.check().exit_code == 0
    shutil.rmtree(station.source)
    with pytest.raises(UsageError):
        station.run()
    station.assert_red("does not exist", "A run has failed")


def test_a_store_that_takes_no_writes_is_still_announced(station, monkeypatch):
    monkeypatch.setattr(Location, "write", fail)
    with pytest.raises(StorageError):
        station.run()
    assert [(found.name, found.state) for found in station.told[-1].problems] == [("runs", State.FAILURE)]


def test_a_killed_run_is_red(station):
    script = (
        "import os, sys; from polro.store.claims import Claim; from polro.store.location import Location;"
        "from polro.store.pending import run_claim;"
        "Claim(Location(sys.argv[1]), run_claim('abc'), 120, print).__enter__(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, station.folder]).returncode == 9
    answer = station.check()
    assert answer.exit_code == 1 and "crashed" in answer.output
    assert verdict_of(gather(station.store, list_sources(station.store))).headline == "A run has failed"
    with pytest.raises(StorageError):
        station.run(fail)
    assert station.told[-1].problems[0].value == 2
    station.assert_made_good()


def test_a_run_that_died_before_it_began_its_days_is_red_until_they_are_done(station):
    record_range(station.store, "abc", [DAY, NEXT])
    station.run()
    station.assert_red(f"from {DAY} to {NEXT} again", "A run has failed")
    station.assert_made_good(days=[DAY, NEXT])


def test_an_overdue_run_is_red(station):
    runs.record_scheduled(station.store, time.time() - 25 * 3600, 26.0)
    assert "overdue" not in station.check().output
    runs.record_scheduled(station.store, time.time() - 27 * 3600, 26.0)
    assert "overdue" in station.check().output and station.check("--no-live").exit_code == 0
    assert verdict_of(gather(station.store, list_sources(station.store))).kind == "failure"
    station.run(scheduled=True)
    assert "overdue" not in station.check().output


def test_live_data_past_the_built_in_tables_is_a_warning(tmp_path):
    day = date(2029, 3, 1)
    write_source(Scenario(events_per_day=2, with_l2=False), [day], tmp_path / "source")
    warnings = " ".join(run_chain(tmp_path / "source", tmp_path / "store", [day]).warnings)
    assert str(builtin_transmitters().valid_until) in warnings and "space_weather" in warnings

    store = Location(str(tmp_path / "store"))
    assert not read_status(store).problems
    live = review(store, Settings(), [day], day_start_unix_s(day) + 30 * 3600).status
    assert {(found.name, found.state) for found in live.problems} == {
        ("transmitter_table", State.WARNING),
        ("solar_flux_table", State.WARNING),
    }
