import csv
import subprocess
import sys
from dataclasses import astuple, replace
from datetime import date, datetime

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.faraday import global_rays
from polro.constants import EARTH_EQUATORIAL_RADIUS_KM, L1_HZ, L2_HZ
from polro.errors import UsageError
from polro.geometry.frames import dot, inertial_to_fixed, to_geodetic, unit
from polro.geometry.rays import RayLegs
from polro.geometry.timescales import day_start_unix_s
from polro.inputs.space_weather import solar_flux_on
from polro.physics.faraday import faraday_rotation_rad, rotation_through
from tests.physics.faraday_direct import direct_rotation_rad

DAY = date(2024, 3, 20)


def pick(legs, rays):
    return RayLegs(*(part[rays] for part in astuple(legs)))


def values(rotation):
    return np.array(astuple(rotation))


def chord_km(low_km, high_km):
    return np.sqrt((EARTH_EQUATORIAL_RADIUS_KM + high_km) ** 2 - (EARTH_EQUATORIAL_RADIUS_KM + low_km) ** 2)


@pytest.mark.parametrize(("tangent_km", "receiver_km"), [(10, 514), (100, 514), (10, 3000), (10, 12)])
def test_a_uniform_slab_gives_the_closed_form_and_is_negative_with_the_field_along_the_ray(tangent_km, receiver_km):
    density_m3, field_t = 1e11, np.array([1e-5, 3e-5, -2e-5])
    x_km = EARTH_EQUATORIAL_RADIUS_KM + tangent_km  # a ray along y in the plane of the equator, which is a circle
    ends = [np.array([[x_km, y_km, 0.0]]) for y_km in (-25_000, 0, chord_km(tangent_km, receiver_km))]

    rotation = rotation_through(
        RayLegs(np.zeros(1), *ends),
        lambda km: np.full(km.shape[:-1], density_m3),
        lambda km: -1e3 * km @ field_t,
        L1_HZ,
    )

    entry_km = chord_km(tangent_km, max(tangent_km, 60))
    pre_m = 1e3 * (chord_km(tangent_km, 2000) - entry_km)
    post_m = 1e3 * max(chord_km(tangent_km, min(receiver_km, 2000)) - entry_km, 0)
    rad_per_m = -2.36e4 / L1_HZ**2 * density_m3 * field_t[1]
    assert rotation.pre_rad == pytest.approx(rad_per_m * pre_m)
    assert rotation.post_rad == pytest.approx(rad_per_m * post_m)
    assert rotation.total_rad == pytest.approx(rad_per_m * (pre_m + post_m))
    assert rotation.tec_tecu == pytest.approx(density_m3 * (pre_m + post_m) / 1e16)


def test_a_northward_ray_over_the_equator_runs_with_the_earths_field_and_turns_negative():
    ends = [np.array([[-6390.0, 0.0, z_km]]) for z_km in (-25_000, 0, 2600)]
    rotation = faraday_rotation_rad(RayLegs(np.array([day_start_unix_s(DAY)]), *ends), 150, L1_HZ)
    assert rotation.pre_rad < 0
    assert rotation.post_rad < 0


def test_rotation_falls_with_the_square_of_the_frequency():
    l1, l2 = (faraday_rotation_rad(global_rays(DAY, 2), 150, frequency) for frequency in (L1_HZ, L2_HZ))
    assert l2.total_rad == pytest.approx(l1.total_rad * (154 / 120) ** 2)


@pytest.mark.parametrize("day", [date(2019, 1, 5), date(2019, 6, 15), date(2024, 8, 27), date(2024, 12, 31)])
def test_agrees_with_direct_calls_to_pyiri_and_ppigrf(day):
    legs, f107_sfu = global_rays(day, 1), solar_flux_on(day, None).f107_sfu
    fast, direct = faraday_rotation_rad(legs, f107_sfu, L1_HZ), direct_rotation_rad(legs, f107_sfu, L1_HZ)
    assert np.degrees(values(fast)[:2]) == pytest.approx(np.degrees(values(direct)[:2]), rel=0.005, abs=0.02)
    assert fast.tec_tecu == pytest.approx(direct.tec_tecu, rel=0.005)


