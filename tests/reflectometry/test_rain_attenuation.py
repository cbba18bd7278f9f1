import numpy as np
import pytest

from polro.constants import L1_HZ
from polro.errors import UsageError
from polro.reflectometry.options import Coefficient, Options, Polarisation
from polro.reflectometry.rain import attenuation_db, rain_coefficients, specific_attenuation_db_per_km


@pytest.fixture(scope="module")
def itur():
    from itur.models import itu838

    return itu838


@pytest.mark.parametrize(("elevation", "tilt"), [(0, 0), (0, 90), (60, 45), (35, 20), (90, 0)])
def test_coefficients_agree_with_itur_from_1_to_100_ghz(itur, elevation, tilt):
    ghz = np.geomspace(1, 100, 80)
    expected = itur.rain_specific_attenuation_coefficients(ghz, elevation, tilt)
    np.testing.assert_allclose(np.transpose(rain_coefficients(ghz * 1e9, elevation, tilt)), expected, rtol=1e-6)


def test_a_linear_polarisation_sees_the_elevation_of_the_path(itur):
    options = Options(frequency_hz=13.4e9, polarisation=Polarisation.VERTICAL)
    expected = itur.rain_specific_attenuation(12.0, 13.4, 20.0, 90.0).value
    assert specific_attenuation_db_per_km(12.0, 70.0, options) == pytest.approx(expected)


def test_both_legs_count():
    assert rain_coefficients(L1_HZ) == pytest.approx((5.601e-5, 0.9567), rel=2e-4)
    assert attenuation_db(1.0, 60.0, Options(freezing_height_km=5.0)) == pytest.approx(20 * 5.601e-5, rel=2e-4)


def test_the_papers_coefficient_follows_its_equation_34_and_is_19_times_larger():
    gain = np.exp(-24.312e-5 * 10**0.9567 * 6 * 2 / np.sin(np.radians(60)))
    paper = attenuation_db(10.0, 30.0, Options(Coefficient.PAPER))
    assert paper == pytest.approx(-10 * np.log10(gain))
    assert paper / attenuation_db(10.0, 30.0, Options()) == pytest.approx(18.85, abs=0.02)


@pytest.mark.parametrize("frequency_hz", [0.9e9, 1.575, np.nan, 2e12])
def test_frequencies_outside_the_recommendation_are_refused(frequency_hz):
    with pytest.raises(UsageError, match="1 to 1000 GHz"):
        rain_coefficients(frequency_hz)
