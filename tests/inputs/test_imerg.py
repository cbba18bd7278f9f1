import io
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
import shapely
import xarray

from polro.colocation.values import values_at, values_under
from polro.errors import Reason
from tests.inputs.granule_checks import START_S, assert_holds, assert_refused, rain_scene, read_at_centres
from tests.inputs.granule_forms import (
    IMERG_FORMS,
    JOINED_IMERG_FORMS,
    Scene,
    file_header,
    imerg_name,
    imerg_subset,
    native_imerg,
)
from tests.support import open_imerg

pytestmark = pytest.mark.filterwarnings("error")
SCENE = rain_scene()


def opened(name_and_data):
    return open_imerg(name_and_data[1], name_and_data[0])


def edited(name_and_data, edit):
    with h5py.File(buffer := io.BytesIO(name_and_data[1]), "r+") as file:
        edit(file["Grid"])
    return name_and_data[0], buffer.getvalue()


def real(shared_data, pattern):
    (path,) = shared_data.glob(pattern)
    return path.name, path.read_bytes()


@pytest.mark.parametrize("west", [-2, 178], ids=["greenwich", "date_line"])
@pytest.mark.parametrize("form", IMERG_FORMS)
def test_every_form_gives_the_same_cells_and_footprint_values(form, west):
    scene = rain_scene((4, 8, west, west + 4))
    footprint = shapely.box(west + 1.0, 5.0, west + 3.0, 5.5)  # on cell edges, where rounding could decide
    touched = scene.values[0, 9:16, 9:31].astype(float)
    with opened(IMERG_FORMS[form](scene)) as granule:
        assert_holds(granule, scene)
        assert granule.simulated
        assert granule.frame(START_S).lon_deg == pytest.approx(scene.lon_deg, abs=1e-9)
        found = values_under(granule.frame(START_S), footprint)
    assert found.mean == pytest.approx(np.nanmean(touched), rel=1e-12)
    assert found.coverage == np.isfinite(touched).mean()


@pytest.mark.parametrize("form", JOINED_IMERG_FORMS)
def test_several_half_hours_in_one_file(form):
    scene = rain_scene(frames=5)
    with opened(JOINED_IMERG_FORMS[form](scene)) as granule:
        assert_holds(granule, scene)
        with pytest.raises(KeyError):
            granule.frame(START_S - 1800)


@pytest.mark.parametrize(
    ("pattern", "time", "run", "version", "lat", "lon", "rain"),
    [
        ("gpm/v07_west_africa/*S150000*", "2016-08-01T15:00", "Final", "V07B", 6.15, 10.75, 50.34),
        ("gpm/other_subsets/3B-HHR-E*", "2023-11-18T04:00", "Early", "V06E", -27.65, -55.55, 103.06),
        ("gpm/other_subsets/*bounds*", "2020-01-01T12:00", "Final", "V06B", 35.05, -29.75, 11.149),
    ],
)
def test_known_values_of_real_files(shared_data, pattern, time, run, version, lat, lon, rain):
    start = int(np.datetime64(time, "s").astype(int))
    for name in (real(shared_data, pattern)[0], "download"):
        with open_imerg(real(shared_data, pattern)[1], name) as granule:
            assert (granule.frames_unix_s, granule.run, granule.version) == ((start,), run, version)
            assert not granule.simulated
            assert values_at(granule.frame(start), lat, lon) == pytest.approx(rain, abs=5e-4)


@pytest.mark.parametrize(("version", "fill_cells"), [("V06B", 100), ("V07A", 30)])
def test_real_native_layout_in_both_epochs(shared_data, version, fill_cells):
    with opened(real(shared_data, f"gpm/native_layout/*{version}*")) as granule:
        assert granule.frames_unix_s == (959_817_600,)  # 2000-06-01
        assert np.isnan(granule.frame(959_817_600).window()).sum() == fill_cells


def test_every_real_granule_equals_what_the_netcdf_library_reads(shared_data):
    paths = [*shared_data.glob("**/3B-HHR*"), *shared_data.glob("**/*bounds.nc4")]
    assert len(paths) >= 16
    for path in paths:
        with netCDF4.Dataset(path) as root, path.open("rb") as file, open_imerg(file, path.name) as granule:
            grid = root.groups.get("Grid", root)
            rain = grid["precipitation" if "V07" in path.name else "precipitationCal"]
            field = granule.frame(granule.frames_unix_s[0])
            np.testing.assert_array_equal(field.window(), rain[0].filled(np.nan).T)
            np.testing.assert_allclose(field.lat_deg, grid["lat"][:], atol=1e-4)
            np.testing.assert_allclose(field.lon_deg, grid["lon"][:], atol=1e-4)


