import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.calibration.slips import has_signal, largest_step_mm, repair_slips
from polro.observations import Band

CYCLE_MM = 190.29
TIME = np.arange(3000) / 50
ONES = np.ones(3000)
TRANSITION_S = 35.0


@given(
    offset=st.floats(-1e4, 1e4),
    peak=st.sampled_from([0.0, 100.0, 250.0]),
    peak_s=st.floats(25, 55),
    slips=st.lists(st.tuples(st.integers(1, 2999), st.integers(-3, 3)), max_size=12),
    seed=st.integers(0, 99),
)
def test_any_slips_come_out_and_any_signal_stays(offset, peak, peak_s, slips, seed):
    clean = offset + peak * np.exp(-(((TIME - peak_s) / 5) ** 2)) + np.random.default_rng(seed).normal(0, 4, 3000)
    slipped = clean.copy()
    for sample, count in slips:
        slipped[sample:] += count * CYCLE_MM * (0.5 if TIME[sample] <= TRANSITION_S else 1)
    np.testing.assert_allclose(repair_slips(TIME, slipped, ONES, CYCLE_MM, TRANSITION_S), clean, atol=1e-6)


def test_a_deep_fade_in_open_loop_leaves_no_step():
    fading = np.abs(TIME - 50) < 0.4
    noisy = np.random.default_rng(1).normal(0, np.where(fading, 60, 3))
    repaired = repair_slips(TIME, noisy, np.where(fading, 12.0, 200.0), CYCLE_MM, TRANSITION_S)
    np.testing.assert_allclose(repaired[~fading], noisy[~fading], atol=1e-9)


def test_a_step_that_is_no_slip_is_noticed():
    stepped = repair_slips(TIME, 0.39 * CYCLE_MM * (TIME > 50), ONES, CYCLE_MM, TRANSITION_S)
    assert largest_step_mm(TIME, stepped, ONES) == pytest.approx(0.39 * CYCLE_MM)
    assert largest_step_mm(TIME, 100 * np.exp(-(((TIME - 45) / 5) ** 2)), ONES) < 20


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_half_cycles_in_open_loop_come_out_even_from_within_a_null(share):
    random, null = np.random.default_rng(3), np.abs(TIME - 50) < 2
    clean = random.normal(0, np.where(null, 30, 3))
    halves = (TIME > 50) + (TIME > TRANSITION_S) * (random.random(3000) < share)
    repaired = repair_slips(TIME, clean + 0.5 * CYCLE_MM * halves, np.where(null, 25, 600.0), CYCLE_MM, TRANSITION_S)
    np.testing.assert_allclose(repaired[~null], clean[~null], atol=1e-9)


@pytest.mark.parametrize("tail_snr", [3.0, 15.0])
def test_noise_after_the_signal_is_lost_is_no_signal(tail_snr):
    random, lost = np.random.default_rng(2), TIME > 50
    dphi = np.where(lost, random.uniform(-95, 95, 3000), random.normal(0, 3, 3000))
    snr = np.where(lost, tail_snr, 200.0)
    usable = has_signal(TIME, Band(1575.42e6, dphi, snr, snr, None), CYCLE_MM, 10.0)
    assert usable[TIME < 49.5].all()
    assert not usable[lost].any()


def test_a_tail_of_noise_with_the_same_plausible_phase_in_both_ports_is_no_signal():
    random, lost = np.random.default_rng(2), TIME > 50
    snr = np.abs(np.where(lost, 0, 200) + random.normal(0, 10, (3000, 2)) @ [1, 1j])
    usable = has_signal(TIME, Band(1575.42e6, ONES, snr, snr, None), CYCLE_MM, 10.0)
    assert usable[TIME < 50].all()
    assert not usable[TIME > 50.5].any()
