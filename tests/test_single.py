"""One file, calibrated in this process, is compared with what the whole chain publishes."""

import re
import shutil
import subprocess
import sys
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import polro
from polro.errors import UsageError
from polro.products import variables
from polro.single import NETCDF_LOCK
from polro.store import keys
from polro.store.location import Location
from polro_cli.main import app
from tests.chain.test_odd_occultations import attitude_text
from tests.inputs import thin_files
from tests.inputs.occultation_files import ID, File, add_l2, clean, true_dphi_mm
from tests.support import copy_objects, flagged, modified, profiles

NAME = "polPhs_PAZ1.2019.363.22.41.G06_2010.2640_V10.nc"
OF_RAIN = re.compile(r"rain_(mean|coverage)|tb_|imerg|mergir|expected|pattern_candidate|quality_flag|_file$")


@pytest.fixture(scope="module")
def published(store):
    return profiles(store)


@pytest.fixture(scope="module")
def wettest(published):
    sound = published.isel(occultation_id=~flagged(published, "no_pattern") & (published.atmprf_file != "").values)
    return sound.isel(occultation_id=int(sound.dphi_mean_0_10km.argmax("occultation_id")))


@pytest.fixture(scope="module")
def path(archive, wettest):
    return archive / "paz" / wettest.source_file.item()


@pytest.fixture
def pair(archive, wettest, tmp_path):
    """Copies of the polPhs and the atmPrf file, alone in a folder."""
    (folder := tmp_path / "alone").mkdir()
    return [
        Path(shutil.copy(archive / "paz" / wettest[name].item(), folder)) for name in ("source_file", "atmprf_file")
    ]


def first_band_pattern(store, profile):
    return store / keys.pattern(profile.pattern_id.item())


def assert_same_phase(found, expected):
    for name in ("dphi", "dphi_wave", "refractivity"):
        assert np.isfinite(expected[name]).sum() > 100
        np.testing.assert_allclose(found[name], expected[name], atol=1e-4)


def test_it_gives_every_published_value_that_needs_no_granule_and_writes_nothing(store, archive, path, wettest):
    before = modified(store), modified(archive)
    found = polro.calibrate(path, pattern=store)
    assert (modified(store), modified(archive)) == before
    for name in (variable.name for variable in (*variables.PLACE, *variables.BY_LEVEL, *variables.BY_PROFILE)):
        assert found[name].dims == wettest[name].dims and found[name].attrs.get("units") == wettest[name].attrs.get(
            "units"
        )
        if not OF_RAIN.search(name):
            same = np.testing.assert_allclose if found[name].dtype.kind == "f" else np.testing.assert_array_equal
            same(found[name], wettest[name], err_msg=name, **{"atol": 1e-4} if found[name].dtype.kind == "f" else {})
    assert np.isnan(found.rain_mean_6km) and flagged(found, "rain_unknown") and flagged(found, "infrared_unknown")
    assert found.atmprf_file.item() == Path(wettest.atmprf_file.item()).name
    own = polro.open_archive(store).occultation(found.occultation_id)
    assert set(own.variables) == set(found.variables)
    xr.testing.assert_equal(found[["dphi_calibrated", "ray_height"]], own[["dphi_calibrated", "ray_height"]])


def test_the_sample_matches_with_the_settings_of_its_store(shared_data, process, tmp_path):
    paz, settings = shared_data / "colombia_wave/paz", {"pattern_min_events": 5, "smoothing_s": 2, "min_snr": 25}
    process(shared_data / "colombia", tmp_path, [date(2019, 12, 30)], paz=str(paz), workers=1, **settings)
    every = profiles(tmp_path)
    every = every.isel(occultation_id=~flagged(every, "no_pattern"))
    assert set(every.refractivity_source.values[:12]) == {"atmPrf", "retrieved"}
    for one in (every.isel(occultation_id=at) for at in range(12)):
        assert_same_phase(polro.calibrate(paz / one.source_file.item(), tmp_path), one)
    assert_same_phase(polro.calibrate(paz / one.source_file.item(), first_band_pattern(tmp_path, one)), one)
    sharper = polro.calibrate(paz / one.source_file.item(), tmp_path, settings={"smoothing_s": 1})
    assert np.nanmax(np.abs(sharper.dphi - one.dphi)) > 0.05


