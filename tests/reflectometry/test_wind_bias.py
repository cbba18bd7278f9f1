import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from polro.reflectometry.geometry import satellites_at, specular_reflection
from polro.reflectometry.options import Coefficient, Options, WindModel
from polro.reflectometry.wind import correct_winds, cygnss_requirement_m_s, rain_effect, relation_for, wind_change_m_s

PAPER = Options(Coefficient.PAPER)


def effect(wind, rain, incidence, options):
    return rain_effect(specular_reflection(satellites_at(incidence)), wind, rain, options)[0]


@pytest.mark.parametrize(("wind", "rain", "incidence"), [(30, 10, 30), (30, 20, 30), (8, 50, 65)])
@pytest.mark.parametrize("options", [Options(), PAPER])
def test_the_bias_is_near_the_closed_form_at_the_specular_point(wind, rain, incidence, options):
    found = effect(wind, rain, incidence, options)
    slopes = wind * (0.003 + 1.92e-3 * wind) * 10 ** (found.attenuation_db / 5)
    expected = brentq(lambda u: u * (0.003 + 1.92e-3 * u) - slopes, wind, 200) - wind
    assert found.wind_bias_m_s == pytest.approx(expected, rel=0.01)


def test_the_tds1_function_has_its_own_closed_form():
    found = effect(30, 20, 30, Options(Coefficient.PAPER, WindModel.TDS1))
    assert 9042.24 * np.exp(-0.62 * found.cross_section_db) + 0.99 == pytest.approx(30)
    assert found.wind_bias_m_s == pytest.approx(29.01 * np.expm1(0.62 * found.attenuation_db), rel=1e-3)
    assert not found.within_requirement


@pytest.mark.parametrize("model", WindModel)
def test_the_condition_number_is_the_ratio_of_relative_errors(model):
    relation, winds = relation_for(model, specular_reflection(satellites_at(30))), np.array([3.0, 12.0, 60.0])
    change = wind_change_m_s(relation, winds, -10 * np.log10(1 - 1e-4))
    np.testing.assert_allclose(relation.condition_number(winds), change / winds / 1e-4, rtol=1e-3)


def test_no_rain_gives_no_bias_and_unknown_rain_an_unknown_one():
    assert effect(30, 0, 30, PAPER).wind_bias_m_s == 0
    found = correct_winds(np.array([30.0, 30.0]), np.array([0.0, np.nan]), np.array([33.0, 33.0]), PAPER)
    np.testing.assert_array_equal(found.corrected_wind_m_s, [30.0, np.nan])
    np.testing.assert_array_equal(found.attenuation_db, [0.0, np.nan])


@pytest.mark.parametrize("model", WindModel)
@pytest.mark.parametrize(("wind", "incidence"), [(30.0, 32.0), (5.0, 0.0), (12.0, 73.0)])
def test_correction_undoes_what_the_full_map_does(model, wind, incidence):
    options = Options(Coefficient.PAPER, model)
    forward = effect(wind, 20.0, incidence, options)
    back = correct_winds(*(np.array([value]) for value in (forward.retrieved_wind_m_s, 20.0, incidence)), options)
    assert back.wind_bias_m_s[0] == pytest.approx(forward.wind_bias_m_s, rel=2e-3)


@given(
    st.floats(1, 100), st.floats(0.01, 300), st.floats(0, 85), st.sampled_from(WindModel), st.sampled_from(Coefficient)
)
def test_rain_always_makes_the_wind_too_strong(wind, rain, incidence, model, coefficient):
    found = correct_winds(np.array([wind]), np.array([rain]), np.array([incidence]), Options(coefficient, model))
    assert 0 < found.corrected_wind_m_s[0] < wind


def test_the_requirement_is_2_m_s_or_10_percent():
    assert cygnss_requirement_m_s([5, 20, 45]).tolist() == [2, 2, 4.5]
