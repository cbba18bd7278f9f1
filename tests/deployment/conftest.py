"""A few small days, and their products from an undisturbed run on local folders."""

from datetime import date

import pytest

from polro.simulation.scenario import Scenario
from polro.simulation.source import simulate_source
from polro.store.location import Location
from tests.support import assert_same_values, copy_objects, without_report


@pytest.fixture(scope="session")
def few_days():
    return [date(2019, 6, 1), date(2019, 6, 2), date(2019, 6, 3)]


@pytest.fixture(scope="session")
def few(few_days, made_once):
    return made_once("few", lambda folder: simulate_source(Scenario(events_per_day=3), few_days, str(folder)))


@pytest.fixture(scope="session")
def few_on_s3(few, s3_server):
    url = f"s3://{s3_server.bucket}/few"
    copy_objects(few, Location(url, s3_server.endpoint))
    return url


@pytest.fixture(scope="session")
def quick_run(run):
    """Without the report, whose figures cost more than all the rest of so small a run."""

    def run_flow(*arguments, **settings):
        with pytest.MonkeyPatch.context() as patch:
            without_report(patch)
            return run(*arguments, **settings)

    return run_flow


@pytest.fixture(scope="session")
def undisturbed(few, few_days, process, made_once):
    def fill(folder):
        assert process(few, folder, few_days).published >= 7

    return made_once("few-undisturbed", fill)


@pytest.fixture
def assert_undisturbed(undisturbed, tmp_path):
    def check(store):
        copy_objects(store, tmp_path / "copy", "products/daily")
        assert_same_values(tmp_path / "copy", undisturbed)

    return check