def test_a_day_keeps_its_pattern_and_another_day_gets_the_newest(store, path, wettest, tmp_path):
    own = shutil.copytree(store, tmp_path / "store", ignore=shutil.ignore_patterns("work", "products", "reports"))
    newer = re.sub(r"v\d+$", "v0099", wettest.pattern_id.item())
    shutil.copy(first_band_pattern(own, wettest), own / keys.pattern(newer))
    assert polro.calibrate(path, own).pattern_id == wettest.pattern_id
    shutil.rmtree(own / keys.manifest_folder("publish"))
    found = polro.calibrate(path, own)
    assert found.pattern_id == newer and "the newest in" in found.calibration
    assert_same_phase(found, wettest)


def test_without_a_pattern_it_says_so(path, wettest):
    found = polro.calibrate(path)
    assert found.pattern_id == "none" and flagged(found, "no_pattern") and "Only the trend" in found.calibration
    assert (found.dphi_pattern == 0).all() and np.nanmax(np.abs(found.dphi - wettest.dphi)) > 0.1


def test_a_pattern_of_another_family_is_refused(store, wettest, pair):
    real = File.decode(pair[0].read_bytes())
    real.attributes = {key: value for key, value in real.attributes.items() if "SIMULATED" not in str(value)}
    pair[0].write_bytes(real.encode())
    for pattern in (store, first_band_pattern(store, wettest)):
        with pytest.raises(UsageError, match=rf"{pair[0].name}: it is of the family \S+1575MHz, and .*-simulated"):
            polro.calibrate(pair[0], pattern)


def test_the_newest_usable_atmprf_is_found_beside_it_in_a_bundle_or_where_it_is_said_to_be(store, pair, wettest):
    polphs, atmprf = pair
    stem = f"atmPrf_{wettest.occultation_id.item()}"
    newer = Path(shutil.copy(atmprf, atmprf.with_name(f"{stem}_9000.0001_nc")))
    atmprf.with_name(f"{stem}_9000.0002_nc").write_bytes(atmprf.read_bytes()[:500])
    with pytest.warns(UserWarning, match="9000.0002_nc is not used"):
        found = polro.calibrate(polphs, store)
    assert found.atmprf_file == newer.name and "9000.0002_nc is not used" in found.notes.item()

    (elsewhere := polphs.parent.parent / "elsewhere").mkdir()
    moved = polphs.rename(elsewhere / "renamed.nc")
    assert polro.calibrate(moved, store).atmprf_file == ""
    assert_same_phase(polro.calibrate(moved, store, companions=newer), wettest)
    with tarfile.open(elsewhere / f"atmPrf_repro_{'_'.join(stem.split('.')[1:3])}.tar.gz", "w:gz") as bundle:
        bundle.add(atmprf, atmprf.name)
    assert polro.calibrate(moved, store).atmprf_file.item().endswith(f".tar.gz/{atmprf.name}")


def test_what_cannot_be_used_is_named_with_its_cause(store, pair, wettest):
    polphs, atmprf = pair
    (cut := polphs.with_name(NAME)).write_bytes(polphs.read_bytes()[:3000])
    daily = store / keys.daily_product(date(2019, 6, 1))
    causes = {cut: "unreadable", atmprf: "not a polPhs file", daily: "a product", polphs.parent: "is a folder"}
    for wrong, cause in (causes | {polphs.with_name("absent.nc"): "no such file"}).items():
        for function in (polro.calibrate, polro.read_occultation):
            with pytest.raises(polro.PolroError, match=f"{wrong.name}.*{cause}"):
                function(wrong)
    for pattern, cause in {polphs.parent: "not a polro store", daily: "not a pattern file"}.items():
        with pytest.raises(polro.PolroError, match=f"{pattern.name}.*{cause}"):
            polro.calibrate(polphs, pattern)
    with pytest.raises(UsageError, match="nowhere: no such file or folder"):
        polro.calibrate(polphs, companions=["nowhere"])


