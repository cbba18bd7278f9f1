"""Real ERA5 and WRF files, cell by cell against plain xarray."""

from contextlib import ExitStack

import numpy as np
import pytest
import xarray as xr

import polro
from polro.colocation.model import ModelFlag
from polro.errors import UsageError
from polro.inputs.models.arrays import dataset_arrays, file_arrays
from polro.inputs.models.era5 import model_level_pressure_pa
from polro.inputs.models.prediction import reader_of
from tests.models.made_up import straight_rays


@pytest.fixture(params=["file", "dataset"])
def opened(request, shared_data):
    """The reader and the plain Dataset of a file."""
    with ExitStack() as stack:

        def both(name):
            path = shared_data / "models" / name
            plain = xr.load_dataset(path)
            arrays = stack.enter_context(file_arrays(path.read_bytes()))
            return reader_of(arrays if request.param == "file" else dataset_arrays(plain)), plain

        yield both


def unix_s(times):
    return (times.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def test_the_model_levels_have_the_pressures_that_ecmwf_lists():
    found = model_level_pressure_pa(np.array([48, 60, 74, 84, 96, 114, 137]), np.array([101_325.0]))[:, 0]
    np.testing.assert_allclose(
        found / 100, [49.5952, 98.4164, 197.3679, 309.6684, 507.5021, 849.7668, 1012.0494], atol=2e-3
    )
    steps = np.diff(model_level_pressure_pa(np.arange(48, 138), np.array([101_325.0]))[:, 0])
    assert np.abs(np.diff(steps, 2)).max() < 12  # a mistyped coefficient would be a kink


@pytest.mark.parametrize("name", ["era5_pressure_levels.nc", "era5_model_levels.nc"])
def test_every_cell_of_era5(opened, name):
    file, plain = opened(name)
    time, level = plain.ciwc.dims[:2]
    np.testing.assert_array_equal(file.times_unix_s, unix_s(plain[time]))
    plain = plain.sortby(level, ascending=False)
    lat, lon = np.meshgrid(plain.latitude, plain.longitude)
    mesh = file.mesh(0, lat.ravel().astype(float), lon.ravel().astype(float))
    assert mesh.inside.all() and len(set(zip(mesh.rows, mesh.columns, strict=True))) == lat.size
    there = {"latitude": xr.DataArray(mesh.rows), "longitude": xr.DataArray(mesh.columns)}
    for step in range(plain.sizes[time]):
        cells, parts = plain.isel({time: step, **there}), [(file, step)]
        pressure_pa = 100.0 * cells[level].values[:, None]
        if level == "model_level":
            surface, lnsp = opened("era5_lnsp.nc")
            parts.append((surface, 0))
            pressure_pa = model_level_pressure_pa(cells[level].values, np.exp(lnsp.lnsp.isel(there).values.ravel()))
        columns = file.columns(parts, mesh)
        expected = 1e3 * cells.ciwc * pressure_pa / (287.05 * cells.t * (1 + 0.608 * cells.q))
        assert expected.max() > 0.01
        np.testing.assert_allclose(columns.water_g_m3["ice"], expected, rtol=1e-5, atol=1e-12)
        assert columns.missing == ("snow", "rain", "cloud") and columns.flag == ModelFlag.DERIVED_HEIGHTS
        assert columns.height_km.min() > 8.5 and columns.height_km.max() < 14.5


def test_every_cell_of_wrf_at_each_place_of_its_nest(opened):
    file, plain = opened("wrfout_katrina.nc")
    np.testing.assert_array_equal(file.times_unix_s, unix_s(plain.XTIME))
    for step in range(4):
        at = plain.isel(Time=step)
        mesh = file.mesh(step, *(at[name].values.ravel().astype(float) for name in ("XLAT", "XLONG")))
        assert mesh.inside.all()
        columns = file.columns([(file, step)], mesh)
        pressure_pa = at.P + at.PB
        temperature_k = (at["T"] + 300) * (pressure_pa / 1e5) ** (2 / 7)
        dry_g_m3 = 1e3 * pressure_pa / (287.0 * temperature_k * (1 + at.QVAPOR / 0.622))
        edges_km, cold = (at.PH + at.PHB).values / 9810, temperature_k < 273.15
        expected = {
            "rain": at.QRAIN * ~cold,
            "snow": at.QRAIN * cold,
            "cloud": at.QCLOUD * ~cold,
            "ice": at.QCLOUD * cold,
        }
        assert step == 0 or expected["snow"].max() > 1e-3

        def at_points(cells, mesh=mesh):
            return (cells[:, mesh.corners] * mesh.weights).sum(axis=-1).reshape(-1, 48, 48)

        np.testing.assert_allclose(at_points(columns.height_km), (edges_km[1:] + edges_km[:-1]) / 2, atol=1e-4)
        for species, ratio in expected.items():
            np.testing.assert_allclose(at_points(columns.water_g_m3[species]), ratio * dry_g_m3, rtol=1e-3, atol=2e-3)


def test_katrina_gives_the_part_below_its_top_only_when_asked(shared_data):
    path, rays = (
        shared_data / "models/wrfout_katrina.nc",
        straight_rays(-90.2, 24.8, np.datetime64("2005-08-28T16:00", "ns")),
    )
    assert polro.model_dphi(rays, path).dphi.isnull().all()
    part = polro.model_dphi(rays, path, top_km=5.5)
    assert part.dphi.sel(height=slice(4, None)).notnull().all() and part.dphi_rain.max() > 0 and "QRAIN" in part.notes
    assert part.model_flag.sel(height=1.0) == ModelFlag.OUTSIDE_DOMAIN


def test_the_cuts_of_era5_name_what_they_lack(shared_data):
    folder, rays = shared_data / "models", straight_rays(100, 15, np.datetime64("2019-05-31T05:10", "ns"))
    for model in (
        folder / "era5_pressure_levels.nc",
        [folder / "era5_model_levels.nc", folder / "era5_lnsp.nc"],
        folder,
    ):
        result = polro.model_dphi(rays, model)
        assert result.missing_species == "snow rain cloud" and result.dphi_snow.isnull().all()
        assert result.model_flag.sel(height=3.0) & ModelFlag.BELOW_MODEL_BOTTOM
        assert result.dphi.sel(height=10.0) >= 0
    with pytest.raises(UsageError, match="need lnsp"):
        polro.model_dphi(rays, folder / "era5_model_levels.nc")
