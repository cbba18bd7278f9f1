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


def own_environment():
    return {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PREFECT_API_URL")}


def install(folder, requirement):
    """Gives the site-packages of a new environment."""
    venv.create(folder / "env", symlinks=True)
    python, site = folder / "env/bin/python", next((folder / "env/lib").glob("*/site-packages"))
    # A folder named in a .pth file has its own .pth files ignored, so the checkout's editable install stays out.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-compile")
    call(python, "-m", "pip", "install", *offline, requirement(folder / "made"), env=own_environment())
    return site


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    return folder / "env/bin", install(folder, from_wheel)


def test_git_installs_the_same_files_as_the_wheel(wheel, tmp_path):
    def files(site):
        paths = (path for path in site.glob("polro*/**/*") if path.is_file() and path.suffix != ".pyc")
        differ = ("RECORD", "direct_url.json")  # these name where it came from
        return {path.relative_to(site): path.read_bytes() for path in paths if path.name not in differ}

    ours = files(install(tmp_path, from_git))
    assert Path("polro_cli/main.py") in ours
    assert ours == files(wheel[1])
    assert call(tmp_path / "env/bin/polro", "--version", env=own_environment()).stdout.startswith("polro ")


def test_the_demo_runs_beside_a_users_own_flows_and_tasks(wheel, tmp_path):
    (scripts, site), environment = wheel, own_environment()
    home = tmp_path / "home"
    (home / "flows").mkdir(parents=True)
    for own in ("flows/__init__.py", "tasks.py", "deployments.py"):
        (home / own).write_text("raise SystemExit('polro imported a file of the user')")
    (home / "polro.toml").write_text('store = "my-real-store"')
    imported = call(scripts / "python", "-c", "import polro; print(polro.__file__)", cwd=home, env=environment)
    result = call(scripts / "polro", "demo", "--days", 1, "--events-per-day", 6, cwd=home, env=environment)

    assert imported.stdout.startswith(str(site))
    assert "Published   6" in result.stdout
    assert "Traceback" not in result.stderr
    assert (home / "polro-demo/store/products/daily/2019/polro_paz_20190601.nc").exists()
    assert not (home / "my-real-store").exists()
    assert result.stderr.count("2019-06-01") == 1
    assert "\nQuality " in result.stdout
    suggested = [shlex.split(line) for line in result.stdout.splitlines() if line.lstrip().startswith("polro ")]
    assert [words[1] for words in suggested] == ["plot", "search", "check"]
    for words in suggested:
        assert call(scripts / "polro", *words[1:], cwd=home, env=environment).stdout
