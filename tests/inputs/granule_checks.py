"""Small scenes and assertions that the granule tests share."""

import io

import numpy as np
import pytest

from polro.colocation.values import values_at
from polro.errors import Rejection
from tests.inputs.granule_forms import Scene, imerg_axes, mergir_axes

START_S = 1_577_656_800  # 2019-12-29 22:00


def rain_scene(box=(4, 8, -2, 2), frames=1):
    """Square by default, so that only names can tell the axes apart."""
    lat, lon = imerg_axes(*box)
    random = np.random.default_rng(1)
    shape = (frames, lat.size, lon.size)
    values = np.where(random.random(shape) < 0.5, 0, random.gamma(0.5, 6, shape)).astype("f4")
    values[random.random(shape) < 0.02] = np.nan
    return Scene(tuple(START_S + 1800 * i for i in range(frames)), lat, lon, values)


def infrared_scene(box=(4, 6, -1, 2)):
    lat, lon = mergir_axes(*box)
    random = np.random.default_rng(2)
    values = random.integers(180, 330, (2, lat.size, lon.size)).astype("f4")
    values[random.random(values.shape) < 0.02] = np.nan
    return Scene((START_S, START_S + 1800), lat, lon, values)


def read_at_centres(granule, scene):
    lat, lon = np.meshgrid(scene.lat_deg, scene.lon_deg, indexing="ij")
    return np.array([values_at(granule.frame(start), lat, lon) for start in granule.frames_unix_s])


def assert_holds(granule, scene):
    assert granule.frames_unix_s == scene.frames_unix_s
    np.testing.assert_array_equal(read_at_centres(granule, scene), scene.values)


def assert_refused(open_granule, name_and_data, reason, words):
    name, data = name_and_data
    with pytest.raises(Rejection, match=words) as caught, open_granule(data, name) as granule:
        for start in granule.frames_unix_s:
            granule.frame(start).window()
    assert caught.value.reason == reason


class RemoteFile:
    """Only read, seek and tell, with short reads, as a reader of byte ranges may have. It fails after `reads` reads."""

    def __init__(self, data, reads=None, failure=None):
        self._file, self._failure, self.reads_left, self.bytes_read = io.BytesIO(data), failure, reads, 0
        self.seek, self.tell = self._file.seek, self._file.tell

    def read(self, count):
        if self.reads_left is not None:
            self.reads_left -= 1
            if self.reads_left == -1:
                raise self._failure
        piece = self._file.read(min(count, 3000))
        self.bytes_read += len(piece)
        return piece
