"""A tiny archive, since these tests are about what runs and not about the values."""

import shutil
from pathlib import Path

import pytest

from tests.operations.tiny import DAYS, SETTINGS, simulate
from tests.support import without_report


@pytest.fixture(scope="session")
def tiny_archive(made_once):
    return made_once("tiny", lambda folder: simulate(folder, DAYS))


@pytest.fixture(scope="session")
def undisturbed(tiny_archive, run, made_once):
    """The store that one run makes of it. Do not change it: `places` has a copy."""
    return made_once("undisturbed", lambda folder: run(tiny_archive, folder, DAYS, **SETTINGS))


@pytest.fixture
def places(tiny_archive, undisturbed, tmp_path):
    """Settings that name copies of both, which are up to date with each other."""
    source, store = (
        Path(shutil.copytree(old, tmp_path / new)) for old, new in ((tiny_archive, "in"), (undisturbed, "out"))
    )
    return {"source": str(source), "store": str(store), **SETTINGS}


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the report takes longer than all the rest of a tiny run."""
    without_report(monkeypatch)
