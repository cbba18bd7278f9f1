"""What a run does with missing, damaged and changed inputs, and with other settings."""

import shutil
from datetime import date

import netCDF4
import numpy as np
import xarray as xr

from tests.conftest import DAYS
from tests.support import catalogue, flagged, modified, profiles, rms


def test_a_second_run_writes_nothing(process, own_archive, own_store):
    before = modified(own_store)
    outcome = process(own_archive, own_store)
    assert [day.state for day in outcome.days] == ["unchanged", "unchanged"]
    assert outcome.published == 100
    assert modified(own_store) == before


def test_bad_files_are_named_and_the_rest_goes_on(process, own_archive, own_store):
    source_before = set(own_archive.rglob("*"))
    profile_files = sorted(own_archive.glob("paz/2019.152/atmPrf*"))
    cut, page, flagged_bad, without_profile = (next(p.parent.glob(f"polPhs{p.name[6:30]}*")) for p in profile_files[:4])
    cut.write_bytes(cut.read_bytes()[:50_000])
    page.write_text("<html><body>Please log in</body></html>")
    with netCDF4.Dataset(profile_files[2], "a") as file:
        file.bad = "1"
    profile_files[3].write_bytes(b"")
    first = profiles(own_store)
    granule = own_archive / "imerg" / next(name for name in first.imerg_file.values[10:] if name)
    granule.write_text("<!DOCTYPE html><html>503</html>")
    (own_archive / "imerg" / "download.nc4").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))

    outcome = process(own_archive, own_store, DAYS[:1])

    reasons = {rejection.file.rpartition("/")[2]: rejection.reason for rejection in outcome.rejected}
    assert reasons == {
        cut.name: "unreadable",
        page.name: "wrong_product",
        flagged_bad.name: "provider_flag",
        granule.name: "wrong_product",
        "download.nc4": "unreadable",
        profile_files[3].name: "unreadable",
        **{path.name: "unpaired" for path in profile_files[:3]},
    }
    assert (outcome.found, outcome.published) == (50, 47)
    assert len(list(own_store.glob("products/occultations/2019/152/*"))) == 47
    rows = catalogue(own_store)
    assert len(rows[rows.fate == "rejected"]) == len(reasons)
    assert list(rows.refractivity_source[rows.file.str.endswith(without_profile.name)]) == ["retrieved"]
    assert set(own_archive.rglob("*")) == source_before | {own_archive / "imerg" / "download.nc4"}


def test_without_granules_all_is_published_with_the_trend_alone_until_they_come(
    process, archive, own_archive, tmp_path
):
    shutil.rmtree(own_archive / "imerg")
    outcome = process(own_archive, tmp_path / "out", [date(2019, 5, 31), DAYS[0]])
    data = profiles(tmp_path / "out")
    assert [day.state for day in outcome.days] == ["empty", "published"]
    assert "imerg does not exist" in outcome.warnings[0]
    assert data.sizes["occultation_id"] == 50
    assert data.rain_mean_6km.isnull().all()
    assert data.tb_min_6km.notnull().any()
    assert (flagged(data, "rain_unknown") & flagged(data, "no_pattern")).all()
    assert data.attrs["product_status"] == "provisional"
    assert not (tmp_path / "out/patterns").exists()
    assert xr.load_dataset(tmp_path / "out/validation/polro_validation.nc").dphi_count.sum() == 0

    process(own_archive, tmp_path / "out", DAYS[:1], imerg=str(archive / "imerg"))
    data = profiles(tmp_path / "out")
    assert not flagged(data, "provisional").any()
    assert flagged(data, "provisional_pattern").all()  # a pattern from one small day is immature
    assert flagged(data, "no_pattern").mean() < 0.5


def test_the_ionosphere_limit_decides_what_the_pattern_learns_from(process, own_archive, own_store, monkeypatch):
    before, work = profiles(own_store), modified(own_store / "work/2019")
    monkeypatch.setenv("POLRO_MAX_FARADAY_DEG", "2")
    process(own_archive, own_store)
    after = profiles(own_store)
    quiet = np.abs(after.faraday_50km.values) < 2
    np.testing.assert_array_equal(after.pattern_candidate, before.pattern_candidate & quiet)
    np.testing.assert_array_equal(flagged(after, "active_ionosphere"), ~quiet)
    assert after.pattern_candidate.sum() < before.pattern_candidate.sum()
    assert modified(own_store / "work/2019") == work


def test_the_binned_mean_can_be_named_and_does_worse(process, own_archive, own_store):
    spline = profiles(own_store)
    process(own_archive, own_store, pattern_method="binned")
    binned = profiles(own_store)
    assert all("-binned-" in name for name in binned.pattern_id.values)
    dry = {"occultation_id": spline.pattern_candidate.values == 1, "height": slice(20, 101)}
    assert rms(spline.dphi_held_out[dry]) < rms(binned.dphi_held_out[dry])


def test_an_emptied_source_takes_nothing_away(process, own_archive, own_store):
    shutil.rmtree(own_archive / "paz/2019.152")
    for granule in own_archive.glob("imerg/*/*/153/*"):
        granule.unlink()
    before = modified(own_store / "products")
    outcome = process(own_archive, own_store)
    assert modified(own_store / "products") == before
    assert "2019-06-01" in outcome.warnings[0]