def test_a_recording_has_standard_names_and_units_whatever_the_file_has(tmp_path):
    file = add_l2(clean())
    time_s, start, leo_km = file["time"], file.start, file.position("leo")[2]
    file.convert(["h_exL1", "v_exL1"], 1e-3, None)
    file.convert(["leo_x", "leo_y", "leo_z"], 1e3, "m")
    file.rename({"h_caL1snr": "loudness"})
    (tmp_path / NAME).write_bytes(file.encode())
    found = polro.read_occultation(tmp_path / NAME, settings={"polphs": {"names": {"snr_h": "loudness"}}})
    np.testing.assert_allclose(found.dphi_raw, true_dphi_mm(time_s), atol=1e-6)
    np.testing.assert_allclose(found.dphi_raw_l2, true_dphi_mm(time_s) + 5, atol=1e-6)
    np.testing.assert_array_equal(found.snr_h, file["loudness"])
    np.testing.assert_allclose(found.receiver_position[0], leo_km, atol=1e-3)
    elapsed = (found.sample_time - np.datetime64(start.replace(tzinfo=None))) / np.timedelta64(1, "s")
    np.testing.assert_allclose(elapsed, time_s, atol=1e-5)
    assert (found.dphi_raw.units, found.receiver_position.units, found.carrier_frequency) == ("mm", "km", 1575.42e6)
    assert "h_exL1" in found.notes and found.title.startswith("SIMULATED")
    found.to_netcdf(tmp_path / "saved.nc")


def test_a_file_without_orbits_takes_those_of_its_conphs(tmp_path):
    (tmp_path / NAME).write_bytes(clean().encode())
    whole, read = polro.calibrate(tmp_path / NAME), polro.read_occultation(tmp_path / NAME)
    (tmp_path / NAME).write_bytes(thin_files.without_orbits().encode())
    with pytest.raises(polro.PolroError, match=f"{NAME}: missing_variable"):
        polro.calibrate(tmp_path / NAME)
    (conphs := tmp_path / f"conPhs_{ID}_2010.2640_nc").write_bytes(thin_files.conphs().encode())
    found = polro.calibrate(tmp_path / NAME)
    assert found.orbit_file == conphs.name and found.calibration_source == "polro"
    np.testing.assert_allclose(found.dphi, whole.dphi, atol=1e-3)
    np.testing.assert_allclose(
        polro.read_occultation(tmp_path / NAME).receiver_position, read.receiver_position, atol=0.01
    )


@pytest.mark.parametrize(
    ("name", "make", "provider", "more_mm"),
    [(NAME, thin_files.thin, "ICE", 0), ("20191229_2242paz_gps67.nc", thin_files.paz_pol, "JPL", 1)],
)
def test_a_thin_file_keeps_its_provider_s_calibration(store, tmp_path, name, make, provider, more_mm):
    (tmp_path / name).write_bytes(make().encode())
    (tmp_path / f"atmPrf_{ID}_2010.2640_nc").write_bytes(thin_files.tracked_profile().encode())
    found, read = polro.calibrate(tmp_path / name, store), polro.read_occultation(tmp_path / name)
    assert found.calibration_source == read.calibration_source == provider and provider in found.calibration
    assert found.occultation_id == read.occultation_id == ID and found.ray_lat.notnull().all()
    assert found.dphi.sel(height=4) == pytest.approx(thin_files.calibrated_mm(4) + more_mm, abs=0.02)
    read = read.isel(sample=read.tangent_height.values > 0)
    np.testing.assert_allclose(read.dphi_provider, thin_files.calibrated_mm(read.tangent_height) + more_mm)


def test_measured_attitude_is_used_if_its_folder_is_set(tmp_path):
    (tmp_path / NAME).write_bytes(clean().encode())
    (tmp_path / "attitude").mkdir()
    (tmp_path / "attitude/leoAtt_PAZ1.2019.363_txt").write_text(attitude_text(3.0))
    turned = polro.calibrate(tmp_path / NAME, settings={"attitude": str(tmp_path / "attitude")})
    assert abs(turned.arrival_azimuth - polro.calibrate(tmp_path / NAME).arrival_azimuth) == pytest.approx(3, abs=0.1)


def test_threads_get_their_own_results_while_xarray_reads_beside_them(store, archive, published):
    chosen = published.isel(occultation_id=np.flatnonzero(~flagged(published, "no_pattern"))[::16])
    stop = threading.Event()
    with xr.open_dataset(store / keys.daily_product(date(2019, 6, 1)), cache=False) as day:
        expected = day.dphi.values

        def read_meanwhile():
            while not stop.wait(0.002):
                np.testing.assert_array_equal(day.dphi.values, expected)

        with ThreadPoolExecutor(5) as pool:
            reader = pool.submit(read_meanwhile)
            try:
                paths = [archive / "paz" / name for name in chosen.source_file.values]
                found = list(pool.map(lambda path: polro.calibrate(path, store), paths))
            finally:
                stop.set()
            reader.result()
    for at, one in enumerate(found):
        assert_same_phase(one, chosen.isel(occultation_id=at))


