import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from polro.errors import UsageError
from polro.forward import forward_dphi
from tests.colocation.straight_rays import RADIUS_KM, TANGENTS_KM, eastward_rays, half_chord_km, length_between_km


def occultation(lon_deg=0.0):
    names = ("ray_lat", "ray_lon", "ray_height")
    return xr.Dataset({name: (("ray", "point"), v) for name, v in zip(names, eastward_rays(lon_deg), strict=True)})


def uniform(value=10.0, units="mm/h"):
    coords = {"lat": np.arange(-0.75, 1, 0.5), "lon": np.arange(-179.75, 180, 0.5)}
    return xr.DataArray(np.full((4, 720), value), coords, attrs={"units": units} if units else {})


def with_heights(field, heights, unit="km"):
    field = field.expand_dims(height=heights).copy()
    field["height"].attrs["units"] = unit
    return field


@pytest.mark.parametrize(
    ("field", "options"),
    [
        (uniform(), {}),
        (uniform(10 / 3600, "kg m**-2 s**-1"), {}),
        (uniform(0.0588, "mm km-1"), {}),
        (uniform(0.0588, "deg/km"), {"units": "mm/km"}),
        (lambda lat, lon, height: 10.0, {"units": "mm/hr"}),
        (with_heights(uniform(), [0.0, 8.0]), {}),
    ],
)
def test_a_slab_gives_its_chord_by_tangent_height(field, options):
    phase = forward_dphi(occultation(), field, top_km=5, **options)
    assert phase.values == pytest.approx(0.0588 * 2 * half_chord_km(5.0), rel=0.002)
    assert phase["tangent_height"].values == pytest.approx(TANGENTS_KM)
    assert phase["path_length"].values == pytest.approx(2 * half_chord_km(5.0), rel=1e-4)
    assert phase.attrs["units"] == "mm"


def test_the_distribution_is_the_one_asked_for():
    phase = forward_dphi(occultation(), uniform(), top_km=5, dsd="exponential")
    assert phase.values == pytest.approx(0.0558 * 2 * half_chord_km(5.0), rel=0.002)


@pytest.mark.parametrize(
    "form",
    [
        lambda f: f,
        lambda f: f.transpose().expand_dims(time=1),
        lambda f: f[::-1, ::-1].rename(lat="latitude", lon="Longitude"),
        lambda f: f.assign_coords(lon=f.lon % 360).sortby("lon"),
        lambda f: f.isel(lon=np.abs(f.lon) > 170),
        lambda f: xr.concat([f, f[:, :1].assign_coords(lon=[180.25])], "lon"),
    ],
)
def test_every_form_of_a_grid_puts_a_cell_in_the_same_place_across_the_date_line(form):
    field = uniform(0.0, "mm/km")
    field.loc[0.25, -179.25] = -2.0
    phase = forward_dphi(occultation(180.0), form(field), top_km=4)
    assert phase.values == pytest.approx(-2 * length_between_km(0.5, 1.0) * [1, 1, 0, 0, 0], abs=0.5)


def test_levels_are_interpolated_and_nothing_is_assumed_below_them():
    metres = np.array([6000.0, 2500.0, 1000.0])
    field = with_heights(uniform(1.0, "mm/km"), metres, "m")
    field *= field["height"].values[:, None, None] / 1e3
    radius, half = RADIUS_KM + TANGENTS_KM, half_chord_km(6.0)
    height_integral = half * np.hypot(half, radius) + radius**2 * np.arcsinh(half / radius) - 2 * RADIUS_KM * half
    np.testing.assert_allclose(forward_dphi(occultation(), field), [np.nan, *height_integral[1:]], rtol=1e-4)


def test_a_ray_that_leaves_a_regional_field_is_unknown():
    phase = forward_dphi(occultation(), uniform(0.0).sel(lon=slice(-2, 2)), top_km=5)
    np.testing.assert_array_equal(phase, [np.nan, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("field", "options", "words"),
    [
        (uniform(), {"top_km": None}, "needs top_km"),
        (uniform(), {"top_km": 5000}, "0 to 20 km"),
        (uniform(), {"dsd": "flat"}, "no drop size distribution"),
        (uniform(units=None), {}, "no units"),
        (uniform(units="mm"), {}, "is in 'mm'"),
        (uniform(units="deg/km"), {}, "depends on the wavelength"),
        (uniform(200.0), {}, "200 mm/h"),
        (uniform().assign_attrs(_FillValue=-9999), {}, "mask_and_scale"),
        (uniform().expand_dims(time=2), {}, "'time'"),
        (uniform().rename(lat="y"), {}, "coordinates lat and lon"),
        (uniform().drop_vars("lat"), {}, "coordinates lat and lon"),
        (uniform().assign_coords(lat=[-1, 0, 1, 5]), {}, "evenly spaced"),
        (uniform().assign_coords(lat=("lat", [-1, 0, 1, 2], {"units": "rad"})), {}, "degrees north"),
        (with_heights(uniform(), [850, 500], "hPa"), {}, "'km' or 'm'"),
        (with_heights(uniform(), [1, 1]), {}, "repeated"),
        (uniform().values, {}, "DataArray or a function"),
        (lambda lat, lon, height: [1, 2], {"units": "mm/h"}, "returned the shape"),
    ],
)
def test_a_field_that_could_be_misread_is_refused(field, options, words):
    with pytest.raises(UsageError, match=words):
        forward_dphi(occultation(), field, **{"top_km": 5} | options)


def test_a_product_without_rays_is_refused():
    with pytest.raises(UsageError, match="not in the daily product"):
        forward_dphi(occultation().drop_vars("ray_lon"), uniform(), top_km=5)
    with pytest.raises(UsageError, match=r"polro\.nc: no such file"):
        forward_dphi("polro.nc", uniform(), top_km=5)
    with pytest.raises(UsageError, match="a Dataset or a path"):
        forward_dphi(uniform(), uniform(), top_km=5)


def test_on_height_every_level_has_its_own_chord_and_none_is_made_up():
    phase = forward_dphi(occultation(180.0), uniform(1.0, "mm/km"), top_km=5, on="height")
    assert phase.dims == ("height",) and phase["height"].values.tolist() == [level / 10 for level in range(401)]
    level = phase["height"].values
    between = (level >= TANGENTS_KM.min()) & (level <= TANGENTS_KM.max())
    assert between.sum() > 3 * len(TANGENTS_KM)
    assert phase.values[between] == pytest.approx(2 * half_chord_km(5.0, level[between]), rel=2e-3)
    assert np.isnan(phase.values[~between & (level < 5)]).all() and (phase.values[level >= 5] == 0).all()
    with pytest.raises(UsageError, match="'tangent_height' or 'height'"):
        forward_dphi(occultation(), uniform(), top_km=5, on="level")


def test_the_manual_s_example_runs_on_a_product(store, tmp_path, monkeypatch):
    (tmp_path / "polro-demo").mkdir()
    (tmp_path / "polro-demo/store").symlink_to(store)
    monkeypatch.chdir(tmp_path)
    names = {}
    page = (Path(__file__).parents[1] / "docs/explanation/rain.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(code, names)
    phase = names["from_grid"].sel(tangent_height=3.0, method="nearest")
    assert float(phase) == pytest.approx(0.0588 * float(phase["path_length"]), rel=0.002)
    assert 1.05 < phase["path_length"] / (2 * half_chord_km(5.0, 3.0)) < 1.3  # a bent ray stays low for longer
    assert names["from_function"].max() > 0 and names["residual"].dims == ("height",)
