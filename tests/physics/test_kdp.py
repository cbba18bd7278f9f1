import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rustmatrix import Scatterer, radar, refractive, tmatrix_aux

from polro.constants import L1_HZ, L2_HZ, L5_HZ, SPEED_OF_LIGHT_M_S, wavelength_mm
from polro.errors import UsageError
from polro.physics.kdp import DISTRIBUTIONS, SIZE_DISTRIBUTIONS, drop_counts, equivalent_rain_mm_h, kdp_mm_per_km
from polro.physics.scattering import water_permittivity

RATES = np.array([1.0, 10.0, 50.0, 150.0])


def t_matrix_kdp(dsd, frequency_hz=L1_HZ, temperature_c=20.0, elevation_deg=0.0, tilts=((0.0, 1.0),)):
    """At RATES, with the drop shapes of rustmatrix and a quadrature of its own. A tilt is degrees and a weight."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    radii, weights = 0.25 + 1.625 * (nodes + 1), 1.625 * weights
    wavelength, index = wavelength_mm(frequency_hz), np.sqrt(water_permittivity(frequency_hz, temperature_c))
    degrees = np.zeros(radii.size)
    for i, radius in enumerate(radii):
        drop = Scatterer(radius=radius, wavelength=wavelength, m=index, axis_ratio=1 / tmatrix_aux.dsr_bc(2 * radius))
        for tilt, weight in tilts:
            drop.set_geometry((90 - elevation_deg, 90 - elevation_deg, 0.0, 0.0, 90.0, abs(tilt)))
            degrees[i] += weight * radar.Kdp(drop)
    return SIZE_DISTRIBUTIONS[dsd](radii, RATES[:, None]) @ (weights * degrees) * wavelength / 360


@pytest.mark.parametrize(
    ("dsd", "reference"), [("gamma", [0.00323, 0.0588, 0.420, 1.534]), ("exponential", [0.00305, 0.0558, 0.389, 1.373])]
)
def test_kdp_matches_the_reference_rayleigh_values(dsd, reference):
    assert kdp_mm_per_km(RATES, dsd=dsd) == pytest.approx(reference, rel=0.003)


@pytest.mark.parametrize(
    ("dsd", "options"),
    [
        *((dsd, {}) for dsd in DISTRIBUTIONS),
        ("gamma", {"frequency_hz": L2_HZ}),
        ("gamma", {"frequency_hz": L5_HZ, "temperature_c": 0.0}),
        ("gamma", {"elevation_deg": 40.0}),
    ],
)
def test_kdp_is_within_3_percent_of_a_t_matrix_code(dsd, options):
    assert kdp_mm_per_km(RATES, dsd=dsd, **options) == pytest.approx(t_matrix_kdp(dsd, **options), rel=0.03)


def test_canting_lowers_kdp_as_tilted_t_matrix_drops_do():
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    tilted = t_matrix_kdp("gamma", tilts=list(zip(10 * nodes, weights / weights.sum(), strict=True)))
    ours = kdp_mm_per_km(RATES, canting_sd_deg=10) / kdp_mm_per_km(RATES)
    assert ours == pytest.approx(tilted / t_matrix_kdp("gamma"), rel=0.003)


def test_water_permittivity_matches_published_values():
    assert water_permittivity(L1_HZ, 20.0) == pytest.approx(79.64 + 7.23j, abs=0.01)
    s_band_hz = 1e3 * SPEED_OF_LIGHT_M_S / tmatrix_aux.wl_S
    for celsius, table in ((0, refractive.m_w_0C), (10, refractive.m_w_10C), (20, refractive.m_w_20C)):
        assert np.sqrt(water_permittivity(s_band_hz, celsius)) == pytest.approx(table[tmatrix_aux.wl_S], rel=0.01)


def test_warm_rain_gives_one_percent_less_phase():
    assert kdp_mm_per_km(50, temperature_c=30) / kdp_mm_per_km(50, temperature_c=0) == pytest.approx(0.99, abs=0.001)


@pytest.mark.parametrize("dsd", DISTRIBUTIONS)
def test_each_distribution_holds_about_its_stated_rain(dsd):
    radius_mm, count = drop_counts(RATES[:3], dsd)
    fall_m_s = np.maximum(9.65 - 10.3 * np.exp(-1.2 * radius_mm), 0)  # Atlas et al. 1973
    assert 3.6e-3 * count @ (4 / 3 * np.pi * radius_mm**3 * fall_m_s) == pytest.approx(RATES[:3], rel=0.2)


@pytest.mark.parametrize("dsd", DISTRIBUTIONS)
def test_kdp_rises_steadily_and_drizzle_gives_next_to_nothing(dsd):
    assert (np.diff(kdp_mm_per_km(np.r_[0, np.geomspace(1e-6, 150, 3000)], dsd=dsd)) > 0).all()
    assert kdp_mm_per_km(0.1, dsd=dsd) < 0.07 * kdp_mm_per_km(1.0, dsd=dsd)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from([0.0, 150.0]) | st.floats(1e-9, 150), st.floats(0.1, 900), st.sampled_from(DISTRIBUTIONS))
def test_the_equivalent_rain_inverts_kdp(rain, path, dsd):
    options = {"dsd": dsd, "frequency_hz": L2_HZ, "temperature_c": 5, "canting_sd_deg": 12, "elevation_deg": 20}
    assert equivalent_rain_mm_h(path * kdp_mm_per_km(rain, **options), path, **options) == pytest.approx(rain, 1e-9)


def test_unknown_rain_stays_unknown_and_no_rain_gives_zero():
    rain = np.ma.masked_equal([[0.0, np.nan], [-9999.0, 50.0]], -9999.0)
    np.testing.assert_allclose(kdp_mm_per_km(rain), [[0, np.nan], [np.nan, 0.420]], rtol=0.003)
    assert kdp_mm_per_km([]).shape == (0,)


def test_values_outside_the_model_can_become_nan():
    kdp = kdp_mm_per_km([-1, 50, 151, np.inf], out_of_range="nan")
    np.testing.assert_allclose(kdp, [np.nan, 0.420, np.nan, np.nan], rtol=0.003)
    rain = equivalent_rain_mm_h([-1, 8.4, 31, 1, 0, np.nan, np.inf], [20, 20, 20, 0, 0, 20, 1], out_of_range="nan")
    np.testing.assert_allclose(rain, [np.nan, 50, *[np.nan] * 5], rtol=0.003)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: kdp_mm_per_km([1, 151]), "151 mm/h, outside the model's 0 to 150"),
        (lambda: kdp_mm_per_km(-0.1), "-0.1 mm/h"),
        (lambda: kdp_mm_per_km("heavy"), "as numbers"),
        (lambda: kdp_mm_per_km(1, dsd="normal", out_of_range="nan"), "choose from exponential"),
        (lambda: kdp_mm_per_km(1, frequency_hz=1.575), "frequency is 1.575 Hz"),
        (lambda: kdp_mm_per_km(1, temperature_c=293), "temperature is 293 C"),
        (lambda: kdp_mm_per_km(1, temperature_c=np.nan), "temperature is nan"),
        (lambda: kdp_mm_per_km(1, temperature_c=[0, 10]), "one number"),
        (lambda: kdp_mm_per_km(1, canting_sd_deg=45), "canting"),
        (lambda: kdp_mm_per_km(1, elevation_deg=91), "elevation"),
        (lambda: kdp_mm_per_km(1, out_of_range="clip"), "'raise' or 'nan'"),
        (lambda: equivalent_rain_mm_h(-1, 20), "no negative phase"),
        (lambda: equivalent_rain_mm_h(1, 0), "above 0"),
        (lambda: equivalent_rain_mm_h(31, 20), "heaviest rain"),
        (lambda: equivalent_rain_mm_h([1, 2], [1, 2, 3]), "do not match"),
        (lambda: equivalent_rain_mm_h(1, 20, elevation_deg=90), "vertical ray"),
    ],
)
def test_a_value_outside_the_model_is_refused_by_name(call, words):
    with pytest.raises(UsageError, match=words):
        call()
