"""Wave optics through the whole chain, on two simulators that share no code."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from polro.simulation.scenario import Scenario
from polro.simulation.source import simulate_source
from tests.support import flagged, polro, profiles, rms


@pytest.fixture(scope="module", params=["colombia_wave", "own"])
def case(request, process, tmp_path_factory):
    """The products, the true phase and refractivity, and how many occultations there are."""
    store = tmp_path_factory.mktemp("store")
    if request.param == "own":
        source, day = tmp_path_factory.mktemp("source"), date(2020, 3, 9)
        simulate_source(Scenario(seed=41, events_per_day=160, traits=("all", "no_heights")), [day], str(source))
        process(source, store, [day])
        truth = [source / f"truth/20200309_{name}.csv" for name in ("dphi", "refractivity")]
    else:
        request.getfixturevalue("prefect_server")
        shared = request.getfixturevalue("shared_data")
        places = "--paz", shared / "colombia_wave/paz", "--source", shared / "colombia", "--store", store
        result = polro("run", *places, "--start", "2019-12-29", "--end", "2019-12-30")
        assert result.returncode == 0, result.stderr
        assert " nan " not in result.stdout
        truth = [shared / f"colombia_wave/expected_{name}.csv" for name in ("dphi", "refractivity")]
    return profiles(store), *(pd.read_csv(path, index_col=0).filter(regex=r"^\d") for path in truth)


def beside_truth(values, truth, lowest_km, highest_km):
    values = values.sel(height=slice(lowest_km - 0.05, highest_km + 0.05))
    true = truth.loc[values.occultation_id.values, [f"{height:.1f}" for height in values.height.values]].to_numpy()
    assert np.isfinite(values.values + true).sum() > 0.97 * np.isfinite(true).sum()
    return values.values, true


def test_all_are_published(case):
    data, phase, _ = case
    assert sorted(data.occultation_id.values) == sorted(phase.index)


@pytest.fixture
def scored(case, request):
    """One simulated day has too few rain-free occultations to cover every azimuth. The sample is scored whole."""
    data, phase, _ = case
    if request.node.callspec.params["case"] == "own":
        data = data.isel(occultation_id=~flagged(data, "no_pattern"))
        assert data.sizes["occultation_id"] > 0.85 * len(phase)
    return data, phase


def test_dphi_wave_is_near_the_truth(scored):
    data, phase = scored
    wet = (phase.max(axis=1) > 3)[data.occultation_id.values].to_numpy()
    assert wet.sum() >= 5
    assert rms(np.subtract(*beside_truth(data.dphi_wave, phase, 1, 10))) <= 0.40
    assert rms(np.subtract(*beside_truth(data.dphi_wave[wet], phase, 1, 10))) <= 0.50
    assert rms(np.subtract(*beside_truth(data.dphi_wave[~wet], phase, 1, 4))) <= 0.38


def test_its_uncertainty_is_honest(scored, request):
    data, phase = scored
    error = np.subtract(*beside_truth(data.dphi_wave, phase, 1, 10))
    within = np.abs(error) <= beside_truth(data.dphi_wave_uncertainty, phase, 1, 10)[0]
    # The pattern's held-out occultations have less to learn from than the full fit, which tells where they are few.
    most = 0.85 if request.node.callspec.params["case"] == "own" else 0.8
    assert 0.6 <= within[np.isfinite(error)].mean() <= most


def test_the_held_out_twin_is_from_another_pattern(case):
    data = case[0].isel(occultation_id=case[0].pattern_candidate.values == 1).sel(height=slice(1, 10))
    assert rms(data.dphi_wave) < rms(data.dphi_wave_held_out) < rms(data.dphi_held_out)


@pytest.mark.parametrize(("lowest_km", "highest_km", "limit"), [(1, 10, 0.004), (10, 30, 0.005)])
def test_refractivity_without_an_atmprf(case, lowest_km, highest_km, limit):
    data, _, refractivity = case
    alone = data.refractivity[data.atmprf_file.values == ""]
    assert len(alone) >= 50
    assert rms(np.divide(*beside_truth(alone, refractivity, lowest_km, highest_km)) - 1) <= limit
