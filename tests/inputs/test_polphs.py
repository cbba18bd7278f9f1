import pickle
import tomllib
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
import pytest
from pydantic import ValidationError

from polro.errors import Reason, Rejection
from polro.inputs.occultations.atmprf import read_timed_atmprf
from polro.inputs.occultations.describe import describe
from polro.inputs.occultations.hints import Hints
from polro.inputs.occultations.polphs import read_polphs
from tests.inputs import occultation_forms as forms
from tests.inputs.occultation_files import ID, NAME, START, add_l2, circular_orbit, clean, profile, true_dphi_mm

pytestmark = pytest.mark.filterwarnings("error")


def read(file, name="free.nc", **hints):
    return read_polphs(file.encode(), name, Hints(**hints))


def refusal(file, name="free.nc", **hints):
    with pytest.raises(Rejection) as caught:
        read(file, name, **hints)
    return caught.value


def advice(file, name="free.nc"):
    """The hints that `polro inspect` tells the user to add."""
    usable, lines = describe(file.encode(), name)
    assert not usable
    return tomllib.loads("\n".join(lines[lines.index("Add to polro.toml:") + 1 :]))["polphs"]


def assert_same(found, expected):
    assert found.occultation_id == expected.occultation_id
    assert found.start_unix_s == pytest.approx(expected.start_unix_s, abs=1e-5, rel=0)
    assert found.transition_s == pytest.approx(expected.transition_s, abs=1e-3)
    np.testing.assert_allclose(found.time_s, expected.time_s, atol=1e-5)
    np.testing.assert_allclose(found.height_km, expected.height_km, atol=1e-6)
    for name in ("dphi_mm", "snr_h", "snr_v"):
        np.testing.assert_allclose(getattr(found.l1, name), getattr(expected.l1, name), atol=1e-5)
    if found.l1.excess_phase_m is not None:
        np.testing.assert_allclose(found.l1.excess_phase_m, expected.l1.excess_phase_m, atol=1e-8)
    for name in ("receiver", "transmitter"):
        ours, theirs = getattr(found, name), getattr(expected, name)
        np.testing.assert_allclose(ours.position_km, theirs.position_km, atol=1e-4, rtol=0)
        np.testing.assert_allclose(ours.velocity_km_s, theirs.velocity_km_s, atol=2e-5, rtol=0)


@pytest.fixture(scope="module")
def data():
    return add_l2(clean()).encode()


@pytest.fixture(scope="module")
def expected(data):
    return read_polphs(data, NAME)


@pytest.mark.parametrize("rising", [False, True])
def test_a_clean_file_gives_what_was_written(rising):
    file = clean(rising=rising)
    found = read(file, NAME)
    assert (found.occultation_id, found.start_unix_s) == (ID, START.timestamp())
    assert (found.simulated, found.provider_bad, found.l2, found.l1.frequency_hz) == (True, False, None, 1575.42e6)
    np.testing.assert_allclose(found.l1.dphi_mm, true_dphi_mm(found.time_s), atol=1e-6)
    np.testing.assert_allclose(found.l1.excess_phase_m, file["h_exL1"] / 1e3)
    np.testing.assert_array_equal(found.l1.snr_v, file["v_caL1snr"])
    np.testing.assert_array_equal(found.height_km, file["height"])
    for orbit, body in ((found.receiver, "leo"), (found.transmitter, "gps")):
        position, velocity = circular_orbit(body, found.time_s, rising)
        assert np.abs(orbit.position_km - position).max() < 1e-6  # 1 mm
        assert np.abs(orbit.velocity_km_s - velocity).max() < 1e-7


@pytest.mark.parametrize("form", forms.FORMS)
def test_every_form_reads_as_the_clean_file(form, data, expected):
    found = read_polphs(forms.FORMS[form](data), NAME)
    assert_same(found, expected)
    np.testing.assert_allclose(found.l2.dphi_mm, expected.l1.dphi_mm + 5, atol=1e-5)
    np.testing.assert_allclose(found.l2.snr_h, expected.l1.snr_h / 4)


@pytest.mark.parametrize("form", forms.NEAR_FORMS)
def test_a_lossy_form_keeps_what_is_left(form, data):
    found = read_polphs(forms.NEAR_FORMS[form](data), NAME)
    assert np.isfinite(found.l1.dphi_mm).sum() > 1450
    assert np.nanmax(np.abs(found.l1.dphi_mm - true_dphi_mm(found.time_s))) < 0.011
    position, velocity = circular_orbit("leo", found.time_s)
    assert np.abs(found.receiver.position_km - position).max() < 3e-4
    assert np.abs(found.receiver.velocity_km_s - velocity).max() < 1e-4
    assert (found.height_km is None, found.l1.snr_h is None) == (form == "no_heights", form == "no_snr")