def test_the_lock_is_xarray_s_own_and_may_be_taken_twice():
    with NETCDF_LOCK:
        with NETCDF_LOCK:
            pass
        assert xr.backends.locks.NETCDFC_LOCK.locked() and xr.backends.locks.HDF5_LOCK.locked()
    assert not xr.backends.locks.NETCDFC_LOCK.locked()


def test_file_and_store_may_be_on_s3(store, pair, wettest, s3_server, s3_url):
    copy_objects(pair[0].parent, Location(f"{s3_url}/paz", s3_server.endpoint))
    remote = Location(f"{s3_url}/store", s3_server.endpoint)
    copy_objects(store, remote, keys.PATTERNS)
    remote.write(keys.FORMAT, (store / keys.FORMAT).read_bytes())
    for pattern in (remote.url, remote.url_of(keys.pattern(wettest.pattern_id.item()))):
        found = polro.calibrate(f"{s3_url}/paz/{pair[0].name}", pattern, endpoint=s3_server.endpoint)
        assert found.atmprf_file == pair[1].name
        assert_same_phase(found, wettest)


def test_it_imports_no_prefect_and_starts_no_process(store, path):
    program = (
        "import sys, polro, psutil\n"
        "polro.calibrate(*sys.argv[1:]), polro.read_occultation(sys.argv[1])\n"
        "print('prefect' in sys.modules, psutil.Process().children())"
    )
    done = subprocess.run([sys.executable, "-c", program, path, store], capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["False", "[]"], done.stderr


def test_every_form_of_an_occultation_gives_the_same_rays(store, path, wettest):
    name, archive = wettest.occultation_id.item(), polro.open_archive(store)
    product = next(store.glob(f"products/occultations/*/*/*{name}.nc"))
    daily = xr.load_dataset(store / keys.daily_product(date(2019, 6, int(name.split(".")[2]) - 151)))
    picked = archive.select(occultation_id=name)
    forms = [path, str(product), picked, picked.isel(profile=0), daily.isel(profile=daily.occultation_id == name)]

    def slab(occultation):
        return polro.forward_dphi(occultation, lambda *_: 0.01, units="mm/km", top_km=6, on="height")

    expected = slab(xr.load_dataset(product))
    assert (wettest.dphi - expected).dims == ("height",) and 3 < expected.sel(height=3) < 6
    for form in forms:
        xr.testing.assert_allclose(slab(form), expected)
    for form, cause in (
        (daily, "pick one"),
        (picked.drop_encoding(), "which store"),
        (daily.encoding["source"], "no rays"),
    ):
        with pytest.raises(UsageError, match=cause):
            slab(form)


def test_the_command_shows_and_writes_the_profile(store, path, wettest, tmp_path):
    def command(*arguments):
        return CliRunner().invoke(app, ["calibrate", str(path), *map(str, arguments)], catch_exceptions=False).stdout

    shown = command("--pattern", store, "--output", tmp_path / "one.nc")
    assert shown.startswith("SIMULATED") and f"{wettest.dphi.sel(height=5).item():.2f}" in shown
    assert_same_phase(xr.load_dataset(tmp_path / "one.nc"), wettest)
    command("--set", f"store={store}", "--output", tmp_path / "one.csv")
    assert_same_phase(pd.read_csv(tmp_path / "one.csv"), wettest)
    assert "Only the trend" in command("--set", f"store={store}", "--pattern", "none")
    with pytest.raises(UsageError, match="store's own files"):
        command("--pattern", store, "--output", store / "patterns/mine.nc")


@pytest.mark.parametrize("page", ["notebook.md", "query.md"])
def test_the_manual_s_examples_run(page, store, archive, tmp_path, monkeypatch):
    (tmp_path / "polro-demo").mkdir()
    (tmp_path / "polro-demo/store").symlink_to(store)
    (tmp_path / "polro-demo/simulated-source").symlink_to(archive)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for code in re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[1] / "docs/how-to" / page).read_text(), re.S
    ):
        exec(code, names)
    if page == "notebook.md":
        assert names["residual"].dims == ("height",) and names["rain"].values == pytest.approx(5, rel=1e-3)
    else:
        assert names["days"].published.sum() == names["mission"].sizes["profile"] and "ray_lat" in names["one"]
