"""Selections are compared with plain filters on the daily products."""

import io
import pickle
import shutil
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from typer import Typer
from typer.testing import CliRunner

from polro.archive.criteria import COLUMNS, criteria_from
from polro.archive.query import open_archive
from polro.colocation.model import ModelFlag
from polro.errors import PolroError, UsageError
from polro.flags import Quality, RetrievalQuality
from polro.products.catalog import catalog as catalog_of
from polro.records import Rejected
from polro.store import keys
from polro.store.location import Location
from polro_cli.search import search
from tests.support import copy_objects, flagged, profiles

FIRST, SECOND = date(2019, 6, 1), date(2019, 6, 2)


@pytest.fixture(scope="module")
def every(store):
    return profiles(store)


@pytest.fixture
def small_store(store, tmp_path):
    """A copy of what a query reads."""
    return shutil.copytree(store, tmp_path / "store", ignore=shutil.ignore_patterns("work", "occultations"))


def ids(data):
    return sorted(data.occultation_id.values)


def run_search(*arguments):
    app = Typer()
    app.command()(search)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


CASES = {
    "day": ({"start": "2019.153", "end": SECOND}, lambda d: d.time.dt.day == 2),
    "zoned time": (
        {"start": datetime(2019, 6, 1, 20, tzinfo=timezone(timedelta(hours=2))), "end": "2019-06-02T06:00Z"},
        lambda d: (d.time >= np.datetime64("2019-06-01T18")) & (d.time <= np.datetime64("2019-06-02T06")),
    ),
    "date line": ({"box": (120, -50, -130, 40)}, lambda d: ((d.lon > 120) | (d.lon < -130)) & (abs(d.lat + 5) < 45)),
    "dry": ({"rain_mm_h": (None, 0), "tb_k": (250, None)}, lambda d: (d.rain_mean_6km == 0) & (d.tb_min_6km >= 250)),
    "flags": (
        {"with_flags": "rain_unknown", "without_flags": ["active_ionosphere"]},
        lambda d: flagged(d, "rain_unknown") & ~flagged(d, "active_ionosphere"),
    ),
    "wave optics": (
        {"dphi_wave_mm": (0.2, 2)},
        lambda d: (d.dphi_wave_mean_0_10km >= 0.2) & (d.dphi_wave_mean_0_10km <= 2),
    ),
    "transmitters": (
        {"transmitter": [f"g{prn}" for prn in range(1, 10)]},
        lambda d: [name < "G10" for name in d.transmitter.values],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_selection_holds_what_a_filter_on_the_products_gives(store, every, case):
    criteria, wanted = CASES[case]
    expected, found = every.isel(occultation_id=np.asarray(wanted(every))), open_archive(store).select(**criteria)
    assert 0 < found.sizes["profile"] < every.sizes["occultation_id"]
    assert (np.diff(found.time.values) >= np.timedelta64(0)).all()
    xr.testing.assert_equal(found.swap_dims(profile="occultation_id"), expected.sortby("time"))


def test_a_profile_is_found_by_its_own_values_and_the_attributes_are_its_own(store, every):
    one = every.isel(occultation_id=int(every.rain_mean_6km.argmax("occultation_id")))
    rain, lon, lat, time = one.rain_mean_6km.item(), one.lon.item(), one.lat.item(), one.time.values[()]
    found = open_archive(store).select(start=time, end=time, rain_mm_h=(rain, rain), box=(lon, lat, lon, lat))
    assert ids(found) == [one.occultation_id.item()]
    assert found.geospatial_lat_min == found.geospatial_lat_max == lat
    assert found.time_coverage_start == found.time_coverage_end == f"{str(time)[:19]}Z"
    assert found.title.startswith("SIMULATED Selection")
    assert not {"id", "fingerprint", "geospatial_bounds"} & found.attrs.keys()


def test_an_empty_selection_has_the_form_of_a_full_one(store, tmp_path):
    archive = open_archive(store)
    full, empty = archive.select(end=FIRST), archive.select(rain_mm_h=(900, None))
    assert dict(empty.sizes) == {"profile": 0, "height": 401}
    assert set(empty.coords) == set(full.coords)

    def forms(data):
        return {
            name: (v.dims, v.dtype.kind.replace("O", "U"), v.attrs.get("units")) for name, v in data.variables.items()
        }

    assert forms(empty) == forms(full)
    assert "time_coverage_start" not in empty.attrs
    empty.to_netcdf(tmp_path / "empty.nc")
    assert xr.load_dataset(tmp_path / "empty.nc").sizes["profile"] == 0


def test_only_days_with_a_match_are_opened_and_damage_is_named(small_store, every):
    (small_store / keys.daily_product(FIRST)).write_bytes(b"damaged")
    last = every.isel(occultation_id=-1)
    found = open_archive(small_store).select(box=(last.lon, last.lat, last.lon, last.lat))
    assert ids(found) == [last.occultation_id.item()]
    with pytest.raises(PolroError, match=r"polro_paz_20190601\.nc is damaged"):
        open_archive(small_store).select()
    (small_store / keys.catalog(SECOND)).write_bytes(b"damaged")
    with pytest.raises(PolroError, match=r"polro_catalog_20190602\.parquet is damaged"):
        open_archive(small_store).select(start=SECOND)


def test_days_of_other_versions_and_patterns_combine(small_store):
    product, catalog, lacking = (
        small_store / keys.daily_product(FIRST),
        small_store / keys.catalog(FIRST),
        ["f107", "notes"],
    )
    old = xr.load_dataset(product).drop_vars([*lacking, "dphi_held_out"])
    old = old.assign(pattern_id=("profile", ["older"] * old.sizes["profile"]))
    old.assign_attrs(software_version="0.0.1", settings="{}").to_netcdf(product)
    pq.write_table(pq.read_table(catalog).drop_columns(lacking), catalog)

    both, count = open_archive(small_store).select(), old.sizes["profile"]
    assert both.f107[:count].isnull().all() and both.dphi_held_out[:count].isnull().all()
    assert both.f107[count:].notnull().all() and both.dphi_held_out.units == "mm"
    assert set(both.notes.values[:count]) == {""}
    assert "older" in both.attrs["pattern_id"].split() and len(both.attrs["pattern_id"].split()) == 2
    assert both.software_version.startswith("0.0.1 ") and "settings" not in both.attrs
    both.to_netcdf(small_store / "both.nc")
    table = pd.read_csv(io.StringIO(run_search("--store", small_store).stdout))
    assert table.f107.isna().sum() == count


def test_s3_gives_what_a_folder_gives(small_store, s3_server, s3_url):
    for folder in ("catalog", "products"):
        copy_objects(small_store, Location(s3_url, s3_server.endpoint), folder)
    Location(s3_url, s3_server.endpoint).write(keys.FORMAT, (small_store / keys.FORMAT).read_bytes())
    found = open_archive(s3_url, endpoint=s3_server.endpoint).select(rain_mm_h=(0.1, None))
    assert found.sizes["profile"] > 0
    xr.testing.assert_equal(found, open_archive(small_store).select(rain_mm_h=(0.1, None)))


def test_neither_the_query_nor_the_commands_import_prefect(store):
    program = (
        "import sys, polro.archive.export, polro.report.page, polro.report.occultation_file, polro_cli.main\n"
        "from polro.archive.query import open_archive\n"
        "print(open_archive(sys.argv[1]).select().sizes['profile'], 'prefect' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program, store], capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["100", "False"], done.stderr


@pytest.mark.parametrize(
    ("criteria", "cause"),
    [
        ({"start": "2019-06-02", "end": "2019-06-01"}, "before the start"),
        ({"start": "June"}, "not a date"),
        ({"start": "2019-06-01T25:00"}, "not a time"),
        ({"end": 2019}, "date or a time"),
        ({"end": pd.NaT}, "date or a time"),
        ({"box": (0, 10, 20)}, "west, south, east, north"),
        ({"box": (10, 100, 20, 120)}, "south <= north"),
        ({"rain_mm_h": 1}, "least, most"),
        ({"rain_mm_h": "12"}, "least, most"),
        ({"tb_k": (float("nan"), None)}, "least, most"),
        ({"tb_k": (250, 200)}, "above the most"),
        ({"dphi_wave_mm": (2, 1)}, "dphi_wave_mm: the least"),
        ({"with_flags": "ducted"}, "choose from .*super_refraction"),
        ({"transmitter": 6}, "as in G06"),
        ({"without_flags": "rainy"}, "choose from rain_unknown"),
    ],
)
def test_a_wrong_criterion_is_refused_by_cause(criteria, cause):
    with pytest.raises(UsageError, match=cause):
        criteria_from(**criteria)


def test_a_name_is_looked_for_in_its_own_flag_variable():
    assert not Quality.__members__.keys() & RetrievalQuality.__members__.keys()
    bit = RetrievalQuality.SINGLE_FREQUENCY.value
    table = dict.fromkeys(COLUMNS, np.zeros(4, int))
    table |= {"quality_flag": np.array([0, bit, 0, bit]), "retrieval_flag": np.array([0, 0, bit, bit])}
    names = ["single_frequency", Quality(bit).name]
    assert criteria_from(with_flags=names[0]).met_by(table).tolist() == [False, False, True, True]
    assert criteria_from(with_flags=names).met_by(table).tolist() == [False, False, False, True]
    assert criteria_from(without_flags=names).met_by(table).tolist() == [True, False, False, False]


def test_a_folder_that_is_no_store_is_refused(tmp_path):
    with pytest.raises(UsageError, match="not a polro store"):
        open_archive(tmp_path)


@given(st.integers(-180, 179), st.integers(0, 359), st.booleans())
def test_a_box_reaches_eastward_from_its_west_side(west, width, from_0_to_360):
    walked = {(west + step + 180) % 360 - 180 for step in range(width + 1)}
    sides = [side % 360 if from_0_to_360 else (side + 180) % 360 - 180 for side in (west, west + width)]
    lon, zeros = np.arange(-180, 180), np.zeros(360, int)
    table = dict.fromkeys(COLUMNS, zeros)
    assert set(lon[criteria_from(box=(sides[0], -1, sides[1], 1)).met_by(table | {"lon": lon})]) == walked
    assert criteria_from(box=(-180, -90, 180, 90)).met_by(table | {"lon": lon}).all()


def test_search_writes_the_same_profiles_as_csv_and_netcdf(store, every, tmp_path):
    flags = "--store", store, "--min-rain", 0.01, "--box", "-170,-60,170,60", "--without-flag", "no_snr,phase_jump"
    for name in ("found.csv", "found.nc"):
        assert name in run_search(*flags, "--output", tmp_path / name).stdout
    table, data = pd.read_csv(tmp_path / "found.csv"), xr.load_dataset(tmp_path / "found.nc")
    wanted = (every.rain_mean_6km >= 0.01) & (abs(every.lon) < 170) & ~flagged(every, "phase_jump")
    assert list(table.occultation_id) == list(data.occultation_id.values) == list(every.occultation_id[wanted].values)
    assert len(table) > 5 and table.simulated.eq(1).all()
    np.testing.assert_array_equal(table.dphi_mean_0_10km.astype("f4"), data.dphi_mean_0_10km)
    np.testing.assert_array_equal(data.dphi, every.dphi[wanted])
    assert np.abs(pd.to_datetime(table.time).dt.tz_localize(None) - data.time.values).max() < pd.Timedelta("1ms")


def test_a_file_name_with_a_formula_stays_text_in_csv(small_store):
    path, name = small_store / keys.catalog(FIRST), '=HYPERLINK("x"),<b>\n.nc'
    table = pq.read_table(path)
    pq.write_table(table.set_column(table.schema.get_field_index("file"), "file", pa.array([name] * len(table))), path)
    found = pd.read_csv(io.StringIO(run_search("--store", small_store, "--end", "2019-06-01T12:00").stdout))
    assert set(found.source_file) == {"'" + name}


@pytest.mark.parametrize(
    ("output", "cause"), [("a.txt", "must end in"), ("", "is a folder"), (keys.daily_product(FIRST), "store's own")]
)
def test_search_refuses_a_wrong_output(small_store, output, cause):
    place = small_store if output.startswith("products") else small_store.parent
    with pytest.raises(UsageError, match=cause):
        run_search("--store", small_store, "--output", place / output)


def test_profiles_are_picked_by_id_from_their_own_day_alone(small_store, every):
    (small_store / keys.catalog(FIRST)).write_bytes(b"damaged")
    archive, last = open_archive(small_store), every.occultation_id[-3:]
    for asked in (last, last.values, [name.lower() for name in last.values]):
        assert ids(archive.select(occultation_id=asked)) == ids(last)
    assert ids(archive.select(occultation_id=[last[0].item(), "PAZ1.2019.153.00.00.G99"])) == [last[0].item()]
    assert archive.select(occultation_id=[]).sizes["profile"] == 0
    with pytest.raises(UsageError, match="is not an occultation's id"):
        archive.select(occultation_id="G06")
    with pytest.raises(UsageError, match="G99 is not published"):
        archive.occultation("PAZ1.2019.153.00.00.G99")


@pytest.mark.parametrize("lazy", [False, True])
def test_a_day_of_the_last_release_is_polro_s_calibration_and_has_no_model(small_store, lazy):
    later = ["calibration_source", "imerg_grid", "mergir_grid", "orbit_file"]
    old, new = (xr.load_dataset(small_store / keys.daily_product(day)) for day in (FIRST, SECOND))
    old.drop_vars(later).to_netcdf(small_store / keys.daily_product(FIRST))
    pq.write_table(pq.read_table(path := small_store / keys.catalog(FIRST)).drop_columns(later), path)
    assert "model_flag" not in open_archive(small_store).select(lazy=lazy)

    count = new.sizes["profile"]
    new = new.assign(calibration_source=("profile", ["ICE"] * count), model_files=("profile", ["era5.nc"] * count))
    new.assign(model_flag=xr.zeros_like(new.level_flag, "i2")).to_netcdf(small_store / keys.daily_product(SECOND))
    table = pq.read_table(path := small_store / keys.catalog(SECOND)).drop_columns("calibration_source")
    pq.write_table(table.append_column("calibration_source", pa.array(["ICE"] * len(table))), path)
    Location(str(small_store)).write(keys.manifest("model", SECOND), b"{}")

    archive = open_archive(small_store)
    own = archive.select(calibration_source="polro", lazy=lazy)
    assert ids(own) == ids(old) and set(own.orbit_file.values) == set(own.imerg_grid.values) == {""}
    assert ids(archive.select(calibration_source=["ice", "JPL"], lazy=lazy)) == ids(new)
    both = archive.select(lazy=lazy)
    assert both.model_flag.dtype == "i2" and (both.model_flag[-count:] == 0).all()
    assert (both.model_flag[:-count] == ModelFlag.NO_MODEL_AT_TIME.value).all()
    assert both.model_files.values.tolist() == [""] * old.sizes["profile"] + ["era5.nc"] * count
    printed = run_search("--store", small_store, "--calibration-source", "ICE", "--columns", "occultation_id").stdout
    assert sorted(printed.split()[1:]) == ids(new)
    with pytest.raises(UsageError, match="choose from polro, ICE, JPL"):
        archive.select(calibration_source="UCAR")


def test_a_lazy_selection_holds_what_one_in_memory_holds(store):
    criteria = {"box": (-170, -60, 100, 60)}
    lazy, loaded = (open_archive(store).select(**criteria, lazy=lazy) for lazy in (True, False))
    assert abs(lazy.time - loaded.time).max() < np.timedelta64(2, "us")
    lazy, loaded = pickle.loads(pickle.dumps(lazy.drop_vars("time"))), loaded.drop_vars("time")
    for part in ({"profile": [-1, 0, 5, 0], "height": [90, 30]}, {"profile": 3}, {"height": 50}, {"profile": []}):
        xr.testing.assert_equal(lazy.dphi.isel(part), loaded.dphi.isel(part))
    xr.testing.assert_equal(lazy.dphi.chunk(profile=20).compute(), loaded.dphi)
    xr.testing.assert_equal(lazy.load(), loaded)
    assert open_archive(store).select(rain_mm_h=(900, None), lazy=True).sizes["profile"] == 0


def test_a_lazy_selection_opens_a_day_only_when_it_is_used_and_notices_a_new_calibration(small_store, every):
    (small_store / keys.daily_product(FIRST)).write_bytes(b"damaged")
    lazy = open_archive(small_store).select(lazy=True)
    assert "dphi_wave" in repr(lazy.dphi_wave) and lazy.sizes["profile"] == every.sizes["occultation_id"]
    np.testing.assert_array_equal(lazy.dphi[-1], every.dphi[-1])
    with pytest.raises(PolroError, match=r"20190601\.nc is damaged"):
        lazy.dphi[0].load()
    again = xr.load_dataset(path := small_store / keys.daily_product(SECOND))
    again.assign(dphi_mean_0_10km=again.dphi_mean_0_10km + 0.01).to_netcdf(path)
    with pytest.raises(PolroError, match="published again"):
        lazy.dphi[-2].load()


def test_days_and_rejections_are_tables(small_store, every):
    third, store = date(2019, 6, 3), Location(str(small_store))
    store.write(keys.catalog(third), catalog_of(third, [], [], [Rejected("polPhs", "cut.nc", "unreadable", "short")]))
    store.write(
        keys.UNDATED_CATALOG, catalog_of(None, [], [], [Rejected("IMERG", "a.html", "wrong_product", "a page")])
    )
    archive = open_archive(small_store)
    days = archive.days()
    assert days.published.tolist() == [50, 50, 0] and days.loc["2019-06-03"].rejected == 1
    provisional = flagged(every, "provisional") | flagged(every, "provisional_pattern")
    assert days.simulated.sum() == 100 and days.provisional.sum() == provisional.sum()
    assert every.pattern_id[0].item() in days.pattern_id.iloc[0].split()
    assert len(archive.days(start="2019-06-02T00:00", end=SECOND)) == 1 and archive.days(start="2030-01-01").empty
    assert archive.rejections().file.tolist()[-2:] == ["cut.nc", "a.html"]
    assert archive.rejections(start=third)[["day", "reason"]].values.tolist() == [[pd.Timestamp(third), "unreadable"]]


def test_a_terminal_gets_a_table_that_fits(store, every, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    search(str(store))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80 and lines[-2] == "100 profiles, 100 of them SIMULATED."
    assert lines[1].split()[:2] == [every.occultation_id[0].item(), f"{every.lat[0].item():.2f}"]
    search(str(store), occultation_id=[every.occultation_id[0].item()], columns=["svn,block"])
    assert capsys.readouterr().out.split()[:4] == ["svn", "block", str(every.svn[0].item()), every.block[0].item()]
    with pytest.raises(UsageError, match="did you mean tb_min_6km"):
        search(str(store), columns=["tb_min6km"])