def test_real_granules_joined_and_transposed_with_xarray(shared_data, tmp_path):
    """The square grid keeps its stale DimensionNames, and the first file's header."""
    paths = sorted((shared_data / "colombia/imerg").iterdir())[:3]
    joined = xarray.concat([xarray.load_dataset(path) for path in paths], "time").transpose("time", "lat", "lon")
    joined.to_netcdf(tmp_path / "rain.nc")
    with open_imerg((tmp_path / "rain.nc").read_bytes(), "rain.nc") as granule:
        assert granule.frames_unix_s == (START_S, START_S + 1800, START_S + 3600)
        np.testing.assert_array_equal(granule.frame(START_S + 3600).window(), joined.precipitationCal[2])


@pytest.mark.parametrize(
    ("pattern", "name", "reason", "words"),
    [
        ("3B-DAY*", None, Reason.WRONG_PRODUCT, "daily"),
        ("3B-DAY*", "rain.nc", Reason.WRONG_PRODUCT, "daily"),
        ("3B-DAY*", imerg_name(1_542_067_200), Reason.WRONG_PRODUCT, "daily"),
        ("*prefetch*", None, Reason.MISSING_VARIABLE, "no variable precipitation.*holds .*Grid/lat"),
        ("merg_*", None, Reason.WRONG_PRODUCT, "infrared"),
    ],
)
def test_real_near_misses_are_refused_by_cause(shared_data, pattern, name, reason, words):
    own_name, data = real(shared_data, f"gpm/near_miss/{pattern}")
    assert_refused(open_imerg, (name or own_name, data), reason, words)


def with_bounds(start_s, end_s):
    def edit(file):
        file.createDimension("nv", 2)
        file.createVariable("time_bnds", "f8", ("time", "nv"))[0] = file["time"][0] + np.array([start_s, end_s])

    return edit


def with_attributes(variable, **attributes):
    return lambda file: file[variable].setncatts(attributes)


def with_value(variable, index, value):
    return lambda file: file[variable].__setitem__(index, value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"attributes": {"FileHeader": "TimeInterval=MONTH;"}}, "monthly"),
        ({"attributes": {"FileHeader": file_header(START_S, 31 * 86_400)}}, "monthly"),
        ({"attributes": {"FileHeader": file_header(START_S, 86_400)}}, "daily"),
        ({"attributes": {"DOI": "10.5067/GPM/IMERGDF/DAY/07"}}, "daily"),
        ({"edit": with_bounds(0, 30 * 86_400)}, "monthly"),
        ({"edit": with_bounds(0, 3 * 3600)}, "periods of 3 h"),
        ({"edit": with_attributes("precipitation", long_name="Daily mean precipitation rate")}, "daily"),
        ({"edit": with_attributes("precipitation", cell_methods="time: mean")}, "mean over"),
        ({"units": "mm/day"}, "daily"),
        ({"units": "mm"}, "daily"),
    ],
)
def test_longer_periods_are_refused_under_a_free_name(options, words):
    form = imerg_subset(SCENE, name="rain.nc", header=None, **options)
    assert_refused(open_imerg, form, Reason.WRONG_PRODUCT, words)


def test_a_header_that_spans_all_the_joined_half_hours_is_no_daily_file():
    scene = rain_scene((4, 5, 0, 1), frames=48)
    with opened(imerg_subset(scene, name="day.nc", attributes={"FileHeader": file_header(START_S, 86_400)})) as granule:
        assert_holds(granule, scene)


@pytest.mark.parametrize(
    "time",
    [
        ("minutes since 2019-12-29 22:00:00", START_S, 60, "i4"),
        ("hours since 2019-12-29 17", START_S - 5 * 3600, 3600, "f4"),
        ("Hours since 2019-12-29 17:00 -05:00", START_S, 3600, "f8"),
        ("days since 1970-1-1", 0, 86_400, "f4"),
        ("nanoseconds since 1970-01-01T00:00:00.000Z", 0, 1e-9, "i8"),
    ],
)
def test_time_units(time):
    scene = rain_scene(frames=2)
    with opened(imerg_subset(scene, name="rain.nc", header=None, time=time)) as granule:
        assert granule.frames_unix_s == scene.frames_unix_s


