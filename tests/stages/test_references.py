"""Results may change only together with their algorithm number, which is how a store knows that they are stale."""

import copy
import shutil
from collections import Counter

import pytest

from polro.errors import UsageError
from polro.inputs.granules.granule import open_granule
from polro.stages import ionosphere, rain_model
from polro.stages.stage import Day, run_stage
from polro.stages.table import read_manifests, stage_named
from polro.store.location import Location
from polro.store.manifests import StageWriter
from polro.workers import Workers
from tests.stages import outputs
from tests.stages.renew import INPUTS, algorithms, complaint, measure, read, renew
from tests.support import job_with


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    """The source, its store, and how often each manifest was begun."""
    folder, begun, begin = tmp_path_factory.mktemp("references"), Counter(), StageWriter.begin

    def counting(writer):
        begun[writer._key] += 1
        begin(writer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StageWriter, "begin", counting)
        outputs.process(outputs.simulate(folder / "source"), folder / "store")
    return folder / "source", folder / "store", begun


@pytest.fixture(scope="module")
def found(backfilled):
    return measure(*backfilled[:2])


@pytest.fixture
def job(backfilled, tmp_path):
    """On a copy of the store."""
    return job_with(store=str(shutil.copytree(backfilled[1], tmp_path / "store")), **outputs.SETTINGS)


@pytest.mark.parametrize("name", [INPUTS, *algorithms()])
def test_results_are_those_of_their_algorithm_number(found, name):
    if what_to_do := complaint(name, read(), found):
        pytest.fail(what_to_do, pytrace=False)


def test_no_reference_has_outlived_its_stage(found):
    assert read().keys() == found.keys(), "run `make references`"


def test_a_constant_changed_by_a_thousandth_is_caught_until_the_number_rises(found, job, tmp_path, monkeypatch):
    monkeypatch.setattr(Workers, "call", lambda _, function, *arguments: function(*arguments))
    monkeypatch.setattr(ionosphere, "L1_HZ", ionosphere.L1_HZ * 1.001)
    for day in outputs.DAYS:
        run_stage(job, ionosphere.STAGE, Day(day, {}), {})
    changed = copy.deepcopy(found)
    changed["ionosphere"]["values"] = outputs.outputs_of(tmp_path / "store", "ionosphere")

    assert renew(found, tmp_path) == []
    assert "raise the number" in complaint("ionosphere", found, changed)
    (refused,) = renew(changed, tmp_path)
    assert "faraday_50km_deg has moved" in refused and read(tmp_path) == found

    changed["ionosphere"]["algorithm"] += 1
    assert "not renewed" in complaint("ionosphere", found, changed)
    assert renew(changed, tmp_path) == [] and read(tmp_path) == changed
    assert "may only rise" in complaint("ionosphere", changed, found)


@pytest.mark.parametrize(
    ("added_to", "raised", "refused"),
    [
        (["publish"], [], ["publish"]),
        (["publish"], ["ingest"], ["publish"]),  # ingest's results are the same, so a store would go no further
        (["ingest", "publish"], ["ingest"], []),
        (["rain", "ionosphere"], ["rain"], ["ionosphere"]),
        (["sampling", "screening"], [], ["sampling", "screening"]),
        ([INPUTS, "ingest", "publish"], [], []),
    ],
)
def test_a_new_variable_needs_a_new_number_unless_it_came_from_upstream(found, tmp_path, added_to, raised, refused):
    changed = copy.deepcopy(found)
    for name in added_to:
        changed[name]["values"]["snow"] = ["", 1, 0]
    for name in raised:
        changed[name]["algorithm"] += 1
    assert all(complaint(name, found, changed) for name in added_to + raised)
    renew(found, tmp_path)
    assert [why.split()[3] for why in renew(changed, tmp_path)] == refused
    assert read(tmp_path) == (found if refused else changed)


def test_a_stage_without_a_reference_fails(found):
    assert "there is no reference" in complaint("rain", {}, found)


def test_an_unknown_field_or_stage_is_an_error(backfilled):
    granule = next(backfilled[0].glob("mergir/*/*/*/*"))
    with pytest.raises(UsageError, match="no gridded field 'snow'"):
        open_granule("snow", granule.read_bytes(), granule.name)
    with pytest.raises(UsageError, match="no stage 'snow'"):
        stage_named("snow")
    with pytest.raises(UsageError, match="no stage 'snow'"):
        read_manifests(Location(str(backfilled[1])), outputs.DAYS[0], ["rain", "snow"])


def test_a_first_backfill_publishes_each_day_once_with_the_model_that_a_refresh_makes(backfilled, job, tmp_path):
    _, store, begun = backfilled
    assert [count for key, count in begun.items() if "/publish/" in key] == [1] * len(outputs.DAYS)
    (model,) = store.glob("rain-models/*")
    for day in outputs.DAYS:
        assert list(read_manifests(job.store, day)["publish"].uses["rain_models"].values()) == [model.stem]

    for folder in ("rain-models", "manifests/patterns"):
        shutil.rmtree(tmp_path / "store" / folder)
    assert rain_model.refresh_rain_model(job)
    assert (tmp_path / "store/rain-models" / model.name).read_bytes() == model.read_bytes()
