import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.colocation.field import Field
from polro.colocation.values import values_at, window_around


def labelled(west=-180, east=180):
    """Cells of one degree, each worth 1000 times its southern edge plus its western edge, from 0 to 359."""
    lat, lon = np.arange(-90, 90), np.arange(west, east)
    return Field.from_array(lat + 0.5, lon + 0.5, 1000 * lat[:, None] + lon % 360)


@given(seed=st.integers(0, 2**32), west=st.integers(-360, 360), width=st.sampled_from([2, 100, 359, 360]))
def test_points_take_the_cell_that_contains_them(seed, west, width):
    lat, lon = np.random.default_rng(seed).uniform([[-90], [-720]], [[90], [720]], (2, 500))
    expected = np.where((lon - west) % 360 < width, 1000 * np.floor(lat) + np.floor(lon) % 360, np.nan)
    np.testing.assert_array_equal(values_at(labelled(west, west + width), lat, lon), expected)


def test_edges_belong_to_the_north_and_east_except_at_the_pole():
    found = values_at(labelled(), [3, 3, 90, -90], [180, -180, 0, 360])
    assert found.tolist() == [3180, 3180, 89_000, -90_000]


def test_places_that_are_none_give_nan_in_the_shape_of_the_input():
    found = values_at(labelled(), [[np.nan], [91.0], [1.5]], [np.inf, 2.5])
    np.testing.assert_array_equal(found, [[np.nan, np.nan], [np.nan, np.nan], [np.nan, 1002]])
    assert values_at(labelled(), [], []).shape == (0,)


@pytest.mark.parametrize("grid", [(-180, 180), (0, 360)])
@pytest.mark.parametrize(("west", "east"), [(178.2, 181.7), (178.2, -178.3), (-181.8, -178.3)])
def test_a_window_across_the_date_line_keeps_the_longitudes_asked_for(grid, west, east):
    lat, lon, values = window_around(labelled(*grid), (west, 1.2, east, 2.7))
    assert lat.tolist() == [1.5, 2.5]
    assert lon == pytest.approx(west + 0.3 + np.arange(4))
    assert values.tolist() == [[1178, 1179, 1180, 1181], [2178, 2179, 2180, 2181]]


def test_a_window_is_nan_beyond_the_grid():
    np.testing.assert_array_equal(window_around(labelled(0, 2), (-0.5, 0.2, 2.5, 0.8)).values, [[np.nan, 0, 1, np.nan]])
    assert np.isnan(window_around(labelled(0, 2), (50, 0, 51, 1)).values).all()


@pytest.mark.parametrize("lat", [[2, 1, 0], [0, 1, 3], [0, 1], [0, np.nan, 2]])
def test_a_field_needs_ascending_even_axes_that_fit_its_values(lat):
    with pytest.raises(ValueError, match=r"even steps|shape"):
        Field.from_array(lat, [0, 1], np.zeros((3, 2)))
