import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from polro.studies.leakage import LEAKAGE_PHASES_DEG, measured_over_true
from polro.studies.separability import ROTATIONS_DEG, Rays, Study, errors_of
from polro_cli.studies import leakage, separability


def call(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_a_second_band_pays_where_the_bias_outgrows_the_added_noise():
    time = np.arange(60.0)
    height = 75 * np.exp(-time / 14)
    rays = Rays(time, height, 7.0 * (height < 8), np.zeros(60), np.zeros(60))
    swept = [errors_of([rays.with_post_rotation(sign * angle) for sign in (1, -1)])[0] for angle in ROTATIONS_DEG]
    study = Study({}, type(swept[0])(*np.stack(swept, axis=1)))
    assert study.by_rotation.single_mean[4, -1] == pytest.approx(7 * (1 - np.cos(np.radians(20))), rel=0.1)
    assert abs(study.by_rotation.dual_mean[4, -1]) < 0.04
    closed_form = np.degrees(np.arccos(1 - 0.5 * np.sqrt(1.69**2 - 1) / 7)) / 2
    assert study.break_even_deg(0.5)[-1] == pytest.approx(closed_form, abs=1)
    assert np.isnan(study.break_even_deg(5.0)).all()


def test_the_separability_command_sets_both_activities_beside_the_paper(tmp_path):
    assert "0.672" in call(separability, "--output", tmp_path, "--events", 24)
    table = pd.read_csv(tmp_path / "separability.csv")
    assert list(table.data.unique()) == ["paper", "simulated, low activity", "simulated, high activity"]
    swept = pd.read_csv(tmp_path / "separability-rotation.csv").query("rotation_deg == 15").dropna()
    assert len(swept) > 1
    assert (swept.dual_mean_mm.abs() < 0.25 * swept.single_mean_mm).all()
    assert (tmp_path / "separability.png").read_bytes().startswith(b"\x89PNG")


def test_leakage_scales_a_small_phase_as_the_closed_form_says():
    cross = 0.17 * np.exp(1j * np.radians(LEAKAGE_PHASES_DEG))
    np.testing.assert_allclose(measured_over_true(0.17, 0)[0], ((1 - cross**2) / (1 + cross**2)).real, atol=1e-3)
    np.testing.assert_allclose(measured_over_true(0.0, 10)[0], np.cos(np.radians(20)), atol=1e-5)


def test_the_leakage_command_writes_its_table_and_figure(tmp_path):
    assert "paper" in call(leakage, "--output", tmp_path)
    row = pd.read_csv(tmp_path / "leakage.csv").query("leakage == 0.17 and rotation_deg == 0").iloc[0]
    assert row.mean_ratio == pytest.approx(1, abs=1e-6)
    assert (tmp_path / "leakage.png").read_bytes().startswith(b"\x89PNG")
