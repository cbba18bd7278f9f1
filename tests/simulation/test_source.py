"""The files: their layout, their constancy, and what other code reads in them."""

import io
from dataclasses import replace
from datetime import date, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polro.colocation.values import values_under
from polro.errors import UsageError
from polro.geometry.ray_geometry import locate_rays
from polro.geometry.rays import footprint
from polro.inputs.occultations.atmprf import read_atmprf
from polro.inputs.occultations.polphs import read_polphs
from polro.simulation.granules import day_granules
from polro.simulation.orbits import settings_on
from polro.simulation.scenario import Fault, FaultKind, Scenario
from polro.simulation.source import simulate_day, simulate_source, write_source
from tests.support import open_imerg, open_mergir

DAY = date(2019, 12, 31)
SCENARIO = Scenario(seed=3, events_per_day=24)
FEW = replace(SCENARIO, events_per_day=4)


@pytest.fixture(scope="module")
def files():
    return dict(simulate_day(SCENARIO, DAY))


@pytest.fixture(scope="module")
def few():
    return dict(simulate_day(FEW, DAY))


def named(files, text):
    return {key: content for key, content in files.items() if text in key}


def truth_table(files, suffix=""):
    return pd.read_csv(io.BytesIO(files[f"truth/20191231{suffix}.csv"]), index_col=0)