def test_a_ray_does_not_depend_on_the_others_even_across_new_year():
    legs = global_rays(date(2019, 12, 31), 20)
    legs = replace(legs, time_unix_s=legs.time_unix_s + 43_200)
    together = values(faraday_rotation_rad(legs, 70, L1_HZ))
    alone = np.hstack([values(faraday_rotation_rad(pick(legs, [ray]), 70, L1_HZ)) for ray in range(40)])
    np.testing.assert_allclose(together, alone, rtol=1e-12)


def test_a_ray_with_an_unknown_time_or_position_is_nan_and_spares_the_rest():
    legs = global_rays(DAY, 2)
    whole = values(faraday_rotation_rad(legs, 150, L1_HZ))
    legs.time_unix_s[0] = legs.apex_km[2, 1] = np.nan
    whole[:, [0, 2]] = np.nan
    np.testing.assert_allclose(values(faraday_rotation_rad(legs, 150, L1_HZ)), whole, rtol=1e-12)


def test_no_rays_give_no_values():
    assert faraday_rotation_rad(global_rays(DAY, 0), 150, L1_HZ).total_rad.shape == (0,)


@pytest.mark.parametrize("f107_sfu", [0, 1500, np.nan])
def test_an_impossible_flux_is_refused(f107_sfu):
    with pytest.raises(UsageError, match=r"F10\.7 between 50 and 400"):
        faraday_rotation_rad(global_rays(DAY, 1), f107_sfu, L1_HZ)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=10)
@given(st.dates(date(1980, 1, 1), date(2060, 1, 1)), st.floats(50, 400))
def test_the_rotation_is_bounded_by_the_electron_content_in_any_year_and_flux(day, f107_sfu):
    rotation = faraday_rotation_rad(global_rays(day, 4), f107_sfu, L1_HZ)
    strongest_field_t = 7e-5
    assert np.all(np.abs(rotation.total_rad) < 2.36e4 / L1_HZ**2 * strongest_field_t * rotation.tec_tecu * 1e16)


def test_neither_pyiri_nor_matplotlib_is_imported():
    script = (
        "import sys; from benchmarks.faraday import *;"
        "faraday_rotation_rad(global_rays(date(2024, 1, 1), 1), 150, L1_HZ); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "polro.physics.iri" in modules
    assert not {"PyIRI", "ppigrf", "matplotlib"} & set(modules)


def sample_rays(path):
    """Time, transmitter, apex and receiver of a sample file's 50 and 10 km rays, each bent at its tangent point."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        second = np.interp([50, 10], file["height"][:][::-1], file["time"][:][::-1])
        start = day_start_unix_s(date(file.year, file.month, file.day)) + 3600.0 * file.hour + 60.0 * file.minute
        time = start + file.second + second
        orbits = [
            [np.interp(second, file["time_lr"][:], file[f"{body}_{axis}"][:]) for axis in "xyz"]
            for body in ("gps", "leo")
        ]
    gps, leo = (inertial_to_fixed(np.transpose(orbit), time) for orbit in orbits)
    along = unit(leo - gps)
    closest = leo - dot(leo, along)[:, None] * along
    apex_height_km = np.array([50.0, 10.6])  # the asymptotes pass (n - 1) r over the tangent point
    return time, gps, closest + (apex_height_km - to_geodetic(closest)[2])[:, None] * unit(closest), leo


def test_agrees_with_the_independent_simulation_over_colombia(shared_data):
    with open(shared_data / "colombia" / "expected.csv") as file:
        occultations = list(csv.DictReader(file))
    paths = [
        next((shared_data / "colombia/paz").glob(f"*/polPhs_{occultation['occultation_id']}_*"))
        for occultation in occultations
    ]
    f107_sfu = solar_flux_on(datetime.fromisoformat(occultations[0]["time"]).date(), None).f107_sfu
    legs = RayLegs(*map(np.concatenate, zip(*map(sample_rays, paths), strict=True)))

    rotation = faraday_rotation_rad(legs, f107_sfu, L1_HZ)

    found = np.degrees([rotation.total_rad[::2], rotation.total_rad[1::2], rotation.post_rad[1::2]]).T
    expected = np.array(
        [[occultation[f"faraday_{name}"] for name in ("50km", "10km", "post_10km")] for occultation in occultations],
        float,
    )
    within = np.abs(found - expected) <= np.maximum(0.05 * np.abs(expected), 0.15)
    assert within.all(axis=1).mean() >= 0.95
