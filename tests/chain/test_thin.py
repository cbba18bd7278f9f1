"""Thin files, conPhs files and paz_pol files through a whole run."""

import io
import shutil
import tarfile
from datetime import date, timedelta

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polro.flags import LevelQuality
from tests.inputs.occultation_files import ID, NAME, START, File, clean
from tests.inputs.thin_files import conphs, paz_pol, thin, tracked_profile, without_orbits
from tests.support import catalogue, flagged, modified, profiles, rms, run_chain

DAYS = [date(2019, 12, 29), date(2019, 12, 30)]


def thin_pair(product, full):
    """The smoothed phase and heights of a published occultation, and an atmPrf with its tangent track."""
    kept = ("year", "month", "day", "hour", "minute", "second", "comment")
    file = File({name: full.getncattr(name) for name in kept}, {})
    file.attributes |= {"lat_occ": float(product["lat"][...]), "lon_occ": float(product["lon"][...])}
    file.put("height_cal", "time_cal", product["tangent_height"][:], "km")
    file.put("dphase_cal_ant", "time_cal", product["dphi_smoothed"][:], "mm")
    profile = File({"bad": "0", "comment": "SIMULATED"}, {})
    names = {"MSL_alt": "height", "Ref": "refractivity", "Lat": "tangent_lat", "Lon": "tangent_lon"}
    for name, ours in (names | {"Azim": "tangent_azimuth"}).items():
        profile.put(name, "MSL_alt", product[ours][::-1].astype(np.float32))
    return file, profile


@pytest.fixture(scope="module")
def stores(shared_data, tmp_path_factory):
    root, colombia = tmp_path_factory.mktemp("thin"), shared_data / "colombia"
    run_chain(colombia, root / "full", DAYS)
    (paz := root / "source/paz").mkdir(parents=True)
    for field in ("imerg", "mergir"):
        shutil.copytree(colombia / field, root / "source" / field)
    for path in colombia.glob("paz/*/polPhs*"):
        name = path.name.split("_")[1]
        published = next(root.glob(f"full/products/occultations/*/*/polro_{name}.nc"))
        with netCDF4.Dataset(published) as product, netCDF4.Dataset(path) as full:
            product.set_auto_mask(False)
            file, profile = thin_pair(product, full)
        (paz / path.name).write_bytes(file.encode())
        (paz / f"atmPrf_{name}_0000.0000_nc").write_bytes(profile.encode())
    outcome = run_chain(root / "source", root / "thin", DAYS)
    assert [day.state for day in outcome.days] == ["published"] * 2 and not outcome.failed_steps
    return root / "full", root / "thin"


def test_thin_files_of_a_full_run_give_its_phase_and_rain(stores):
    full, data = (profiles(store).sortby("occultation_id") for store in stores)
    assert list(data.occultation_id.values) == list(full.occultation_id.values) and data.sizes["occultation_id"] == 168
    assert rms(data.dphi - full.dphi) < 0.15
    assert np.isfinite(data.dphi).sum() > 0.99 * np.isfinite(full.dphi).sum()
    for name in ("rain_mean_6km", "rain_mean_12km"):
        assert (np.abs(data[name] - full[name]) <= np.maximum(0.15 * full[name], 0.05)).mean() >= 0.85


def test_what_a_thin_file_lacks_is_nan_and_flagged(stores):
    data = profiles(stores[1])
    assert set(data.calibration_source.values) == {"ICE"} and not data.pattern_candidate.any()
    for name in ("faraday_50km", "dphi_uncertainty", "dphi_faraday_corrected", "dphi_wave", "rain_probability_1"):
        assert np.isnan(data[name]).all()
    assert all(flagged(data, name).all() for name in ("provider_calibration", "no_orbits", "estimated_time"))
    assert not any(flagged(data, name).any() for name in ("no_tangent_track", "active_ionosphere", "no_pattern"))


def test_a_store_of_thin_files_has_statistics_of_its_own_and_no_pattern(stores):
    full, store = stores
    assert not [*store.glob("patterns/*"), *store.glob("sums/pattern/*/*"), *store.glob("validation/*.*")]
    ours, theirs = (
        pd.read_csv(path / "by_rain.csv") for path in (full / "validation", store / "validation/provider/ice")
    )
    assert theirs["count"].sum() == pytest.approx(ours["count"].sum(), abs=3)
    assert list(store.glob("monitoring/*"))
    assert list(store.glob("reports/*.html"))


def bundle(files):
    with tarfile.open(fileobj=(sink := io.BytesIO()), mode="w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return sink.getvalue()


def run(folder, files):
    shutil.rmtree(folder / "source", ignore_errors=True)
    (paz := folder / "source/paz").mkdir(parents=True)
    for name, file in files.items():
        (paz / name).write_bytes(file if isinstance(file, bytes) else file.encode())
    run_chain(folder / "source", folder / "store", DAYS[:1])
    fates = catalogue(folder / "store")
    return profiles(folder / "store"), dict(zip(fates.file, fates.reason.fillna(fates.fate), strict=True))


def test_orbits_come_from_a_bundle_and_are_left_unread_if_not_needed(tmp_path):
    member, tar = f"conPhs_{ID}_2010.2640_nc", "conPhs_postProc_2019_363.tar.gz"
    data, fates = run(tmp_path, {NAME: without_orbits(), tar: bundle({member: conphs().encode()})})
    assert (data.calibration_source.item(), data.orbit_file.item()) == ("polro", f"{tar}/{member}")
    assert fates == {NAME: "published", f"{tar}/{member}": "used"} and np.isfinite(data.faraday_50km).all()
    data, fates = run(tmp_path, {NAME: clean(), tar: b"damaged", member: b"damaged"})
    assert fates == {NAME: "published"} and data.orbit_file.item() == ""


def test_calibrations_stay_apart_and_a_polphs_file_wins(tmp_path):
    later = clean(START + timedelta(minutes=9), transmitter="G09")
    jpl, atmprf = "20191229_2242paz_gps67.nc", f"atmPrf_{ID}_2010.2640_nc"
    files = {jpl: paz_pol(), atmprf: tracked_profile(), "polPhs_PAZ1.2019.363.22.50.G09_2010.2640_V06.nc": later}

    def counts():
        paths = (tmp_path / "store").glob("validation/**/polro_validation.nc")
        return {path.parent.name: xr.load_dataset(path).attrs["occultations"] for path in paths}

    data, _ = run(tmp_path, files)
    assert data.calibration_source.sel(occultation_id=ID).item() == "JPL"
    assert counts() == {"validation": 1, "jpl": 1}
    (ice := thin()).attributes["height_flag"] = 3.05
    data, fates = run(tmp_path, files | {NAME: ice})
    assert data.lowest_trusted_height.sel(occultation_id=ID) == pytest.approx(3.1)
    untrusted = data.level_flag.sel(occultation_id=ID).values & LevelQuality.PROVIDER_UNTRUSTED != 0
    np.testing.assert_array_equal(untrusted, data.height < 3.05)
    assert (data.calibration_source.sel(occultation_id=ID).item(), fates[jpl]) == ("ICE", "superseded")
    assert counts() == {"validation": 1, "ice": 1}
    before = modified(tmp_path / "store/validation")
    run_chain(tmp_path / "source", tmp_path / "store", DAYS[:1])
    assert modified(tmp_path / "store/validation") == before
