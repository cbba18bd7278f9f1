"""The life of the rain model in a store."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support import assert_same_values, flagged, modified, profiles

FIRST = "rain-simulated-logistic-v0001"


def test_the_first_run_publishes_with_the_model_that_it_learned(store):
    data, model = profiles(store), json.loads((store / f"rain-models/{FIRST}.json").read_text())
    assert set(data.rain_model_id.values) == {FIRST} == {path.stem for path in store.glob("rain-models/*")}
    curve, sound = model["coefficients"]["0.1"], ~(flagged(data, "no_pattern") | flagged(data, "phase_jump"))
    by_hand = 1 / (1 + np.exp(-curve["a"] - curve["b"] * np.arcsinh(data.dphi_mean_0_10km.values / 0.5)))
    np.testing.assert_allclose(data.rain_probability_0p1, np.where(sound, by_hand, np.nan), atol=1e-5)
    assert data.rain_probability_5.isnull().all()
    skill = pd.read_csv(store / "validation/rain_probability_skill.csv", index_col=0)
    assert skill.loc[0.1, "count"] == model["events"] == (sound & data.rain_mean_6km.notnull()).sum()
    assert skill.loc[0.1, "brier_skill"] > 0
    assert np.isnan(skill.loc[5, "brier_skill"])


@pytest.mark.parametrize("model_was_written", [False, True])
def test_days_that_were_published_without_a_model_take_the_first(
    process, store, own_archive, own_store, model_was_written
):
    for path in own_store.glob("manifests/publish/*/*.json"):
        manifest = json.loads(path.read_text())
        manifest["uses"]["rain_models"] = {}
        path.write_text(json.dumps(manifest))
    (own_store / "manifests/statistics.json").unlink()
    if not model_was_written:
        shutil.rmtree(own_store / "rain-models")
    assert [day.state for day in process(own_archive, own_store).days] == ["published"] * 2
    assert_same_values(own_store, store)
    assert [path.read_bytes() for path in own_store.glob("rain-models/*")] == [
        (store / f"rain-models/{FIRST}.json").read_bytes()
    ]


def test_days_keep_their_model_when_a_new_one_comes(process, own_archive, own_store):
    path = own_store / f"rain-models/{FIRST}.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"training": "of fewer days"}))
    (own_store / "manifests/rain_model.json").unlink()
    products = modified(own_store / "products")
    process(own_archive, own_store)
    models = modified(own_store / "rain-models")
    assert sorted(models) == [f"{FIRST}.json", "rain-simulated-logistic-v0002.json"]
    process(own_archive, own_store)
    assert (modified(own_store / "products"), modified(own_store / "rain-models")) == (products, models)
