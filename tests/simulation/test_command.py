import subprocess
import sys

import typer
from typer.testing import CliRunner

from polro_cli.simulate import simulate


def test_the_command_writes_the_days_and_faults_asked_for(tmp_path):
    app = typer.Typer()
    app.command()(simulate)
    options = "--start 2019-06-01 --end 2019-06-02 --events-per-day 2 --imerg-run Late --fault stopped_feed:2019-06-02"
    result = CliRunner().invoke(app, ["--output", str(tmp_path), *options.split()], catch_exceptions=False)
    assert f"Simulated 2 occultations from 2019-06-01 to 2019-06-02 in {tmp_path}" in result.output
    assert [path.parent.name for path in tmp_path.rglob("polPhs*")] == ["2019.152"] * 2
    assert [path.name for path in (tmp_path / "imerg").iterdir()] == ["GPM_3IMERGHHL.07"]


def test_the_command_takes_several_traits(tmp_path):
    app = typer.Typer()
    app.command()(simulate)
    options = "--start 2019-06-01 --end 2019-06-01 --events-per-day 1 --trait multipath --trait rising"
    CliRunner().invoke(app, ["--output", str(tmp_path), *options.split()], catch_exceptions=False)
    assert "(traits: multipath, rising)" in (tmp_path / "truth/scenario.txt").read_text()
    assert (tmp_path / "truth/20190601_refractivity.csv").read_text().count("PAZ1") == 1


def test_declaring_the_command_imports_no_science():
    code = "import sys, polro_cli.simulate; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
