import numpy as np
import pytest
from rustmatrix import Scatterer, radar
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import gamma

from polro.constants import L1_HZ, wavelength_mm
from polro.errors import UsageError
from polro.physics.cloud_particles import ice_content_g_m3, ice_kdp_mm_per_km, melting_layer_dphi_mm
from polro.physics.scattering import anisotropy, coated_anisotropy, depolarisation_factors

ICE, WATER = 3.17, 86 + 14j


def integrated_factors(width, length):
    """Across and along the axis, from the defining integral."""

    def factor(own):
        return (
            width**2
            * length
            / 2
            * quad(lambda q: 1 / ((own**2 + q) * (width**2 + q) * np.sqrt(length**2 + q)), 0, np.inf)[0]
        )

    return np.array([factor(width), factor(length)])


@pytest.mark.parametrize("aspect", [0.05, 0.8, 0.9999, 0.99996, 1.0, 1.00004, 2.0, 8.0])
def test_depolarisation_factors_match_their_integral(aspect):
    assert depolarisation_factors(aspect) == pytest.approx(integrated_factors(1.0, aspect), rel=1e-6)


# The T-matrix method does not converge for the thinnest shapes.
@pytest.mark.parametrize(("aspect", "azimuths", "tilt"), [(0.4, [0.0], 0.0), (2.0, [22.5, 67.5], 90.0)])
def test_ice_kdp_for_its_mass_matches_a_t_matrix_code(aspect, azimuths, tilt):
    wavelength, radius = wavelength_mm(L1_HZ), 0.3
    crystal, degrees = Scatterer(radius=radius, wavelength=wavelength, m=ICE**0.5 + 0j, axis_ratio=1 / aspect), []
    for azimuth in azimuths:
        crystal.set_geometry((90.0, 90.0, 0.0, 0.0, azimuth, tilt))
        degrees.append(radar.Kdp(crystal))
    per_gram = np.mean(degrees) * wavelength / 360 / (0.917e-3 * 4 / 3 * np.pi * radius**3)
    assert ice_kdp_mm_per_km(aspect) / ice_content_g_m3(aspect) == pytest.approx(per_gram, rel=0.01)


def test_round_crystals_have_the_mass_of_the_closed_form_and_no_kdp():
    assert ice_content_g_m3(1.0) == pytest.approx(0.917e-3 * np.pi * 124.54 / 3.67**4, rel=0.001)
    assert ice_kdp_mm_per_km(1.0) == pytest.approx(0, abs=1e-15)


def test_a_coated_spheroid_without_core_or_coat_is_a_plain_one():
    assert coated_anisotropy(ICE, WATER, 0.8, [0.0, 1.0]) == pytest.approx([anisotropy(e, 0.8) for e in (WATER, ICE)])


def textbook_coated_anisotropy(core, coat, share):
    """Bohren and Huffman's eq. 5.35 as printed, with the core and its factors found numerically."""
    length = brentq(lambda c: (c**2 + 0.36) * c - 0.8 * share, 0, 1)
    inner, outer = integrated_factors(np.sqrt(length**2 + 0.36), length), integrated_factors(1.0, 0.8)
    mixed = coat + (core - coat) * (inner - share * outer)
    chi = ((coat - 1) * mixed + share * coat * (core - coat)) / (
        mixed * (1 + (coat - 1) * outer) + share * outer * coat * (core - coat)
    )
    return (chi[0] - chi[1]).real


def test_the_melting_layer_matches_a_sum_by_hand():
    rain = 50.0
    water_mm3_m3 = 4 / 3 * np.pi * 39600 * rain**-0.384 * 2**2.93 * gamma(6.93) / (10.76 * rain**-0.186) ** 6.93
    total = 0.0
    for melted in np.arange(0.05, 1, 0.1):
        volume = melted + (1 - melted) / 0.917
        total += 0.142 * 0.5e-3 * water_mm3_m3 * volume * textbook_coated_anisotropy(3.19, WATER, 1 - melted / volume)
    np.testing.assert_allclose(melting_layer_dphi_mm([0, rain, np.nan]), [0, total, np.nan], rtol=0.005)


def test_values_outside_the_models_are_refused():
    with pytest.raises(UsageError, match="0 to 150 mm/h"):
        melting_layer_dphi_mm(200)
    with pytest.raises(UsageError, match=r"0\.01 to 100"):
        ice_kdp_mm_per_km(0)
