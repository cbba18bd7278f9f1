"""One thin file, or one without orbits, through ingest."""

from datetime import timedelta

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from polro.calibration.profile import HEIGHTS_KM, gridded
from polro.errors import Reason, Rejection
from polro.flags import Quality
from polro.geometry.frames import ground_distance_km
from polro.geometry.rays import TrackFan
from polro.inputs.occultations.atmprf import read_atmprf
from polro.operations.inspection import inspect_file
from polro.settings import Settings
from polro.stages.ingest import Companions, ingest_file
from tests.inputs.occultation_files import NAME, START, File, clean
from tests.inputs.thin_files import (
    AZIMUTH,
    add_provider_series,
    calibrated_mm,
    conphs,
    paz_pol,
    thin,
    tracked_profile,
    without_orbits,
)

SETTINGS = Settings()
BARE = Quality.PROVIDER_CALIBRATION | Quality.NO_ORBITS


def ingest(file, profile=None, orbits=None, name=NAME):
    companions = Companions(
        profile=profile and ("atmPrf", read_atmprf(profile.encode())), orbits=orbits and ("conPhs", orbits.encode())
    )
    return ingest_file(file.encode(), name, companions, SETTINGS)[:2]


def area(occultation):
    return shapely.from_wkb(occultation.footprints[0])


@pytest.fixture(scope="module")
def full():
    return ingest(clean())


@pytest.fixture(scope="module")
def plain():
    return ingest(thin())


def test_the_phase_is_gridded_and_nothing_else(plain, full):
    occultation, series = plain
    covered = occultation.lowest_height_km < HEIGHTS_KM
    np.testing.assert_allclose(series.provider_dphi_mm[0][covered], calibrated_mm(HEIGHTS_KM)[covered], atol=0.02)
    assert np.isnan(series.provider_dphi_mm[0][~covered]).all()
    assert (occultation.calibration_source, occultation.thin_flags) == ("ICE", BARE | Quality.NO_TANGENT_TRACK)
    assert occultation.time_unix_s == pytest.approx(full[0].time_unix_s, abs=0.1)
    assert np.isnan(occultation.leg_corners_km).all()


def test_rays_run_along_the_azimuth_and_are_as_long_as_those_from_orbits(plain, full):
    lat, lon = plain[1].ray_lat_deg[4], plain[1].ray_lon_deg[4]
    east, north = (lon[17] - lon[15]) * np.cos(np.radians(lat[16])), lat[17] - lat[15]
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(AZIMUTH, abs=0.3)
    theirs = full[1].ray_lat_deg[4], full[1].ray_lon_deg[4]
    lengths = [ground_distance_km(y[0], x[0], y[-1], x[-1]) for y, x in ((lat, lon), theirs)]
    assert lengths[0] == pytest.approx(lengths[1], rel=0.02)


def upside_down(file):
    file.select("time_cal", slice(None, None, -1))


def on_the_samples(file):
    file.rename({"time_cal": "time", "height_cal": "height"})


def heights_by_time(file):
    file.put("time", "time", file["time_cal"], "s")
    file.put("height", "time", file["height_cal"], "km")
    file.drop("height_cal")


def azimuth_series(file):
    file.drop("azimuth")
    file.put("Azim", "time_cal", np.radians(AZIMUTH + 180 * (np.arange(1500) % 2)), "rad")


def place_as_variables(file):
    for name in ("lat_occ", "lon_occ", "azimuth"):
        file.put(name, None, file.attributes.pop(name) % 360, "degrees")


def blank_ports(file):
    for name in ("time", "h_exL1", "v_exL1", "leo_x"):
        file.put(name, "time", np.full(5, np.nan), "mm")


@pytest.mark.parametrize(
    "change",
    [
        upside_down,
        on_the_samples,
        heights_by_time,
        azimuth_series,
        place_as_variables,
        blank_ports,
        lambda file: file.convert(["dphase_cal_ant"], 1e-3, "m"),
        lambda file: file.convert(["dphase_cal_ant"], 1e-3, None),
        lambda file: file.convert(["dphase_cal_ant"], 2 * np.pi / 190.2937, "rad"),
        lambda file: file.convert(["height_cal"], 1e3, None),
        lambda file: file.convert(["time_cal"], 1e3, "ms"),
        lambda file: file.attributes.update(azimuth=AZIMUTH - 180),
    ],
)
def test_other_forms_give_the_same(plain, change):
    change(file := thin())
    occultation, series = ingest(file)
    np.testing.assert_allclose(series.provider_dphi_mm, plain[1].provider_dphi_mm, atol=1e-4)
    assert occultation.time_unix_s == pytest.approx(plain[0].time_unix_s, abs=0.01)
    assert occultation.thin_flags == plain[0].thin_flags
    assert area(occultation).hausdorff_distance(area(plain[0])) < 1e-3


