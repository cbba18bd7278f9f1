"""The weather model in a run: its products, statistics, page and plot, and files that come late, break or vanish."""

import hashlib
import re
import shutil
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import polro
from polro.colocation.model import NO_VALUE
from polro.errors import UsageError
from polro.operations.late import days_to_revisit
from polro.simulation.model_files import day_model_files
from polro.simulation.scenario import Scenario
from polro.simulation.source import simulate_day, write_source
from polro.validation.model import snow_fit
from polro_cli.figures import plot
from tests.support import catalogue, job_with, modified, profiles

DAYS = [date(2019, 6, 1), date(2019, 6, 2)]
SNOW_KDP = 0.25


@pytest.fixture(scope="module")
def modelled(archive, store, process, tmp_path_factory):
    """The shared store with a model added. To be quick, the model has only the hours of the largest phases."""
    root = tmp_path_factory.mktemp("modelled")
    truth = pd.concat(pd.read_csv(path, index_col=0) for path in archive.glob("truth/*_dphi.csv")).iloc[:, :-1]
    starts = [datetime.strptime(f"{name[5:19]}Z", "%Y.%j.%H.%M%z") for name in truth.max(axis=1).nlargest(12).index]
    hours = {f"{start + timedelta(hours=later):%Y%m%d%H}.nc" for start in starts for later in (0, 1)}
    (root / "model").mkdir()
    for day in DAYS:
        for key, data in day_model_files(Scenario(events_per_day=50, model_snow_kdp=SNOW_KDP), day):
            if key[-13:] in hours:
                (root / "model" / key[-13:]).write_bytes(data)
    shutil.copytree(store, root / "store")
    assert not process(archive, root / "store", model=str(root / "model")).failed_steps
    return root, truth


def test_the_published_phase_is_the_simulator_s_once_snow_has_its_coefficient(modelled, store):
    root, truth = modelled
    data = profiles(root / "store")
    low = data.isel(height=slice(151))
    found = (low.dphi_model - low.dphi_model_snow + SNOW_KDP * low.water_path_snow).values
    true = truth.loc[data.occultation_id.values].to_numpy()
    known = np.isfinite(found + true)
    assert known.any(axis=1).sum() >= 12
    assert (found * true)[known].sum() / (true**2)[known].sum() == pytest.approx(1, abs=0.03)
    without = data.dphi_model.isnull().all("height")
    assert without.any() and (data.model_flag[without] & NO_VALUE).all()
    assert "dphi_model" not in profiles(store)


def test_validation_recovers_the_coefficient_of_snow_and_the_page_shows_it(modelled, store):
    folder = modelled[0] / "store"
    figures = xr.load_dataset(folder / "validation/polro_validation.nc")
    assert float(figures.snow_coefficient) == pytest.approx(SNOW_KDP, rel=0.1)
    assert figures.model_departure_mean.isel(model_group=1).sel(height=5.0) > 0.3  # the default is too small here
    assert f"Snow fits best with {float(figures.snow_coefficient):.3f}" in (folder / "reports/index.html").read_text()
    assert "snow_coefficient" not in xr.load_dataset(store / "validation/polro_validation.nc")


def test_the_fit_s_standard_error_is_the_scatter_of_repeated_fits():
    rng = np.random.default_rng(0)
    path = rng.lognormal(size=40)
    fits = [snow_fit(path**2, path * (0.1 * path + rng.standard_normal(40))) for _ in range(400)]
    _, coefficient, error = np.array(fits).T
    assert coefficient.mean() == pytest.approx(0.1, abs=0.015)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(coefficient.std(), rel=0.25)
    assert np.isnan(snow_fit(path[:4] ** 2, path[:4]).coefficient)


def test_a_product_s_path_gives_the_published_phase_and_is_drawn_with_its_section(modelled, tmp_path, capsys):
    root, truth = modelled
    path = next(root.glob(f"store/products/occultations/*/*/*{truth.max(axis=1).idxmax()}.nc"))
    found = polro.model_dphi(path, root / "model")
    np.testing.assert_allclose(found.dphi, xr.load_dataset(path).dphi_model, atol=1e-4)
    assert found.comment.startswith("SIMULATED")
    plot(str(path), output=str(tmp_path / "sheet.svg"), model=str(root / "model"))
    assert "ERA5 along the rays" in (tmp_path / "sheet.svg").read_text() and "model" not in capsys.readouterr().err
    with pytest.raises(UsageError, match="give a file from products/occultations"):
        plot(str(next(root.glob("store/products/daily/*/*.nc"))))


def test_the_manual_s_example_runs(modelled, tmp_path, monkeypatch):
    (tmp_path / "sim").symlink_to(modelled[0])
    (tmp_path / "out").symlink_to(modelled[0] / "store")
    monkeypatch.chdir(tmp_path)
    page, names = (Path(__file__).parents[2] / "docs/how-to/model.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert abs(names["departure"]).mean() < 0.1 * names["model"].dphi.max()


def test_the_option_adds_files_to_a_simulation_and_changes_none():
    def digests(**options):
        files = simulate_day(Scenario(events_per_day=1, **options), DAYS[0])
        return {key: hashlib.sha256(data).digest() for key, data in files}

    plain, with_model = digests(), digests(model_snow_kdp=0.1)
    assert {key.partition("/")[0] for key, _ in with_model.items() ^ plain.items()} == {"model"}


def test_a_late_file_upgrades_its_day_a_damaged_one_is_named_and_a_vanished_one_takes_nothing(tmp_path, process):
    source, store, model = tmp_path / "source", tmp_path / "store", tmp_path / "source/model"
    write_source(Scenario(events_per_day=2, model_snow_kdp=0.1), DAYS[:1], source)
    late = min(model.rglob("*.nc"))
    content, marker = late.read_bytes(), store / "pending/20190601/model.none"

    def known():
        process(source, store, DAYS[:1], model=str(model))
        return profiles(store).dphi_model.notnull().any("height").values.tolist()

    late.write_bytes(content[:5000])
    assert known() == [False, True] and marker.exists()
    rejected = catalogue(store).query("fate == 'rejected'")
    assert rejected.kind.tolist() == ["weather model"] and rejected.file.item().endswith(late.name)

    def revisited():
        """By a daily run whose window has long passed the day."""
        job = job_with(source=str(source), store=str(store), model=str(model))
        return list(days_to_revisit(job, [], save=False).reasons)

    assert revisited() == []
    late.write_bytes(content)
    assert revisited() == DAYS[:1]
    assert known() == [True, True] and not marker.exists()
    before = modified(store / "products")
    late.unlink()
    assert known() == [True, True] and modified(store / "products") == before
    with pytest.raises(UsageError, match="does not exist"):
        process(source, store, DAYS[:1], model=str(tmp_path / "mistyped"))
