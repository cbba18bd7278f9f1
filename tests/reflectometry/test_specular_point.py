import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from polro.errors import UsageError
from polro.geometry.frames import east_north_up, from_geodetic, length
from polro.reflectometry.geometry import PAPER_GEOMETRIES, Satellites, satellites_at, specular_reflection


def at_rest(receiver, transmitter):
    return Satellites(np.array(receiver, float), np.array(transmitter, float), np.zeros(3), np.zeros(3))


@pytest.mark.parametrize("nominal", range(0, 80, 10))
def test_the_papers_geometries_reflect_at_equal_angles_on_the_shortest_path(nominal):
    satellites = PAPER_GEOMETRIES[nominal]
    found = specular_reflection(satellites)
    assert found.incidence_deg == pytest.approx(found.reflection_deg, abs=1e-6)
    # The paper's last row is 4.6 degrees from its label.
    assert found.incidence_deg == pytest.approx(74.6 if nominal == 70 else nominal, abs=0.5)

    def path_km(place):
        point = from_geodetic(*place, 0.0)
        return length(satellites.receiver_km - point) + length(satellites.transmitter_km - point)

    start = [found.lat_deg + 1, found.lon_deg - 1]
    shortest = minimize(path_km, start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9})
    assert (found.lat_deg, found.lon_deg) == pytest.approx(shortest.x, abs=1e-4)


@given(
    lat=st.floats(-90, 90),
    lon=st.floats(-180, 180),
    incidence=st.floats(0, 89.5),
    azimuth=st.floats(0, 6.3),
    receiver_km=st.floats(1, 5000),
    transmitter_km=st.floats(500, 40_000),
)
def test_a_reflection_built_anywhere_is_found_again(lat, lon, incidence, azimuth, receiver_km, transmitter_km):
    point, (east, north, up) = from_geodetic(lat, lon, 0.0), east_north_up(lat, lon)
    level = np.sin(np.radians(incidence)) * (np.sin(azimuth) * east + np.cos(azimuth) * north)
    rise = np.cos(np.radians(incidence)) * up
    found = specular_reflection(at_rest(point + receiver_km * (rise + level), point + transmitter_km * (rise - level)))
    assert length(found.point_km - point) < 1e-4
    assert found.incidence_deg == pytest.approx(incidence, abs=1e-4)


@pytest.mark.parametrize("incidence", [0, 0.001, 30, 85])
def test_the_standard_geometry_has_the_incidence_asked_for(incidence):
    assert specular_reflection(satellites_at(incidence)).incidence_deg == pytest.approx(incidence, abs=1e-7)


@pytest.mark.parametrize(
    ("receiver", "transmitter", "cause"),
    [
        ((7000, 0, 0), (-26_000, 3000, 0), "the Earth lies between"),
        ((6000, 0, 0), (26_000, 0, 0), "receiver is not above"),
        ((7000, 0, 0), (np.nan, 0, 0), "transmitter is not above"),
    ],
)
def test_a_geometry_with_no_reflection_says_why(receiver, transmitter, cause):
    with pytest.raises(UsageError, match=f"no reflection: .*{cause}"):
        specular_reflection(at_rest(receiver, transmitter))
