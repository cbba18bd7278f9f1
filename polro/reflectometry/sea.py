"""How a rough sea scatters GPS L1, in the limit of geometric optics."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import ComplexArray, FloatArray

# Klein and Swift 1977 at L1, 20 degrees C and a salinity of 35. It scales the cross section, and leaves biases alone.
SEA_PERMITTIVITY = 71.9 + 60.7j


@dataclass(frozen=True, eq=False)
class Facets:
    """For each place, the facet that mirrors the transmitter into the receiver. The wind does not change it."""

    upwind_slope_squared: FloatArray
    crosswind_slope_squared: FloatArray
    reflectivity: FloatArray  # |R|^2 at the facet's own incidence


def slope_variances(wind_m_s: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Upwind and crosswind, of a clean sea (Cox and Munk 1954). The paper's eqs. 7 and 8 print them unsquared."""
    wind = np.asarray(wind_m_s, dtype=float)
    return 3.16e-3 * wind, 0.003 + 1.92e-3 * wind


def fresnel_coefficient(cos_incidence: ArrayLike, permittivity: complex = SEA_PERMITTIVITY) -> ComplexArray:
    """From right-hand to left-hand circular polarisation: (R_vv - R_hh) / 2."""
    cos = np.asarray(cos_incidence, dtype=float)
    root = np.sqrt(permittivity - 1 + cos**2 + 0j)
    vertical = (permittivity * cos - root) / (permittivity * cos + root)
    return (vertical - (cos - root) / (cos + root)) / 2


def cross_section(facets: Facets, wind_m_s: float) -> FloatArray:
    """Bistatic, per unit area: pi |R|^2 (q / q_z)^4 P(slope), with Gaussian slopes (eqs. 5 and 6).

    The paper's eq. 5 lacks the pi, without which a perfect conductor would not return all the power.
    """
    upwind, crosswind = slope_variances(wind_m_s)
    exponent = facets.upwind_slope_squared / (-2 * upwind) + facets.crosswind_slope_squared / (-2 * crosswind)
    tilt = (1 + facets.upwind_slope_squared + facets.crosswind_slope_squared) ** 2
    return facets.reflectivity * tilt * np.exp(exponent) / (2 * np.sqrt(upwind * crosswind))
