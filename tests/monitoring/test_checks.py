from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from polro.errors import UsageError
from polro.monitoring import estimates, supply_checks
from polro.monitoring.day import day_metrics
from polro.monitoring.instrument_checks import DRIFT_CHECKS, STEP_CHECKS
from polro.monitoring.judging import Baseline
from polro.monitoring.results import DayResult, State, to_json
from polro.monitoring.runs import RUN_CHECKS
from polro.monitoring.wording import WORDING
from polro.settings import load_settings
from tests.monitoring.made_up import LIMITS, judged, made_up_day

BASELINE = [made_up_day(seed) for seed in range(100, 114)]


def _share_above(values, share):
    return np.where(np.arange(len(values)) < share * len(values), 2.0, 0.0)


def _misplaced(values, count):
    """The first are rainy and the last are dry."""
    order = np.arange(len(values))
    return values[np.where((order < count) | (order >= len(values) - count), order[::-1], order)]


# For each check, the changes to a sound day that make its fault, of a size from 0 to 1.
FAULTS = {
    "count": lambda x: {"time_unix_s": np.zeros(int(200 * (1 - x)))},
    "rejections": lambda x: {"reasons": ("unreadable",) * int(150 * x)},
    "imerg_coverage": lambda x: {"known": np.array([150 * (1 - x), 150], int)},
    "infrared_coverage": lambda x: {"known": np.array([150, 150 * (1 - x)], int)},
    "bias": lambda x: {"mean_mm": lambda d: d.mean_mm - [0, 0.5 * x, 0]},
    "bias_change": lambda x: {"mean_mm": lambda d: d.mean_mm + np.array([0.5 * x, 0, 0])},
    "scatter_2km": lambda x: {"level_mm": lambda d: d.level_mm * [1 + 2 * x, 1, 1]},
    "scatter_3km": lambda x: {"level_mm": lambda d: d.level_mm * [1, 1 + 2 * x, 1]},
    "scatter_8km": lambda x: {"level_mm": lambda d: d.level_mm * [1, 1, 1 + 2 * x]},
    "scatter_change": lambda x: {"variance_mm2": lambda d: d.variance_mm2 * (1 + x) ** 2},
    "bump": lambda x: {"bump_mm": lambda d: d.bump_mm + x},
    "bump_change": lambda x: {"bump_mm": lambda d: d.bump_mm - 0.5 * x},
    "snr_h": lambda x: {"snr_db": lambda d: d.snr_db + np.array([3 * x, 0])},
    "snr_v": lambda x: {"snr_db": lambda d: d.snr_db - [0, 3 * x]},
    "transmitter": lambda x: {"mean_mm": lambda d: d.mean_mm + x * (np.array(d.transmitter) == "G07")[:, None]},
    "false_alarms": lambda x: {"dry_mean_mm": lambda d: _share_above(d.dry_mean_mm, 0.6 * x)},
    "detection": lambda x: {"rainy_mean_mm": lambda d: _share_above(d.rainy_mean_mm, 0.7 * (1 - x))},
    "rain_agreement": lambda x: {"layer_mean_mm": lambda d: _misplaced(d.layer_mean_mm, int(40 * x))},
    "pattern_age": lambda x: {"pattern_age_days": 200 * x},
    "pattern_coverage": lambda x: {"with_pattern": int(200 * (1 - x))},
    "pattern_drift": lambda x: {"mean_mm": lambda d: d.mean_mm + 1.5 * x * np.sin(d.azimuth_deg / 8)[:, None]},
    "quiet_share": lambda x: {"quiet": int(56 * (1 - x))},
    "faraday_trend": lambda x: {"mean_mm": lambda d: d.mean_mm + 0.06 * x * d.faraday_deg[:, None]},
}


def test_every_check_has_a_fault_here():
    assert set(WORDING) - set(FAULTS) == {
        *("feed", "latency", "products", "transmitter_table", "solar_flux_table", *RUN_CHECKS, *DRIFT_CHECKS)
    }


@pytest.mark.parametrize("name", FAULTS)
def test_a_growing_fault_is_ok_then_a_warning_then_a_failure(name):
    days = (made_up_day(1, **FAULTS[name](x)) for x in np.linspace(0, 1, 16))
    checks = [judged([day], BASELINE[:3], instrument=name in STEP_CHECKS)[name] for day in days]
    states = [check.state for check in checks]
    assert list(dict.fromkeys(states)) == [State.OK, State.WARNING, State.FAILURE]
    assert states == sorted(states, key=lambda state: state.rank)
    assert checks[-1].advice == WORDING[name].advice != checks[0].advice
    assert None not in (checks[-1].value, checks[-1].limit)


@pytest.mark.parametrize("events", [0, 1, 8])
def test_every_check_says_when_events_are_too_few(events):
    day = made_up_day(1, events)
    checks = judged([day], [made_up_day(seed, events) for seed in (2, 3)])
    assert {name: check.state for name, check in checks.items()} == dict.fromkeys(
        [*FAULTS, *DRIFT_CHECKS], State.TOO_FEW
    )
    assert to_json(DayResult(date(2019, 6, 1), tuple(checks.values()), tuple(day_metrics(day, LIMITS))))


