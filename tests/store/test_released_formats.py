"""A store that a release wrote opens whole in every later one.

Each archive under released/ is a small store of simulated data, as that format's first release left it.
Never change one. When the format number rises, add an archive for the new format beside the others.
"""

import io
import json
import shutil
import tarfile
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from polro import open_archive
from polro.archive.criteria import criteria_from
from polro.archive.export import selection_csv, selection_netcdf
from polro.flags import RetrievalQuality
from polro.inputs.granules.names import parse_granule_name
from polro.report.gather import gather, list_sources
from polro.sources.discovery import DayInputs, GranuleFile
from polro.stages.publish import newest_models
from polro.stages.stage import Day
from polro.stages.table import DAY_STAGES, read_manifests
from polro.store import keys
from polro.store.entry import Entry
from polro.store.manifests import why_due
from polro.store.versioning import FORMAT_VERSION, open_store
from polro.validation.statistics import retrieval_counts, wave_by_height
from polro_cli.figures import plot, report
from tests.support import job_with, modified, polro, profiles

DAY = date(2019, 6, 1)
WAVE_BY_PROFILE = ["dphi_wave_mean_0_10km", "lowest_wave_height", "radius_of_curvature", "geoid_undulation"]
WAVE_BY_LEVEL = [
    *("dphi_wave", "dphi_wave_uncertainty", "dphi_wave_held_out", "dphi_wave_resolution"),
    *("refractivity", "bending_angle", "impact_height", "tangent_lat", "tangent_lon", "tangent_azimuth"),
]


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def released(request, tmp_path):
    with tarfile.open(Path(__file__).parent / f"released/format-{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "store"


def assert_without_wave_optics(folder):
    """The released day's two profiles, which come first, wherever they are read."""
    store, criteria = open_store(str(folder)), criteria_from()
    (folder.parent / "found.nc").write_bytes(selection_netcdf(store, criteria)[0])
    for whole in (open_archive(folder).select(), xr.load_dataset(folder.parent / "found.nc")):
        data = whole.isel(profile=[0, 1])
        assert all(data[name].isnull().all() and data[name].units for name in WAVE_BY_PROFILE + WAVE_BY_LEVEL)
        assert data.retrieval_flag.dtype.kind == "i" and (data.retrieval_flag == RetrievalQuality.NO_WAVE_OPTICS).all()
        assert "no_wave_optics" in data.retrieval_flag.flag_meanings
        assert all("untrusted_retrieval" in data[name].flag_meanings for name in ("quality_flag", "level_flag"))
    table = pd.read_csv(io.BytesIO(selection_csv(store, criteria)[0]))[:2]
    assert (
        table[WAVE_BY_PROFILE].isna().all(axis=None)
        and table.retrieval_flag.eq(RetrievalQuality.NO_WAVE_OPTICS.value).all()
    )

    def found(**criteria):
        return set(open_archive(folder).select(**criteria).occultation_id.values) & set(table.occultation_id)

    assert len(found(with_flags="no_wave_optics")) == 2
    assert not found(without_flags="no_wave_optics") and not found(dphi_wave_mm=(-1e9, None))
    content = gather(store, list_sources(store, DAY, DAY))
    assert not content.damaged and not wave_by_height(content.sums).count.any()
    assert {name: count for name, count in retrieval_counts(content.sums).items() if count} == {"no_wave_optics": 2}


def test_its_days_have_no_wave_optics_and_can_be_drawn(released, tmp_path, monkeypatch):
    assert_without_wave_optics(released)
    plot("PAZ1.2019.152.20.21.G32", str(released), output=str(tmp_path / "one.png"))
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setattr("polro.report.page._draw", lambda *_: {})
    report(str(released), output=str(tmp_path / "page.html"))
    assert "<th>no_wave_optics</th><td><b>2</b>" in (tmp_path / "page.html").read_text()


def test_its_days_combine_with_new_ones(released, store):
    later = date(2019, 6, 2)
    for key in (keys.catalog, keys.daily_product, keys.validation_sums):
        shutil.copy(store / key(later), released / key(later))
    assert_without_wave_optics(released)
    both, new = open_archive(released).select(), xr.load_dataset(store / keys.daily_product(later))
    assert new.dphi_wave.notnull().any()
    names = [*WAVE_BY_PROFILE, *WAVE_BY_LEVEL, "retrieval_flag"]
    xr.testing.assert_equal(both[names].isel(profile=slice(2, None)), new[names])
    wet = polro("search", "--store", released, "--min-dphi-wave", 0.2, "--without-flag", "no_wave_optics")
    assert len(wet.stdout.splitlines()) - 1 == (new.dphi_wave_mean_0_10km >= 0.2).sum() > 0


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
    assert_without_wave_optics(released)


def test_only_a_raised_algorithm_number_makes_one_of_its_stages_due(released):
    job = job_with(store=str(released))
    done, inputs = read_manifests(job.store, DAY), DayInputs(DAY, 0.0)
    inputs.occultations = [Entry(*entry) for entry in done["ingest"].uses["inputs"]]
    for field in inputs.granules.keys() & done.keys():
        for entry in (Entry(*entry) for entry in done[field].uses["inputs"]):
            name = parse_granule_name(entry.name)
            inputs.granules[field].append(GranuleFile(entry, name.frames_unix_s, name.run, name.version))
    day = Day(DAY, done, inputs, newest_models(job.store, job.settings))

    same = [
        stage for stage in DAY_STAGES if stage.name in done and done[stage.name].uses["algorithm"] == stage.algorithm
    ]
    assert same
    for stage in same:
        assert why_due(done[stage.name], stage.uses(job, day)) is None
        assert json.loads(json.dumps(stage.uses(job, day))) == done[stage.name].uses
    for stage in DAY_STAGES:
        if stage.name in done and stage not in same:
            assert "algorithm changed" in why_due(done[stage.name], stage.uses(job, day))
