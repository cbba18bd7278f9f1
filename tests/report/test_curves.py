import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import mannwhitneyu

from polro.report.coastlines import coastlines_deg
from polro.report.detection import operating_curve, percent_above

VALUES = st.lists(st.integers(-5, 5).map(float), min_size=1, max_size=30)


@given(VALUES, VALUES)
def test_the_area_under_the_curve_is_the_mann_whitney_statistic(rainy, dry):
    false_alarms, detections, area = operating_curve(np.array([*rainy, np.nan]), np.array(dry))
    assert area == pytest.approx(mannwhitneyu(rainy, dry, method="asymptotic").statistic / len(rainy) / len(dry))
    assert (false_alarms[0], detections[0], false_alarms[-1], detections[-1]) == (0, 0, 100, 100)


def test_unknown_values_count_on_neither_side():
    assert list(percent_above(np.array([1, 2, np.nan]), np.array([0, 1, 2]))) == [100, 50, 0]
    assert np.isnan(operating_curve(np.array([1.0]), np.array([np.nan]))[2])
    assert np.isnan(operating_curve(np.array([]), np.array([]))[2])


def test_coastlines_pass_known_capes_and_neither_borders_nor_the_open_sea():
    points = coastlines_deg()

    def distance_deg(lon, lat):
        return np.nanmin(np.hypot(*(points - (lon, lat)).T))

    assert max(distance_deg(*cape) for cape in [(20.0, -34.8), (77.5, 8.1), (142.5, -10.7)]) < 0.5
    assert min(distance_deg(*place) for place in [(24, 20), (-105, 49), (-130, -30)]) > 5
    assert np.nanmax(np.abs(np.diff(points[:, 0]))) < 180
