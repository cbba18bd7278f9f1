from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.errors import UsageError
from polro.simulation.scenario import Fault, FaultKind, Scenario, parse_fault


def test_a_fault_lasts_from_its_first_day_to_its_last_or_for_ever():
    scenario = Scenario(faults=(parse_fault("Port-Loss:2019-06-02:2019.154"), parse_fault("bias_step:20190603")))
    on_days = [scenario.faults_on(date(2019, 6, day)) for day in (1, 2, 3, 4)]
    assert on_days == [set(), {"port_loss"}, {"port_loss", "bias_step"}, {"bias_step"}]


@given(st.sampled_from(FaultKind), st.dates(date(2000, 1, 1), date(2100, 1, 1)))
def test_every_fault_can_be_typed(kind, day):
    assert parse_fault(f"{kind}:{day}") == Fault(kind, day)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("port_loss", "NAME:DAY"),
        ("rust:2019-06-02", "choose from bias_step"),
        ("port_loss:tomorrow", "not a date"),
        ("port_loss:2019-06-02:2019-06-01", "before it starts"),
    ],
)
def test_a_wrong_fault_is_refused_by_cause(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_fault(text)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": -1}, "seed"),
        ({"events_per_day": -1}, "events per day"),
        ({"events_per_day": 50_000}, "events per day"),
        ({"imerg_run": "latest"}, "final, late, early"),
        ({"ir_tiles": 4}, "1 or 16"),
    ],
)
def test_a_wrong_scenario_is_refused_by_cause(options, cause):
    with pytest.raises(UsageError, match=cause):
        Scenario(**options)
