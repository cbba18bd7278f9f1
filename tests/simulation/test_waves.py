"""The wave model against things that it does not use."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from polro.constants import L1_HZ, L2_HZ, wavelength_mm
from polro.simulation.orbits import settings_on
from polro.simulation.scenario import Trait
from polro.simulation.track import trace
from polro.simulation.waves import fields

DAY = date(2019, 6, 1)


def track_with(*traits, index=0):
    """On eccentric orbits."""
    return trace(4, settings_on(4, DAY, 6, True)[index], {Trait.ECCENTRIC, *traits})


def field_of(track, time_s, frequency_hz=L1_HZ):
    medium = track.passage.medium
    ones = np.ones((1, medium.impact_km.size), complex)
    return fields(medium, track.lowest_height_km, track.link(time_s), frequency_hz, ones)[0]


def wavenumber(frequency_hz):
    return 2e6 * np.pi / wavelength_mm(frequency_hz)


@pytest.mark.parametrize(("index", "frequency_hz"), [(0, L1_HZ), (1, L1_HZ), (2, L2_HZ)])
def test_one_ray_has_the_phase_and_defocusing_of_geometric_optics(index, frequency_hz):
    track = track_with(index=index)
    rays = replace(track, passage=None, lowest_height_km=3.0).samples()
    ratio = field_of(track, rays.time_s, frequency_hz) / rays.defocusing
    ratio *= np.exp(1e-3j * wavenumber(frequency_hz) * rays.excess_phase_m)
    assert np.abs(ratio - 1).max() < 0.005  # 0.15 mm, of an excess phase of hundreds of metres
    samples = track.samples()
    assert samples.height_km[: rays.time_s.size] == pytest.approx(rays.height_km, abs=0.002)


def test_under_multipath_the_field_is_the_plain_sum_and_keeps_its_energy():
    track = track_with(Trait.MULTIPATH, Trait.SNR_NULL, Trait.IONOSPHERE, Trait.NOISE_TAIL)
    medium, samples, k = track.passage.medium, track.samples(), wavenumber(L1_HZ)
    field, link, a = field_of(track, samples.time_s), track.link(samples.time_s), medium.impact_km
    ground_km = np.interp(track.lowest_height_km, medium.tangent_km, a)
    lit = (1 + np.tanh((a - ground_km) / 0.02)) / 2 * np.exp(-(((a - ground_km) / 30) ** 12))
    for index in np.flatnonzero(samples.height_km < 6)[::150]:
        r1, r2, angle = link.receiver_km[index], link.transmitter_km[index], link.angle_rad[index]
        near, far = np.sqrt(r1**2 - a**2), np.sqrt(r2**2 - a**2)
        path = near + far + a * (angle - np.arccos(a / r1) - np.arccos(a / r2)) + medium.integral_km(L1_HZ)
        waves = lit * np.sqrt(1j * k * (1 / near + 1 / far) / (2 * np.pi))
        assert abs(0.002 * np.sum(waves * np.exp(-1j * k * (path - link.distance_km[index]))) - field[index]) < 0.003

    # The power that arrives after the 10 km ray is what passed between it and the ground.
    late = samples.height_km < 10
    near, far = link.legs_km(ground_km + 2)
    swept_km = np.gradient(link.bending_rad(ground_km + 2)) * near * far / (near + far)
    top_km = np.interp(10.0, medium.tangent_km, a)
    assert np.sum((np.abs(field) ** 2 * swept_km)[late]) == pytest.approx(top_km - ground_km, rel=0.01)
    assert np.abs(field[-250:]).max() < 0.002  # the shadow


@pytest.mark.parametrize("traits", [(Trait.MULTIPATH, Trait.SNR_NULL), (Trait.DUCT,)])
def test_the_true_bending_is_that_of_the_true_refractivity(traits):
    track = track_with(*traits)
    for height_km in (0.95, 3.0, 5.0, 20.0):
        _, impact_km, bending_rad = track.profile(np.array([height_km]))
        level_km = height_km + np.linspace(0, np.sqrt(95 - height_km), 40_001) ** 2
        log_index = np.log1p(1e-6 * track.profile(level_km)[0])
        x_km = (track.atmosphere.radius_km + level_km) * np.exp(log_index)
        along_km = np.sqrt(x_km**2 - x_km[0] ** 2)
        assert impact_km[0] == pytest.approx(x_km[0], abs=1e-4)
        expected_rad = -2 * x_km[0] * np.sum(np.diff(log_index) * 2 / (along_km[1:] + along_km[:-1]))
        assert bending_rad[0] == pytest.approx(expected_rad, rel=0.003)


def test_only_a_duct_traps_rays_and_layers_make_several_arrive_at_once():
    height_km = np.arange(0.9, 8, 0.01)
    for index in range(6):
        track = track_with(Trait.MULTIPATH, Trait.SNR_NULL, index=index)
        refractivity, impact_km, bending_rad = track.profile(height_km)
        assert np.gradient(refractivity, height_km).min() > -157
        assert (np.diff(bending_rad) / np.diff(impact_km)).max() > 1 / 2300  # rays cross before the receiver
    refractivity, _, bending_rad = track_with(Trait.DUCT).profile(height_km)
    trapping = np.gradient(refractivity, height_km) < -160
    assert trapping.any() and np.isnan(bending_rad[trapping]).all()


def test_eccentric_orbits_have_the_velocities_of_their_positions():
    time_s = np.arange(0.0, 6000.0)
    for orbit in settings_on(4, DAY, 6, True)[0].orbits(time_s):
        assert np.gradient(orbit.position_km, axis=0)[1:-1] == pytest.approx(orbit.velocity_km_s[1:-1], abs=1e-5)
        assert np.ptp(np.linalg.norm(orbit.position_km, axis=1)) > 10
