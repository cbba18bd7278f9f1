"""`polro.model_dphi` against closed forms and `forward_dphi`, and what it does where a model ends."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import polro
from polro.colocation.model import ModelFlag
from polro.errors import UsageError
from polro.store.location import Location
from tests.models.made_up import HOUR, NOON, chord_km, era5, straight_rays, wrf

RAYS = straight_rays()
LOW = slice(0.25, 7.05)


def layer(height):
    return np.interp(height, [5, 6.5, 8], [0, 0.6, 0])


def cloud(height, lat, lon, middle=10.0):
    """Off to one side of the tangent points, and uneven across their drift."""
    east = (lon - middle + 180) % 360 - 180
    return layer(height) * np.exp(-(((east - 0.8) / 2) ** 2)) * (1 + 0.1 * lat)


SNOW = era5(lambda hour, *place: cloud(*place))


def has(result, flag):
    return result.model_flag.values & flag.value != 0


def assert_like_forward(result, rays, kdp, rtol=0.03):
    expected = polro.forward_dphi(rays, kdp, units="mm/km").isel(tangent_height=slice(1, None))
    found = result.sel(height=expected.tangent_height.values, method="nearest")
    assert expected.max() > 1
    np.testing.assert_allclose(found.values, expected.values, rtol=rtol, atol=0.002 * float(expected.max()))


def test_a_uniform_slab_gives_the_closed_form_at_every_level():
    heights = np.sort(np.r_[np.arange(0, 20.6, 0.25), 3.99, 7.01])
    result = polro.model_dphi(RAYS, era5(lambda hour, height, *_: 0.5 * ((height >= 4) & (height <= 7)), heights))
    path_km = chord_km(result.height, 7.005) - chord_km(result.height, 3.995)
    inside = slice(0.25, 6.95)
    np.testing.assert_allclose(result.water_path_snow.sel(height=inside), 0.5 * path_km.sel(height=inside), rtol=0.01)
    np.testing.assert_allclose(result.dphi, 0.1 * result.water_path_snow)
    assert (result.dphi.sel(height=slice(7.05, None)) == 0).all()
    assert (
        result.dphi[:3].isnull().all() and has(result, ModelFlag.NO_RAY)[:3].all() and not result.model_flag[3:].any()
    )


def test_a_layer_thinner_than_the_spacing_of_the_stored_rays_is_right_between_them():
    heights, shape = np.sort(np.r_[np.arange(0, 20.6, 0.5), 6.1, 6.25, 6.4]), ([6.1, 6.25, 6.4], [0, 1, 0])
    result = polro.model_dphi(RAYS, era5(lambda hour, height, *_: np.interp(height, *shape), heights))
    found, along = result.water_path_snow.sel(height=slice(4.95, 6.35)), np.arange(0.01, 300, 0.02)
    exact = [
        0.04 * np.interp(np.hypot(6378.137 + level, along) - 6378.137, *shape).sum() for level in found.height.values
    ]
    np.testing.assert_allclose(found, exact, rtol=0.03)


def test_a_snow_layer_gives_what_the_forward_operator_gives_on_a_product_s_bent_rays(store):
    paths = sorted(store.glob("products/occultations/*/*/*.nc"))
    rays = next(one for one in map(xr.load_dataset, paths) if abs(one.ray_lat).max() < 25)
    lat, lon, time = float(rays.lat), float(rays.lon), rays.time.values
    model = era5(lambda hour, height, y, x: cloud(height, 4 * y, x, lon), lons=lon + np.arange(-7, 7.1, 0.25))
    model = model.assign_coords(latitude=lat + 4 * model.latitude, valid_time=[time - HOUR / 2, time + HOUR / 2])
    kdp = lambda y, x, height: 0.1 * cloud(height, y - lat, x, lon)  # noqa: E731
    assert_like_forward(polro.model_dphi(rays, model).dphi, rays, kdp)


@settings(max_examples=6)
@given(st.sampled_from([0.0, 179.0, -178.5]), st.booleans(), st.booleans())
def test_no_meridian_is_a_seam(middle, is_global, from_greenwich):
    lons = np.arange(0, 360, 0.5) if is_global else middle + np.arange(-6, 6.1, 0.5)
    lons = np.sort(lons % 360 if from_greenwich else (lons + 180) % 360 - 180)
    model = era5(lambda hour, *place: cloud(*place, middle), np.arange(0.5, 21, 1.5), lons)
    rays = straight_rays(middle, drift_deg=1.2)
    assert_like_forward(polro.model_dphi(rays, model).dphi, rays, lambda y, x, h: 0.1 * cloud(h, y, x, middle))
    assert is_global or polro.model_dphi(straight_rays(middle + 180), model).dphi.isnull().all()


def test_each_ray_takes_the_model_at_its_own_time():
    model = era5(lambda hour, height, *_: layer(height) * (1 + hour) ** 2, hours=(0, 1, 2))
    one = polro.model_dphi(straight_rays(time=NOON + np.timedelta64(30, "s")), model).dphi
    for minutes, factor in ((15, 1.75), (60, 4), (105, 7.75)):
        found = polro.model_dphi(straight_rays(time=NOON + np.timedelta64(60 * minutes + 7, "s")), model).dphi
        np.testing.assert_allclose(found.sel(height=LOW), factor * one.sel(height=LOW), rtol=0.03)
    edge = polro.model_dphi(straight_rays(time=NOON + np.timedelta64(10, "s")), model)  # those over 5 km come too early
    assert edge.dphi.sel(height=slice(0.25, 4.95)).notnull().all() and edge.dphi[52:].isnull().all()
    assert has(edge, ModelFlag.NO_MODEL_AT_TIME)[52:].all()


@pytest.mark.parametrize(
    ("hours", "flag", "has_value"),
    [
        ((1, 2), ModelFlag.NO_MODEL_AT_TIME, False),
        ((-1, 0), ModelFlag.NO_MODEL_AT_TIME, False),
        ((-12, 12), ModelFlag.NO_MODEL_AT_TIME, False),
        ((1,), ModelFlag.NO_MODEL_AT_TIME, False),
        ((0,), ModelFlag.NEAREST_TIME, True),
        ((-1, 0, 2), ModelFlag.SKIPPED_TIME_STEP, True),
    ],
)
def test_times_that_do_not_enclose_the_rays_are_flagged(hours, flag, has_value):
    result = polro.model_dphi(RAYS, era5(lambda hour, *place: cloud(*place), hours=hours))
    assert has(result, flag)[3:].all() and (result.dphi[3:].notnull() == has_value).all()


def test_a_ray_that_leaves_the_model_has_no_value_and_says_where_it_left():
    whole = polro.model_dphi(RAYS, SNOW)
    holed = SNOW.copy(deep=True)
    holed.cswc[0, 4] = np.nan
    for model, flag, lost, kept in [
        (SNOW.sel(longitude=slice(6.5, None)), ModelFlag.OUTSIDE_DOMAIN, 3.0, 12.0),
        (SNOW.isel(pressure_level=slice(6, None)), ModelFlag.BELOW_MODEL_BOTTOM, 2.0, 3.5),
        (holed, ModelFlag.MISSING_CELLS, 1.0, 3.0),
    ]:
        result = polro.model_dphi(RAYS, model)
        assert result.dphi.sel(height=lost).isnull() and result.model_flag.sel(height=lost) == flag
        assert result.water_path_rain.sel(height=lost).isnull() and "no value" in result.notes
        known = result.dphi.notnull()
        assert known.sel(height=kept)
        np.testing.assert_allclose(result.dphi[known], whole.dphi[known], atol=0.01)


def test_a_shallow_model_gives_its_part_only_when_asked():
    shallow = SNOW.isel(pressure_level=slice(14))
    result = polro.model_dphi(RAYS, shallow)
    assert (
        result.dphi.isnull().all() and has(result, ModelFlag.ABOVE_MODEL_TOP)[3:].all() and "top_km=6." in result.notes
    )
    part = polro.model_dphi(RAYS, shallow, top_km=6.4)
    assert_like_forward(part.dphi, RAYS, lambda y, x, h: 0.1 * cloud(h, y, x) * (h < 6.4))

    dry_top = polro.model_dphi(RAYS, SNOW.isel(pressure_level=slice(25)))
    assert has(dry_top, ModelFlag.LOW_TOP)[3:].all()
    np.testing.assert_allclose(dry_top.dphi, polro.model_dphi(RAYS, SNOW).dphi, atol=0.01)
    wet_top = era5(lambda hour, height, *_: 0.3 + 0 * height, np.arange(0, 12.1, 0.5))
    assert polro.model_dphi(RAYS, wet_top).dphi.isnull().all()


def test_a_missing_species_is_named_and_is_not_zero(caplog):
    result = polro.model_dphi(RAYS, SNOW.drop_vars(["crwc", "ciwc"]))
    assert result.missing_species == "rain ice" and "lack rain, ice" in caplog.text
    assert result.dphi_rain.isnull().all() and result.water_path_ice.isnull().all()
    assert has(result, ModelFlag.MISSING_SPECIES)[3:].all() and result.dphi.max() > 1
    assert polro.model_dphi(RAYS, SNOW[["z", "t", "clwc"]]).dphi.isnull().all()


def test_without_geopotential_heights_are_derived_and_it_says_so():
    result = polro.model_dphi(RAYS, SNOW.drop_vars("z"))
    assert has(result, ModelFlag.DERIVED_HEIGHTS)[3:].all() and "derived" in result.notes
    np.testing.assert_allclose(result.dphi, polro.model_dphi(RAYS, SNOW).dphi, rtol=1e-3, atol=1e-3)


def test_a_few_picked_levels_are_flagged_and_those_of_era5_are_not(caplog):
    def on(pressures_hpa):
        return polro.model_dphi(RAYS, era5(lambda hour, *place: cloud(*place), 7.4 * np.log(1013 / pressures_hpa)))

    whole = on(np.r_[1000:749:-25, 700:249:-50, 225:99:-25, 70, 50])
    assert not whole.model_flag[3:].any() and not caplog.text
    picked = on(np.array([1000, 850, 500, 250, 100, 50]))
    assert has(picked, ModelFlag.COARSE_LEVELS)[3:].all() and "over 2 km apart" in caplog.text
    assert abs(picked.dphi - whole.dphi).max() > 0.2 * whole.dphi.max()


def test_rain_follows_its_drop_sizes_unless_it_is_given_a_coefficient():
    # The closed form of the gamma distribution's mass gives 0.454 g/m3 at 10 mm/h.
    model = era5(lambda hour, height, *_: 0 * height, np.r_[0, 1, 2.99, 3, 21], rain_g_m3=0.454)
    result = polro.model_dphi(RAYS, model).sel(height=1.0)
    assert float(result.dphi_rain) == pytest.approx(polro.kdp_mm_per_km(10.0) * chord_km(1.0, 3.0), rel=0.03)
    own = polro.model_dphi(RAYS, model, coefficients={"rain": 0.2}).sel(height=1.0)
    assert float(own.dphi) == pytest.approx(0.2 * float(result.water_path_rain))


def nothing(height, *_):
    return 0 * height


def test_wrf_is_followed_as_its_nest_moves_across_the_date_line(tmp_path):
    fields = dict.fromkeys(("QCLOUD", "QRAIN", "QICE", "QGRAUP"), nothing) | {"QSNOW": lambda *at: cloud(*at, 179)}
    rays, model = straight_rays(179, drift_deg=1.0), wrf(8, fields, centres=((0.5, 178), (-0.7, 180.3)))
    result = polro.model_dphi(rays, model)
    assert_like_forward(result.dphi, rays, lambda y, x, h: 0.1 * cloud(h, y, x, 179))
    assert result.missing_species == "" and result.dphi_hail.isnull().all()
    for step, form in enumerate(("NETCDF3_64BIT", "NETCDF4")):
        model.isel(Time=[step]).to_netcdf(tmp_path / f"wrfout_{step}", format=form, unlimited_dims=["Time"])
    xr.testing.assert_allclose(polro.model_dphi(rays, tmp_path), result)
    gone = polro.model_dphi(rays, wrf(8, fields, centres=((0, 179), (0, 189))))
    assert gone.dphi[:150].isnull().all() and has(gone, ModelFlag.OUTSIDE_DOMAIN)[3:150].all()


@pytest.mark.parametrize(
    ("scheme", "holder", "others", "missing"),
    [
        (3, "QRAIN", ["QCLOUD"], ""),
        (50, "QICE", ["QCLOUD", "QRAIN"], ""),
        (95, "QSNOW", ["QCLOUD", "QRAIN"], ""),
        (6, "QSNOW", ["QCLOUD", "QRAIN", "QICE"], "graupel"),
    ],
)
def test_snow_is_found_where_the_scheme_keeps_it(scheme, holder, others, missing):
    result = polro.model_dphi(RAYS, wrf(scheme, dict.fromkeys(others, nothing) | {holder: cloud}))
    assert_like_forward(result.dphi_snow, RAYS, lambda y, x, h: 0.1 * cloud(h, y, x))
    assert result.dphi_rain.max() == 0 and result.missing_species == missing


def test_the_finest_domain_that_holds_the_rays_is_taken():
    outer, inner = wrf(3, {"QRAIN": cloud}, cell_deg=0.5), wrf(3, {"QRAIN": nothing}, cell_deg=0.2)
    assert polro.model_dphi(RAYS, [outer, inner]).dphi.max() == 0
    assert polro.model_dphi(straight_rays(13.5), [outer, inner]).dphi.max() > 1


def test_the_old_layout_and_split_files_give_the_same_from_several_threads(tmp_path):
    expected = polro.model_dphi(RAYS, SNOW).dphi
    old = SNOW.rename(valid_time="time", pressure_level="level").isel(level=slice(None, None, -1))
    old = xr.concat(
        [old.where(old.time == time) for time in old.time], xr.DataArray([1, 5], dims="expver", name="expver")
    )
    old.level.attrs["units"] = "millibars"
    packing = {"dtype": "i2", "scale_factor": float(old.cswc.max()) / 6e4, "_FillValue": -32767}
    packing["add_offset"] = 3e4 * packing["scale_factor"]
    old.to_netcdf(tmp_path / "old.nc", format="NETCDF3_64BIT", encoding={"cswc": packing})
    (tmp_path / "split").mkdir()
    for name in SNOW:
        for step in (0, 1):
            SNOW[[name]].isel(valid_time=step).to_netcdf(tmp_path / f"split/{name}{step}.nc")
    (tmp_path / "split/junk.nc").write_text("no model")
    with xr.open_dataset(tmp_path / "old.nc", decode_cf=False) as raw, ThreadPoolExecutor(4) as pool:
        models = [tmp_path / "old.nc", raw, str(tmp_path / "split"), sorted(tmp_path.glob("split/*[01].nc"))]
        for found in pool.map(lambda model: polro.model_dphi(RAYS, model), models):
            np.testing.assert_allclose(found.dphi, expected, atol=2e-3)


def test_a_model_may_be_on_an_s3_server_that_is_named_or_set(tmp_path, s3_url, s3_server, monkeypatch):
    padded = SNOW.assign(unread=("other", np.zeros(400_000)))  # large enough to be read by range
    padded.to_netcdf(tmp_path / "era5.nc")
    Location(s3_url, s3_server.endpoint).write("era5.nc", (tmp_path / "era5.nc").read_bytes())
    expected = polro.model_dphi(RAYS, SNOW)
    xr.testing.assert_allclose(polro.model_dphi(RAYS, s3_url, endpoint=s3_server.endpoint), expected)
    monkeypatch.setenv("POLRO_SOURCE_ENDPOINT", s3_server.endpoint)
    xr.testing.assert_allclose(polro.model_dphi(RAYS, f"{s3_url}/era5.nc"), expected)


def test_a_wrong_model_is_refused_by_cause(tmp_path):
    SNOW.to_netcdf(tmp_path / "whole.nc", format="NETCDF3_64BIT")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:-999])
    (tmp_path / "era5.grib").write_bytes(b"GRIB" + bytes(99))
    for model, options, cause in [
        (tmp_path / "cut.nc", {}, "cut.nc: it is cut short"),
        (tmp_path / "era5.grib", {}, "GRIB"),
        (tmp_path / "nothing.nc", {}, "does not exist"),
        (RAYS, {}, "neither ERA5"),
        (SNOW.cswc, {}, "not a DataArray"),
        (SNOW[["z", "t"]], {}, "no hydrometeors"),
        (SNOW.expand_dims(number=3), {}, "ensemble"),
        (SNOW.assign(cswc=SNOW.cswc.assign_attrs(units="g m-3")), {}, "cswc has the unit"),
        (SNOW.assign(cswc=SNOW.cswc.copy(data=1000 * SNOW.cswc.values)), {}, "cswc reaches .* check its unit"),
        (wrf(8, {"QSNOW": lambda *at: 1000 * cloud(*at)}), {}, "QSNOW reaches"),
        ([], {}, "has no files"),
        (SNOW, {"coefficients": {"sleet": 1}}, "no species 'sleet'"),
    ]:
        with pytest.raises(UsageError, match=cause):
            polro.model_dphi(RAYS, model, **options)
    with pytest.raises(UsageError, match="ray_time"):
        polro.model_dphi(RAYS.drop_vars("ray_time"), SNOW)
