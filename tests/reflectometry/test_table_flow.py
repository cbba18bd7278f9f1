"""The flow, on real IMERG."""

import os
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from typer.testing import CliRunner

from polro.errors import UsageError
from polro.reflectometry.correction import rain_at, table_places
from polro.settings import Settings
from polro.store.location import Location
from polro_cli.reflectometry import reflect_table
from polro_flows.reflectometry import reflectometry

HEADER = "time,lat,lon,incidence,wind"


@pytest.fixture(scope="module")
def imerg(shared_data):
    return shared_data / "colombia" / "imerg"


@pytest.fixture(scope="module")
def wettest(imerg):
    """Each granule's wettest cell in its last second, read without polro: (path, row of a table, rain)."""
    found = []
    for path in sorted(imerg.iterdir()):
        with xr.open_dataset(path, decode_times=False) as data:
            cell = data.precipitationCal.isel(data.precipitationCal.argmax(...))
            time = np.datetime64(int(cell.time) + 1799, "s")
            found.append((path, f"{time},{float(cell.lat):.2f},{float(cell.lon):.2f},30,25", float(cell)))
    return found


def write(folder, *rows, header=HEADER):
    (folder / "winds.csv").write_text("\n".join([header, *rows]))
    return str(folder / "winds.csv")


def test_winds_are_corrected_for_real_rain(prefect_server, imerg, wettest, tmp_path):
    rows = [f"{row},-5.20,=1+1" for _, row, _ in wettest]
    rows += [
        "2019-12-29 22:10,50,-75,30,25,007,",
        "2020-05-05 10:00,6,-75,30,25,,",
        "2019-12-29 22:10,6,-75,95,calm,,x",
    ]
    table = write(tmp_path, *rows, header=f"{HEADER},snr,attenuation_db")
    outcome = reflectometry(table, str(tmp_path / "out.csv"), str(imerg))

    found, rain = pd.read_csv(tmp_path / "out.csv", dtype={"snr": str}), np.array([rain for *_, rain in wettest])
    np.testing.assert_allclose(found.rain_mm_h[:6], rain, rtol=1e-6)
    loss_db = 5.601e-5 * rain**0.9567 * 12 / np.cos(np.radians(30))
    np.testing.assert_allclose(found.attenuation_db[:6], loss_db, rtol=1e-3)
    np.testing.assert_allclose(found.wind_bias_m_s[:6], 25 * 1.03 * loss_db / 4.343, rtol=0.01)
    np.testing.assert_allclose(found.corrected_wind_m_s[:6] + found.wind_bias_m_s[:6], 25)
    assert found[["rain_mm_h", "attenuation_db", "wind_bias_m_s", "corrected_wind_m_s"]][6:].isna().all(axis=None)
    assert (found.imerg[0], found.snr[0], found.snr[6]) == ("Final V06B", "-5.20", "007")
    assert (found.input_attenuation_db[0], found.wind[8]) == ("'=1+1", "calm")
    assert "IMERG has no value" in found.problem[6]
    assert outcome.warnings == [found.problem[8]]
    assert outcome.warnings[0].startswith("line 10: no reflection")
    assert outcome.summary.startswith("9 rows: 6 corrected, 2 with unknown rain, 1 bad")