def test_the_sample_archive_is_read_and_survives_a_change_of_layout(shared_data):
    paths = sorted(shared_data.glob("colombia/paz/*/polPhs*"))
    assert len(paths) == 168
    for path, form in zip(paths[::14], list(forms.FORMS)[2::3], strict=False):
        found = read_polphs(path.read_bytes(), path.name)
        assert found.simulated and found.occultation_id in path.name
        assert_same(read_polphs(forms.FORMS[form](path.read_bytes()), path.name), found)


@pytest.mark.parametrize(("surface_bending", "scale_km"), [(0.018, 6.2), (0.040, 6.0), (0.030, 7.5)])
def test_units_are_inferred_in_polar_and_tropical_air_and_recorded(surface_bending, scale_km):
    file = clean(surface_bending=surface_bending, scale_km=scale_km)
    forms.no_units_in_metres_and_tenths(file)
    found = read(file)
    np.testing.assert_allclose(found.l1.dphi_mm, true_dphi_mm(found.time_s), atol=1e-5)
    for name, unit in (("h_exL1", "m"), ("height", "m"), ("leo_x", "m"), ("h_caL1snr", "0.1 V/V")):
        assert any(name in note and f"only {unit} fits" in note for note in found.notes)


@pytest.mark.parametrize(
    ("names", "factor", "label"),
    [
        (["h_exL1"], 1, "m"),
        (["v_exL1"], 1e-3, "mm"),
        (["h_exL1"], 1, "cm"),
        (["height"], 1e3, "km"),
        (["height"], 1, "m"),
        (forms.POSITIONS[:3], 1, "m"),
        (forms.POSITIONS[3:], 1e3, "km"),
        (forms.SNRS, 10, "V/V"),
    ],
)
def test_a_false_unit_is_refused_and_the_advice_cures_it(names, factor, label, expected):
    file = clean()
    file.convert(names, factor, label)
    rejection = refusal(file)
    assert rejection.reason == Reason.IMPLAUSIBLE and names[0] in rejection.detail
    assert_same(read(file, **advice(file)), expected)


def test_a_phase_in_cycles_scales_with_the_wavelength(expected):
    file = clean()
    file.convert(forms.PHASES, 1 / 190.29367279836487, "cycles")
    assert_same(read(file), expected)


def changed(change):
    file = clean()
    change(file)
    return file


def _short_without_units(file):
    file.select("time", file["height"] > 35)
    forms.no_units(file)


def _difference(file, factor, units):
    forms.only_dphase_corr(file)
    file.convert(["dphase_corr"], factor, units)


def _put(name, at, value):
    return lambda file: file[name].__setitem__(at, value)


