"""Rayleigh scattering by spheroids of water and ice at microwave frequencies (Bohren and Huffman 1983).

An aspect ratio is the length along the axis of symmetry over the width across it: below 1 oblate, above 1 prolate.
A polarisability is per unit volume, so the forward amplitude is f = k^2 V chi / (4 pi).
"""

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import ComplexArray, FloatArray
from polro.constants import wavelength_mm

WATER_TEMPERATURES_C = (-20.0, 50.0)  # the range of Ray's fit


def water_permittivity(frequency_hz: float, temperature_c: float) -> complex:
    """Pure water, by the Cole-Cole fit of Ray (1972), Appl. Opt. 11, 1836.

    eps = eps_inf + (eps_s - eps_inf) / (1 + (-j lambda_s / lambda)^(1 - alpha)), plus a small conduction term.
    """
    wavelength_cm = wavelength_mm(frequency_hz) / 10
    t, kelvin = temperature_c, temperature_c + 273.0  # Ray's own offset
    static = 78.54 * (1 - 4.579e-3 * (t - 25) + 1.19e-5 * (t - 25) ** 2 - 2.8e-8 * (t - 25) ** 3)
    optical = 5.27137 + 0.0216474 * t - 0.00131198 * t**2
    spread = 0.0609265 - 16.8129 / kelvin
    relaxation_cm = 0.00033836 * np.exp(2513.98 / kelvin)
    conduction = 12.5664e8 * wavelength_cm / 18.8496e10
    relaxing = (static - optical) / (1 + (-1j * relaxation_cm / wavelength_cm) ** (1 - spread))
    return complex(optical + relaxing + 1j * conduction)


def ice_permittivity(temperature_c: float) -> float:
    """Solid ice (Mätzler 2006). Its loss at L band, under 0.001, does not reach the phase and is left out."""
    return 3.1884 + 9.1e-4 * temperature_c


def depolarisation_factors(aspect_ratio: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """For a field across the axis of symmetry, and along it. Both are 1/3 for a sphere."""
    g2 = np.asarray(aspect_ratio, dtype=float) ** -2 - 1
    round_ = np.abs(g2) < 1e-4  # where the closed form cancels, its series takes over
    safe = np.where(round_, 1.0, g2)
    g = np.sqrt(safe.astype(complex))  # imaginary when prolate, which turns arctan into artanh
    along = np.where(round_, (1 + g2) * (1 / 3 - g2 / 5), (1 + safe) / safe * (1 - (np.arctan(g) / g).real))
    return (1 - along) / 2, along


def polarisability(permittivity: ArrayLike, factor: ArrayLike) -> ComplexArray:
    """chi = (eps - 1) / (1 + L (eps - 1)), for a depolarisation factor L."""
    contrast = np.asarray(permittivity, dtype=complex) - 1
    return contrast / (1 + np.asarray(factor) * contrast)


def anisotropy(permittivity: complex, aspect_ratio: ArrayLike) -> FloatArray:
    """Re(chi across the axis - chi along it): H minus V for an upright spheroid seen from the side."""
    across, along = depolarisation_factors(aspect_ratio)
    return (polarisability(permittivity, across) - polarisability(permittivity, along)).real


def coated_anisotropy(core: complex, coat: complex, aspect_ratio: float, core_share: ArrayLike) -> FloatArray:
    """`anisotropy` of an oblate spheroid with a confocal core (their eq. 5.35), which has a share of its volume."""
    share, foci = np.asarray(core_share, dtype=float), 1 - aspect_ratio**2
    # The core's half axes obey a^2 - c^2 = foci and a^2 c = share * aspect_ratio: a cubic in c with one real root.
    c = 2 * np.sqrt(foci / 3) * np.sinh(np.arcsinh(share * aspect_ratio / 2 * (3 / foci) ** 1.5) / 3)
    core_aspect = np.maximum(c / np.sqrt(foci + c**2), 1e-12)
    chi = []
    for inner, outer in zip(depolarisation_factors(core_aspect), depolarisation_factors(aspect_ratio), strict=True):
        mixed = coat + (core - coat) * (inner - share * outer)
        chi.append(polarisability(coat + share * coat * (core - coat) / mixed, outer))
    return (chi[0] - chi[1]).real


def kdp_of_particles_mm_per_km(volume_mm3: ArrayLike, h_minus_v: ArrayLike, count_per_m3: ArrayLike) -> FloatArray:
    """Kdp of sizes along the last axis, given Re(chi_h - chi_v) for each.

    Kdp = lambda^2 / (2 pi) sum Re(f_h - f_v) n (An et al. 2016, eq. 4) = sum V Re(chi_h - chi_v) n / 2. As a length
    it depends on the frequency through the permittivity alone. One mm^3/m^3 is 1e-3 mm/km.
    """
    return 0.5e-3 * np.sum(np.asarray(volume_mm3) * h_minus_v * count_per_m3, axis=-1)
