"""Real IMERG and MERGIR, and occultations simulated by a program that shares no code with this one."""

import numpy as np
import pandas as pd
import pytest

from polro.geometry.frames import ground_distance_km
from polro.store.location import Location
from tests.support import assert_same_values, copy_objects, errors_against_truth, polro, profiles, rms

RANGE = ("--start", "2019-12-29", "--end", "2019-12-30")


@pytest.fixture(scope="module")
def colombia(shared_data, prefect_server, tmp_path_factory):
    store = tmp_path_factory.mktemp("colombia")
    result = polro("run", "--source", shared_data / "colombia", "--store", store, *RANGE)
    assert result.returncode == 0, result.stderr
    return store, result


@pytest.fixture(scope="module")
def data(colombia):
    return profiles(colombia[0])


@pytest.fixture(scope="module")
def expected(shared_data, data):
    return pd.read_csv(shared_data / "colombia/expected.csv", index_col=0).loc[data.occultation_id.values]


def test_all_are_published_and_the_summary_says_so(colombia, data):
    store, result = colombia
    assert data.sizes == {"occultation_id": 168, "height": 401}
    assert len(list(store.glob("products/occultations/2019/36[34]/*.nc"))) == 168
    assert "Published   168" in result.stdout
    assert str(store / "products") in result.stdout
    assert "Traceback" not in result.stderr
    assert data.attrs["title"].startswith("SIMULATED")


def test_time_and_place(data, expected):
    assert ground_distance_km(data.lat.values, data.lon.values, expected.lat.values, expected.lon.values).max() < 5
    assert np.abs(data.time.values - pd.to_datetime(expected.time).values).max() < np.timedelta64(1500, "ms")


@pytest.mark.parametrize(
    ("name", "relative", "absolute", "share"),
    [
        ("rain_mean_6km", 0.1, 0.03, 0.9),
        ("rain_mean_12km", 0.1, 0.03, 0.9),
        ("tb_min_6km", 0, 3, 0.9),
        ("tb_min_12km", 0, 3, 0.9),
        ("faraday_50km", 0.05, 0.15, 0.95),
        ("faraday_10km", 0.05, 0.15, 0.95),
        ("faraday_post_10km", 0.05, 0.15, 0.95),
    ],
)
def test_colocated_values(data, expected, name, relative, absolute, share):
    true = expected[name].values
    assert np.mean(np.abs(data[name].values - true) <= np.maximum(relative * np.abs(true), absolute)) >= share


def test_dphi_is_near_the_truth_and_its_uncertainty_is_honest(data, shared_data):
    error, uncertainty = errors_against_truth(data, [shared_data / "colombia/expected_dphi.csv"])
    assert rms(error) <= 0.33
    assert 0.6 <= np.mean(np.abs(error) <= uncertainty) <= 0.8


def test_s3_gives_the_same_values(colombia, shared_data, s3_server, s3_url, tmp_path):
    copy_objects(shared_data / "colombia", Location(f"{s3_url}/in", s3_server.endpoint))
    result = polro(
        "run", "--source", f"{s3_url}/in", "--store", f"{s3_url}/out", *RANGE, AWS_ENDPOINT_URL=s3_server.endpoint
    )
    assert result.returncode == 0, result.stderr
    copy_objects(Location(f"{s3_url}/out", s3_server.endpoint), tmp_path)
    assert_same_values(tmp_path, colombia[0])
    for table in (colombia[0] / "validation").glob("*.csv"):
        assert (tmp_path / "validation" / table.name).read_bytes() == table.read_bytes()
