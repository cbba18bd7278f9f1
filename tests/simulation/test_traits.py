import csv
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from polro.constants import L1_HZ, L2_HZ, wavelength_mm
from polro.errors import UsageError
from polro.inputs.occultations.polphs import read_polphs
from polro.simulation.instrument import record
from polro.simulation.occultation_files import polphs_file
from polro.simulation.occultations import AIR_HEIGHTS_KM, simulate_occultations, truth_of
from polro.simulation.scenario import ALL_TRAITS, Scenario, Trait
from polro.simulation.source import simulate_day, simulate_source

DAY = date(2019, 6, 1)
CYCLE_MM = wavelength_mm(L1_HZ)


def event_with(*traits):
    return next(simulate_occultations(Scenario(seed=2, events_per_day=1, traits=traits), DAY))


def folded_mm(values_mm, period_mm=CYCLE_MM / 2):
    return (values_mm + period_mm / 2) % period_mm - period_mm / 2


def read(occultation):
    key, content = polphs_file(occultation, with_l2=True)
    return read_polphs(content, key)


@pytest.fixture(scope="module")
def smooth():
    """By wave optics, with nothing else."""
    return event_with("no_heights")


def test_traits_are_typed_freely_and_refused_by_name():
    assert Scenario(traits=("ALL", " Signal-Gap")).trait_set == ALL_TRAITS | {Trait.SIGNAL_GAP}
    assert Trait.DUCT not in ALL_TRAITS
    with pytest.raises(UsageError, match="no trait 'fog'; choose from all, multipath"):
        Scenario(traits=("fog",))


@pytest.mark.parametrize("trait", [*Trait, "all"])
def test_each_trait_gives_a_file_that_reads_as_simulated(trait):
    occultation = read(event_with(trait))
    assert occultation.simulated and occultation.l2 is not None
    assert (occultation.height_km is None) == (trait == "no_heights")


def test_each_ray_carries_the_hydrometeors_of_its_height(smooth):
    height_km = smooth.samples.height_km
    dry = replace(smooth, dphi_mm=0 * height_km, rotation_before_rad=0 * height_km, rotation_after_rad=0 * height_km)
    wet = replace(dry, dphi_mm=10 * np.exp(-(((height_km - 6) / 1.5) ** 2)))
    change_mm = folded_mm(record(wet).dphi_mm - record(dry).dphi_mm)
    assert change_mm[height_km > 3] == pytest.approx(wet.dphi_mm[height_km > 3], rel=0.2, abs=0.1)  # with leakage


def test_the_ionosphere_bends_each_carrier_by_its_own_amount():
    occultation = event_with("ionosphere")
    medium = occultation.track.passage.medium
    bending_rad = (medium.bending_rad(L1_HZ) - medium.neutral_rad)[medium.tangent_km < 80]
    assert bending_rad.min() > 4e-5 and bending_rad.max() < 7e-5 and np.ptp(bending_rad) > 5e-6
    # Where the air does not matter, the excess path grows by the bending times the ray's descent.
    top = np.flatnonzero(occultation.samples.height_km > 50)
    apart_mm = folded_mm(np.diff((record(occultation, L2_HZ).excess_v_mm - record(occultation).excess_v_mm)[top]), 50)
    expected_mm = 30e6 * bending_rad[-7500] * ((L1_HZ / L2_HZ) ** 2 - 1)
    assert apart_mm.sum() == pytest.approx(expected_mm, rel=0.06)


def test_sporadic_e_disturbs_only_the_top(smooth):
    change = np.abs(record(event_with("sporadic_e")).snr_v / record(smooth).snr_v - 1)
    height_km = smooth.samples.height_km
    assert change[height_km > 65].max() > 0.08 and change[(height_km < 55) & (height_km > 5)].max() < 0.01


@pytest.mark.parametrize(("trait", "limit"), [("snr_null", 30), ("signal_gap", 12)])
def test_the_signal_comes_back_after_a_null_or_a_gap(trait, limit):
    snr = record(event_with(trait)).snr_v
    null = np.flatnonzero(uniform_filter1d(snr, 150) < limit)[0]  # for 3 s
    assert uniform_filter1d(snr, 25)[null + 75 :].max() > 80


def test_navigation_bits_flip_both_ports_together_in_open_loop(smooth):
    plain, flipped = record(smooth), record(event_with("half_cycles"))
    steps = np.abs(folded_mm(np.diff(flipped.excess_v_mm - plain.excess_v_mm), CYCLE_MM)) > CYCLE_MM / 4
    open_loop = smooth.samples.time_s[1:] >= smooth.transition_s
    assert 0.4 < steps[open_loop].mean() < 0.6 and not steps[~open_loop].any()
    strong = smooth.samples.height_km > 3
    assert np.abs(np.diff((flipped.dphi_mm - flipped.slips_mm)[strong])).max() < CYCLE_MM / 8


def test_the_tail_is_noise_with_a_plausible_phase():
    occultation = event_with("noise_tail")
    signal = record(occultation)
    assert signal.snr_h[-500:].mean() == pytest.approx(np.sqrt(50 * np.pi / 2), rel=0.1)
    rate_mm = np.diff(signal.excess_h_mm[-501::250])
    assert rate_mm[1] == pytest.approx(rate_mm[0], rel=0.25) and rate_mm[0] > 1e5


def test_l2_is_lost_between_12_and_18_km():
    occultation = event_with("l2_loss")
    kept = np.isfinite(record(occultation, L2_HZ).excess_h_mm)
    assert 12 < occultation.samples.height_km[kept].min() < 18 and np.isfinite(record(occultation).excess_h_mm).all()


def test_a_rising_event_is_a_setting_one_run_backward():
    down, up = event_with("multipath"), event_with("multipath", "rising")
    setting, rising = read(down), read(up)
    assert rising.height_km == pytest.approx(setting.height_km[::-1])
    assert rising.receiver.position_km == pytest.approx(setting.receiver.position_km[::-1], abs=1e-5)
    assert rising.receiver.velocity_km_s == pytest.approx(-setting.receiver.velocity_km_s[::-1], abs=1e-5)
    assert 7 < np.interp(rising.transition_s, rising.time_s, rising.height_km) < 9
    ten_km_s = truth_of(up).time_unix_s - rising.start_unix_s
    assert np.interp(ten_km_s, rising.time_s, rising.height_km) == pytest.approx(10, abs=0.3)


def test_the_truth_of_the_air_is_written_and_no_atmprf_without_heights():
    scenario = Scenario(seed=2, events_per_day=1, traits=("multipath", "no_heights"))
    files, truth = dict(simulate_day(scenario, DAY)), truth_of(event_with(*scenario.traits))
    assert not any("atmPrf" in key for key in files) and event_with("multipath").has_atmprf
    for name in ("refractivity", "bending_angle", "impact_height"):
        (row,) = csv.DictReader(files[f"truth/20190601_{name}.csv"].decode().splitlines())
        values = np.array([float(row[f"{height:.1f}"] or "nan") for height in AIR_HEIGHTS_KM])
        assert values == pytest.approx(getattr(truth, name), rel=1e-5, nan_ok=True) and row["simulated"] == "true"
        assert np.array_equal(np.isnan(values), truth.lowest_height > AIR_HEIGHTS_KM)


def test_an_archive_takes_no_other_traits(tmp_path):
    simulate_source(Scenario(traits=("all",)), [], str(tmp_path))
    with pytest.raises(UsageError, match=r"was simulated with .*traits: eccentric"):
        simulate_source(Scenario(), [], str(tmp_path))