@pytest.mark.parametrize(("hours", "state"), [(7, State.OK), (31, State.WARNING), (49, State.FAILURE)])
def test_the_feed_and_latency_go_by_hours(hours, state):
    assert supply_checks.feed(1.5e9, 1.5e9 + hours * 3600, LIMITS).state == state
    assert supply_checks.latency(hours * 2.5, LIMITS).state == state


@pytest.mark.parametrize("events", [40, 200])
def test_sound_days_do_not_fail_and_seldom_warn(events):
    days = [made_up_day(seed, events) for seed in range(44)]
    checks = [
        c for i in range(14, 44) for c in judged(days[i - 6 : i + 1], days[i - 14 : i], instrument=False).values()
    ]
    states = Counter(check.state for check in checks)
    assert states[State.FAILURE] == 0 and states[State.WARNING] <= 2 and states[State.OK] > 0.8 * len(checks)


def test_one_event_of_missed_rain_raises_nothing():
    def spoiled(values):
        return np.concatenate([values[:1] + 25, values[1:]])

    changes = {name: lambda d, name=name: spoiled(getattr(d, name)) for name in ("mean_mm", "level_mm", "bump_mm")}
    assert {check.state for check in judged([made_up_day(1, **changes)], BASELINE).values()} == {State.OK}


def test_the_checks_tell_faults_apart():
    def raised(**changes):
        return {name for name, c in judged([made_up_day(1, **changes)], BASELINE).items() if c.state.is_problem}

    assert raised(mean_mm=lambda d: d.mean_mm + 0.5) == {"bias", "bias_change"}
    assert raised(mean_mm=lambda d: 2 * d.mean_mm, variance_mm2=lambda d: 4 * d.variance_mm2) == {"scatter_change"}
    assert "G07" in judged([made_up_day(1, **FAULTS["transmitter"](1))], BASELINE)["transmitter"].detail


def test_small_days_are_pooled_for_bias_and_rain():
    days = [made_up_day(seed, 25, **FAULTS["bias"](0.7), **FAULTS["detection"](1)) for seed in range(7)]
    for name in ("bias", "detection"):
        assert [judged(some, BASELINE)[name].state for some in (days[-1:], days)] == [State.TOO_FEW, State.FAILURE]


def test_a_store_that_never_detected_rain_is_not_its_own_measure():
    blind = [made_up_day(seed, **FAULTS["detection"](0.95)) for seed in range(5)]
    assert judged(blind[-2:], blind[:-1])["detection"].state == State.FAILURE


def test_files_that_may_still_arrive_are_not_missed_yet():
    half = made_up_day(1, 60, known=np.zeros(2, int))
    for name in ("count", "imerg_coverage", "infrared_coverage"):
        assert judged([half], BASELINE)[name].state == State.FAILURE
        assert judged([half], BASELINE, settling=True)[name].state == State.TOO_FEW


def test_a_lasting_fault_never_joins_the_baseline():
    baseline, days = Baseline(3), [date(2019, 6, 1) + timedelta(n) for n in range(105)]
    states = [State.TOO_FEW] * 2 + [State.OK] * 2 + [State.FAILURE, State.WARNING, State.TOO_FEW, State.FAILURE] * 25
    for day, state in zip(days, states, strict=False):
        baseline.offer(day, state)
    assert baseline.days == days[1:4]
    baseline.offer(days[-1], State.OK)
    assert baseline.days == [*days[2:4], days[-1]]


@given(st.integers(0, 10**6), st.integers(5, 200))
def test_the_trimmed_mean_is_scipys(seed, count):
    values = np.random.default_rng(seed).standard_t(3, count)
    assert estimates.centre(np.append(values, np.nan), 5).value == pytest.approx(stats.trim_mean(values, 0.1))


@given(st.integers(0, 10**6))
def test_the_rank_correlation_is_scipys(seed):
    x, y = np.maximum(np.random.default_rng(seed).normal(size=(2, 80)), 0)
    assert np.tanh(estimates.concordance(x, y, 5).value) == pytest.approx(stats.spearmanr(x, y).statistic)


@pytest.mark.parametrize(
    "estimate",
    [
        lambda x, y: estimates.centre(y, 5),
        lambda x, y: estimates.log_deviation(y, 5),
        lambda x, y: estimates.slope(x, y * (1 + np.abs(x)), 5),
        lambda x, y: estimates.shared_variance(x, y, 5),
    ],
)
def test_stated_errors_match_the_spread_of_repeats(estimate):
    rng = np.random.default_rng(0)
    found = np.array([estimate(rng.normal(size=70), rng.standard_t(10, 70))[:2] for _ in range(600)])
    assert found[:, 0].std() == pytest.approx(np.sqrt(np.mean(found[:, 1] ** 2)), rel=0.15)


@pytest.mark.parametrize(
    "wrong",
    [{"check_bias_mm": "0.5,0.1"}, {"check_coverage_percent": "50,80"}, {"notification_block": "https://h/hush"}],
)
def test_limits_in_the_wrong_order_and_urls_are_refused(wrong):
    with pytest.raises(UsageError, match=next(iter(wrong))) as error:
        load_settings(wrong)
    assert "hush" not in str(error.value)