@pytest.mark.parametrize(
    ("change", "flag", "words"),
    [
        (lambda file: file.drop("time_cal"), Quality.ESTIMATED_TIME, "no times"),
        (lambda file: file.convert(["time_cal"], 1e3, "s"), Quality.ESTIMATED_TIME, "time axis is left out"),
        (lambda file: file.drop("year", "second"), Quality.ESTIMATED_TIME, "time in its name"),
        (lambda file: file.drop("azimuth"), Quality.NO_AZIMUTH, "no footprints"),
        (lambda file: file.rename({"dphase_cal_ant": "dphase_cal_lin"}), Quality.NO_PATTERN, "no antenna pattern"),
    ],
)
def test_what_is_lacking_has_a_flag_and_a_note(plain, change, flag, words):
    change(file := thin())
    occultation, _ = ingest(file)
    assert occultation.thin_flags == plain[0].thin_flags | flag
    assert words in "; ".join(occultation.notes)
    assert occultation.time_unix_s == pytest.approx(plain[0].time_unix_s, abs=30)
    assert (occultation.footprints[0] is None) == (flag == Quality.NO_AZIMUTH)


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        (lambda file: file.drop("lat_occ"), Reason.MISSING_VARIABLE, "nothing places it"),
        (lambda file: file.attributes.update(lat_occ=120.0), Reason.IMPLAUSIBLE, "no place"),
        (lambda file: file.drop("height_cal"), Reason.MISSING_VARIABLE, "height_cal"),
        (lambda file: file.convert(["dphase_cal_ant"], 1, "m"), Reason.IMPLAUSIBLE, "mm would fit"),
        (lambda file: file.convert(["dphase_cal_ant"], 1e-3, "mm"), Reason.IMPLAUSIBLE, r"\(m would fit"),
        (lambda file: file.convert(["dphase_cal_ant"], np.nan, "mm"), Reason.TOO_SHORT, "only fill values"),
        (lambda file: file.set_calendar(START + timedelta(hours=1)), Reason.IMPLAUSIBLE, "starts at"),
        (lambda file: file.attributes.update(bad="1"), Reason.PROVIDER_FLAG, "bad"),
    ],
)
def test_what_cannot_be_settled_is_refused(change, reason, words):
    change(file := thin())
    with pytest.raises(Rejection, match=words) as caught:
        ingest(file)
    assert caught.value.reason == reason


def test_the_track_of_an_atmprf_moves_the_rays_also_over_the_date_line():
    file, east_deg = thin(), 179.9 - clean().attributes["lon"]
    file.drop("lat_occ", "lon_occ", "azimuth")
    occultation, series = ingest(file, tracked_profile(east_deg))
    assert occultation.thin_flags == BARE
    assert occultation.lon_deg == pytest.approx(179.9, abs=1e-3)
    np.testing.assert_allclose(
        series.ray_lon_deg[:, 16] % 360, 180.2 - 0.03 * series.ray_height_km[:, 16].clip(0.6), atol=1e-3
    )
    assert 0.1 < area(occultation).area < 1
    with pytest.raises(Rejection, match="km apart"):
        ingest(thin(), tracked_profile(20.0))


def test_a_track_that_ends_high_is_flagged():
    profile = tracked_profile()
    profile["Lat"][profile["MSL_alt"] < 7] = np.nan
    occultation, _ = ingest(thin(), profile)
    assert occultation.thin_flags == BARE | Quality.NO_TANGENT_TRACK
    assert "ends at 7.0 km" in "; ".join(occultation.notes)


def test_the_tracks_of_real_atmprf_files_give_their_own_place_and_curvature(shared_data):
    """The radius of curvature changes by up to 43 km with the azimuth."""
    paths = sorted((shared_data / "atmPrf").iterdir())
    for path in paths:
        air, attributes = read_atmprf(path.read_bytes()), File.decode(path.read_bytes()).attributes
        fan = TrackFan.along(air.track, air, np.zeros(2), np.array([10.0, 1.0]))
        ray = fan.trace(np.array([3.0]), 12.0, 1)
        assert ground_distance_km(ray.lat_deg[0, 1], ray.lon_deg[0, 1], attributes["lat"], attributes["lon"]) < 10
        assert fan.curvature_km == pytest.approx(attributes["rfict"], abs=0.5)
    assert len(paths) == 3


