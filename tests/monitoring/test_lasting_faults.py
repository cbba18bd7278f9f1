"""Faults that no single day shows: steps on small days, and slow drifts."""

import shutil
from datetime import date

import numpy as np
import pytest

from benchmarks.fault_days import daily_run, in_this_process, soundings
from polro.dates import days_between
from polro.monitoring.ledgers import SCREENED, excluded_days, read_ledger
from polro.monitoring.results import State, read_results
from polro.monitoring.screening import checks_of, screen
from polro.settings import Settings
from polro.simulation.scenario import Scenario, parse_fault
from polro.stages.pattern import training_days
from polro.store.location import Location
from tests.monitoring.made_up import made_up_day, screened

DAYS = days_between(date(2019, 6, 1), date(2019, 6, 14))


def states(lines, name):
    return [next(check.state for check in checks_of(line) if check.name == name) for line in lines]


def biased(seed, occultations, mm):
    return made_up_day(seed, occultations, mean_mm=lambda day: day.mean_mm + np.array([mm, mm, 0]))


def test_a_lasting_step_on_small_days_stays_red_and_out_of_the_pattern_in_any_order_of_runs(tmp_path):
    scenario = Scenario(seed=5, events_per_day=40, faults=(parse_fault("bias_step:2019-06-07"),))
    with in_this_process():
        daily = [daily_run(tmp_path, day, soundings(scenario, day), scenario.faults_on(day)) for day in DAYS]
        store = Location(str(tmp_path))
        assert [status.state for status in daily[2:]] == [State.OK] * 4 + [State.WARNING] + [State.FAILURE] * 7
        assert [result.day for result in read_results(store)[2:] if result.state == State.FAILURE] == DAYS[6:]
        assert excluded_days(store) == set(DAYS[6:])
        assert list(training_days(store, Settings())) == DAYS[:6]

        day_by_day = read_ledger(store, SCREENED)
        for folder in ("patterns", "monitoring", "products"):
            shutil.rmtree(tmp_path / folder)
        assert screen(store, Settings()) == day_by_day


@pytest.mark.parametrize("occultations", [40, 200])
def test_a_fault_is_dated_from_its_first_day_to_its_last(occultations):
    lines = screened([biased(day, occultations, 0.4 * (8 <= day < 18)) for day in range(24)])
    assert [day for day, line in enumerate(lines) if line["excluded"]] == list(range(8, 18))


def test_days_that_show_nothing_do_not_clear_a_failure():
    days = [biased(day, 200, 0.5 * (day >= 4)) for day in range(5)]
    days += [made_up_day(day, 0) for day in range(5, 15)] + [made_up_day(15, 12)]
    lines = screened(days)
    assert states(lines, "bias_change")[4:] == [State.FAILURE] * 12
    assert "nothing shows yet" in checks_of(lines[-1])[0].detail
    assert not screened([*days, made_up_day(16)])[-1]["excluded"]


@pytest.mark.parametrize(
    ("name", "step", "drifted"),
    [
        ("bias_drift", "bias_change", lambda day: biased(day, 200, 0.009 * day)),
        ("snr_drift", "snr_v", lambda day: made_up_day(day, snr_db=lambda d: d.snr_db - [0, 0.05 * day])),
    ],
)
def test_a_drift_that_the_baseline_follows_still_shows(name, step, drifted):
    lines = screened([drifted(day) for day in range(50)])
    assert State.FAILURE not in states(lines, step)
    assert list(dict.fromkeys(states(lines, name))) == [State.TOO_FEW, State.OK, State.WARNING, State.FAILURE]


@pytest.mark.parametrize("occultations", [15, 50])
def test_pooling_fails_no_sound_day(occultations):
    lines = screened([made_up_day(day, occultations) for day in range(30)])
    assert {check.state for line in lines[8:] for check in checks_of(line)} == {State.OK}


def test_the_current_state_keeps_a_failure_that_cannot_be_judged_again(tmp_path):
    def state_of_coverage(day, occultations):
        status = daily_run(tmp_path, day, soundings(Scenario(events_per_day=occultations), day), frozenset())
        return next(check.state for check in status.checks if check.name == "pattern_coverage")

    with in_this_process():  # so few occultations give no pattern
        assert state_of_coverage(DAYS[0], 12) == State.FAILURE
        assert state_of_coverage(DAYS[9], 2) == State.FAILURE
