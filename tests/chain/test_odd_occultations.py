"""One run over occultations that are imperfect or unusual, each beside its clean twin."""

import gzip
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

from tests.inputs.occultation_files import START, File, circular_orbit, clean
from tests.inputs.occultation_forms import NEAR_FORMS, TRANSITIONS
from tests.support import catalogue, flagged, polro, profiles

DAY = START.date()


def name_of(receiver, version="V06", kind="polPhs", transmitter="G06"):
    return f"{kind}_{receiver}.2019.363.22.41.{transmitter}_2010.2640_{version}.nc"


def noise_tail(file):
    random, lost = np.random.default_rng(0), file["height"] < 3
    file["h_exL1"][lost] += random.uniform(-2000, 2000, lost.sum())
    file["h_caL1snr"][lost] = file["v_caL1snr"][lost] = 14
    file.drop("height")


def turning_heights(file):
    file["height"][:] += 0.15 * np.sin(6 * file["time"]) * (file["height"] < 4)


def slips_without_transition(file):
    for height_km, slip_mm in ((40, 95.147), (12, -95.147), (4, 190.294)):
        file["h_exL1"][file["height"] < height_km] += slip_mm
    file.drop(*TRANSITIONS)


def long_gap(file):
    file.select("time", np.abs(file["height"] - 15) > 1.5)


def starts_at_25_km(file):
    file.select("time", file["height"] < 25)


def doubled(file):
    file["h_exL1"][:] += file["h_exL1"] - file["v_exL1"]


def with_calibration(file, ours):
    file.put("height_cal", "time_cal", ours.height.values, "km")
    file.put("time_cal", "time_cal", np.linspace(60, 0, 401), "s")
    file.put("dphase_cal_ant", "time_cal", ours.dphi.values - 0.25, "mm")


def attitude_text(yaw_deg):
    lines = []
    for time_s in np.arange(-30.0, 150.0, 10.0):
        position, velocity = circular_orbit("leo", time_s)
        z, x = -velocity / np.linalg.norm(velocity), -position / np.linalg.norm(position)
        turn = Rotation.from_matrix(np.array([x, np.cross(z, x), z]).T) * Rotation.from_euler(
            "x", yaw_deg, degrees=True
        )
        gps = START + timedelta(seconds=time_s + 18)
        lines += [
            f"tim {gps:%Y %m %d %H %M %S.%f}",
            "att 0000 " + " ".join(f"{q:.10f}" for q in turn.as_quat()) + " 0.00",
        ]
    return "\n".join(lines) + "\n"


def model_profile(factor):
    height = np.arange(60.0, 0.0, -0.5)
    file = File({"bad": "0", "rgeoid": 0.0}, {})
    file.put("MSL_alt", "MSL_alt", height, "km")
    file.put("Ref", "MSL_alt", factor * 320 * np.exp(-height / 7.3), "N")
    return file.encode()


CHANGES = {"TAIL": noise_tail, "TURN": turning_heights, "SLIP": slips_without_transition, "GAPS": long_gap}
NEAR = {f"NF{number:02d}": form for number, form in enumerate(NEAR_FORMS) if form != "no_heights"}


def changed(receiver, change=None, **options):
    file = File.decode(clean(receiver=receiver, **options).encode())
    if change:
        change(file)
    return file.encode()