def test_a_stamp_in_the_middle_of_its_bounds_gives_the_start():
    late = replace(SCENE, frames_unix_s=(START_S + 900,))
    with opened(imerg_subset(late, name="rain.nc", header=None, edit=with_bounds(-900, 900))) as granule:
        assert granule.frames_unix_s == (START_S,)


@pytest.mark.parametrize(
    ("options", "reason", "words"),
    [
        ({"name": imerg_name(START_S + 1800)}, Reason.IMPLAUSIBLE, "name says 2019-12-29 22:30.*content says .* 22:00"),
        ({"name": imerg_name(START_S + 1800), "time": None}, Reason.IMPLAUSIBLE, "name says"),
        ({"name": "x", "time": None, "header": None}, Reason.MISSING_VARIABLE, "gives a time"),
        ({"time": ("seconds since 1970-01-01", -600, 1, "i4")}, Reason.IMPLAUSIBLE, "22:10 is not the start"),
        ({"time": ("months since 1970-01-01", 0, 2.6e6, "f8")}, Reason.AMBIGUOUS, "months since"),
        ({"time": ("days since 1-1-1", 0, 86_400, "f8")}, Reason.AMBIGUOUS, "no certain UTC date"),
        ({"edit": with_attributes("time", calendar="noleap")}, Reason.AMBIGUOUS, "noleap"),
        ({"edit": with_value("time", 0, np.ma.masked)}, Reason.IMPLAUSIBLE, "missing"),
        ({"units": "dBZ"}, Reason.AMBIGUOUS, "dBZ"),
        ({"units": None, "name": "x", "header": None}, Reason.AMBIGUOUS, "no unit"),
        ({"variable": "precipitationUncal"}, Reason.MISSING_VARIABLE, "holds .*precipitationUncal"),
        ({"edit": lambda file: file.createVariable("precipitationCal", "f4")}, Reason.AMBIGUOUS, "only one"),
        ({"names": {"lat": "y"}, "edit": with_attributes("y", units="km")}, Reason.MISSING_VARIABLE, "lat or latitude"),
        ({"edit": with_attributes("lat", units="radians")}, Reason.AMBIGUOUS, "radians"),
        ({"edit": with_attributes("lon", units="degrees_west")}, Reason.AMBIGUOUS, "degrees_west"),
        ({"edit": with_value("lat", 7, 4.78)}, Reason.IMPLAUSIBLE, "even steps"),
        ({"edit": with_value("lat", 7, 9.05)}, Reason.IMPLAUSIBLE, "even steps"),
        ({"edit": with_value("lon", slice(None), 0)}, Reason.IMPLAUSIBLE, "even steps"),
        ({"edit": with_value("lat", 7, np.nan)}, Reason.IMPLAUSIBLE, "missing"),
        ({"edit": with_attributes("precipitation", scale_factor=0.0)}, Reason.IMPLAUSIBLE, "scale_factor"),
    ],
)
def test_doubtful_files_are_refused_by_cause(options, reason, words):
    assert_refused(open_imerg, imerg_subset(SCENE, **options), reason, words)


def test_a_half_hour_held_twice_is_refused():
    twice = replace(rain_scene(frames=2), frames_unix_s=(START_S, START_S))
    assert_refused(open_imerg, imerg_subset(twice), Reason.AMBIGUOUS, "22:00 more than once")


def test_a_square_grid_with_unnamed_axes_is_not_guessed_but_an_oblong_one_is_read():
    def unnamed(scene):
        return edited(native_imerg(scene, scales=False), lambda grid: grid["precipitation"].attrs.pop("DimensionNames"))

    assert_refused(open_imerg, unnamed(SCENE), Reason.AMBIGUOUS, "which axis")
    with opened(unnamed(oblong := rain_scene((4, 7, 0, 1)))) as granule:
        assert_holds(granule, oblong)


def test_run_and_version_come_from_the_content_before_the_name():
    with open_imerg(native_imerg(SCENE, "V07C", "-E")[1], imerg_name(START_S, "V07B")) as granule:
        assert (granule.run, granule.version) == ("Early", "V07C")
    with opened(imerg_subset(SCENE, name=imerg_name(START_S, "V07D", "-L"), header=None)) as granule:
        assert (granule.run, granule.version) == ("Late", "V07D")


