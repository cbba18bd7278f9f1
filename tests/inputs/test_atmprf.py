import netCDF4
import numpy as np
import pytest

from polro.errors import Reason, Rejection
from polro.inputs.occultations.atmprf import read_atmprf, read_bending
from tests.inputs.occultation_files import File, profile

pytestmark = pytest.mark.filterwarnings("error")


def test_a_real_profile_is_read_lowest_first(shared_data):
    data = (shared_data / "atmPrf/atmPrf_C002.2007.274.03.02.G13_2007.3200_nc").read_bytes()
    air, bending = read_atmprf(data), read_bending(data)
    assert (air.height_km[0], air.refractivity[0], air.geoid_km) == pytest.approx((1.2768663, 308.04233, 0.01561))
    assert (bending.impact_km[0], bending.curvature_radius_km) == pytest.approx((6348.218132, 6344.970739), abs=1e-6)
    assert bending.bending_rad[-1] == pytest.approx(4.78674271e-6)  # the optimised angle; the raw one is 4.45e-6
    assert not air.provider_bad


def test_real_pressure_and_dry_temperature_give_the_real_refractivity(shared_data):
    paths = sorted(shared_data.glob("atmPrf/*"))
    assert len(paths) == 3
    for path in paths:
        file = File({}, {})
        with netCDF4.Dataset(path) as real:
            for name in ("MSL_alt", "Pres", "Temp"):
                file.put(name, "MSL_alt", real[name][:].filled(np.nan), real[name].units)
        file.put("Vp", "MSL_alt", 0 * file["Pres"], "mb")
        computed, stated = read_atmprf(file.encode()), read_atmprf(path.read_bytes())
        assert (np.diff(stated.height_km) > 0).all()
        expected = np.interp(computed.height_km, stated.height_km, stated.refractivity)
        np.testing.assert_allclose(computed.refractivity, expected, rtol=1e-3)


@pytest.mark.parametrize(("scale", "unit", "zero"), [(1, "mb", -273.15), (100, "Pa", 0)])
def test_a_model_profile_gives_moist_refractivity(scale, unit, zero):
    file = File({}, {})
    file.put("MSL_alt", "z", np.array([0.0, 2, 5, 10, 20]), "km")
    file.put("Pres", "z", scale * np.array([1013.25, 795, 540, 265, 55.3]), unit)
    file.put("Temp", "z", zero + np.array([288.15, 275, 256, 223, 216.65]))
    file.put("Vp", "z", scale * np.array([9.97, 3.5, 0.7, 0.05, np.nan]), unit)
    # The reference atmosphere of ITU-R P.835, with 7.5 g/m3 of vapour, has 317.7 N at the ground.
    np.testing.assert_allclose(read_atmprf(file.encode()).refractivity[[0, -1]], [317.7, 19.8], atol=0.1)


@pytest.mark.parametrize("above_geoid", [False, True])
def test_impact_heights_give_the_impact_parameter(above_geoid):
    file = profile()
    impact_km = file["Impact_parm"]
    file.put("Impact_height", "MSL_alt", impact_km - 6350 - 0.02 * above_geoid, "km")
    file.drop("Impact_parm")
    np.testing.assert_allclose(read_bending(file.encode()).impact_km, impact_km[::-1], rtol=0, atol=1e-9)


def test_case_order_metres_and_fills_change_nothing_else():
    file, expected = profile(), read_atmprf(profile().encode())
    file.select("MSL_alt", slice(None, None, -1))
    file.convert(["MSL_alt"], 1e3, None)
    file["Ref"][0] = np.nan
    file.rename({"MSL_alt": "msl_alt", "Ref": "REF"})
    found = read_atmprf(file.encode())
    np.testing.assert_allclose(
        [found.height_km, found.refractivity], [expected.height_km[1:], expected.refractivity[1:]]
    )


def test_heights_that_turn_back_keep_the_upper_branch():
    file = profile()
    file["MSL_alt"][-3:] = [1.3, 1.2, 0.9]
    assert read_atmprf(file.encode()).height_km[:3].tolist() == [0.9, 1.2, 1.4]


def test_negative_bending_survives_the_valid_range():
    file = profile()
    file["Bend_ang"][0] = -2e-6
    file.variables["Bend_ang"].attributes["valid_range"] = np.array([0.0, 10.0])
    assert read_bending(file.encode()).bending_rad[-1] == -2e-6


def test_the_providers_flag_is_passed_on_or_named():
    file = profile()
    file.attributes["bad"] = "1"
    assert read_atmprf(file.encode()).provider_bad
    file["Ref"][:] = np.nan
    with pytest.raises(Rejection) as caught:
        read_atmprf(file.encode())
    assert caught.value.reason == Reason.PROVIDER_FLAG


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda f: f.drop("Ref"), Reason.MISSING_VARIABLE),
        (lambda f: f.convert(["Ref"], 1e-6, "N"), Reason.IMPLAUSIBLE),
        (lambda f: f.convert(["MSL_alt"], 1e3, "km"), Reason.IMPLAUSIBLE),
        (lambda f: f.convert(["MSL_alt"], 3281, "ft"), Reason.AMBIGUOUS),
        (lambda f: f.attributes.update(rgeoid=20.0), Reason.IMPLAUSIBLE),
        (lambda f: f.select("MSL_alt", slice(3)), Reason.TOO_SHORT),
    ],
)
def test_a_doubtful_profile_is_refused_by_cause(change, reason):
    file = profile()
    change(file)
    with pytest.raises(Rejection) as caught:
        read_atmprf(file.encode())
    assert caught.value.reason == reason