def test_a_rising_file_with_orbits_but_no_ports_has_legs_and_runs_from_the_top():
    file, (full, _) = add_provider_series(clean(rising=True)), ingest(clean(rising=True))
    file.drop("h_exL1", "v_exL1")
    occultation, series = ingest(file)
    assert (occultation.thin_flags, occultation.rising) == (Quality.PROVIDER_CALIBRATION, True)
    assert (np.diff(series.time_s) < 0).all() and series.height_km[0] > series.height_km[-1]
    np.testing.assert_allclose(occultation.leg_corners_km, full.leg_corners_km, atol=10)


def test_a_paz_pol_file_that_has_a_place_needs_no_other(plain):
    file = paz_pol(lat=plain[0].lat_deg, lon=plain[0].lon_deg, start_time=START.isoformat(), PRN=6)
    file.rename({"dph_smooth": "dph_cal", "height_smooth": "geoheight", "time_sm": "time"})
    occultation, series = ingest(file, name="x.nc")
    assert (occultation.occultation_id, occultation.calibration_source) == (plain[0].occultation_id, "JPL")
    assert occultation.time_unix_s == pytest.approx(plain[0].time_unix_s, abs=0.01)
    np.testing.assert_allclose(series.provider_dphi_mm, plain[1].provider_dphi_mm + 1, atol=1e-4)


@given(st.integers(5, 380), st.integers(1, 15), st.booleans())
def test_levels_on_the_grid_are_kept_and_gaps_are_not_bridged(first, count, top_first):
    dphi_mm = calibrated_mm(HEIGHTS_KM)
    dphi_mm[first : first + count] = np.nan
    way = slice(None, None, -1 if top_first else 1)
    np.testing.assert_array_equal(gridded(HEIGHTS_KM.astype(np.float32).astype(float)[way], dphi_mm[way]), dphi_mm)


@pytest.mark.parametrize(
    ("early_s", "low_rate", "ahead_s"), [(0, False, 0), (7, True, 0), (0, True, 18), (7, False, 18)]
)
def test_orbits_from_another_file_give_the_full_result(full, early_s, low_rate, ahead_s):
    file = without_orbits()
    file.set_calendar(START + timedelta(seconds=ahead_s))  # 18 s ahead is GPS time
    occultation, series = ingest(file, orbits=conphs(early_s, low_rate))
    assert (occultation.calibration_source, occultation.orbit_file) == ("polro", "conPhs")
    assert occultation.time_unix_s == pytest.approx(full[0].time_unix_s, abs=1e-3)
    np.testing.assert_allclose(occultation.leg_corners_km, full[0].leg_corners_km, atol=0.05)
    np.testing.assert_allclose(series.dphi_mm, full[1].dphi_mm, atol=1e-4)


def test_without_fitting_orbits_the_provider_s_phase_is_used_if_there_is_one():
    wrong = conphs()
    wrong.attributes["startTime"] += 300
    for orbits, words in ((None, "no conPhs or atmPhs file"), (wrong, "with the orbits of conPhs")):
        with pytest.raises(Rejection, match=words):
            ingest(without_orbits(), orbits=orbits)
        occultation, _ = ingest(add_provider_series(without_orbits()), orbits=orbits)
        assert (occultation.calibration_source, occultation.orbit_file) == ("ICE", "")
    assert words in "; ".join(occultation.notes)


def test_orbits_place_and_time_a_thin_file(full):
    file = thin()
    file.drop("time_cal", "azimuth")
    occultation, _ = ingest(file, orbits=conphs())
    assert (occultation.thin_flags, occultation.orbit_file) == (Quality.PROVIDER_CALIBRATION, "conPhs")
    assert occultation.time_unix_s == pytest.approx(full[0].time_unix_s, abs=1)
    assert area(occultation).hausdorff_distance(area(full[0])) < 0.2
    np.testing.assert_allclose(occultation.leg_corners_km, full[0].leg_corners_km, atol=10)


@pytest.mark.parametrize(
    ("make", "name", "usable", "words"),
    [
        (
            thin,
            "free.nc",
            True,
            ["lacks the ports' phases and orbits", "approximate", "atmPrf file, with Lat", "Faraday"],
        ),
        (lambda: add_provider_series(without_orbits()), NAME, True, ["conPhs or atmPhs file: the full calibration"]),
        (without_orbits, NAME, False, ["the full calibration would run"]),
        (conphs, "free.nc", True, ["conPhs or atmPhs", "xLeo in km"]),
        (paz_pol, "20191229_2241paz_gps67.nc", False, ["G06", "it has no place", "its atmPrf file"]),
        (tracked_profile, "free.nc", True, ["Tangent track, for a thin file: 0.6 to 40.0 km"]),
    ],
)
def test_inspect_says_what_a_file_allows_and_what_would_allow_more(make, name, usable, words):
    found, lines = inspect_file(make().encode(), name, SETTINGS)
    assert [word for word in words if word not in "\n".join(lines)] == []
    assert found is usable
