"""Patterns and profiles on tracks with a known antenna, trend and noise."""

from dataclasses import replace

import numpy as np
import pytest

from polro.calibration.fitting import fit_pattern, held_out_scatter_mm
from polro.calibration.profile import HEIGHTS_KM, calibrate
from polro.calibration.quality import check_refractivity
from polro.calibration.sums import add_sums, fold_of, occultation_sums
from polro.calibration.track import Smoother, Track
from polro.errors import Rejection
from polro.observations import Atmosphere
from polro.products.pattern_file import PatternRecord, read_pattern, write_pattern
from polro.settings import Settings
from tests.support import rms

SETTINGS = Settings()
OPTIONS = SETTINGS.calibration
TIME = np.arange(3000) / 50
HEIGHT = 1 + 74 * np.exp(-TIME / 14) - 74 * np.exp(-TIME[-1] / 14)
LOW = slice(20, 101)


def antenna_mm(azimuth, elevation):
    return 2.5 * np.sin(azimuth / 4) * np.cos(1.7 * elevation) + 0.6 * (elevation - 21)


def track(seed, azimuth=None, rain_mm=0.0, noise=1.0, gain=1.0):
    random = np.random.default_rng(seed)
    azimuth = (random.uniform(-15, 15) if azimuth is None else azimuth) + 0.005 * TIME
    elevation = random.uniform(20.4, 20.7) + 0.055 * TIME
    snr = 500 - 6.5 * TIME
    dphi = gain * antenna_mm(azimuth, elevation) + random.normal(0, 0.01) * HEIGHT + rain_mm * (HEIGHT < 8)
    dphi = dphi - np.interp(-30, -HEIGHT, dphi) + noise * random.normal(0, 300 / snr)
    return Track(TIME, HEIGHT, azimuth, elevation, dphi, snr, snr)


def sums_of(tracks):
    return add_sums([occultation_sums(f"event {number}", one, 1.0) for number, one in enumerate(tracks)])


@pytest.fixture(scope="module")
def training():
    return [track(seed) for seed in range(80)]


@pytest.fixture(scope="module")
def pattern(training):
    return fit_pattern(sums_of(training), SETTINGS.pattern, OPTIONS)


def unseen(pattern, **options):
    results = [calibrate(track(seed, **options), pattern, OPTIONS) for seed in range(1000, 1060)]
    return np.array([r.dphi_mm[LOW] for r in results]), np.array([r.uncertainty_mm[LOW] for r in results])


def test_unseen_events_come_down_to_the_noise_and_the_spline_beats_the_bins(training, pattern):
    floor = rms(unseen(None, gain=0.0)[0])
    binned = fit_pattern(sums_of(training), replace(SETTINGS.pattern, method="binned"), OPTIONS)
    assert rms(unseen(pattern)[0]) < 1.1 * floor
    assert 1.1 * floor < rms(unseen(binned)[0]) < 0.5 * rms(unseen(None)[0])


@pytest.mark.parametrize("noise", [1.0, 3.0])
def test_the_uncertainty_follows_each_events_own_noise(pattern, noise):
    error, uncertainty = unseen(pattern, noise=noise)
    assert 0.62 < np.mean(np.abs(error) < uncertainty) < 0.76


def test_rain_passes_through_whole(pattern):
    result = calibrate(track(7, rain_mm=100.0), pattern, OPTIONS)
    assert result.dphi_mm[20:70] == pytest.approx(100, abs=1.5)
    assert np.isnan(result.dphi_mm[HEIGHTS_KM < 0.99]).all()


def test_an_event_has_no_say_in_the_fit_that_scores_it(training, pattern):
    tainted = [replace(training[0], dphi_mm=training[0].dphi_mm + 0.8 * (HEIGHT < 8)), *training[1:]]
    other = fit_pattern(sums_of(tainted), SETTINGS.pattern, OPTIONS)
    assert (other.outliers, other.surface.smoothing) == (0, pattern.surface.smoothing)
    change = np.abs(other.surface.coefficients_mm - pattern.surface.coefficients_mm).max(axis=1)
    assert change[fold_of("event 0")] < 1e-4 < 0.01 < np.delete(change, fold_of("event 0")).min()


def test_rain_that_imerg_missed_is_left_out(training, pattern):
    sums = sums_of([*training, track(99, rain_mm=10.0)])
    other = fit_pattern(sums, SETTINGS.pattern, OPTIONS)
    assert (other.events, other.outliers) == (80, 1)
    new, old = held_out_scatter_mm(sums, [other, pattern], OPTIONS)
    assert new == pytest.approx(old, rel=1e-3)
    assert new < 0.4


def test_without_support_the_trend_alone_is_used_and_the_uncertainty_grows(pattern):
    far = track(5, azimuth=30.0)
    result = calibrate(far, pattern, OPTIONS)
    assert not result.pattern_used
    np.testing.assert_array_equal(result.dphi_mm, calibrate(far, None, OPTIONS).dphi_mm)
    assert result.uncertainty_mm[30] > 3 * calibrate(track(5), pattern, OPTIONS).uncertainty_mm[30]


