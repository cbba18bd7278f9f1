"""How much of a file is fetched and inflated, and what a failing store does."""

import io

import deflate
import numpy as np
import pytest
import shapely

from polro.colocation.values import values_at, values_under, window_around
from polro.errors import StorageError
from polro.inputs.granules import limits
from polro.inputs.granules.describe import describe
from tests.inputs.granule_checks import START_S, RemoteFile, assert_holds, infrared_scene, rain_scene
from tests.inputs.granule_forms import IMERG_FORMS, MERGIR_FORMS
from tests.support import open_imerg, open_mergir

INFRARED = infrared_scene((0, 4, 0, 4))


@pytest.fixture
def inflations(monkeypatch):
    calls, inflate = [], deflate.zlib_decompress
    monkeypatch.setattr(deflate, "zlib_decompress", lambda data, size: calls.append(size) or inflate(data, size))
    return calls


def test_only_touched_chunks_are_inflated_and_each_once(inflations):
    name, data = MERGIR_FORMS["tiles"](INFRARED)
    corner = shapely.LineString([(0.5, 3.5), (0.5, 0.5), (3.5, 0.5)]).buffer(0.1)  # its box spans all 16 tiles
    with open_mergir(data, name) as granule:
        assert not inflations
        for _ in range(2):
            values_under(granule.frame(START_S), corner)
        assert len(inflations) == 7
        values_at(granule.frame(START_S), [0.5, 3.5, 50.0], [0.5, 3.5, 2.0])
        assert len(inflations) == 8
        window_around(granule.frame(START_S + 1800), (3.2, 3.2, 9.0, 9.0))
        assert len(inflations) == 9


def test_past_the_cache_budget_chunks_are_dropped_and_the_values_stay_right(inflations, monkeypatch):
    monkeypatch.setattr(limits, "CHUNK_CACHE_BYTES", 10_000)
    name, data = MERGIR_FORMS["tiles"](INFRARED)
    with open_mergir(data, name) as granule:
        assert_holds(granule, INFRARED)
        assert len(inflations) == 32
        assert_holds(granule, INFRARED)
        assert len(inflations) == 64


@pytest.mark.parametrize("form", ["native_v07", "contiguous", "netcdf3"])
def test_one_place_fetches_a_small_part_of_the_file(form):
    scene = rain_scene((0, 30, 0, 130))
    name, data = IMERG_FORMS[form](scene)
    with open_imerg(file := RemoteFile(data), name) as granule:
        assert values_at(granule.frame(START_S), 0.25, 70.05) == scene.values[0, 2, 700]
        assert file.bytes_read < len(data) / 5
        np.testing.assert_array_equal(granule.frame(START_S).window(), scene.values[0])


@pytest.mark.parametrize("failure", [StorageError("the store is away"), OSError("reset"), KeyError("gone")])
@pytest.mark.parametrize("form", ["native_v07", "netcdf3", "gzip"])
def test_a_failure_of_any_read_comes_out_as_it_is(form, failure):
    name, data = IMERG_FORMS[form](rain_scene())

    def read(file):
        with open_imerg(file, name) as granule:
            granule.frame(START_S).window()

    read(counted := RemoteFile(data, reads=10_000))
    for reads in range(10_000 - counted.reads_left):
        with pytest.raises(type(failure)) as caught:
            read(RemoteFile(data, reads, failure))
        assert caught.value is failure


def test_describing_does_not_hide_a_failing_store():
    with pytest.raises(StorageError):
        describe(RemoteFile(IMERG_FORMS["harmony"](rain_scene())[1], 4, StorageError("away")), "rain.nc")


def test_the_callers_file_stays_open_and_may_stand_anywhere():
    name, data = IMERG_FORMS["harmony"](scene := rain_scene())
    (file := io.BytesIO(data)).seek(77)
    with open_imerg(file, name) as granule:
        assert_holds(granule, scene)
    assert not file.closed
