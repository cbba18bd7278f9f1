import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polro.colocation.field import Field
from polro.colocation.forward import path_below_km, phase_along_rays, phase_through_rain
from polro.geometry.frames import to_geodetic
from tests.colocation.straight_rays import RADIUS_KM, TANGENTS_KM, eastward_rays, half_chord_km, length_between_km

KDP_AT_10_MM_H = 0.0588


def rain_field(everywhere, cells=()):
    """Cells are a longitude and its rain."""
    values = np.full((4, 3600), everywhere)
    for lon, rain in cells:
        values[:, int((lon + 180) * 10)] = rain
    return Field.from_array([-0.15, -0.05, 0.05, 0.15], np.arange(3600) * 0.1 - 179.95, values)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0, 15), st.floats(0.1, 20), st.floats(-180, 180))
def test_a_uniform_slab_gives_its_chord(tangent, top, lon):
    phase = phase_along_rays(*eastward_rays(lon, [tangent]), lambda lat, lon, height: 0.25, top, 5.0)
    assert phase.path_km == pytest.approx(2 * half_chord_km(top, tangent), rel=1e-4, abs=1e-3)
    assert phase.dphi_mm == pytest.approx(0.25 * phase.path_km)


def test_kdp_that_decays_with_height_gives_the_limb_integral():
    phase = phase_along_rays(*eastward_rays(), lambda lat, lon, height: np.exp(-height), 20.0, 1.0)
    assert phase.dphi_mm == pytest.approx(np.exp(-TANGENTS_KM) * np.sqrt(2 * np.pi * (RADIUS_KM + TANGENTS_KM)), 3e-4)


def test_a_ray_over_the_pole_stays_on_its_meridians():
    points = np.stack([np.linspace(-480, 480, 33), np.zeros(33), np.full(33, 6356.752 + 1)], axis=-1)
    rays = [values[None] for values in to_geodetic(points)]
    phase = phase_along_rays(*rays, lambda lat, lon, height: 1.0 * (np.abs(lon) > 179.9), 5.0, 1.0)
    assert phase.dphi_mm == pytest.approx(np.sqrt(2 * 6399.6 * 4), rel=0.001)  # the pole's radius of curvature


@pytest.mark.parametrize(("tangent_lon", "cell_lon"), [(10.0, 10.35), (179.9, -179.75)])
def test_one_wet_cell_between_two_points_of_a_ray_counts_by_its_width(tangent_lon, cell_lon):
    phase = phase_through_rain(*eastward_rays(tangent_lon), rain_field(0.0, [(cell_lon, 10.0)]), 5.0)
    expected = KDP_AT_10_MM_H * length_between_km(0.3, 0.4) * [1, 1, 0, 0, 0]
    assert phase.dphi_mm == pytest.approx(expected, abs=KDP_AT_10_MM_H)  # one step


def test_uniform_rain_gives_kdp_times_the_chord_across_the_date_line():
    rays = eastward_rays(179.0)
    phase = phase_through_rain(*rays, rain_field(10.0), 5.0)
    assert phase.dphi_mm == pytest.approx(KDP_AT_10_MM_H * 2 * half_chord_km(5.0), rel=0.002)
    assert path_below_km(*rays, 5.0) == pytest.approx(2 * half_chord_km(5.0), rel=1e-4)


@pytest.mark.parametrize("bad", [np.nan, 400.0, -9999.9])
def test_only_the_rays_that_meet_a_bad_cell_below_the_top_are_unknown(bad):
    phase = phase_through_rain(*eastward_rays(), rain_field(0.0, [(2.05, bad)]), 5.0)
    np.testing.assert_array_equal(phase.dphi_mm, [np.nan, 0, 0, 0, 0])
    assert np.isfinite(phase.path_km).all()


def test_an_unknown_ray_or_top_is_not_dry():
    lat, lon, height = eastward_rays()
    assert np.isnan(phase_through_rain(lat, lon, height, rain_field(0.0), np.nan)).all()
    lon[1, 3] = np.nan
    np.testing.assert_array_equal(phase_through_rain(lat, lon, height, rain_field(0.0), 5.0)[0], [0, np.nan, 0, 0, 0])
    assert phase_through_rain(lat[:0], lon[:0], height[:0], rain_field(0.0), 5.0).dphi_mm.shape == (0,)
