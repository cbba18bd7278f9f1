import numpy as np
import pytest

from polro.colocation.forward import column_top_km, equivalent_rain
from polro.constants import L1_HZ

PATH_KM = np.array([400.0, 350, 300, 250, 200, 100, 0, 0])


def test_the_column_ends_at_the_zonal_mean_freezing_level_of_the_itu():
    itu839 = pytest.importorskip("itur.models.itu839")
    lon = np.arange(0, 360, 1.5)
    for lat in range(-60, 61, 5):
        mean_km = itu839.isoterm_0(np.full(len(lon), lat), lon).value.mean()
        assert column_top_km(lat) == pytest.approx(mean_km, abs=0.2)


def test_the_phase_of_uniform_rain_gives_that_rain_whatever_lies_above_the_column():
    dphi = 0.0588 * PATH_KM + 5.0 * (PATH_KM == 0)  # 10 mm/h of gamma-distributed drops
    dphi[0] = np.nan
    rain, spread = equivalent_rain(dphi, PATH_KM, L1_HZ)
    assert rain == pytest.approx(10, rel=0.01)
    assert 0.4 < spread < 5  # exponential drops alone differ by 0.4


def test_noise_is_no_rain_and_what_the_model_cannot_explain_is_nan():
    assert equivalent_rain(np.full(8, -0.1), PATH_KM, L1_HZ) == (0, 0)
    assert np.isnan(equivalent_rain(2 * PATH_KM, PATH_KM, L1_HZ)).all()
    assert np.isnan(equivalent_rain(np.ones(4), PATH_KM[:4], L1_HZ)).all()
