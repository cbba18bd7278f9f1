"""The files that scientists open, from the simulated archive."""

import copy
import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polro import __version__
from tests.support import catalogue, errors_against_truth, flagged, profiles, rms


@pytest.fixture(scope="module")
def data(store):
    return profiles(store)


@pytest.fixture
def quick_checker(monkeypatch):
    """The checker searches all of a file's variables for the same coordinates thousands of times."""
    from compliance_checker.cf import util

    def remembered(search):
        kept = cache(search)
        return lambda *arguments, **options: copy.copy(kept(*arguments, **options))

    for kind in ("auxiliary_coordinate", "axis", "z", "longitude", "latitude", "time", "geophysical"):
        monkeypatch.setattr(util, f"get_{kind}_variables", remembered(getattr(util, f"get_{kind}_variables")))
    monkeypatch.setattr(util, "get_time_variable", remembered(util.get_time_variable))


def findings(path, checker, least_weight=1):
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as file:
        groups, errors = suite.run_all(file, [checker])[checker]
    assert not errors
    assert sum(group.value[1] for group in groups) > 20

    def messages(group):
        return [f"{group.name}: {m}" for m in group.msgs] + [m for child in group.children for m in messages(child)]

    failed = [group for group in groups if group.weight >= least_weight and group.value[0] < group.value[1]]
    return [message for group in failed for message in messages(group)]


@pytest.mark.parametrize(
    "kind", ["products/daily/*/*.nc", "products/occultations/*/*/*.nc", "patterns/*.nc", "validation/*.nc"]
)
def test_each_kind_passes_the_cf_check_and_opens_in_xarray(store, kind, quick_checker):
    path = sorted(store.glob(kind))[0]
    assert findings(path, "cf:1.11") == []
    assert "SIMULATED" in xr.load_dataset(path).attrs["title"]


def test_of_what_acdd_recommends_it_lacks_only_standard_names_that_do_not_exist(store, quick_checker):
    path = next(store.glob("products/daily/*/*.nc"))
    recommended = findings(path, "acdd:1.3", least_weight=2)
    assert [finding for finding in recommended if not finding.endswith(": standard_name")] == []


def test_the_contract(store):
    day = xr.load_dataset(store / "products/daily/2019/polro_paz_20190601.nc")
    assert day.attrs["featureType"] == "profile"
    assert day.dphi.dims == day.dphi_uncertainty.dims == ("profile", "height")
    np.testing.assert_allclose(day.height, np.linspace(0, 40, 401))
    assert day.time.dtype.kind == "M"
    assert [day[name].units for name in ("dphi", "rain_mean_6km", "tb_min_12km", "faraday_10km")] == [
        "mm",
        "mm h-1",
        "K",
        "degree",
    ]
    assert day.attrs["software_version"] == __version__
    assert json.loads(day.attrs["settings"])["max_faraday_deg"] == 10
    assert (store / "patterns" / f"{day.pattern_id.values[0]}.nc").exists()


def test_values_stop_at_the_lowest_ray_and_low_levels_are_flagged(data):
    above = data.height >= data.lowest_height
    assert data.dphi.where(~above).count() == 0
    assert data.dphi.where(above).count() > 0.995 * above.sum()
    assert (data.dphi.isnull() == data.dphi_uncertainty.isnull()).all()
    assert ((data.level_flag & 1 == 1) == (data.height < 2)).all()
    np.testing.assert_allclose(data.dphi_mean_0_10km, data.dphi.sel(height=slice(0, 10)).mean("height"), atol=1e-5)


def test_beyond_sixty_degrees_rain_is_unknown_and_not_dry(data):
    polar = np.abs(data.lat.values) > 60
    assert polar.sum() > 5
    assert np.isnan(data.rain_mean_6km.values[polar]).all()
    assert np.isnan(data.tb_min_12km.values[polar]).all()
    assert (flagged(data, "beyond_latitude_limit") & flagged(data, "rain_unknown"))[polar].all()
    assert not data.pattern_candidate.values[polar].any()
    assert np.isfinite(data.dphi_mean_0_10km.values[polar]).all()


