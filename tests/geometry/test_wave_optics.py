"""The retrieval against plain phase matching, and on each trait of a real signal. All occultations are simulated."""

from dataclasses import replace
from datetime import date
from functools import cache
from itertools import islice

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.calibration.profile import HEIGHTS_KM, calibrate
from polro.calibration.wave_phase import wave_phase
from polro.flags import RetrievalQuality
from polro.geometry.bending import bending_of
from polro.geometry.climatology import Climatology
from polro.geometry.half_cycles import _cheapest, _viterbi, signs
from polro.geometry.medium import refractivity_at
from polro.geometry.series import Window
from polro.geometry.wavefield import Motion, Wavefield
from polro.inputs.occultations.atmprf import read_atmprf
from polro.inputs.occultations.polphs import read_polphs
from polro.products.waves import wave_row
from polro.settings import Settings
from polro.simulation.occultation_files import polphs_file
from polro.simulation.occultations import simulate_occultations, truth_of
from polro.simulation.scenario import Scenario
from polro.stages.ingest import Companions, make_occultation
from tests.geometry.phase_matching import phase_matching, plane_of
from tests.support import rms

SETTINGS, CYCLE_M = Settings(), 0.1902937
LOW, HIGH = (HEIGHTS_KM >= 1) & (HEIGHTS_KM <= 10), (HEIGHTS_KM >= 10) & (HEIGHTS_KM <= 30)
REAL = ("multipath", "ionosphere", "sporadic_e", "noise_tail", "l2_loss", "eccentric")


@cache
def simulated(*traits, count=3):
    scenario = Scenario(seed=23, events_per_day=count, traits=(*traits, "no_heights"))
    occultations = islice(simulate_occultations(scenario, date(2021, 9, 2)), count)
    return [(read_polphs(*polphs_file(occultation, True)[::-1]), truth_of(occultation)) for occultation in occultations]


def processed(recording):
    with np.errstate(all="ignore"):
        occultation, series, waves = make_occultation(recording, "file", Companions(), SETTINGS)
    track = series.track()
    result = calibrate(track, None, SETTINGS.calibration)
    row = wave_row(waves, occultation.frequencies_hz[0], track, result, result.trend_mm)
    return occultation, track, row | {"dphi": result.dphi_mm, "waves": waves}


def doubts(row):
    return RetrievalQuality(row["retrieval_flag"]) & ~RetrievalQuality.NO_GEOID


def with_l1(recording, **changes):
    return replace(recording, l1=replace(recording.l1, **changes))


def v_phase_m(band):
    return band.excess_phase_m - 1e-3 * band.dphi_mm


@pytest.mark.parametrize("direction", [(), ("rising",)])
def test_the_transform_agrees_with_phase_matching(direction):
    recording, _ = simulated("multipath", "eccentric", *direction)[0]
    time, band, order = recording.time_s, recording.l1, slice(None, None, -1 if direction else 1)
    # Half-cycle slips in closed loop are no part of this comparison.
    v, step = v_phase_m(band), np.diff(v_phase_m(band), 2)
    slips = np.round((np.diff(v) - Window(time[1:], 1.0).line(np.diff(v))) / (CYCLE_M / 2))
    closed = (time[1:] > recording.transition_s - 1) if direction else (time[1:] < recording.transition_s + 1)
    assert np.median(np.abs(step)) < 0.01
    v = v - np.append(0, np.cumsum(slips * closed)) * CYCLE_M / 2
    extra_m = 0.02 * np.sin(time)  # stands for H against V
    since = np.abs(time[order] - time[order][0])
    plane = plane_of(recording).at(np.arange(len(time), dtype=float)[order])
    field = Wavefield.of(Motion(plane, since), band.frequency_hz, since, v[order], band.snr_v[order], since >= 0)
    transform, bending = field.transform(), bending_of(field)
    added = 2 * np.pi * extra_m[order][: len(field.time_s)] / CYCLE_M
    ours = transform(np.array([field.on_clock(field.amplitude), field.on_clock(field.amplitude, added)]))
    for middle_km in bending.height_km[0] + np.array([0.6, 1.5, 3.0, 9.0]):
        near = np.abs(transform.impact_km - middle_km) < 0.1
        signals = [(band.snr_v, v), (band.snr_v, v + extra_m)]
        theirs, moment = phase_matching(recording, signals, transform.impact_km[near])
        difference = np.vdot(ours[0, near], ours[1, near]) / np.vdot(theirs[0], theirs[1])
        assert abs(np.angle(difference)) * 1e3 * CYCLE_M / (2 * np.pi) < 0.1
        retrieved = np.interp(transform.impact_km[near], bending.height_km, bending.bending_rad).mean()
        assert retrieved == pytest.approx(moment.sum() / np.vdot(theirs[0], theirs[0]).real, rel=0.02)


