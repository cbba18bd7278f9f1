"""Relative permittivity of water and ice at microwave frequencies. Loss makes the imaginary part positive."""

import numpy as np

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
