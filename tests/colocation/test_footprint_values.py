import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from polro.colocation.field import Field
from polro.colocation.values import touched_cells, values_under


def numbered(west=-180, east=180, south=-60, north=60):
    """Cells of one degree, each worth the longitude of its western edge, from 0 to 359."""
    lat, lon = np.arange(south, north) + 0.5, np.arange(west, east) + 0.5
    return Field.from_array(lat, lon, np.tile(np.floor(lon) % 360, (lat.size, 1)))


def assert_same_cells_as_shapely(footprint):
    rows, columns = touched_cells(numbered(-20, 20, -20, 20), footprint)
    row, column = np.mgrid[-10:50, -10:50].reshape(2, -1)
    touched = shapely.intersects(footprint, shapely.box(column - 20, row - 20, column - 19, row - 19))
    assert sorted(zip(rows, columns, strict=True)) == list(zip(row[touched], column[touched], strict=True))


@given(seed=st.integers(0, 2**32), parts=st.integers(1, 3), width=st.sampled_from([0.001, 0.3, 3.0]))
def test_bands_touch_the_cells_that_shapely_finds(seed, parts, width):
    lines = shapely.linestrings(np.random.default_rng(seed).uniform(-25, 25, (parts, 4, 2)))
    assert_same_cells_as_shapely(shapely.union_all(shapely.buffer(lines, width, quad_segs=2)))  # with holes


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(-12, 12), st.integers(-12, 12)), min_size=3, max_size=7))
def test_corners_on_the_edges_and_centres_of_cells(corners):
    footprint = shapely.MultiPoint(np.array(corners) / 2).convex_hull
    assert_same_cells_as_shapely(footprint if footprint.area else shapely.box(0, 0, 1, 1))


def test_overlapping_parts_count_their_cells_once():
    parts = shapely.MultiPolygon([shapely.box(0.2, 0.2, 7.8, 7.8), shapely.box(2.2, 2.2, 9.8, 5.8)])
    assert touched_cells(numbered(), parts)[0].size == 64 + 8


def test_the_mean_is_plain_however_little_of_a_cell_is_touched():
    found = values_under(numbered(), shapely.box(10.99, 0.4, 12.01, 0.6))
    assert (found.mean, found.minimum, found.maximum, found.coverage) == (11, 10, 12, 1.0)


@pytest.mark.parametrize("grid", [(-180, 180), (0, 360), (170, 190), (-190, -170), (-179, 181)])
@pytest.mark.parametrize("turn", [0, -360, 360])
def test_across_the_date_line(grid, turn):
    found = values_under(numbered(*grid), shapely.box(178.5 + turn, 0.2, 181.5 + turn, 1.8))
    assert (found.mean, found.minimum, found.maximum, found.coverage) == (179.5, 178, 181, 1.0)


def test_across_greenwich_on_a_grid_from_0_to_360():
    found = values_under(numbered(0, 360), shapely.box(-0.5, 0.2, 0.5, 0.8))
    assert (found.minimum, found.maximum, found.coverage) == (0, 359, 1.0)


def test_a_footprint_cut_in_two_at_the_date_line_equals_the_whole():
    halves = shapely.MultiPolygon([shapely.box(177.5, 0.2, 180, 0.8), shapely.box(-180, 0.2, -179.5, 0.8)])
    assert values_under(numbered(), halves) == values_under(numbered(), shapely.box(177.5, 0.2, 180.5, 0.8))


def test_a_cap_around_the_pole_counts_each_cell_once():
    found = values_under(numbered(south=80, north=90), shapely.box(-180, 88.5, 180, 89.5))
    assert (found.mean, found.coverage) == (179.5, 1.0)


@pytest.mark.parametrize(
    ("box", "coverage"),
    [((8.5, 0.2, 11.5, 0.8), 0.5), ((-2.5, 0.2, 0.5, 0.8), 0.25), ((1.2, 59.5, 1.8, 62.5), 0.25)],
    ids=["east", "west", "north"],
)
def test_cells_beyond_the_grid_lower_the_coverage(box, coverage):
    assert values_under(numbered(0, 10), shapely.box(*box)).coverage == coverage


def test_missing_cells_lower_the_coverage_and_stay_out_of_the_statistics():
    field = Field.from_array([0.5, 1.5], [0.5, 1.5], np.ma.masked_equal([[1, 2], [6, -1]], -1))
    found = values_under(field, shapely.box(0.5, 0.5, 1.5, 1.5))
    assert (found.mean, found.minimum, found.maximum, found.coverage) == (3, 1, 6, 0.75)


@pytest.mark.parametrize("footprint", [shapely.box(50, 0, 51, 1), shapely.box(1, 70, 2, 71), shapely.Polygon()])
def test_no_cell_is_unknown_and_not_dry(footprint):
    found = values_under(numbered(0, 10), footprint)
    assert np.isnan([found.mean, found.minimum, found.maximum]).all()
    assert found.coverage == 0


@pytest.mark.parametrize("footprint", [shapely.box(0, 0, 5e5, 5e5), shapely.LineString([(0, 0), (1, 1)])])
def test_what_is_no_footprint_is_an_error(footprint):
    with pytest.raises(ValueError, match="footprint"):
        values_under(numbered(), footprint)