@pytest.mark.parametrize(
    "traits",
    [
        *[(name,) for name in (*REAL, "snr_null", "half_cycles", "rising")],
        ("all",),
        ("all", "rising"),
    ],
)
def test_each_trait_of_a_real_signal_leaves_refractivity_heights_and_slips_right(traits):
    errors = []
    for recording, truth in simulated(*traits):
        occultation, track, row = processed(recording)
        errors.append(row["refractivity"] / truth.refractivity - 1)
        assert np.isfinite(errors[-1][LOW | HIGH]).mean() > 0.97
        assert not occultation.phase_jump
        assert row["lowest_wave_height"] == pytest.approx(truth.lowest_height, abs=0.15)
        assert occultation.lowest_height_km > truth.lowest_height - 0.2
        assert not doubts(row) & (RetrievalQuality.SINGLE_FREQUENCY | RetrievalQuality.FAR_FROM_CLIMATOLOGY)
        assert np.nanmax(np.abs(row["impact_height"] - truth.impact_height)[HIGH]) < 0.005
        assert rms((row["bending_angle"] / truth.bending_angle - 1)[HIGH]) < 0.015
        fall = -np.diff(track.height_km)[np.diff(track.elapsed_s) < 0.03]
        assert 0 <= fall.min() < fall.max() < 0.4
    assert rms(np.array(errors)[:, LOW]) < 0.004
    assert rms(np.array(errors)[:, HIGH]) < 0.001


def _two_quadrants(recording):
    """The phase as a receiver connects it without the navigation message: by the nearest half cycle."""
    step = np.diff(v_phase_m(recording.l1))
    model = Window(recording.time_s[1:], 3.0).line(step)
    v = np.append(0, np.cumsum(model + (step - model + CYCLE_M / 4) % (CYCLE_M / 2) - CYCLE_M / 4))
    return with_l1(recording, excess_phase_m=v + 1e-3 * recording.l1.dphi_mm)


def _one_signal_in_both_ports(recording):
    band = recording.l1
    return with_l1(recording, excess_phase_m=v_phase_m(band), dphi_mm=0 * band.dphi_mm + 5, snr_h=band.snr_v)


def _count_started_again(recording):
    return with_l1(recording, excess_phase_m=recording.l1.excess_phase_m + 12.345 * (recording.time_s > 28))


def _noise_for_lost_l2(recording):
    first, second, random = recording.l1, recording.l2, np.random.default_rng(0)
    lost = np.isnan(second.dphi_mm)
    wander = np.cumsum(lost * random.normal(0.003, 0.03, len(lost)))
    phase = first.excess_phase_m + wander + (second.excess_phase_m - first.excess_phase_m)[~lost][-1]
    filled = {"excess_phase_m": phase, "dphi_mm": 3.0, "snr_h": 11.0, "snr_v": random.rayleigh(9, len(lost))}
    return replace(
        recording, l2=replace(second, **{k: np.where(lost, v, getattr(second, k)) for k, v in filled.items()})
    )


def _dropped_samples(recording):
    lost = np.random.default_rng(0).random(len(recording.time_s)) < 0.03
    return with_l1(recording, dphi_mm=np.where(lost, np.nan, recording.l1.dphi_mm))


@pytest.mark.parametrize(
    "change", [_two_quadrants, _one_signal_in_both_ports, _count_started_again, _noise_for_lost_l2, _dropped_samples]
)
def test_what_receivers_do_to_a_record_changes_nothing(change):
    for recording, truth in simulated(*REAL):
        occultation, _, row = processed(change(recording))
        assert rms((row["refractivity"] / truth.refractivity - 1)[LOW | HIGH]) < 0.002
        assert min(occultation.lowest_height_km, row["lowest_wave_height"]) > truth.lowest_height - 0.2


def test_a_clean_signal_raises_no_doubt():
    assert not any(doubts(processed(recording)[2]) for recording, _ in simulated(*REAL))


def test_without_l2_a_flag_says_so_and_most_of_the_ionosphere_still_goes():
    for recording, truth in simulated("ionosphere"):
        row = processed(replace(recording, l2=None))[2]
        assert doubts(row) == RetrievalQuality.SINGLE_FREQUENCY
        assert rms((row["refractivity"] / truth.refractivity - 1)[LOW]) < 0.004


@pytest.mark.parametrize(
    ("trait", "flag"),
    [("duct", RetrievalQuality.SUPER_REFRACTION), ("signal_gap", RetrievalQuality.SIGNAL_GAP_IN_RETRIEVAL)],
)
def test_every_level_that_a_duct_or_a_gap_spoils_is_flagged(trait, flag):
    rows = [(processed(recording)[2], truth) for recording, truth in simulated(trait)]
    assert sum(flag in doubts(row) for row, _ in rows) >= 2  # a duct that hides its rays may pass for a gap
    for row, truth in rows:
        trusted = row["waves"].untrusted_below_km < HEIGHTS_KM
        assert trusted[HIGH].all()
        assert np.nanmax(np.abs(row["refractivity"] / truth.refractivity - 1)[trusted & (LOW | HIGH)]) < 0.005


def test_a_gap_gives_no_levels():
    for recording, _ in simulated("signal_gap"):
        row = processed(recording)[2]
        missing = np.isnan(row["dphi_wave"][LOW])
        assert 5 < missing.sum() < 45
        assert (np.isnan(row["refractivity"][LOW]) == missing).all()


