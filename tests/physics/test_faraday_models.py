"""Our evaluation of IRI and IGRF against the packages whose coefficients it uses."""

from datetime import date, datetime, time

import numpy as np
import pytest

from polro.geometry.frames import from_geodetic
from polro.physics.faraday import iri_density_m3
from polro.physics.geomagnetic import magnetic_potential_t_m
from tests.physics.faraday_direct import direct_density_m3, direct_field_t


def scattered_points(count):
    """Latitude, longitude and height over the globe and the ionosphere, each with shape (1, count)."""
    lat, lon, log_height = np.random.default_rng(1).uniform([-90, -180, np.log(70)], [90, 180, 7.6], (count, 3)).T
    return lat[None], lon[None], np.exp(log_height)[None]


def field_t(position_km, day):
    ahead, behind = (
        np.stack([magnetic_potential_t_m(position_km + step_km, day) for step_km in sign * np.eye(3)], axis=-1)
        for sign in (0.1, -0.1)
    )
    return (behind - ahead) / 200.0


@pytest.mark.parametrize(
    ("day", "hour", "f107_sfu"),
    [(date(2019, 12, 29), 22, 70.0), (date(2024, 8, 3), 7, 245.0), (date(2035, 3, 14), 13, 140.0)],
)
def test_electron_density_is_pyiris(day, hour, f107_sfu):
    points = scattered_points(300)
    ours = iri_density_m3(from_geodetic(*points), day, np.array([3600.0 * hour]), f107_sfu)
    theirs = direct_density_m3([datetime.combine(day, time(hour))], *points, f107_sfu)
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_at_dusk_the_f1_layer_is_pyiris_for_the_same_points():
    points = np.zeros((1, 30)), np.linspace(85, 115, 30)[None], np.full((1, 30), 160.0)
    ours = iri_density_m3(from_geodetic(*points), date(2019, 3, 20), np.array([43_200.0]), 70.0)
    np.testing.assert_allclose(
        ours, direct_density_m3([datetime.combine(date(2019, 3, 20), time(12))], *points, 70.0), rtol=0.01
    )


@pytest.mark.parametrize("day", [date(2019, 12, 29), date(2027, 5, 1)])
def test_magnetic_field_is_ppigrfs(day):
    points = scattered_points(100)
    theirs = direct_field_t(datetime.combine(day, time()), *points)
    np.testing.assert_allclose(field_t(from_geodetic(*points), day), theirs, rtol=0, atol=1e-9)


def test_the_field_keeps_its_last_coefficients_after_2030():
    points = scattered_points(20)
    last = direct_field_t(datetime.combine(date(2030, 1, 1), time()), *points)
    np.testing.assert_allclose(field_t(from_geodetic(*points), date(2041, 6, 1)), last, rtol=0, atol=1e-9)


def test_the_field_is_smooth_over_the_pole():
    at_pole, beside = field_t(np.array([[[0.0, 0.0, 6700.0], [0.01, 0.01, 6700.0]]]), date(2024, 1, 1))[0]
    np.testing.assert_allclose(at_pole, beside, rtol=0, atol=1e-9)