def test_a_track_that_leaves_the_pattern_is_marked_from_there_down(pattern):
    usual = track(5)
    result = calibrate(
        replace(usual, elevation_deg=usual.elevation_deg + 0.3 * np.maximum(TIME - 45, 0)), pattern, OPTIONS
    )
    assert result.pattern_used
    assert result.unsupported[15]
    assert not result.unsupported[40:].any()


def test_a_gap_is_not_bridged():
    whole, kept = track(1), np.abs(HEIGHT - 6) > 1
    gapped = Track(
        *(
            values[kept]
            for values in (
                TIME,
                HEIGHT,
                whole.azimuth_deg,
                whole.elevation_deg,
                whole.dphi_mm,
                whole.snr_h,
                whole.snr_v,
            )
        )
    )
    dphi = calibrate(gapped, None, OPTIONS).dphi_mm
    assert np.isnan(dphi[53:68]).all()
    assert np.isfinite(dphi[[45, 75]]).all()


def test_smoothing_weighs_one_second_by_snr():
    one = track(3)
    window = slice(1476, 1525)
    expected = np.average(one.dphi_mm[window], weights=(one.snr_h + one.snr_v)[window])
    assert Smoother(one, 1.0).mean(one.dphi_mm)[1500] == pytest.approx(expected)


def test_a_stored_pattern_gives_the_same_values_and_shows_the_antenna(pattern):
    data = write_pattern(PatternRecord("PAZ1-aft-spline-v0001", pattern, "digest", "2019-06-01", "2019-06-02", 0.3), {})
    before, after = (calibrate(track(5), p, OPTIONS) for p in (pattern, read_pattern(data).pattern))
    np.testing.assert_array_equal(after.dphi_mm, before.dphi_mm)
    np.testing.assert_array_equal(after.uncertainty_mm, before.uncertainty_mm)
    cells, crossed = pattern.coverage.cells, pattern.coverage.count.sum(axis=0) > 1
    azimuth = cells.centres_deg(0)[:, None]
    true = antenna_mm(azimuth, cells.centres_deg(1)) - antenna_mm(azimuth, pattern.zero_elevation_deg[:, None])
    assert rms((pattern.on_cells()[0] - true)[crossed]) < 0.1 * rms(true[crossed])


def test_refractivity_is_held_to_the_model_below_30_km_only():
    height = np.arange(1.0, 50.0)
    model = Atmosphere(height, 320 * np.exp(-height / 7))
    check_refractivity(Atmosphere(height, model.refractivity * np.where(height > 30, 1.5, 1.09)), model, 0.1)
    with pytest.raises(Rejection, match=r"-11% from the model's at 12\.0 km"):
        check_refractivity(Atmosphere(height, model.refractivity * np.where(height == 12, 0.89, 1)), model, 0.1)


QUADRATIC = replace(OPTIONS, dry_fit="quadratic")


def test_the_quadratic_fit_is_in_time_from_18_to_70_km():
    one, dry = track(2), (HEIGHT > 18) & (HEIGHT < 70)
    expected = np.polyval(np.polyfit(TIME[dry], one.dphi_mm[dry], 2, w=one.weight[dry]), TIME)
    np.testing.assert_allclose(calibrate(one, None, QUADRATIC).trend_mm, expected, atol=1e-6)
    curved = replace(one, dphi_mm=1e-3 * (TIME - 5) ** 2 + 4.0 * (HEIGHT < 8))
    assert calibrate(curved, None, QUADRATIC).dphi_mm[20:70] == pytest.approx(4.0)
    assert calibrate(curved, None, OPTIONS).dphi_mm[20] > 5


def test_any_pattern_states_the_larger_errors_of_the_quadratic_fit_and_is_scored_by_them(training, pattern):
    results = [calibrate(track(seed), pattern, QUADRATIC) for seed in range(1000, 1100)]
    error, uncertainty = (np.array([getattr(r, name)[LOW] for r in results]) for name in ("dphi_mm", "uncertainty_mm"))
    assert 0.58 < np.mean(np.abs(error) < uncertainty) < 0.8
    assert rms(error) > 2 * rms(unseen(pattern)[0])
    scored = (HEIGHT >= 2) & (HEIGHT <= 10)
    direct = [calibrate(one, pattern, QUADRATIC, fold_of(f"event {n}")).smoothed_mm for n, one in enumerate(training)]
    score = held_out_scatter_mm(sums_of(training), [pattern], QUADRATIC)[0]
    assert score == pytest.approx(rms(np.array(direct)[:, scored]), rel=0.2)


def test_too_little_signal_for_the_quadratic_fit_gives_the_linear_one():
    kept = (HEIGHT > 71) | (HEIGHT < 25)
    gapped = Track(*(getattr(track(1), name)[kept] for name in Track.__dataclass_fields__))
    result = calibrate(gapped, None, QUADRATIC)
    assert result.dry_fit == "linear"
    np.testing.assert_array_equal(result.dphi_mm, calibrate(gapped, None, OPTIONS).dphi_mm)
