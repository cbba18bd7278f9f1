from datetime import date, datetime

import numpy as np
import ppigrf
import pytest
from scipy.constants import c, e, epsilon_0, m_e

from polro.constants import L1_HZ
from polro.geometry.frames import east_north_up, from_geodetic
from polro.physics.cotton_mouton import cotton_mouton_rad, magnetic_field_t


def test_a_transverse_field_gives_the_phase_of_the_appleton_hartree_indices():
    density, field, path_m, omega = 1e12, 4e-5, 3e5, 2 * np.pi * L1_HZ
    x, y = density * e**2 / (epsilon_0 * m_e * omega**2), e * field / (m_e * omega)
    ordinary2, extraordinary2 = 1 - x, 1 - x * (1 - x) / (1 - x - y**2)
    difference = x * y**2 / (1 - x - y**2) / (np.sqrt(ordinary2) + np.sqrt(extraordinary2))
    fields = field * np.array([[[0.0, 0.6, 0.8]], [[1.0, 0.0, 0.0]]])
    across, along = cotton_mouton_rad(np.array([density * path_m]), fields, np.array([1.0, 0, 0]), L1_HZ)
    assert (across, along) == (pytest.approx(omega / c * difference * path_m, rel=0.001), 0)


def test_the_field_matches_ppigrf():
    ours = magnetic_field_t(from_geodetic(32.0, 119.0, 300.0)[None, None], date(2015, 8, 8))[0, 0]
    theirs = np.ravel(ppigrf.igrf(119.0, 32.0, 300.0, datetime.fromisoformat("2015-08-08")))
    assert 1e9 * np.array(east_north_up(32.0, 119.0)) @ ours == pytest.approx(theirs, abs=20)
