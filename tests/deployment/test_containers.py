"""What can be checked of the Dockerfile and the compose file without a container engine."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import prefect.settings
import pytest
import yaml

from polro.settings import load_settings

ROOT = Path(__file__).resolve().parents[2]
COMPOSE = (ROOT / "infra/compose.yaml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]


@pytest.fixture
def prepared(tmp_path):
    folder = Path(shutil.copytree(ROOT / "infra", tmp_path / "infra", ignore=shutil.ignore_patterns("*.env", "source")))
    subprocess.run([folder / "make_env.sh"], check=True)
    return folder


def test_every_secret_is_demanded_and_made_privately_once(prepared):
    first = (prepared / ".env").read_text()
    made = dict(line.split("=") for line in first.splitlines())
    assert set(re.findall(r"\$\{(\w+):\?", COMPOSE)) == set(made)
    assert len({value[-40:] for value in made.values() if len(value) >= 40}) == 3
    assert (prepared / ".env").stat().st_mode & 0o077 == 0
    subprocess.run([prepared / "make_env.sh"], check=True)
    assert (prepared / ".env").read_text() == first
    assert {".env", "worker.env"} <= set((prepared / ".gitignore").read_text().split())


def test_each_service_has_a_secret_and_none_is_written_down():
    assert set(SERVICES) == {"postgres", "s3", "server", "worker"}
    for service in SERVICES.values():
        secrets = [value for name, value in service["environment"].items() if re.search("PASSWORD|KEY|AUTH", name)]
        assert secrets
        assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in secrets)
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_services_wait_for_and_can_reach_what_they_need():
    for service in SERVICES.values():
        for needed in service.get("depends_on", {}):
            assert "healthcheck" in SERVICES[needed]
            assert set(service["networks"]) & set(SERVICES[needed]["networks"])


def test_every_variable_is_one_that_prefect_or_polro_knows(monkeypatch):
    variables = SERVICES["server"]["environment"] | SERVICES["worker"]["environment"]
    assert [name for name in variables if name.startswith("PREFECT_") and not hasattr(prefect.settings, name)] == []
    for name, value in variables.items():
        if name.startswith("POLRO_"):
            monkeypatch.setenv(name, value)
    assert load_settings().store_endpoint == "http://s3:8333"


def test_the_images_get_every_package_and_drop_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    sent = (ROOT / ".dockerignore").read_text().split("\n")
    assert {f"!{path.partition('/')[0]}" for path in (*packages, project["project"]["readme"])} | {"*"} <= set(sent)
    stages = dict(
        re.findall(r"^FROM \S+ AS (\w+)\n(.*?)(?=^FROM|\Z)", (ROOT / "infra/Dockerfile").read_text(), re.M | re.S)
    )
    for service in ("s3", "server", "worker"):
        assert "\nUSER polro\n" in stages[SERVICES[service]["build"]["target"]]


def test_compose_accepts_the_file(prepared):
    if not shutil.which("docker") or subprocess.run(["docker", "compose", "version"], capture_output=True).returncode:
        pytest.skip("docker compose is not installed")
    subprocess.run(["docker", "compose", "config", "--quiet"], cwd=prepared, check=True)
