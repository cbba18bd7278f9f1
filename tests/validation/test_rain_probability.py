from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, special, stats

from polro.errors import PolroError
from polro.products.rain_model_file import RainModel, read_rain_model, write_rain_model
from polro.validation.rain_probability import Cases, fit_curves, held_out_forecasts, probability, reliability


def archive(occultations=20_000, days=20, noise_mm=0.3):
    random = np.random.default_rng(0)
    rain = random.lognormal(-0.5, 1.3, occultations) * (random.random(occultations) < 0.4)
    mean = 1.5 * rain * random.lognormal(0, 0.5, occultations) + random.normal(0, noise_mm, occultations)
    everyone = np.ones(occultations, dtype=bool)
    return SimpleNamespace(
        day=np.arange(occultations) % days,
        layer_mean_mm=mean,
        rain_mm_h=rain,
        sound=everyone,
        simulated=everyone.copy(),
    )


def test_the_fit_is_that_of_maximum_likelihood():
    cases = Cases.of(archive(), True)
    x = np.arcsinh(cases.mean_mm / 0.5)

    def misfit(c):
        return -stats.bernoulli.logpmf(cases.rain_mm_h > 1, special.expit(c[0] + c[1] * x)).sum()

    best = optimize.minimize(misfit, [-1.0, 1.0], method="Nelder-Mead").x
    assert fit_curves(cases, 10)[1] == pytest.approx(best, rel=0.005)


def test_held_out_probabilities_come_true_as_often_as_they_say():
    found = reliability(archive(), 10)
    assert found.count.sum(axis=1).tolist() == [20_000] * 3
    full = found.count > 200
    assert np.abs(found.forecast - found.observed)[full].max() < 0.1
    assert (found.skill > 0.4).all()


def test_a_phase_that_knows_nothing_of_rain_shows_no_skill():
    assert np.abs(reliability(archive(noise_mm=1e4), 10).skill).max() < 0.005


def test_a_day_has_no_say_in_its_own_probabilities():
    cases = Cases.of(archive(2000), True)
    own = cases.day == 3
    flooded = replace(cases, rain_mm_h=np.where(own, 50.0, cases.rain_mm_h))
    before, after = (held_out_forecasts(c, 10)[0] for c in (cases, flooded))
    np.testing.assert_array_equal(before[:, own], after[:, own])
    assert (before[:, cases.day == 4] != after[:, cases.day == 4]).all()


def test_too_few_events_or_a_single_day_teach_nothing():
    assert np.isnan(fit_curves(Cases.of(archive(days=1), True), 10)).all()
    assert np.isfinite(fit_curves(Cases.of(archive(150), True), 10)[:, 0]).tolist() == [True, True, False]
    assert reliability(archive(20), 10).count.sum() == 0


def test_unknown_rain_unsound_profiles_and_the_other_kind_of_data_are_left_out():
    sums = archive(100)
    sums.rain_mm_h[0], sums.layer_mean_mm[1], sums.sound[2], sums.simulated[3] = np.nan, np.nan, False, False
    assert [len(Cases.of(sums, simulated).day) for simulated in (True, False)] == [96, 1]


def test_classes_that_the_phase_parts_cleanly_give_a_finite_curve():
    mean = np.linspace(-1, 3, 60)
    curve = fit_curves(Cases(np.arange(60) % 2, mean, 0.5 * (mean > 1)), 10)[0]
    low, middle, high = probability(curve, [0.0, 1.0, 2.0])
    assert 0 < low < 0.05 < 0.3 < middle < 0.7 < 0.95 < high < 1


def test_a_stored_model_is_the_same_and_a_damaged_one_is_named():
    curves = fit_curves(Cases.of(archive(150), True), 10)
    data = write_rain_model(RainModel("rain-logistic-v0001", curves, "digest", "2019-06-01", "2019-06-20", 150))
    np.testing.assert_array_equal(read_rain_model("rain-logistic-v0001", data).coefficients, curves)
    for damaged in (data[:50], b"[]", b"{}"):
        with pytest.raises(PolroError, match="rain-logistic-v0001 is damaged"):
            read_rain_model("rain-logistic-v0001", damaged)
