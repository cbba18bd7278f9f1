"""What the public functions of arrays do with a notebook's labelled data."""

import numpy as np
import pytest
import xarray as xr

from polro import equivalent_rain_mm_h, kdp_mm_per_km, separate_polarimetric
from polro.errors import UsageError

RAIN = xr.DataArray([[0, 1], [10, np.nan]], {"lat": [4.0, 5.0], "lon": [7.0, 8.0]}, attrs={"units": "mm/h", "max": 10})


def test_kdp_keeps_the_coordinates_and_states_its_own_unit():
    kdp = kdp_mm_per_km(RAIN)
    xr.testing.assert_equal(kdp, RAIN.copy(data=kdp_mm_per_km(RAIN.values)))
    assert kdp.units == "mm km-1" and "max" not in kdp.attrs
    assert type(kdp_mm_per_km(RAIN.values)) is np.ndarray and kdp_mm_per_km(RAIN[1, 0]).lat == 5


def test_its_inverse_matches_dimensions_by_name():
    path = xr.DataArray([100.0, 300.0], {"lat": RAIN.lat})
    dphi = kdp_mm_per_km(RAIN) * path
    xr.testing.assert_allclose(equivalent_rain_mm_h(dphi, path), RAIN)
    xr.testing.assert_allclose(equivalent_rain_mm_h(dphi[0], 100), RAIN[0])
    assert equivalent_rain_mm_h(1.0, path).dims == ("lat",)
    unrelated = equivalent_rain_mm_h(dphi[:, 0], path.rename(lat="ray"))  # by position, as arrays are
    np.testing.assert_allclose(unrelated, RAIN[:, 0])
    with pytest.raises(UsageError, match="same values of lat"):
        equivalent_rain_mm_h(dphi, path[::-1])


@pytest.mark.parametrize("field", [xr.DataArray(np.ones((5, 401))), np.ones((2, 3)), [1j], 1.0, "dphi"])
def test_only_pairs_of_ports_can_be_separated(field):
    with pytest.raises(UsageError, match="complex"):
        separate_polarimetric(field)