def test_colocation_matches_the_truth_around_the_globe(data, archive):
    truth = pd.concat([pd.read_csv(p, index_col=0) for p in archive.glob("truth/*[0-9].csv")]).loc[data.occultation_id]
    inside = np.abs(truth.lat.values) < 55
    rain, true = data.rain_mean_6km.values[inside], truth.rain_mean_6km.values[inside]
    assert np.isfinite(rain).all()
    assert np.mean(np.abs(rain - true) <= np.maximum(0.1 * true, 0.03)) > 0.95
    assert np.mean(np.abs(data.tb_min_6km.values - truth.tb_min_6km.values)[inside] <= 3) > 0.9


def test_the_uncertainty_holds_on_a_second_simulator_with_few_events(data, archive):
    error, uncertainty = errors_against_truth(data, archive.glob("truth/*_dphi.csv"))
    assert rms(error) < 1.2
    assert 0.55 < np.mean(np.abs(error) <= uncertainty) < 0.85


def test_an_occultations_own_file_shows_each_stage(store, data):
    path = sorted(store.glob("products/occultations/*/*/*.nc"))[3]
    one = xr.load_dataset(path)
    np.testing.assert_array_equal(one.dphi, data.dphi.sel(occultation_id=one.attrs["occultation_id"]))
    np.testing.assert_allclose(one.dphi_calibrated, one.dphi_repaired - one.dphi_pattern - one.dphi_trend, atol=1e-4)
    half_cycles = (one.dphi_raw - one.dphi_repaired - (one.dphi_raw - one.dphi_repaired)[0]) / (190.2937 / 2)
    np.testing.assert_allclose(half_cycles, np.round(half_cycles), atol=1e-3)
    ten = one.isel(ray=int(np.abs(one.ray_height.min("point") - 10).argmin("ray")), point=one.sizes["point"] // 2)
    assert (float(ten.ray_lat), float(ten.ray_lon)) == pytest.approx((float(one.lat), float(one.lon)), abs=1e-3)


def test_statistics_equal_those_of_the_products(store, data):
    statistics = xr.load_dataset(store / "validation/polro_validation.nc").swap_dims(rain_class="rain_class_name")
    dry = data.dphi_held_out[((data.rain_mean_6km == 0) & (data.tb_min_6km > 250)).values]
    wet = data.isel(occultation_id=(data.rain_mean_6km > 0.1).values)
    at = {"height": slice(2, 30)}
    free = statistics.sel(rain_class_name="rain-free")
    np.testing.assert_array_equal(free.dphi_count, dry.count("occultation_id"))
    np.testing.assert_allclose(free.dphi_std.sel(at), dry.sel(at).std("occultation_id", ddof=1), atol=1e-5)
    rainy = statistics.sel(rain_class_name="R > 0.1")
    np.testing.assert_allclose(rainy.dphi_mean.sel(at), wet.dphi.sel(at).mean("occultation_id"), atol=1e-5)
    table = pd.read_csv(store / "validation/table1_phase_given_rain.csv", index_col=0)
    assert table.loc["R > 0.1", "percent_above_1_mm"] == pytest.approx(100 * float((wet.dphi_mean_0_10km > 1).mean()))
    blocks = pd.read_csv(store / "validation/by_block.csv")
    assert blocks["count"].sum() == dry.sel(height=3).count()
    assert set(blocks.data) == {"simulated"}


def test_every_occultation_file_has_a_fate(store, archive):
    rows = catalogue(store)
    on_disk = {str(path.relative_to(archive / "paz")) for path in archive.glob("paz/*/*")}
    assert set(rows.file[rows.kind.isin(["polPhs", "atmPrf"])]) == on_disk
    assert set(rows.fate[rows.kind == "polPhs"]) == {"published"}