@pytest.fixture(scope="module")
def folder(process, tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    files = {name_of(receiver): changed(receiver, change) for receiver, change in CHANGES.items()}
    files |= {name_of(receiver): NEAR_FORMS[form](changed(receiver)) for receiver, form in NEAR.items()}
    files |= {name_of(receiver): changed(receiver) for receiver in ("PAZ1", "YAWS", "GOOD", "FAIL")}
    files |= {
        name_of("DERI"): NEAR_FORMS["no_heights"](changed("DERI")),
        name_of("RISE"): changed("RISE", rising=True),
        name_of("LATE"): changed("LATE", starts_at_25_km),
        name_of("GALI", transmitter="E11"): changed("GALI", transmitter="E11"),
        name_of("TWIN", "V9"): changed("TWIN", doubled),
        name_of("TWIN", "V10"): changed("TWIN"),
        name_of("BACK", "V01"): changed("BACK"),
        name_of("BACK", "V02"): changed("BACK")[:9000],
        name_of("BOMB"): gzip.compress(bytes(80 << 20), 1),
    }
    for receiver, factor in (("GOOD", 1.05), ("FAIL", 1.2)):
        files[name_of(receiver, kind="atmPrf")] = model_profile(1.0)
        files[name_of(receiver, kind="gfsPrf")] = model_profile(factor)
    (folder / "paz").mkdir()
    for name, data in files.items():
        (folder / "paz" / name).write_bytes(data)
    with (folder / "paz" / name_of("HUGE")).open("wb") as sparse:
        sparse.truncate(50 << 30)
    (folder / "attitude").mkdir()
    (folder / "attitude/leoAtt_YAWS.2019.363_txt").write_text(attitude_text(3.0))
    process(folder, folder / "store", [DAY], attitude=str(folder / "attitude"))
    (folder / "paz" / name_of("HUGE")).unlink()
    return folder


@pytest.fixture(scope="module")
def data(folder):
    return profiles(folder / "store").swap_dims(occultation_id="receiver")


@pytest.mark.parametrize("receiver", [*CHANGES, *NEAR, "TWIN", "BACK", "GALI", "YAWS"])
def test_the_profile_is_that_of_the_clean_twin(data, receiver):
    # The file's heights are over a sphere, 0.23 km from the ellipsoid, so derived ones have a twin of their own.
    twin_name = "DERI" if data.heights_derived.sel(receiver=receiver) else "PAZ1"
    one, twin = (data.sel(receiver=name, height=slice(4.5, 40)) for name in (receiver, twin_name))
    assert float(twin.dphi.max()) > 1
    assert float(np.abs(one.dphi - twin.dphi).max()) < 0.15
    assert int(one.dphi.count()) > 0.9 * int(twin.dphi.count())
    assert float(one.lat) == pytest.approx(float(twin.lat), abs=0.02)


def test_what_is_lost_is_nan_and_flagged(data):
    assert float(data.lowest_height.sel(receiver="TAIL")) == pytest.approx(3 + 0.23, abs=0.15)
    assert data.dphi.sel(receiver="GAPS", height=slice(14.2, 15.8)).isnull().all()
    assert list(data.receiver.values[flagged(data, "signal_gap")]) == ["GAPS"]
    assert [NEAR[name] for name in data.receiver.values[flagged(data, "no_snr")]] == ["no_snr"]
    assert not flagged(data, "phase_jump").any()
    assert data.block.sel(receiver="GALI") == "unknown"


def test_a_rising_occultation_is_read_from_the_top_down(folder, data):
    one = xr.load_dataset(next(folder.glob("store/products/occultations/*/*/*RISE*")))
    assert list(data.receiver.values[data.rising == 1]) == ["RISE"]
    assert np.all(np.diff(one.sample_time) > np.timedelta64(0)) and np.all(np.diff(one.tangent_height) > 0)
    np.testing.assert_allclose(
        one.dphi_raw - one.dphi_repaired, float(one.dphi_raw[0] - one.dphi_repaired[0]), atol=1e-3
    )
    assert float(one.polar_angle_antenna.min()) > 90


def test_attitude_turns_the_angles_and_gets_a_pattern_family_of_its_own(folder, data):
    turned = data.arrival_azimuth.sel(receiver="YAWS") - data.arrival_azimuth.sel(receiver="PAZ1")
    assert float(turned) == pytest.approx(3, abs=0.01)
    assert "no usable attitude" in str(data.notes.sel(receiver="PAZ1").values)
    manifest = (folder / "store/manifests/ingest/2019/20191229.json").read_text()
    assert all(family in manifest for family in ("YAWS-aft-attitudeXYZ-", "PAZ1-aft-nominal-", "RISE-fore-nominal-"))


def test_each_refusal_has_its_reason(folder):
    rows = catalogue(folder / "store").query("fate == 'rejected' and kind == 'polPhs'")
    assert dict(zip(rows.file, rows.reason, strict=True)) == {
        name_of("LATE"): "too_short",
        name_of("TWIN", "V9"): "superseded",
        name_of("BACK", "V02"): "unreadable",
        name_of("BOMB"): "too_large",
        name_of("HUGE"): "too_large",
        name_of("FAIL"): "refractivity",
    }


def test_a_file_that_hangs_the_reader_is_rejected_and_the_run_goes_on(process, tmp_path, monkeypatch):
    from polro.stages import ingest
    from tests.worker_jobs import ingest_or_misbehave

    (tmp_path / "paz").mkdir()
    for receiver in ("PAZ1", "HANG", "DIES"):
        (tmp_path / "paz" / name_of(receiver)).write_bytes(changed(receiver))
    monkeypatch.setattr(ingest, "ingest_file", ingest_or_misbehave)
    outcome = process(tmp_path, tmp_path / "store", [DAY], file_time_limit_s=4)
    details = {rejection.occultation_id[:4]: rejection.detail for rejection in outcome.rejected}
    assert outcome.published == 1
    assert "no answer within 4 s" in details["HANG"]
    assert "signal 11" in details["DIES"]


def test_compare_reports_the_difference_from_the_provider_and_from_jpl(process, data, tmp_path):
    ours = data.sel(receiver="PAZ1")
    for name in ("paz", "jpl/cal_20200513/y2019"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "paz" / name_of("PAZ1")).write_bytes(changed("PAZ1", lambda file: with_calibration(file, ours)))
    jpl = File({}, {})
    jpl.put("height_smooth", "time_sm", ours.height.values[::-1], "km")
    jpl.put("dph_smooth", "time_sm", -ours.dphi.values[::-1], "mm")
    for name in ("20191229_2241paz_gps67.nc", "20191229_2241paz_gps43.nc"):  # G06 was vehicle 67
        (tmp_path / "jpl/cal_20200513/y2019" / name).write_bytes(jpl.encode())
    process(tmp_path, tmp_path / "store", [DAY])

    result = polro(
        "compare", "--store", "store", "--start", DAY, "--paz-pol", "jpl", "--output", "out.csv", cwd=tmp_path
    )

    assert result.returncode == 0, result.stderr
    assert "        5.0       1     0.250         -     0.250" in result.stdout
    assert "ours is -1.00 times theirs: the signs disagree" in result.stdout
    assert "gps43.nc: no published occultations match" in result.stdout
    assert (tmp_path / "out.csv").read_text().count("\n") == 1 + 2 * 401