def _attribute(**attributes):
    return lambda file: file.attributes.update(attributes)


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        (lambda f: f.convert(forms.SNRS, 2.4, None), Reason.AMBIGUOUS, "V/V or 0.1 V/V"),
        (lambda f: f.convert(forms.SNRS, 0.1, "dB-Hz"), Reason.AMBIGUOUS, "dB-Hz"),
        (_short_without_units, Reason.AMBIGUOUS, "h_exL1: no unit"),
        (lambda f: _difference(f, 1, None), Reason.AMBIGUOUS, "dphase_corr: no unit"),
        (lambda f: _difference(f, 1, "m"), Reason.IMPLAUSIBLE, "dphase_corr in m"),
        (lambda f: _difference(f, 1e-3, "mm"), Reason.IMPLAUSIBLE, "dphase_corr in mm"),
        (lambda f: f.put("exL1_h", "time", f["h_exL1"] + 1, "mm"), Reason.AMBIGUOUS, "both h_exL1 and exL1_h"),
        (lambda f: f.convert(forms.PHASES, -1, "mm"), Reason.IMPLAUSIBLE, "contradicts the atmosphere"),
        (lambda f: f.put("v_exL1", "time", f["h_exL1"], "mm"), Reason.IMPLAUSIBLE, "the same series"),
        (lambda f: f.put("v_exL1", "short", f["v_exL1"][:99], "mm"), Reason.IMPLAUSIBLE, "v_exL1 has 99"),
        (lambda f: f.put("dphase_corr", "time", f["v_exL1"] - f["h_exL1"]), Reason.AMBIGUOUS, "opposite sign"),
        (lambda f: f.drop("v_exL1"), Reason.MISSING_VARIABLE, "phase_v (v_exL1)"),
        (lambda f: f.drop("time"), Reason.MISSING_VARIABLE, "time"),
        (lambda f: f.drop("time_lr"), Reason.MISSING_VARIABLE, "orbit_time"),
        (lambda f: f.drop("gps_z"), Reason.MISSING_VARIABLE, "transmitter_z"),
        (lambda f: f.drop("second"), Reason.MISSING_VARIABLE, "start_time"),
        (lambda f: f.drop("filestamp_UCAR"), Reason.MISSING_VARIABLE, "an id"),
        (_put("v_exL1", slice(None), np.nan), Reason.TOO_SHORT, "V port"),
        (lambda f: f.select("time", slice(5)), Reason.TOO_SHORT, "5 samples"),
        (_put("time", 700, 3.0), Reason.IMPLAUSIBLE, "backwards at sample 700"),
        (_put("leo_y", 30, 0.0), Reason.IMPLAUSIBLE, "jump"),
        (lambda f: f.convert(["time", "time_lr"], 1e3, None), Reason.IMPLAUSIBLE, "time spans"),
        (lambda f: f.convert(["time", "time_lr"], 1 / 60, None), Reason.IMPLAUSIBLE, "the receiver moves at"),
        (lambda f: f.put("time_lr", "time_lr", f["time_lr"] + 45, "s"), Reason.IMPLAUSIBLE, "its orbits span"),
        (lambda f: f.put("time_lr", "time_lr", f["time_lr"] + 9, "s"), Reason.IMPLAUSIBLE, "contradicts the orbits"),
        (lambda f: f.put("time", "time", f["time"] + 8e4, "s"), Reason.AMBIGUOUS, "origin is unknown"),
        (_attribute(lat=-40.0), Reason.IMPLAUSIBLE, "km from the tangent point"),
        (_attribute(month=13), Reason.IMPLAUSIBLE, "no date"),
        (_attribute(hour=20), Reason.IMPLAUSIBLE, "but it starts at 2019-12-29 20:41"),
        (_attribute(startTime=1.3e9), Reason.IMPLAUSIBLE, "calendar attributes say"),
        (_attribute(time_system=np.array([1.0, 2.0])), Reason.AMBIGUOUS, "neither UTC nor GPS"),
        (_attribute(time_system="TAI"), Reason.AMBIGUOUS, "neither UTC nor GPS"),
    ],
)
def test_a_doubtful_file_is_refused_by_cause(change, reason, words):
    rejection = pickle.loads(pickle.dumps(refusal(changed(change))))
    assert rejection.reason == reason and words in rejection.detail


def test_a_refractivity_profile_is_no_polphs():
    assert refusal(profile(), NAME).reason == Reason.WRONG_PRODUCT


def test_unknown_names_are_mapped_with_the_lines_that_inspect_gives(expected):
    file = clean()
    file.rename({"h_exL1": "exPhaseL1_Hpol", "v_exL1": "exPhaseL1_Vpol", "leo_x": "leo_pos_x"})
    hints = advice(file, NAME)
    assert hints == {"names": {"phase_h": "exPhaseL1_Hpol", "phase_v": "exPhaseL1_Vpol", "receiver_x": "leo_pos_x"}}
    assert_same(read(file, **hints), expected)
    assert_same(read(clean(), **hints), expected)  # an archive may mix layouts


def test_variables_in_groups_are_found_by_name_or_mapped_by_path(expected):
    file = changed(forms.netcdf4)
    file.rename({"h_exL1": "H/ex", "v_exL1": "V/ex", "leo_x": "orbits/leo_x"})
    assert_same(read(file, names={"phase_h": "/H/ex", "phase_v": "V/ex"}), expected)


def test_a_mapping_overrides_the_usual_name(expected):
    found = read(clean(), names={"phase_h": "v_exL1", "phase_v": "h_exL1"})
    np.testing.assert_allclose(found.l1.dphi_mm, -expected.l1.dphi_mm)


