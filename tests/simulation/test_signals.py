"""What the instrument adds to the truth, with and without faults."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from polro.constants import L1_HZ, L2_HZ, L5_HZ, wavelength_mm
from polro.errors import UsageError
from polro.simulation.instrument import antenna_of, record
from polro.simulation.occultations import simulate_occultations, truth_of
from polro.simulation.scenario import BAD_TRANSMITTER_PRN, FaultKind, Scenario


@pytest.fixture(scope="module")
def events():
    return list(simulate_occultations(Scenario(events_per_day=80), date(2019, 6, 1)))


def change_mm(event, kind):
    return record(replace(event, faults=frozenset({kind}))).dphi_mm - record(event).dphi_mm


def pattern_mm(event, frequency_hz=L1_HZ):
    return antenna_of(0, frequency_hz).pattern(event.samples.azimuth_deg, event.samples.elevation_deg)[0]


def ideally_calibrated_mm(event, frequency_hz):
    signal, samples = record(event, frequency_hz), event.samples
    dphi, high = signal.dphi_mm - signal.slips_mm - pattern_mm(event, frequency_hz), samples.height_km > 20
    dphi -= np.polyval(np.polyfit(samples.time_s[high], dphi[high], 1), samples.time_s)
    weight, second = signal.snr_h + signal.snr_v, np.ones(51)
    return np.convolve(dphi * weight, second, "same") / np.convolve(weight, second, "same")


def test_the_scatter_is_of_the_order_of_the_published_one(events):
    heights_km = np.array([2.0, 3.0, 8.0])
    errors = np.array([e.at_height(ideally_calibrated_mm(e, L1_HZ) - e.dphi_mm, heights_km) for e in events])
    share = np.nanstd(errors, axis=0) / [1.2, 1.0, 0.5]
    assert ((share > 0.5) & (share < 1)).all()
    assert np.abs(np.nanmean(errors, axis=0)).max() < 0.2


@pytest.mark.parametrize("frequency_hz", [L1_HZ, L2_HZ, L5_HZ])
def test_rain_delays_h_by_the_same_length_at_each_carrier_less_the_rotation(events, frequency_hz):
    ratios = []
    for dry in events[:20]:
        dry = replace(dry, dphi_mm=0 * dry.dphi_mm, rotation_after_rad=np.full_like(dry.dphi_mm, 0.2))
        wet = replace(dry, dphi_mm=dry.dphi_mm + 3.0)
        ratios.append(np.median(record(wet, frequency_hz).dphi_mm - record(dry, frequency_hz).dphi_mm) / 3.0)
    assert np.mean(ratios) == pytest.approx(np.cos(0.4 * (L1_HZ / frequency_hz) ** 2), abs=0.04)


def test_other_carriers_are_refused(events):
    with pytest.raises(UsageError, match="only L1, L2 and L5"):
        record(events[0], 1e9)


def test_slips_are_half_cycles_in_closed_loop_and_whole_ones_in_open_loop(events):
    closed, opened = set(), set()
    for event in events[:40]:
        assert 6.9 < np.interp(event.transition_s, event.samples.time_s, event.samples.height_km) < 9
        steps = np.round(np.abs(np.diff(record(event).slips_mm)) / wavelength_mm(L1_HZ), 6)
        before = event.samples.time_s[1:] < event.transition_s
        closed.update(steps[before])
        opened.update(steps[~before])
    assert closed == {0, 0.5}
    assert {0, 1} <= opened <= {0, 1, 2}


def test_about_a_quarter_of_events_are_rainy_and_nearly_half_are_clear(events):
    truths = [truth for truth in map(truth_of, events) if np.isfinite(truth.rain_mean_6km)]
    rainy = [truth.dphi_mean_0_10km for truth in truths if truth.rain_mean_6km > 0.1]
    clear = [truth.dphi_mean_0_10km for truth in truths if truth.rain_mean_6km == 0 and truth.tb_min_6km > 250]
    assert 0.15 < len(rainy) / len(truths) < 0.35
    assert 0.33 < len(clear) / len(truths) < 0.57
    assert np.mean(rainy) > 0.5
    assert np.mean(clear) < 0.02


def test_a_bias_step_adds_half_a_millimetre_below_10_km_only(events):
    expected_mm = np.where(events[0].samples.height_km < 10, 0.5, 0)
    assert change_mm(events[0], FaultKind.BIAS_STEP) == pytest.approx(expected_mm, abs=1e-6)


def test_doubled_noise_doubles_the_same_noise(events):
    clean, noisy = (record(replace(events[0], faults=faults)) for faults in ((), {FaultKind.DOUBLED_NOISE}))
    top = slice(0, 500)
    first, second = (np.diff((signal.dphi_mm - signal.slips_mm)[top]) for signal in (clean, noisy))
    assert np.polyfit(first, second, 1)[0] == pytest.approx(2, abs=0.02)
    assert noisy.snr_h[top].mean() == pytest.approx(clean.snr_h[top].mean(), rel=0.01)


def test_a_port_loss_takes_3_db_from_v_alone(events):
    clean, weak = record(events[0]), record(replace(events[0], faults={FaultKind.PORT_LOSS}))
    assert 20 * np.log10(np.median(weak.snr_v / clean.snr_v)) == pytest.approx(-3, abs=0.05)
    assert np.array_equal(weak.snr_h, clean.snr_h)
    assert np.array_equal(weak.slips_mm, clean.slips_mm)


def test_a_shifted_pattern_is_the_old_one_seen_from_another_direction(events):
    event, samples = events[0], events[0].samples
    moved_mm = antenna_of(0, L1_HZ).pattern(samples.azimuth_deg - 3, samples.elevation_deg - 0.2)[0]
    expected_mm = (moved_mm - pattern_mm(event))[:1000]
    assert np.abs(expected_mm).max() > 0.3
    assert change_mm(event, FaultKind.SHIFTED_PATTERN)[:1000] == pytest.approx(expected_mm, abs=0.2)


def test_a_bad_transmitter_spoils_only_its_own_events(events):
    bad = next(event for event in events if event.track.setting.prn == BAD_TRANSMITTER_PRN)
    good = next(event for event in events if event.track.setting.prn != BAD_TRANSMITTER_PRN)
    change = bad.at_height(change_mm(bad, FaultKind.BAD_TRANSMITTER), np.array([5.0, 15.0, 25.0]))
    assert change == pytest.approx([1, 0.5, 0], abs=1e-3)
    assert not change_mm(good, FaultKind.BAD_TRANSMITTER).any()