@pytest.mark.parametrize(("units", "factor"), [(None, 1), ("mm hr^-1", 1), ("MM/HOUR", 1), ("kg m-2 s-1", 3600)])
def test_rain_units(units, factor):
    with opened(imerg_subset(replace(SCENE, values=SCENE.values / factor), units=units)) as granule:
        np.testing.assert_allclose(read_at_centres(granule, SCENE), SCENE.values, rtol=1e-6)


@pytest.mark.parametrize("offset", [30.0003, 29.9997])
def test_packing_leaves_dry_cells_exactly_dry(offset):
    with opened(imerg_subset(SCENE, dtype="i2", fill=-32768, packing=(0.002, offset))) as granule:
        found = read_at_centres(granule, SCENE)
    np.testing.assert_allclose(found, SCENE.values, atol=0.002)  # one step of the packing
    assert (found[SCENE.values == 0] == 0).all()


def test_impossible_rain_is_missing():
    scene = rain_scene()
    scene.values[0, 0, :5] = -9999.0, -0.1, 9.97e36, np.inf, 200.0
    with opened(imerg_subset(scene)) as granule:
        np.testing.assert_array_equal(granule.frame(START_S).window()[0, :5], [np.nan] * 4 + [200.0])


@pytest.mark.parametrize("storage", [{"compression": "gzip"}, {"compression": "lzf"}])
def test_chunks_that_were_never_written_are_missing_and_not_dry(storage):
    def write_one_chunk(grid):
        del grid["precipitation"]
        rain = grid.create_dataset("precipitation", (1, 30, 40), "f4", chunks=(1, 10, 40), **storage)
        rain[0, :10] = 2.0

    with opened(edited(native_imerg(rain_scene((4, 8, 0, 3)), scales=False), write_one_chunk)) as granule:
        values = granule.frame(START_S).window()
    assert (values[:, :10] == 2).all()
    assert np.isnan(values[:, 10:]).all()


@pytest.mark.parametrize("west", [None, 0, -180])
@pytest.mark.parametrize(
    "box", [(0, 0.3, -180, 180), (0, 0.3, 10, 350), (0, 0.1, 179.9, 180), (89.8, 90, 179.9, 180.1)]
)
def test_whole_circles_and_single_cells(box, west):
    scene = rain_scene(box)
    with opened(imerg_subset(scene, west_deg=west)) as granule:
        assert_holds(granule, scene)
        assert granule.frame(START_S).lon_deg.size == scene.lon_deg.size


def test_a_first_column_repeated_at_the_end_counts_once():
    scene = rain_scene((0, 0.3, -180, 180.1))
    scene.values[..., -1] = scene.values[..., 0]
    with opened(imerg_subset(scene)) as granule:
        np.testing.assert_array_equal(granule.frame(START_S).window(), scene.values[0, :, :-1])


def test_cells_between_two_pieces_of_a_subset_are_missing():
    kept = np.r_[0:10, 25:40]
    with opened(imerg_subset(replace(SCENE, lon_deg=SCENE.lon_deg[kept], values=SCENE.values[..., kept]))) as granule:
        values = granule.frame(START_S).window()
    np.testing.assert_array_equal(values[:, kept], SCENE.values[0][:, kept])
    assert np.isnan(values[:, 10:25]).all()


def test_a_regridded_file_is_read_but_a_thinned_one_is_refused():
    coarse = Scene(SCENE.frames_unix_s, SCENE.lat_deg[::5], SCENE.lon_deg[::5], SCENE.values[:, ::5, ::5])
    with opened(imerg_subset(coarse)) as granule:
        assert_holds(granule, coarse)
    history = {"history": "Hyrax x.HDF5.nc4?precipitation[0:1:0][1780:5:1819][940:5:979]"}
    assert_refused(open_imerg, imerg_subset(coarse, attributes=history), Reason.WRONG_PRODUCT, "stride")


def test_a_field_cannot_be_read_after_its_granule_is_closed():
    with opened(native_imerg(SCENE)) as granule:
        field = granule.frame(START_S)
    with pytest.raises(ValueError, match="closed"):
        field.window()
