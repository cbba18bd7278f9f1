"""The estimators, on fields from the Jones chain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.calibration.profile import HEIGHTS_KM
from polro.calibration.quality import lowest_trusted_km, signal_top_km
from polro.calibration.separation import (
    Estimate,
    leakage_deviation_mm,
    separate_dual,
    separate_polarimetric,
    undo_rotation_mm,
)
from polro.constants import L1_HZ, L2_HZ, L5_HZ, wavelength_mm
from polro.errors import UsageError
from polro.physics import jones

BANDS = L1_HZ, L2_HZ


def measured_mm(true_mm, rotation_deg, frequency_hz=L1_HZ, **receiver):
    per_rad = wavelength_mm(frequency_hz) / (2 * np.pi)
    rotation = np.radians(rotation_deg) * (L1_HZ / frequency_hz) ** 2
    field = jones.received(np.asarray(true_mm) / per_rad, rotation_after_rad=rotation, **receiver)
    return per_rad * jones.differential_phase_rad(field)


def dual(first, second, noise=(0.01, 0.01), bands=BANDS, leakage=0.0):
    estimates = (
        Estimate(np.atleast_1d(d), np.full(np.size(d), u)) for d, u in zip((first, second), noise, strict=True)
    )
    return separate_dual(*estimates, bands, leakage)


@given(st.floats(0.001, 2.5), st.sampled_from([-1, 1]), st.floats(-0.75, 0.75), st.floats(-3, 3))
def test_amplitudes_and_phases_give_back_both_the_rain_and_the_signed_rotation(size, sign, after, before):
    field = jones.received(sign * size, rotation_before_rad=before, rotation_after_rad=after)
    assert separate_polarimetric(field) == pytest.approx((sign * size, after), abs=1e-9)


def test_a_circular_wave_tells_no_rotation():
    phase, rotation = separate_polarimetric(jones.received(0.0, rotation_after_rad=0.2))
    assert phase == pytest.approx(0)
    assert np.isnan(rotation)


@given(st.floats(-90, 90), st.floats(-39, 39))
def test_a_known_rotation_is_undone_at_any_phase(true_mm, rotation_deg):
    undone = undo_rotation_mm(measured_mm(true_mm, rotation_deg), np.radians(rotation_deg))
    assert undone == pytest.approx(true_mm, abs=1e-9)


def test_undoing_folds_no_large_phase_and_gives_up_near_45_degrees():
    assert undo_rotation_mm(120.0, 0.0) == 120
    assert undo_rotation_mm(1.0, np.radians(10)) == pytest.approx(1 / np.cos(np.radians(20)), rel=1e-4)
    assert np.isnan(undo_rotation_mm(1.0, [np.radians(44), np.nan])).all()


@pytest.mark.parametrize("second_hz", [L2_HZ, L5_HZ])
@pytest.mark.parametrize("rotation_deg", [-12, 8])
def test_two_bands_give_the_phase_and_the_size_of_the_rotation(second_hz, rotation_deg):
    first, second = (measured_mm(8.0, rotation_deg, frequency) for frequency in (L1_HZ, second_hz))
    phase, rotation = dual(first, second, bands=(L1_HZ, second_hz))
    assert abs(phase.value - 8) < 0.05 < 0.25 < 8 - first
    assert np.degrees(rotation.value) == pytest.approx(abs(rotation_deg), rel=0.04)


def test_the_stated_uncertainties_are_the_scatter_of_noisy_trials():
    noise = np.random.default_rng(0).standard_normal((2, 4000)) * [[0.1], [0.2]]
    found = dual(measured_mm(12.0, 14) + noise[0], measured_mm(12.0, 14, L2_HZ) + noise[1], (0.1, 0.2))
    for estimate in found:
        assert np.median(estimate.uncertainty) == pytest.approx(np.std(estimate.value), rel=0.05)
    assert dual(0.0, 0.0, (1, 1))[0].uncertainty == pytest.approx(1.69, abs=0.005)


@pytest.mark.parametrize(
    ("first", "second", "noise", "has_phase"),
    [
        (0.2, -0.1, (0.3, 0.3), True),  # no rain
        (10.0, 9.8, (0.3, 0.3), True),  # no rotation to speak of
        (10.0, 10.9, (0.3, 0.3), True),  # the root of a negative number
        (-10.0, -7.0, (0.3, 0.3), True),
        (10.0, 8.0, (0.3, 5.0), False),
        (10.0, 8.0 - 122, (0.3, 0.3), False),  # half a cycle of L2
        (10.0, 8.0 + 122, (0.3, 0.3), False),
        (10.0, np.nan, (0.3, np.nan), False),
    ],
)
def test_what_is_ill_conditioned_is_nan(first, second, noise, has_phase):
    phase, rotation = dual(first, second, noise, leakage=0.17)
    assert np.isnan(rotation).all()
    assert (np.isfinite(phase) == has_phase).all()


def test_bands_in_the_wrong_order_are_refused():
    with pytest.raises(UsageError, match="first frequency must be above"):
        dual(1.0, 1.0, bands=(L2_HZ, L1_HZ))


@pytest.mark.parametrize(("true_mm", "leakage"), [(1.0, 0.17), (15.0, 0.17), (15.0, 0.05)])
def test_the_deviation_from_leakage_is_that_of_the_jones_chain(true_mm, leakage):
    cross = leakage * np.exp(1j * np.linspace(0, 2 * np.pi, 72, endpoint=False))
    wet, dry = (measured_mm(phase, 0, leakage_hv=cross, leakage_vh=cross) for phase in (true_mm, 0.0))
    assert leakage_deviation_mm(true_mm, leakage, L1_HZ) == pytest.approx(np.std(wet - dry), rel=0.08)


def test_the_top_of_the_signal_is_no_spike_and_no_unsound_level():
    dphi = np.where((HEIGHTS_KM <= 7.3) | (np.abs(HEIGHTS_KM - 12) < 0.15) | (HEIGHTS_KM > 25), 1.0, 0.0)
    noise, sound = np.full(401, 0.3), np.ones(401, dtype=bool)
    assert signal_top_km(dphi, noise, sound) == 7.3
    assert np.isnan(signal_top_km(dphi, 1.2 * noise, sound))
    assert np.isnan(signal_top_km(dphi, noise, HEIGHTS_KM > 8))


def test_trust_ends_at_the_first_doubt_from_above():
    assert lowest_trusted_km((HEIGHTS_KM >= 2) & (HEIGHTS_KM < 30)) == 2
    assert lowest_trusted_km((HEIGHTS_KM >= 2) & (HEIGHTS_KM != 6)) == 6.1
    assert lowest_trusted_km(HEIGHTS_KM >= 0) == 0
    assert np.isnan(lowest_trusted_km(HEIGHTS_KM != 20))