def test_air_that_is_far_from_the_climatology_is_flagged(monkeypatch):
    typical = Climatology.refractivity
    monkeypatch.setattr(Climatology, "refractivity", lambda self, height_km: 0.7 * typical(self, height_km))
    assert RetrievalQuality.FAR_FROM_CLIMATOLOGY in doubts(processed(simulated(*REAL)[0][0])[2])


def test_a_file_without_both_ports_keeps_dphi_alone():
    occultation, _, row = processed(with_l1(simulated(*REAL)[0][0], both_ports=False))
    assert row["retrieval_flag"] == RetrievalQuality.NO_WAVE_OPTICS
    assert not occultation.has_waves
    assert np.isfinite(row["dphi"][LOW]).all()
    assert all(np.isnan(row[name]).all() for name in ("dphi_wave", "refractivity", "bending_angle", "tangent_lat"))


def test_a_correction_in_time_comes_out_before_the_transform():
    recording, _ = simulated(*REAL)[0]
    added_mm = 30 * np.sin(recording.time_s / 3) * (recording.time_s > 9 * np.pi)
    changed = with_l1(
        recording,
        dphi_mm=recording.l1.dphi_mm + added_mm,
        excess_phase_m=recording.l1.excess_phase_m + 1e-3 * added_mm,
    )
    profiles = [
        wave_phase(processed(one)[2]["waves"], 1575.42e6, recording.time_s - recording.time_s[0], [taken]).dphi_mm
        for one, taken in ((recording, 0 * added_mm), (changed, added_mm))
    ]
    assert np.abs(profiles[1] - profiles[0])[0, LOW].max() < 0.1


def test_tangent_points_and_azimuths_lie_on_the_traced_rays():
    recording, _ = simulated("eccentric")[0]
    with np.errstate(all="ignore"):
        _, series, _ = make_occultation(recording, "file", Companions(), SETTINGS)
    row, middle = processed(recording)[2], series.ray_lat_deg.shape[1] // 2
    level = np.rint(10 * series.ray_height_km[2:, middle]).astype(int)
    lat, lon = (
        np.radians(degrees[2:, middle - 1 : middle + 2]) for degrees in (series.ray_lat_deg, series.ray_lon_deg)
    )
    np.testing.assert_allclose(row["tangent_lat"][level], np.degrees(lat[:, 1]), atol=0.02)
    np.testing.assert_allclose(row["tangent_lon"][level], np.degrees(lon[:, 1]), atol=0.02)
    way = np.degrees(np.arctan2((lon[:, 2] - lon[:, 0]) * np.cos(lat[:, 1]), lat[:, 2] - lat[:, 0])) % 360
    np.testing.assert_allclose(row["tangent_azimuth"][level], way, atol=0.5)


@given(seed=st.integers(0, 999), share=st.sampled_from([0.0, 0.002, 0.5]))
def test_signs_are_restored_through_the_fades_of_two_rays(seed, share):
    random, time = np.random.default_rng(seed), np.arange(1000) / 50
    clean = 100 + 90 * np.exp(2j * np.pi * random.uniform(0.5, 5) * time) + random.normal(0, 1, (1000, 2)) @ [1, 1j]
    flips = np.cumprod(np.where((random.random(1000) < share) & (time > 0.05), -1, 1))
    restored = signs(time, clean * flips, time >= 0) * flips
    assert (np.diff(restored) != 0).sum() <= 2  # of 1000, with up to 100 fades


@given(seed=st.integers(0, 999))
def test_settling_the_sure_signs_first_finds_the_same_path(seed):
    cost = np.random.default_rng(seed).exponential(size=(2, 2, 200))
    cost[1, :, 0] = cost[0, :, 0]  # the first has no sign before it
    assert (_cheapest(cost) == _viterbi(cost)).all()


@pytest.mark.parametrize(("lat_deg", "month", "season"), [(5, 7, "summer"), (44, 7, "summer"), (-65, 7, "winter")])
def test_the_climatology_is_near_the_reference_atmospheres_of_the_itu(lat_deg, month, season):
    from itur.models import itu835

    height = np.arange(0.0, 17.0, 2.0)  # higher up, its pressure is a plain exponential
    kelvin, hpa = (f(abs(lat_deg), height, season).value for f in (itu835.temperature, itu835.pressure))
    vapour = itu835.water_vapour_density(abs(lat_deg), height, season).value * kelvin / 216.7
    ours = Climatology(lat_deg, (month - 0.4) * 30.4 * 86400).refractivity(height)
    np.testing.assert_allclose(ours, 77.6 * hpa / kelvin + 3.73e5 * vapour / kelvin**2, rtol=0.08)


def test_the_climatology_is_near_real_profiles(shared_data):
    for path in shared_data.glob("atmPrf/*"):
        with netCDF4.Dataset(path) as file:
            climatology = Climatology(file.lat, file.start_time + 315_964_800)
        height = np.arange(8.0, 36.0)
        real = refractivity_at(read_atmprf(path.read_bytes()), height)
        np.testing.assert_allclose(climatology.refractivity(height), real, rtol=0.15)
