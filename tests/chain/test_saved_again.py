"""Colombia's real granules, saved again with xarray, give the products that the originals give."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from polro.operations.outcome import summary_lines
from tests.support import flagged, profiles

DAYS = [date(2019, 12, 29), date(2019, 12, 30)]


@pytest.fixture
def source(shared_data, tmp_path):
    """The wettest occultation of each hour."""
    expected = pd.read_csv(shared_data / "colombia/expected.csv")
    (tmp_path / "in/paz").mkdir(parents=True)
    for name in expected.loc[expected.groupby(expected.time.str[:13]).rain_mean_6km.idxmax()].occultation_id:
        for path in shared_data.glob(f"colombia/paz/*/*{name}*"):
            shutil.copy(path, tmp_path / "in/paz")
    return tmp_path / "in"


def test_joined_split_and_coarsened_granules(shared_data, source, process, tmp_path):
    def run(store):
        outcome = process(source, tmp_path / store, DAYS, workers=1)
        return profiles(tmp_path / store), "\n".join(text for _, text in summary_lines(outcome)), outcome

    joined = {}
    for folder in ("imerg", "mergir"):
        shutil.copytree(shared_data / "colombia" / folder, source / folder, copy_function=shutil.copyfile)
        (source / folder).chmod(0o755)
        joined[folder] = xr.concat(map(xr.load_dataset, sorted((source / folder).iterdir())), "time").drop_encoding()
        joined[folder].sum("time", keep_attrs=True).to_netcdf(source / folder / "total.nc")
        coarse = joined[folder].coarsen(lat=10, lon=10, boundary="trim").mean()
        coarse.to_netcdf(source / folder / "z_coarse.nc")
    original, _, outcome = run("originals")
    assert [row.file for row in outcome.rejected] == ["total.nc"] * 2
    assert set(original.imerg_run.values) == {"Final"}
    assert not flagged(original, "non_native_grid").any()

    for path in [*source.glob("imerg/3B*"), *source.glob("mergir/merg_*")]:
        path.unlink()
    coarse, said, _ = run("coarse")
    assert flagged(coarse, "non_native_grid").all()
    assert set(coarse.imerg_grid.values) == {"1 by 1 degrees"}
    assert "1 by 1 degrees" in said

    for folder, whole in joined.items():
        for day, part in whole.groupby("time.day"):
            part.rename(time="valid_time").to_netcdf(source / folder / f"{day}.nc")
    split, said, outcome = run("coarse")
    for name in ("rain_mean_6km", "rain_mean_12km", "tb_min_6km", "tb_min_12km"):
        assert np.isfinite(original[name]).all()
        np.testing.assert_array_equal(split[name], original[name])
    assert all(day.provisional for day in outcome.days)
    assert "run is unknown" in said
