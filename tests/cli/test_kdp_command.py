import json

import pytest
import typer
from typer.testing import CliRunner

from polro.errors import UsageError
from polro.physics.kdp import kdp_mm_per_km
from polro_cli.kdp import kdp

app = typer.Typer()
app.command()(kdp)


def printed(arguments):
    return CliRunner().invoke(app, arguments.split(), catch_exceptions=False).stdout


def test_rain_gives_kdp_and_with_a_path_the_phase():
    assert json.loads(printed("--rain 50 --dsd gamma --json"))["kdp_mm_per_km"] == pytest.approx(0.420, rel=0.003)
    assert json.loads(printed("--rain 10 --dsd exponential --path 100 --json"))["dphi_mm"] == pytest.approx(5.58, 0.003)


def test_a_phase_gives_rain_that_is_called_an_equivalent():
    assert json.loads(printed("--phase 8.4 --path 20 --json"))["equivalent_rain_mm_h"] == pytest.approx(50, rel=0.003)
    assert "Equivalent rain  50.02 mm/h" in printed("--phase 8.4 --path 20")


def test_every_flag_reaches_the_model():
    result = json.loads(printed("--rain 5 --frequency l2 --temperature 0 --canting 10 --elevation 30 --json"))
    options = {"frequency_hz": 1227.6e6, "temperature_c": 0, "canting_sd_deg": 10, "elevation_deg": 30}
    assert result == {"rain_mm_h": 5, "kdp_mm_per_km": kdp_mm_per_km(5, **options), "dsd": "gamma", **options}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "either --rain"),
        ("--phase 3", "with --path"),
        ("--rain 1 --phase 3 --path 2", "either --rain"),
        ("--rain nan", "finite"),
        ("--phase nan --path 1", "finite"),
        ("--rain 151", "0 to 150"),
        ("--rain 1 --path nan", "--path"),
        ("--rain 1 --path 20000", "--path"),
        ("--rain 1 --frequency X", "L1, L2, L5"),
        ("--rain 1 --frequency inf", "frequency"),
        ("--rain 1 --frequency 1.57542", "write --frequency 1.57542GHz"),
    ],
)
def test_a_wrong_call_is_refused_before_any_json(arguments, words):
    with pytest.raises(UsageError, match=words):
        printed(f"{arguments} --json")
