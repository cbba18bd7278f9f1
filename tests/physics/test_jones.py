"""The Jones chain against the closed forms of Tomás et al. 2018."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.physics import jones

phases = st.floats(-1.4, 1.4)
angles = st.floats(-np.pi, np.pi)
impurities = st.floats(0, 0.2)


def test_rain_alone_is_read_back_with_h_behind_v():
    phase = np.array([0.0, 0.1, 0.66, 3.0])
    assert jones.differential_phase_rad(jones.received(phase)) == pytest.approx(phase)


@given(phases, angles, angles)
def test_rain_sets_the_size_of_the_circular_ratio_and_rotation_its_phase(phase, before, after):
    field = jones.received(phase, rotation_before_rad=before, rotation_after_rad=after)
    equation_30 = -1j * np.exp(2j * after) * np.tan(phase / 2)
    assert jones.circular_ratio(field) == pytest.approx(equation_30, abs=1e-12)


@given(phases, angles)
def test_rotation_after_the_rain_shrinks_the_differential_phase(phase, after):
    equation_34 = np.arctan(np.cos(2 * after) * np.tan(phase))
    assert jones.differential_phase_rad(jones.received(phase, rotation_after_rad=after)) == pytest.approx(equation_34)


@given(phases, st.floats(0, 0.1), angles, angles, impurities, angles)
def test_elliptic_transmission_with_attenuation_follows_equation_46(phase, tau, before, after, m, delta):
    field = jones.received(
        phase,
        attenuation_np=tau,
        rotation_before_rad=before,
        rotation_after_rad=after,
        impurity=m,
        impurity_phase_rad=delta,
    )
    g = np.exp(tau + 1j * phase)
    p, entering = (1 - g) / (1 + g), m * np.exp(1j * (delta + 2 * before))
    assert jones.circular_ratio(field) == pytest.approx(np.exp(2j * after) * (p + entering) / (1 + p * entering))


@given(st.floats(0, 0.03), st.floats(-0.1, 0.1), st.floats(-0.1, 0.1), st.floats(0, 0.015), angles)
def test_small_effects_add_as_in_equation_56(phase, before, after, m, delta):
    field = jones.received(
        phase, rotation_before_rad=before, rotation_after_rad=after, impurity=m, impurity_phase_rad=delta
    )
    linear = (1 - 2 * after**2) * phase - 2 * m * np.sin(delta + 2 * before + 2 * after)
    assert jones.differential_phase_rad(field) == pytest.approx(linear, abs=1e-4)


@given(phases, angles, angles, impurities, angles)
def test_only_attenuation_and_the_receiver_change_the_power(phase, before, after, m, delta):
    field = jones.received(
        phase, rotation_before_rad=before, rotation_after_rad=after, impurity=m, impurity_phase_rad=delta
    )
    assert np.sum(np.abs(field) ** 2) == pytest.approx(1 + m**2)


def test_the_receiver_is_the_matrix_of_equation_36():
    a_hh, a_hv, a_vh, a_vv, arc = 0.9j, 0.1 + 0.05j, -0.07j, 1.1, np.exp(0.4j)
    field = jones.received(np.array([0.0, 0.3]), rotation_after_rad=0.2, impurity=0.05)
    expected = field @ (np.diag([1, arc]) @ np.array([[a_hh, a_hv], [a_vh, a_vv]])).T
    assert jones.at_ports(field, a_hh, a_vv * arc, a_hv / a_hh, a_vh / a_vv) == pytest.approx(expected)


def test_the_chain_broadcasts_and_ends_in_the_receiver():
    phase, leakage = np.array([[0.1], [0.5]]), 0.17 * np.exp(1j * np.arange(3))
    field = jones.received(phase, gain_v=2j, leakage_hv=leakage)
    assert field.shape == (2, 3, 2)
    assert field[1, 2] == pytest.approx(jones.at_ports(jones.received(0.5), 1, 2j, leakage[2], 0))


def test_an_ellipticity_in_decibels_gives_that_ratio_of_axes():
    field = jones.transmitted(jones.impurity_from_ellipticity(1.8), 0.7)
    reach = np.linalg.norm((field * np.exp(1j * np.linspace(0, np.pi, 2000))[:, None]).real, axis=1)
    assert 20 * np.log10(reach.max() / reach.min()) == pytest.approx(1.8, abs=1e-4)
