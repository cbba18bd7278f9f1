import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.inputs.granules.names import GranuleName, is_sidecar, parse_granule_name
from tests.inputs.granule_forms import imerg_name, mergir_name

START_S = 1_577_662_200
STEM = "MS.MRG.3IMERG.20191229-S233000-E235959.1410"


@pytest.mark.parametrize(
    ("name", "run", "version"),
    [
        (f"3B-HHR.{STEM}.V07B.HDF5", "Final", "V07B"),
        (f"3B-HHR-E.{STEM}.V06E.RT-H5", "Early", "V06E"),
        (f"3B-HHR-L.{STEM}.V07C.HDF5.SUB.nc4".lower(), "Late", "V07C"),
        (f"3B-HHR-X.{STEM}.V08.HDF5.gz", "", "V08"),
        (f"123_3B-HHR.{STEM}.V06B_Grid_precipitationCal_subsetted.nc4", "Final", "V06B"),
        (f"3B-HHR.{STEM}.V06B.HDF5.nc4?precipitationCal[0:0][1:9][1:9],time,lon,lat", "Final", "V06B"),
        (f"3B-HHR.{STEM}.nc", "Final", ""),
    ],
)
def test_imerg_names(name, run, version):
    assert parse_granule_name(name) == GranuleName("rain", (START_S,), run, version)
    assert not is_sidecar(name)


@given(st.integers(490_000, 2_000_000))
def test_names_give_back_their_times(half_hour):
    assert parse_granule_name(imerg_name(half_hour * 1800)).frames_unix_s == (half_hour * 1800,)
    hour_s = half_hour // 2 * 3600
    assert parse_granule_name(mergir_name(hour_s, ".Z")) == GranuleName("infrared", (hour_s, hour_s + 1800))


def test_a_name_may_promise_several_half_hours():
    named = parse_granule_name("3B-HHR.MS.MRG.3IMERG.20191229-S223000-E235959.1350.V07B.nc")
    assert named.frames_unix_s == (START_S - 3600, START_S - 1800, START_S)


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("3B-DAY-L.MS.MRG.3IMERG.20181113-S000000-E235959.V05.nc4.nc", "daily"),
        ("3B-MO.MS.MRG.3IMERG.20200101-S000000-E235959.01.V07B.HDF5", "monthly"),
    ],
)
def test_longer_periods_are_refused_by_name(name, period):
    assert period in parse_granule_name(name).refusal


def test_the_run_ranks_before_the_version():
    worst_first = [("-X", "V08A"), ("-E", "V07C"), ("-L", "V07B"), ("-L", "V07C"), ("", "V06B"), ("", "V07A")]
    ranks = [parse_granule_name(imerg_name(START_S, version, tag)).rank for tag, version in worst_first]
    assert ranks == sorted(set(ranks))


@pytest.mark.parametrize(
    "name", ["", "rain.nc4", "merg_2019133122_4km-pixel.nc4", "merg_2019122924_4km-pixel", imerg_name(START_S + 60)]
)
def test_free_names_and_impossible_dates_promise_nothing(name):
    assert parse_granule_name(name) is None
    assert not is_sidecar(name)


@pytest.mark.parametrize("ending", [".xml", ".XML.gz", ".dmrpp", ".md5", ".cmr.json", ".part", ".crdownload", "~"])
def test_files_beside_a_granule_are_sidecars(ending):
    assert is_sidecar(imerg_name(START_S) + ending)


@pytest.mark.parametrize("name", [".DS_Store", "._" + mergir_name(START_S), "README", "guide.PDF", "index.html?C=N"])
def test_hidden_files_and_notes_are_sidecars(name):
    assert is_sidecar(name)
