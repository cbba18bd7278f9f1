"""Attitude, JPL's profiles, and what is said of a file by its content."""

import gzip
from datetime import UTC, date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.errors import Reason, Rejection
from polro.inputs.occultations.describe import describe
from polro.inputs.occultations.hints import Hints
from polro.inputs.occultations.identify import identify
from polro.inputs.occultations.leoatt import read_leoatt
from polro.inputs.occultations.paz_pol import read_paz_pol
from tests.inputs.occultation_files import ID, NAME, START, File, clean, profile
from tests.inputs.occultation_forms import daily_archive

ATTITUDE = b"""Data type:
 tim:  GPS time: yr, mon, day, hr, min, sec
 att:  0000 qx, qy, qz, qw 0.00
tim 2019 12 29 22 00 28.0000000
sca 1.0 0.0 0.0 0.0
att 0000 0.5000000-0.5000000 0.5000000 0.5000000 0.00
tim 2019 12 29 22 00 18.0000000
att 0000 0.0000000 0.6000000 0.0000000 0.8000000 0.00
tim 2019 12 29 22 00 38.0000000
att 0000 0.0000000 0.0000000 0.0000000 0.0000000 0.00
%eof
"""


@pytest.mark.parametrize("form", [bytes, gzip.compress, lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b" \r\n")])
def test_attitude_comes_in_utc_and_in_order(form):
    found = read_leoatt(form(ATTITUDE))
    assert (found.time_unix_s - datetime(2019, 12, 29, 22, tzinfo=UTC).timestamp()).tolist() == [0, 10]
    np.testing.assert_allclose(found.quaternion, [[0, 0.6, 0, 0.8], [0.5, -0.5, 0.5, 0.5]])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (ATTITUDE.replace(b"0.6", b"0.7"), "line 8 .* length 1.06"),
        (ATTITUDE.replace(b"12 29", b"13 29"), "line 4"),
        (ATTITUDE[: ATTITUDE.index(b"0.8000000") + 3], "line 8"),
        (b"nothing", "no tim line"),
    ],
)
def test_damaged_attitude_is_refused_by_line(data, words):
    with pytest.raises(Rejection, match=words):
        read_leoatt(data)


@given(st.integers(0, len(ATTITUDE)), st.binary(max_size=3), st.booleans())
def test_any_attitude_is_refused_or_of_unit_length(at, noise, cut):
    try:
        found = read_leoatt(ATTITUDE[:at] + noise + (b"" if cut else ATTITUDE[at + len(noise) :]))
    except Rejection as rejection:
        assert rejection.detail
    else:
        np.testing.assert_allclose(np.linalg.norm(found.quaternion, axis=1), 1)
        assert (np.diff(found.time_unix_s) > 0).all()


def paz_pol(**attributes):
    file = File(attributes, {}, "NETCDF4")
    file.put("time", "time", np.arange(5.0), "s")
    file.put("dph_cal", "time", np.arange(5.0), "mm", description="calibrated")
    file.put("geoheight", "time", np.array([30.0, 20, 10, 5, 2]), "km")
    file.put("dph_smooth", "time_sm", np.array([0.0, np.nan, 3, 4]), "mm")
    file.put("height_smooth", "time_sm", np.array([30.0, 20, 5, 2]), "km")
    return file


@pytest.mark.parametrize(
    ("name", "attributes", "late_s", "transmitter", "svn"),
    [
        (f"cal_20200101/y2019/pol_{ID}.nc", {}, -7.5, "G06", None),
        ("cal_20200101/y2019/20191229_2241paz_gps67.nc", {}, -7.5, None, 67),
        ("x.nc", {"fileStamp": ID, "startTime": START.timestamp() - 315_964_800 + 18}, 0, "G06", None),
        ("x.nc", {"PRN": 6, "start_time": "2019-12-29T22:41:07.5"}, 0, "G06", None),
        ("x.nc", {"startTime": START.timestamp() - 946_728_000 + 18}, 0, None, None),
    ],
)
def test_a_jpl_profile_says_which_occultation_it_is(name, attributes, late_s, transmitter, svn):
    found = read_paz_pol(paz_pol(**attributes).encode(), name)
    assert (found.start_unix_s - START.timestamp(), found.transmitter, found.svn) == (late_s, transmitter, svn)
    assert (found.profile.height_km.tolist(), found.profile.dphi_mm.tolist()) == ([2, 5, 30], [4, 3, 0])


def test_a_jpl_profile_needs_a_time_of_its_own_but_no_smoothed_series():
    file = paz_pol()
    with pytest.raises(Rejection, match="when the occultation was"):
        read_paz_pol(file.encode(), "cal_20200101_0000/y2019/x.nc")
    file.drop("dph_smooth")
    assert read_paz_pol(file.encode(), ID).profile.name == "dph_cal"


def renamed():
    file = clean()
    file.rename({"h_exL1": "a", "v_exL1": "b"})
    return file


def model():
    file = profile()
    file.rename({"Bend_ang": "Vp"})
    return file


@pytest.mark.parametrize(
    ("make", "kind"), [(clean, "polPhs"), (renamed, "polPhs"), (profile, "atmPrf"), (model, "model")]
)
def test_a_free_name_is_identified_by_content(make, kind):
    found = identify(gzip.compress(make().encode()), "download (1)", Hints())
    assert (found.kind, found.occultation_id, found.day) == (kind, ID, date(2019, 12, 29))


def test_other_files_are_none_of_ours():
    grid = File({}, {})
    grid.put("time", "time", np.arange(3.0))
    for data in (grid.encode(), b"", b"text", b"<html>", b"\x1f\x8b cut"):
        assert identify(data, "x") is None and describe(data, "x") is None
    assert identify(ATTITUDE, "x").kind == "leoAtt"


@pytest.mark.parametrize(
    ("make", "name", "usable", "words"),
    [
        (lambda: clean().encode(), "x", True, ["SIMULATED", ID, "h_exL1 in mm", "gps_z in km", "inertial"]),
        (lambda: renamed().encode(), NAME, False, ["a(time=1500)  [mm]", ":year = 2019", 'phase_h = "NAME"']),
        (lambda: profile().encode(), "x", True, ["atmPrf", "Ref in N", "0.6 to 40.0 km"]),
        (lambda: paz_pol().encode(), ID, True, ["JPL", "G06", "dph_smooth"]),
        (lambda: ATTITUDE, "x", True, ["leoAtt", "Records: 2, from 2019-12-29 22:00:00"]),
        (lambda: daily_archive({NAME: b""}), "x", True, ["1 polPhs"]),
        (lambda: daily_archive({NAME: b""})[:-9], "polPhs_nrt_2019_363.tar.gz", False, ["cut short"]),
        (lambda: b"<html>", NAME, False, ["web page"]),
    ],
)
def test_a_description_says_what_was_taken_or_what_is_wrong(make, name, usable, words):
    found, lines = describe(make(), name)
    assert found is usable
    assert [word for word in words if word not in "\n".join(lines)] == []


def test_a_description_points_to_optional_series_under_unknown_names():
    file = clean()
    file.rename({"h_caL1snr": "snr_Hpol", "v_caL1snr": "snr_Vpol"})
    usable, lines = describe(file.encode(), NAME)
    assert usable and any(line.startswith('snr_v = "snr_Vpol"') for line in lines)


def test_a_file_without_any_id_is_named_as_such():
    file = clean()
    file.drop("filestamp_UCAR")
    with pytest.raises(Rejection) as caught:
        identify(file.encode(), "x.nc")
    assert caught.value.reason == Reason.MISSING_VARIABLE