def test_the_best_sound_granule_is_used_in_any_layout(prefect_server, wettest, tmp_path):
    folder = tmp_path / "imerg"
    for name in ("2019/363", "early"):
        (folder / name).mkdir(parents=True)
    for path, *_ in wettest[:2]:
        shutil.copyfile(path, folder / "2019/363" / path.name)
        with netCDF4.Dataset(shutil.copyfile(path, folder / "early" / path.name.replace("HHR", "HHR-E")), "a") as file:
            file["precipitationCal"][:] = 1.0
            for name in file.ncattrs():
                file.delncattr(name)
    os.truncate(folder / "2019/363" / wettest[1][0].name, 5000)
    shutil.copyfile(wettest[2][0], folder / "renamed.nc")
    table = write(tmp_path, *(f"{row},é" for _, row, _ in wettest[:3]), "never,,,,,", header=f"{HEADER},1st/2nd")
    outcome = reflectometry(table, str(tmp_path / "out.nc"), str(folder), coefficient="paper", wind_model="tds1")

    found = xr.load_dataset(tmp_path / "out.nc")
    np.testing.assert_allclose(found.rain_mm_h, [wettest[0][2], 1.0, wettest[2][2], np.nan])
    assert found.imerg.values[:2].tolist() == ["Final V06B", "Early V06B"]
    assert found.wind_bias_m_s[1] == pytest.approx(-24.01 * np.expm1(-0.62 * 4.343 * 24.312e-5 * 13.856), rel=1e-3)
    assert found.time[0] == np.datetime64("2019-12-29T22:29:59")
    assert (found.column_1st_2nd.long_name, found.column_1st_2nd.values[0]) == ("1st/2nd", "é")
    assert outcome.warnings[1].startswith(f"rejected 2019/363/{wettest[1][0].name}")


def test_a_coarser_copy_never_beats_the_native_granule(wettest, tmp_path):
    path, row, rain = wettest[0]
    (tmp_path / "one-degree").mkdir()
    shutil.copyfile(path, tmp_path / path.name)
    with xr.open_dataset(path, decode_times=False) as data:
        coarse = data[["precipitationCal"]].coarsen(lat=10, lon=10, boundary="trim").mean(keep_attrs=True)
        coarse.to_netcdf(tmp_path / "one-degree" / path.name)
    time, lat, lon = row.split(",")[:3]
    point = [np.array([float(value)]) for value in (np.datetime64(time, "s").astype(int), lat, lon)]
    assert rain_at(Location(str(tmp_path)), *point, Settings()).rain_mm_h[0] == pytest.approx(rain)
    alone = rain_at(Location(str(tmp_path / "one-degree")), *point, Settings())
    assert alone.rain_mm_h[0] < rain / 2
    assert "degree" in alone.origin[0]


def test_everything_may_lie_on_s3(prefect_server, s3_server, s3_url, wettest):
    bucket, (path, row, rain) = Location(s3_url, s3_server.endpoint), wettest[0]
    bucket.write(f"imerg/{path.name}", path.read_bytes())
    bucket.write("winds.csv", f"{HEADER}\n{row}".encode())
    overrides = {"source": s3_url, "source_endpoint": s3_server.endpoint, "store_endpoint": s3_server.endpoint}
    reflectometry(f"{s3_url}/winds.csv", f"{s3_url}/out.csv", overrides=overrides)
    assert float(bucket.read("out.csv").splitlines()[1].split(b",")[5]) == pytest.approx(rain)


def test_the_command_names_bad_rows_and_finishes(prefect_server, imerg, wettest, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    app = typer.Typer()
    app.command()(reflect_table)
    table = write(tmp_path, wettest[0][1], "2019-12-29 22:10,6,-75,30,strong")
    result = CliRunner().invoke(app, [table, "--output", str(tmp_path / "out.csv"), "--imerg", str(imerg)])
    assert result.exit_code == 0
    assert "line 3: wind 'strong' is not a number" in result.stdout
    assert "2 rows: 1 corrected" in result.stdout


@pytest.mark.parametrize(
    ("output", "folder", "cause"),
    [
        ("imerg/../winds.csv", "imerg", "the table itself"),
        ("soft.csv", "imerg", "the table itself"),
        ("hard.csv", "imerg", "the table itself"),
        ("out.xlsx", "imerg", "ends in .csv or .nc"),
        ("imerg/out.nc", "imerg", "inside the source"),
        ("out.csv", "mistyped", "not a folder that exists"),
        ("out.csv", None, "no IMERG is set"),
    ],
)
def test_wrong_places_are_refused_before_any_work(tmp_path, output, folder, cause):
    table = write(tmp_path)
    (tmp_path / "imerg").mkdir()
    (tmp_path / "soft.csv").symlink_to(table)
    (tmp_path / "hard.csv").hardlink_to(table)
    with pytest.raises(UsageError, match=cause):
        table_places(table, str(tmp_path / output), Settings(imerg=folder and str(tmp_path / folder)))
