"""A store that a release wrote opens whole in every later one.

Each archive under released/ is a small store of simulated data, as that format's first release left it.
Never change one. When the format number rises, add an archive for the new format beside the others.
"""

import tarfile
from datetime import date
from pathlib import Path

import pytest
import xarray as xr

from polro import open_archive
from polro.store.versioning import FORMAT_VERSION
from tests.support import modified, polro, profiles

DAY = date(2019, 6, 1)


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def released(request, tmp_path):
    with tarfile.open(Path(__file__).parent / f"released/format-{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "store"


def test_it_is_whole_and_can_be_queried(released):
    result = polro("verify", "--store", released)
    assert result.returncode == 0, result.stdout + result.stderr
    assert open_archive(str(released)).select().sizes["profile"] == 2


def test_it_can_be_reprocessed_without_its_source(released, prefect_server, monkeypatch):
    from polro_flows.reprocess import reprocess

    monkeypatch.setattr("polro.report.page._draw", lambda *_: {})
    before, written = profiles(released), modified(released / "products")
    reprocess(DAY, DAY, overrides={"store": str(released), "attributes": {"institution": "Later"}})
    assert modified(released / "products") != written
    xr.testing.assert_allclose(profiles(released).dphi, before.dphi, atol=1e-3)