def on_disk(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_files_lie_where_the_real_archives_keep_them(files):
    folders = {key.rpartition("/")[0] for key in files if "/2020/001/" not in key}
    assert folders == {"paz/2019.365", "imerg/GPM_3IMERGHH.07/2019/365", "mergir/GPM_MERGIR.1/2019/365", "truth"}
    assert [key.split("_")[1] for key in named(files, "polPhs")] == list(truth_table(files).index)
    assert 12 < len(named(files, "atmPrf")) < 24


def test_the_truth_has_the_columns_of_the_sample_data_and_a_mark(files, shared_data):
    for suffix in ("", "_dphi"):
        sample = pd.read_csv(shared_data / "colombia" / f"expected{suffix}.csv", index_col=0, nrows=1)
        assert list(truth_table(files, suffix).columns) == [*sample.columns, "simulated"]
        assert truth_table(files, suffix).simulated.all()


@pytest.mark.parametrize(
    ("kind", "group", "variable", "sizes"),
    [
        ("3B-HHR", "Grid", "precipitation", {"time": 1, "lon": 3600, "lat": 1800}),
        ("merg_", None, "Tb", {"time": 2, "lat": 3298, "lon": 9896}),
        ("polPhs", None, "h_exL2", {"time": pytest.approx(4000, abs=2000)}),
        ("atmPrf", None, "Ref", {"MSL_alt": pytest.approx(270, abs=12)}),
    ],
)
def test_xarray_opens_each_kind_of_file_and_finds_it_marked(files, tmp_path, kind, group, variable, sizes):
    path = tmp_path / "file.nc"
    path.write_bytes(next(iter(named(files, kind).values())))
    with xr.open_dataset(path, engine="netcdf4") as root:
        assert root.comment.startswith("SIMULATED")
    with xr.open_dataset(path, engine="netcdf4", group=group, decode_times=False) as data:
        assert list(data[variable].sizes.items()) == list(sizes.items())


def values_at_frame(files, kind, opener, unix_s, outline):
    for key, content in named(files, kind).items():
        with opener(content, key.rpartition("/")[2]) as granule:
            if unix_s in granule.frames_unix_s:
                return values_under(granule.frame(unix_s), outline)
    raise AssertionError(f"no {kind} granule for {unix_s}")


def test_the_processor_finds_the_true_heights_rain_and_cloud(files):
    """Its retrieval, rays and footprints share no code with the simulator's."""
    rain, tb, truths = [], [], truth_table(files)
    for key, content in named(files, "polPhs").items():
        occultation = read_polphs(content, key.rpartition("/")[2])
        truth = truths.loc[occultation.occultation_id]
        geometry = locate_rays(replace(occultation, height_km=None), np.isfinite(occultation.l1.dphi_mm), None)
        assert occultation.simulated
        assert occultation.l2 is not None
        assert np.median(np.abs(geometry.fan.height_km - occultation.height_km[geometry.samples])) < 0.1
        if profile := files.get(f"paz/2019.365/atmPrf_{occultation.occultation_id}_0000.0000_nc"):
            geometry = locate_rays(occultation, np.isfinite(occultation.l1.dphi_mm), read_atmprf(profile))
        if profile and np.isfinite(truth.rain_mean_12km):
            outline, time = footprint(geometry.fan, 12.0), pd.Timestamp(truth.time)
            half_hour, frame = time.floor("30min"), time.round("30min")
            under_rain = values_at_frame(files, f"-S{half_hour:%H%M}00", open_imerg, half_hour.timestamp(), outline)
            under_ir = values_at_frame(files, f"{frame:%H}_4km", open_mergir, frame.timestamp(), outline)
            assert under_rain.coverage == under_ir.coverage == 1
            rain.append((under_rain.mean, truth.rain_mean_12km))
            tb.append((under_ir.minimum, truth.tb_min_12km))
    (found_rain, true_rain), (found_tb, true_tb) = np.transpose(rain), np.transpose(tb)
    assert true_rain.max() > 0.1
    assert found_rain == pytest.approx(true_rain, rel=0.05, abs=0.005)
    assert found_tb == pytest.approx(true_tb, abs=2)


def test_a_day_is_the_same_in_other_company_and_in_other_processes(few, tmp_path):
    steps = []
    days = [DAY - timedelta(days=1), DAY]
    assert simulate_source(FEW, days, str(tmp_path), None, lambda *step: steps.append(step)) == 8
    assert few.items() < on_disk(tmp_path).items()
    assert steps == [(done, 4) for done in range(5)]


def test_two_days_write_the_same_granules_at_midnight():
    scenario = Scenario(events_per_day=30)
    days = (DAY + timedelta(days=n) for n in range(99))
    day = next(day for day in days if settings_on(0, day, 30)[-1].start_unix_s % 86400 > 86400 - 900)
    before, after = (dict(day_granules(scenario, d, True)) for d in (day, day + timedelta(days=1)))
    shared = before.keys() & after.keys()
    assert shared
    assert all(before[key] == after[key] for key in shared)


def test_another_imerg_run_changes_the_rain_granules_and_not_the_occultations(few):
    early = dict(simulate_day(replace(FEW, imerg_run="early"), DAY))
    assert named(early, "paz/") == named(few, "paz/")
    assert named(early, "merg_") == named(few, "merg_")
    assert len(named(early, "imerg/GPM_3IMERGHHE.07/2019/365/3B-HHR-E.MS.")) == len(named(few, "imerg/")) > 0


def test_l2_can_be_left_out_without_changing_l1(few):
    key, content = next(simulate_day(replace(FEW, with_l2=False), DAY))
    alone, both = (read_polphs(data, key.rpartition("/")[2]) for data in (content, few[key]))
    assert alone.l2 is None
    assert np.array_equal(alone.l1.dphi_mm, both.l1.dphi_mm)


def test_a_stopped_feed_takes_away_only_the_occultations(few, tmp_path):
    write_source(replace(FEW, faults=(Fault(FaultKind.STOPPED_FEED, DAY),)), [DAY], tmp_path)
    assert on_disk(tmp_path) == {key: content for key, content in few.items() if not key.startswith("paz/")}


def test_shifted_imerg_shows_the_rain_5_degrees_to_the_east(files):
    shifted = dict(day_granules(replace(SCENARIO, faults=(Fault(FaultKind.SHIFTED_IMERG, DAY),)), DAY, True))
    assert named(shifted, "merg_") == named(files, "merg_")
    pairs = []
    for key in list(named(files, "imerg/"))[:5]:
        true, moved = (h5py.File(io.BytesIO(source[key]))["Grid/precipitation"][0] for source in (files, shifted))
        both = (true[:-50] >= 0) & (moved[50:] >= 0)
        pairs.append([true[:-50][both], moved[50:][both]])
    true, moved = np.concatenate(pairs, axis=1)
    assert true.max() > 1
    assert np.abs(moved - true).max() < 0.011


def test_real_files_are_never_overwritten(tmp_path):
    real = tmp_path / "imerg" / "2019" / "granule.HDF5"
    real.parent.mkdir(parents=True)
    real.write_bytes(b"real")
    with pytest.raises(UsageError, match="imerg holds files that may be real"):
        simulate_source(FEW, [DAY], str(tmp_path))
    assert on_disk(tmp_path) == {"imerg/2019/granule.HDF5": b"real"}


def test_two_scenarios_are_never_mixed(tmp_path):
    simulate_source(FEW, [], str(tmp_path))
    simulate_source(replace(FEW, imerg_run="late"), [], str(tmp_path))
    with pytest.raises(UsageError, match="with seed 3 and 4 events a day, not seed 5"):
        simulate_source(replace(FEW, seed=5), [DAY], str(tmp_path))