@pytest.mark.parametrize(
    ("hints", "words"),
    [
        ({"names": {"phase_hh": "a"}}, "did you mean 'phase_h'"),
        ({"units": {"v_caL1snr": "V/V"}}, "did you mean 'snr_v'"),
        ({"units": {"height": "feet"}}, "use one of km, m"),
        ({"units": {"lat": "m"}}, "takes no unit"),
        ({"carriers_mhz": {"C": [1.561e9]}}, "in MHz"),
        ({"name": {}}, "Extra inputs"),
    ],
)
def test_a_wrong_hint_says_what_is_right(hints, words):
    with pytest.raises(ValidationError, match=words):
        Hints(**hints)


def test_the_time_scale_of_a_bare_calendar_is_noted_and_can_be_set(expected):
    assert any("UTC was taken" in note for note in expected.notes)
    file = clean()
    file.set_calendar(START + timedelta(seconds=18))
    assert_same(read(file, calendar_time="GPS"), expected)


@pytest.mark.parametrize("ahead_s", [0, 18])
def test_the_start_of_the_atmprf_file_settles_the_time_scale(ahead_s, expected):
    file, companion = clean(), profile()
    companion.attributes["start_time"] = forms.start_gps_s(file) + 0.4
    file.set_calendar(START + timedelta(seconds=ahead_s))
    assert_same(read_polphs(file.encode(), NAME, Hints(), read_timed_atmprf(companion.encode())[1]), expected)


@pytest.mark.parametrize(("year", "leap_s"), [(2007, 14), (2016, 17), (2031, 18)])
def test_gps_seconds_use_the_leap_seconds_of_their_year(year, leap_s):
    start = datetime(year, 12, 31, 23, 59, 30, tzinfo=UTC)
    file = clean(start=start)
    file.attributes["startTime"] = start.timestamp() - 315_964_800 + leap_s
    file.drop(*forms.CALENDAR)
    assert read(file).start_unix_s == start.timestamp()


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("place", [False, True])
def test_gravity_tells_the_frames_apart_when_sidereal_time_is_near_zero(fixed, place):
    file = clean(start=datetime(2019, 12, 29, 17, 30, tzinfo=UTC))  # they differ by 0.3 degrees
    if fixed:
        forms.earth_fixed_orbits(file)
    if not place:
        forms.no_place(file)
    found = read(file)
    np.testing.assert_allclose(found.receiver.position_km, circular_orbit("leo", found.time_s)[0], atol=1e-3, rtol=0)


def test_a_frame_in_the_settings_is_checked_too():
    assert "fit only inertial" in refusal(clean(), orbit_frame="earth_fixed").detail


def test_orbits_labelled_j2000_wait_for_the_user(expected):
    file = clean()
    to_date = erfa.pnm06a(2_440_587.5, START.timestamp() / 86400)
    for body in ("leo", "gps"):
        for axis, values in zip("xyz", (file.position(body) @ to_date).T, strict=True):
            file.put(f"{body}_{axis}", "time_lr", values, "km", long_name="Position (J2000)")
    assert refusal(file).reason == Reason.AMBIGUOUS
    found = read(file, orbit_frame="j2000")
    np.testing.assert_allclose(found.receiver.position_km, expected.receiver.position_km, atol=0.01, rtol=0)


def test_the_height_of_the_straight_line_is_not_taken_for_the_ray(expected):
    file = clean()
    leo, gps = expected.receiver.position_km, expected.transmitter.position_km
    straight_km = np.linalg.norm(np.cross(leo, gps), axis=1) / np.linalg.norm(leo - gps, axis=1) - 6378
    file.put("occheight", "time", straight_km, "km")
    assert_same(read(file), expected)
    file.drop("height")
    assert read(file).height_km is None


@pytest.mark.parametrize("lost_km", [4, 9, 14])
def test_a_tail_of_noise_and_heights_that_turn_back_are_passed_on(lost_km):
    file, random = clean(), np.random.default_rng(1)
    tail = file["height"] < lost_km
    for port in "hv":
        file[f"{port}_exL1"][tail] = random.normal(0, 1e7, tail.sum())
        file[f"{port}_caL1snr"][tail] = random.uniform(1, 9, tail.sum())
    file["height"][tail] = lost_km + np.sin(file["time"][tail])
    found = read(file)
    np.testing.assert_array_equal(found.height_km, file["height"])
    np.testing.assert_allclose(found.l1.dphi_mm[~tail], true_dphi_mm(found.time_s)[~tail], atol=1e-6)


@pytest.mark.parametrize("fill", [-999.0, -9999.0, 9.969209968386869e36, np.nan, np.inf, 0.0])
def test_undeclared_fills_are_missing_samples(fill):
    file = clean()
    file.fill = None
    file["v_exL1"][400:410] = fill
    assert np.flatnonzero(np.isnan(read(file).l1.dphi_mm)).tolist() == list(range(400, 410))


