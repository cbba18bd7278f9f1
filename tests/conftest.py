import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.update(DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false", AWS_EC2_METADATA_DISABLED="true")

settings.register_profile("polro", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("polro")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the sample data is not at ../shared/data")
    return folder
