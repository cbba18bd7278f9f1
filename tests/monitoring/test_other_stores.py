"""Stores that the checks were not first made for: of an earlier release, and of the provider's calibration."""

import tarfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from polro.monitoring.instrument_checks import STEP_CHECKS
from polro.monitoring.ledgers import CHECKED
from polro.monitoring.results import State
from polro.monitoring.review import review
from polro.settings import Settings
from polro.store import keys
from polro.store.location import Location
from tests.conftest import DAYS


def test_a_store_of_the_first_release_is_checked(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "store/released/format-1.tar.xz") as bundle:
        bundle.extractall(tmp_path, filter="data")
    store = Location(str(next(tmp_path.rglob(keys.FORMAT)).parent))
    found = review(store, Settings())
    assert found.judged and found.status.state != State.FAILURE
    assert {"bias", *STEP_CHECKS} <= {check.name for check in found.status.checks}
    assert not review(store, Settings()).judged


@pytest.mark.parametrize("share", [0.7, 1.0])
def test_the_providers_profiles_say_nothing_of_the_instrument_or_the_pattern(own_store, share):
    path = own_store / keys.catalog(DAYS[1])
    table = pq.read_table(path)
    published = np.array(table["fate"].to_pylist()) == "published"
    theirs = published & (np.cumsum(published) <= share * published.sum())
    for name, value in (("calibration_source", "ICE"), ("pattern_id", "none"), ("snr_v_mean", 1.0)):
        values = [value if is_theirs else own for is_theirs, own in zip(theirs, table[name].to_pylist(), strict=True)]
        table = table.set_column(table.schema.get_field_index(name), name, pa.array(values, table[name].type))
    pq.write_table(table, path)
    for working_file in (own_store / CHECKED, *own_store.glob("monitoring/samples/*/*")):
        working_file.unlink()

    result = review(Location(str(own_store)), Settings()).judged[DAYS[1]]
    checks, snr = {check.name: check for check in result.checks}, [m.value for m in result.metrics if m.name == "snr_v"]
    assert not result.problems and {"count", "false_alarms"} <= set(checks)
    if share == 1:
        assert not snr and set(checks).isdisjoint({"bias", "pattern_coverage", *STEP_CHECKS})
    else:
        assert snr[0] > 45 and f"of {published.sum() - theirs.sum()} profiles" in checks["pattern_coverage"].detail