def test_samples_beyond_the_orbits_are_left_out():
    file = clean()
    file.select("time_lr", file["time_lr"] <= 50)
    found = read(file)
    assert found.time_s[-1] == 52 and any("beyond the ends" in note for note in found.notes)
    assert np.abs(found.receiver.position_km - circular_orbit("leo", found.time_s)[0]).max() < 1e-5


@pytest.mark.parametrize(("rising", "transition_s"), [(False, 31.0), (True, 30.0)])
def test_closed_loop_lasts_as_long_as_in_either_port(rising, transition_s):
    file = clean(rising=rising)
    file.attributes |= {"t_CLOLtransition_h": 30.0, "t_CLOLtransition_v": 31.0}
    assert read(file).transition_s == transition_s
    forms.transition_from_xmdl(file)
    assert read(file).transition_s == 30.0


@pytest.mark.parametrize("value", [-999.0, np.nan, 0.0, 500.0, "none"])
def test_a_transition_outside_the_record_is_unknown(value):
    assert read(changed(_attribute(t_CLOLtransition_h=value, t_CLOLtransition_v=value))).transition_s is None


@pytest.mark.parametrize(
    "change",
    [
        _put("h_exL2", slice(None), np.nan),
        _put("v_exL2", slice(None), 0.0),
        lambda f: f.drop("v_exL2"),
        lambda f: f.convert(["h_exL2"], 1, "furlongs"),
        lambda f: f.convert(["h_exL2"], 1, "m"),
        lambda f: f.put("h_exL2", "short", f["h_exL2"][:99], "mm"),
    ],
)
def test_a_bad_l2_never_harms_l1(change, expected):
    file = add_l2(clean())
    change(file)
    found = read(file)
    assert_same(found, expected)
    assert found.l2 is None and any(note.startswith("L2 is left out") for note in found.notes)


@pytest.mark.parametrize(
    ("receiver", "transmitter", "carriers_mhz"),
    [("FM66", "G32", [1575.42, 1227.6]), ("YM08", "E11", [1575.42]), ("FM66", "R02", [1599.75, 1244.25])],
)
def test_other_constellations_get_their_own_carriers(receiver, transmitter, carriers_mhz):
    found = read(add_l2(clean(receiver=receiver, transmitter=transmitter)))
    assert found.occultation_id == f"{receiver}.2019.363.22.41.{transmitter}"
    assert [band.frequency_hz / 1e6 for band in (found.l1, found.l2) if band] == pytest.approx(carriers_mhz)


def test_a_carrier_that_cannot_be_known_must_be_given():
    file = clean(transmitter="C23")
    assert refusal(file).reason == Reason.AMBIGUOUS
    assert read(file, **advice(file)).l1.frequency_hz == 1561.098e6
    file.attributes["L1_frequency"] = 1575.42e6
    assert read(file).l1.frequency_hz == 1575.42e6


@pytest.mark.parametrize("absent", ["nothing", "height_cal"])
def test_the_providers_series_come_with_their_heights(absent):
    file = changed(forms.with_provider_series)
    height_km, dphi_mm = file["height_cal"][::-1], file["dphase_cal_ant"][::-1]
    file.drop(absent)
    linear, pattern = read(file).provider_profiles
    assert (linear.name, pattern.name) == ("dphase_cal_lin", "dphase_cal_ant")
    np.testing.assert_allclose([pattern.height_km, pattern.dphi_mm], [height_km, dphi_mm])


def test_a_bad_provider_series_costs_only_itself():
    file = changed(forms.with_provider_series)
    file.convert(["dphase_cal_lin"], 1, None)
    assert [one.name for one in read(file).provider_profiles] == ["dphase_cal_ant"]


@pytest.mark.parametrize(("flag", "bad"), [("0", False), (0, False), ("1", True), (1, True), ("true", True)])
def test_the_providers_flag_is_text_or_a_number(flag, bad):
    assert read(changed(_attribute(bad=flag))).provider_bad is bad


def test_the_id_is_that_of_the_name_and_only_a_label_makes_a_file_simulated():
    file = clean()
    file.drop("comment")
    found = read(file, "some/folder/" + NAME.replace("G06", "G07").lower())
    assert found.occultation_id == ID.replace("G06", "G07") and not found.simulated
