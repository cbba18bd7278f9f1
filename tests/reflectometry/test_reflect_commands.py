import json
from pathlib import Path

import pandas as pd
import pytest
import typer
import xarray as xr
from matplotlib.image import imread
from typer.testing import CliRunner

from polro.errors import UsageError
from polro.reflectometry.files import OBSERVED, RESULTS
from polro_cli.reflectometry import reflect, reflectometry

CASE = ("--wind", 30, "--rain", 10, "--incidence", 30)
PAGE = Path(__file__).resolve().parents[2] / "docs/explanation/reflectometry.md"


def call(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_json_is_one_object_and_the_map_is_written(tmp_path):
    result = call(reflect, *CASE, "--json", "--netcdf", tmp_path / "map.nc", "--picture", tmp_path / "map.png")
    found = json.loads(result.stdout)
    assert found["specific_attenuation_db_per_km"] == pytest.approx(5.601e-5 * 10**0.9567, rel=1e-3)
    assert found["attenuation_db"] == pytest.approx(found["specific_attenuation_db_per_km"] * 13.8564)
    assert found["wind_bias_m_s"] == pytest.approx(0.95 / 19, rel=0.01)
    data = xr.load_dataset(tmp_path / "map.nc")
    peak = data.power.isel(data.power.argmax(...))
    assert 0 <= peak.delay < 0.6
    assert peak.doppler == 0
    assert "SIMULATED" in data.title
    assert data.wind_bias_m_s == found["wind_bias_m_s"]
    assert imread(tmp_path / "map.png").std() > 0.1


def test_the_papers_coefficient_is_an_option():
    assert "+0.953 m/s" in call(reflect, *CASE, "--coefficient", "paper").stdout


@pytest.mark.parametrize("model", ["simulated", "tds1"])
def test_a_loss_beyond_any_wind_gives_null_and_says_so(model):
    result = call(reflect, *CASE, "--frequency", 90, "--rain", 900, "--wind-model", model, "--json")
    found = json.loads(result.stdout, parse_constant=pytest.fail)
    assert (found["wind_bias_m_s"], found["within_requirement"]) == (None, False)
    assert "bias is unknown" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--incidence", 90), "no reflection"),
        (("--incidence", -1), "incidence -1 is outside"),
        (("--rain", -1), "rain -1 is outside"),
        (("--wind", "nan"), "wind nan is outside"),
        (("--wind", 0.5, "--wind-model", "tds1"), "wind 0.5 is outside"),
        (("--freezing-height", 6000), "freezing height 6000 is outside"),
        (("--frequency", 13, "--coefficient", "paper"), "for GPS L1"),
        (("--picture", "map.jpg"), "ends in .png"),
    ],
)
def test_a_wrong_call_names_its_cause(arguments, cause):
    with pytest.raises(UsageError, match=cause):
        call(reflect, *CASE, *arguments)


def test_the_study_draws_every_figure_and_gives_the_manuals_numbers(tmp_path):
    assert "74.618" in call(reflectometry, "--output", tmp_path).stdout
    names = ["1", "4b", *(f"{figure}_{one}" for figure in ("6", "7", "7_geometries") for one in ("itu", "paper"))]
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == sorted(f"figure_{name}" for name in names)
    page = PAGE.read_text()
    for row in pd.read_csv(tmp_path / "geometries.csv").itertuples():
        assert f"| {row.nominal_deg} | {row.incidence_deg:.4f} | {row.reflection_deg:.4f} |" in page
    biases = pd.read_csv(tmp_path / "simulated_biases.csv").query("nominal_deg == 30 and wind_m_s == 30")
    assert len(biases) == 16
    for _, rows in biases.groupby(["coefficient", "wind_model"]):
        assert " | ".join(f"{bias:.3f}" for bias in rows.wind_bias_m_s) in page


def test_the_manual_names_every_column():
    assert [variable.name for variable in OBSERVED + RESULTS if f"`{variable.name}`" not in PAGE.read_text()] == []
