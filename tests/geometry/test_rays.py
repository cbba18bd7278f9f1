from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.integrate import solve_ivp
from scipy.special import k0e

from polro.errors import Rejection
from polro.geometry.frames import turn_about_z, wrap_longitude_deg
from polro.geometry.medium import Medium, abel_inversion, refractivity_at
from polro.geometry.ray_geometry import locate_rays
from polro.geometry.rays import footprint
from polro.inputs.occultations.atmprf import read_atmprf, read_bending
from polro.inputs.occultations.polphs import read_polphs
from polro.observations import Atmosphere, Orbit

RADIUS_KM = 6370.0
HEIGHTS = np.linspace(0, 80, 801)
EXPONENTIAL = Atmosphere(HEIGHTS, 350 * np.exp(-HEIGHTS / 7))


def test_abel_inversion_against_a_closed_form():
    """ln n = c exp(-(x - R) / H) bends a ray by 2 a c / H exp(R / H) K0(a / H)."""
    impact = RADIUS_KM + np.linspace(2, 60, 300)
    log_n = 3e-4 * np.exp(-(impact - RADIUS_KM) / 7)
    _, refractivity = abel_inversion(impact, 2 * impact / 7 * log_n * k0e(impact / 7))
    np.testing.assert_allclose(refractivity[:200], 1e6 * np.expm1(log_n[:200]), rtol=1e-3)


def test_abel_inversion_of_real_bending_gives_cdaacs_refractivity(shared_data):
    paths = sorted(shared_data.glob("atmPrf/*"))
    assert len(paths) == 3
    for path in paths:
        bending = read_bending(path.read_bytes())
        radius, refractivity = abel_inversion(bending.impact_km, bending.bending_rad)
        height = radius - bending.curvature_radius_km - bending.geoid_km
        checked = (height >= 2) & (height <= 30)
        theirs = refractivity_at(read_atmprf(path.read_bytes()), height[checked])
        np.testing.assert_allclose(refractivity[checked], theirs, rtol=0.01)


@pytest.mark.parametrize("tangent_km", [0.5, 5.0, 11.0])
def test_a_ray_follows_the_ray_equation(tangent_km):
    def index(radius):
        return 1 + 350e-6 * np.exp(-(radius - RADIUS_KM) / 7)

    def rates(_, state):
        radius = np.hypot(*state[:2])
        return [*(state[2:] / index(radius)), *(-(index(radius) - 1) / 7 * state[:2] / radius)]

    start = [RADIUS_KM + tangent_km, 0, 0, index(RADIUS_KM + tangent_km)]
    x, y, px, py = solve_ivp(rates, (0, 1500), start, rtol=1e-11, atol=1e-11, t_eval=np.arange(1501.0)).y
    medium = Medium(EXPONENTIAL, RADIUS_KM)
    height, angle = medium.climb(np.array([tangent_km]), 12.0, 16)
    expected_km = RADIUS_KM * np.interp(height[0], np.hypot(x, y) - RADIUS_KM, np.arctan2(y, x))
    np.testing.assert_allclose(RADIUS_KM * angle[0], expected_km, atol=1.0)
    bending = medium.bending_rad(medium.impact_km(np.array([tangent_km])))
    assert bending[0] == pytest.approx(2 * np.arctan2(-px[-1], py[-1]), rel=0.01)


def test_a_duct_leaves_rays_finite():
    ducted = Atmosphere(HEIGHTS, EXPONENTIAL.refractivity + 60 * (HEIGHTS < 1.55))
    _, angle = Medium(ducted, RADIUS_KM).climb(np.linspace(0.5, 2.5, 41), 6.0, 16)
    assert np.all(np.diff(angle) > 0)


@pytest.fixture(scope="module")
def samples(shared_data):
    """Occultations from an independent forward model, with the refractivity that made them."""
    pairs = []
    for profile in sorted(shared_data.glob("colombia/paz/2019.363/atmPrf*"))[::20]:
        path = next(profile.parent.glob(f"polPhs{profile.name[6:30]}*"))
        pairs.append((read_polphs(path.read_bytes(), path.name), read_atmprf(profile.read_bytes())))
    return pairs


def everything(occultation):
    return np.ones(len(occultation.time_s), bool)


def test_heights_and_refractivity_come_from_the_phase_alone(samples):
    for occultation, profile in samples:
        geometry = locate_rays(replace(occultation, height_km=None), everything(occultation), None)
        assert geometry.heights_derived
        miss_km = np.abs(geometry.fan.height_km - occultation.height_km)
        assert np.quantile(miss_km, 0.95) < 0.05
        assert miss_km.max() < 0.1  # this sample's amplitude fades with no trace in its phase, as no wave's can
        assert geometry.signal.retrieval.height_km[0] > occultation.height_km[-1] - 0.05
        levels = np.arange(2.0, 30.0)
        np.testing.assert_allclose(refractivity_at(geometry.atmosphere, levels), refractivity_at(profile, levels), 0.01)


def test_heights_come_from_a_profile_where_there_is_no_phase(samples):
    occultation, profile = samples[0]
    bare = replace(occultation, height_km=None, l1=replace(occultation.l1, excess_phase_m=None))
    geometry = locate_rays(bare, everything(bare), profile)
    np.testing.assert_allclose(geometry.fan.height_km, occultation.height_km[geometry.samples], atol=0.05)
    with pytest.raises(Rejection, match="no heights"):
        locate_rays(bare, everything(bare), None)


def test_heights_that_turn_back_are_ordered(samples):
    occultation, profile = samples[0]
    wobble = 0.3 * np.sin(5 * occultation.time_s) * (occultation.height_km < 5)
    height = locate_rays(
        replace(occultation, height_km=occultation.height_km + wobble), everything(occultation), profile
    )
    assert np.all(np.diff(height.fan.height_km) < 0)
    assert np.abs(height.fan.height_km - occultation.height_km).max() < 0.3


def test_heights_that_contradict_the_orbits_are_refused(samples):
    occultation, profile = samples[0]
    with pytest.raises(Rejection, match="from those of the orbits"):
        locate_rays(replace(occultation, height_km=occultation.height_km + 20), everything(occultation), profile)


def test_a_footprint_holds_the_rays_and_crosses_the_date_line_whole(samples):
    for occultation, profile in samples:
        fan = locate_rays(occultation, everything(occultation), profile).fan
        area = footprint(fan, 6.0)
        rays = fan.trace(np.linspace(fan.height_km[-1], 5.99, 40), 6.0, 20)
        assert shapely.distance(area, shapely.points(rays.lon_deg, rays.lat_deg)).max() < 0.01
        lines = shapely.multilinestrings(shapely.linestrings(rays.lon_deg, rays.lat_deg))
        assert area.area == pytest.approx(lines.buffer(0.1).buffer(-0.1).area, rel=0.05)
        assert footprint(fan, 0.2) is None

        shift_deg = 180 - area.centroid.x
        turned = [
            Orbit(turn_about_z(orbit.position_km, np.radians(shift_deg)), orbit.velocity_km_s)
            for orbit in (occultation.receiver, occultation.transmitter)
        ]
        moved = replace(occultation, receiver=turned[0], transmitter=turned[1])
        across = footprint(locate_rays(moved, everything(moved), profile).fan, 6.0)
        assert across.area == pytest.approx(area.area, rel=1e-6)
        assert wrap_longitude_deg(across.centroid.x - 180) == pytest.approx(0, abs=1e-6)
