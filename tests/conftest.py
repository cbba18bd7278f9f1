"""Real servers on loopback, and one simulated archive with its store, shared by the whole suite."""

import fcntl
import gc
import os
import shutil
import tempfile
import uuid
from datetime import date
from pathlib import Path

import pytest
from hypothesis import settings

ACCESS_KEY, SECRET_KEY = "test-access-key", "test-secret-" + uuid.uuid4().hex
DAYS = [date(2019, 6, 1), date(2019, 6, 2)]

# No test may meet the developer's own settings, servers or cloud account.
_OWN = ("POLRO_", "PREFECT_", "AWS_", "EARTHDATA_", "FSSPEC_")
for variable in [name for name in os.environ if name.startswith(_OWN)]:
    del os.environ[variable]
_HOME = tempfile.TemporaryDirectory(prefix="polro-tests-", ignore_cleanup_errors=True)
os.environ.update(
    DO_NOT_TRACK="1",
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    FSSPEC_CONFIG_DIR=os.path.join(_HOME.name, "fsspec"),
    PREFECT_HOME=_HOME.name,
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_SERVER_EPHEMERAL_ENABLED="false",
    AWS_ACCESS_KEY_ID=ACCESS_KEY,
    AWS_SECRET_ACCESS_KEY=SECRET_KEY,
    AWS_DEFAULT_REGION="us-east-1",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ENDPOINT_URL="http://127.0.0.1:1",
)

gc.set_threshold(100_000)  # the suite's imports make a million objects, which every full collection would search

settings.register_profile("polro", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("polro")

# These take longest. They start first, so that no process is left alone with one at the end.
_LONGEST = [
    *("operations/test_serve", "test_tutorials", "operations/test_faults", "chain/test_colombia"),
    *("chain/test_multipath", "operations/test_convergence", "models/test_model_stage", "chain/test_thin"),
    *("deployment/test_dask", "cli/test_installed", "deployment/test_stack", "deployment/test_faulty_storage"),
    *("monitoring/test_chain", "operations/test_late_data", "operations/test_commands", "operations/test_runs"),
    *("report/test_page", "chain/test_forms", "deployment/test_nasa", "stages/test_references"),
]


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    rank = {Path(__file__).parent / f"{name}.py": place for place, name in enumerate(_LONGEST)}
    items.sort(key=lambda item: rank.get(item.path, len(rank)))


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_checkout(tmp_path_factory):
    """A polro.toml in the checkout is the developer's."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        patch.setenv("PYTHONPATH", str(Path(__file__).resolve().parents[1]))  # workers run functions from tests too
        yield


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the sample data is not at ../shared/data")
    return folder


@pytest.fixture(scope="session")
def prefect_server():
    """Flows that run in this process, and commands that it starts, report to this server."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from polro_cli.session import flush_prefect
    from polro_deployments.server import temporary_server

    with temporary_server() as (variables, wait_until_ready), pytest.MonkeyPatch.context() as patch:
        wait_until_ready()
        patch.setenv("PREFECT_API_URL", variables["PREFECT_API_URL"])
        with temporary_settings({PREFECT_API_URL: variables["PREFECT_API_URL"]}):
            yield variables["PREFECT_API_URL"]
            flush_prefect()


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    from polro_deployments.s3_server import S3Server

    with S3Server(tmp_path_factory.mktemp("s3"), "polro-tests", ACCESS_KEY, SECRET_KEY) as server:
        yield server


@pytest.fixture
def s3_url(s3_server):
    """An empty prefix."""
    return f"s3://{s3_server.bucket}/{uuid.uuid4().hex}"


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """made_once(name, fill) gives a folder that `fill` has filled, in this process or in another of the same run."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def folder_of(name, fill):
        folder, done = root / f"shared-{name}", root / f"shared-{name}.done"
        with (root / f"shared-{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                fill(folder)
                done.touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def archive(made_once):
    """Two simulated days of 50 occultations. Do not change it: `own_archive` is a copy."""
    from polro.simulation.scenario import Scenario
    from polro.simulation.source import simulate_source

    return made_once("archive", lambda folder: simulate_source(Scenario(events_per_day=50), DAYS, str(folder)))


@pytest.fixture(scope="session")
def process():
    """A backfill without Prefect: process(source, store, days=DAYS, figures=False, **settings)."""
    from tests.support import run_chain

    return lambda source, store, days=DAYS, **options: run_chain(source, store, days, **options)


@pytest.fixture(scope="session")
def run(prefect_server):
    """The same as the main flow, in this process. It is for tests of what Prefect adds."""
    from polro_flows.backfill import backfill
    from tests.support import drawing

    def run_flow(source, store, days=DAYS, figures=False, **overrides):
        with drawing(figures):
            return backfill(days[0], days[-1], overrides={"source": str(source), "store": str(store), **overrides})

    return run_flow


@pytest.fixture(scope="session")
def store(archive, run, made_once):
    """The archive, processed by the flow with default settings. Do not change it: `own_store` is a copy."""
    return made_once("store", lambda folder: run(archive, folder, figures=True))


@pytest.fixture
def own_archive(archive, tmp_path):
    """Modification times are kept, so `own_store` is up to date with it."""
    return Path(shutil.copytree(archive, tmp_path / "archive"))


@pytest.fixture
def own_store(store, tmp_path):
    return Path(shutil.copytree(store, tmp_path / "store"))
