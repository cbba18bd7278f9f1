"""polro away from its checkout. The dependencies come from this environment, so that no network is needed."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGES = ("polro", "polro_cli", "tasks", "flows", "deployments")


def call(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def from_wheel(folder):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, CHECKOUT)  # by way of the sdist
    return next(folder.glob("*.whl"))


def from_git(folder):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    for name in PACKAGES:
        shutil.copytree(CHECKOUT / name, folder / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(CHECKOUT / name, folder)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        call("git", *command, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("requirement", [from_wheel, from_git])
def test_the_demo_runs_beside_a_users_own_flows_and_tasks(tmp_path, requirement, request):
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PREFECT_API_URL")}
    if requirement is from_git:  # the other starts its own server
        environment["PREFECT_API_URL"] = request.getfixturevalue("prefect_server")
    venv.create(tmp_path / "env", symlinks=True)
    python, site = tmp_path / "env/bin/python", next((tmp_path / "env/lib").glob("*/site-packages"))
    # A folder named in a .pth file has its own .pth files ignored, so the checkout's editable install stays out.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-compile")
    call(python, "-m", "pip", "install", *offline, requirement(tmp_path / "made"), env=environment)

    home = tmp_path / "home"
    (home / "flows").mkdir(parents=True)
    for own in ("flows/__init__.py", "tasks.py", "deployments.py"):
        (home / own).write_text("raise SystemExit('polro imported a file of the user')")
    (home / "polro.toml").write_text('store = "my-real-store"')
    imported = call(python, "-c", "import polro; print(polro.__file__)", cwd=home, env=environment)
    result = call(tmp_path / "env/bin/polro", "demo", "--days", 1, "--events-per-day", 6, cwd=home, env=environment)

    assert imported.stdout.startswith(str(site))
    assert "Published   6" in result.stdout
    assert "Traceback" not in result.stderr
    assert (home / "polro-demo/store/products/daily/2019/polro_paz_20190601.nc").exists()
    assert not (home / "my-real-store").exists()
    assert result.stderr.count("2019-06-01") == 1
    assert "\nQuality " in result.stdout
    suggested = [shlex.split(line) for line in result.stdout.splitlines() if line.lstrip().startswith("polro ")]
    assert [words[1] for words in suggested] == ["plot", "search", "check"]
    for words in suggested if requirement is from_wheel else ():
        assert call(tmp_path / "env/bin/polro", *words[1:], cwd=home, env=environment).stdout
