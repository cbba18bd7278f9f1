from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from polro.colocation.values import values_at
from polro.errors import Reason
from tests.inputs.granule_checks import START_S, assert_holds, assert_refused, infrared_scene
from tests.inputs.granule_forms import CPC_FORMS, MERGIR_FORMS, cpc_binary, mergir_name, mergir_netcdf
from tests.support import open_mergir

pytestmark = pytest.mark.filterwarnings("error")
SCENE = infrared_scene()


def opened(name_and_data):
    return open_mergir(name_and_data[1], name_and_data[0])


@pytest.mark.parametrize("box", [(4, 6, -1, 2), (-60, -58, 179, 182)], ids=["greenwich", "date_line"])
@pytest.mark.parametrize("form", MERGIR_FORMS)
def test_every_netcdf_form_gives_the_same_cells(form, box):
    scene = infrared_scene(box)
    with opened(MERGIR_FORMS[form](scene)) as granule:
        assert_holds(granule, scene)
        assert (granule.run, granule.version) == ("", "")
        assert granule.frame(START_S).lat_deg == pytest.approx(scene.lat_deg, abs=1e-9)


@pytest.mark.parametrize("form", CPC_FORMS)
def test_every_cpc_form_gives_the_same_cells(form):
    with opened(CPC_FORMS[form](SCENE)) as granule:
        assert_holds(granule, SCENE)
        assert np.isnan(values_at(granule.frame(START_S), 30.0, 30.0))


def test_cpc_bytes_run_from_the_north_and_east_from_greenwich():
    data = bytearray(b"\xff") * (2 * 3298 * 9896)
    data[0], data[9896 + 4948], data[-1] = 125, 126, 254
    with open_mergir(data, mergir_name(START_S, "")) as granule:
        assert values_at(granule.frame(START_S), [59.982, 59.946], [0.0182, -179.98]).tolist() == [200, 201]
        assert values_at(granule.frame(START_S + 1800), -59.982, -0.0182) == 329


def test_a_cpc_binary_needs_its_name_and_its_whole_length():
    name, data = cpc_binary(SCENE)
    assert_refused(open_mergir, ("ir.bin", data), Reason.MISSING_VARIABLE, "gives a time")
    assert_refused(open_mergir, (name, memoryview(data)[:-1]), Reason.UNREADABLE, "65,274,015 bytes.*no whole CPC")


def test_known_value_of_a_real_file(shared_data):
    path = shared_data / "gpm/v07_west_africa/merg_2016080115_4km-pixel.nc4.nc4"
    with open_mergir(path.read_bytes(), path.name) as granule:
        assert granule.frames_unix_s == (1_470_063_600, 1_470_065_400)
        assert values_at(granule.frame(1_470_063_600), 6.15, 10.75) == 212


def test_the_gap_in_a_real_frame_is_missing(shared_data):
    path = shared_data / "gpm/ir_gap/merg_2001123000_4km-pixel.nc4.nc4"
    with open_mergir(path.read_bytes(), path.name) as granule:
        assert np.isnan(granule.frame(1_009_672_200).window()).sum() == 108_152


def test_every_real_granule_equals_what_the_netcdf_library_reads(shared_data):
    paths = list(shared_data.glob("**/merg_*.nc4"))
    assert len(paths) >= 6
    for path in paths:
        with netCDF4.Dataset(path) as file, open_mergir(path.read_bytes(), path.name) as granule:
            for index, start in enumerate(granule.frames_unix_s):
                field = granule.frame(start)
                np.testing.assert_array_equal(field.window(), file["Tb"][index].filled(np.nan))
            np.testing.assert_allclose(field.lat_deg, file["lat"][:], atol=1e-4)
            np.testing.assert_allclose(field.lon_deg, file["lon"][:], atol=1e-4)


def test_a_real_file_without_tb_is_refused(shared_data):
    path = shared_data / "gpm/near_miss/merg_2006091117_4km-pixel.nc"
    assert_refused(open_mergir, (path.name, path.read_bytes()), Reason.MISSING_VARIABLE, "no variable Tb.*ch4")


@pytest.mark.parametrize("name", [None, "ir.nc"])
def test_a_subset_of_the_second_frame_alone_keeps_its_time(name):
    with opened(mergir_netcdf(SCENE.only(1), name=name)) as granule:
        assert_holds(granule, SCENE.only(1))


def test_one_frame_without_a_time_could_be_either():
    assert_refused(open_mergir, mergir_netcdf(SCENE.only(1), time=None), Reason.AMBIGUOUS, "no time variable")


def test_another_hour_than_the_name_says_is_refused():
    assert_refused(open_mergir, mergir_netcdf(SCENE, name=mergir_name(START_S + 3600)), Reason.IMPLAUSIBLE, "23:00")


def test_other_units_are_refused():
    assert_refused(open_mergir, mergir_netcdf(SCENE, units="W m-2"), Reason.AMBIGUOUS, "W m-2")


def test_impossible_temperatures_are_missing():
    scene = infrared_scene()
    scene.values[0, 0, :5] = 0, 75, 330, 28_500, 170
    with opened(mergir_netcdf(scene)) as granule:
        np.testing.assert_array_equal(granule.frame(START_S).window()[0, :5], [np.nan] * 4 + [170])


def test_unsigned_bytes_in_netcdf3():
    signed = replace(SCENE, values=(SCENE.values - 75 + 128) % 256 - 128)
    attributes = {"_Unsigned": "true", "add_offset": 75.0}
    options = {"container": "NETCDF3_CLASSIC", "dtype": "i1", "fill": -1}
    with opened(mergir_netcdf(signed, edit=lambda file: file["Tb"].setncatts(attributes), **options)) as granule:
        assert_holds(granule, SCENE)
