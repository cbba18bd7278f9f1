import gzip
import io
import tracemalloc
from functools import cache

import h5py
import ncompress
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polro.errors import Reason
from polro.inputs.granules import limits, source
from polro.workers import WorkerLost, Workers
from tests.inputs.granule_checks import START_S, assert_holds, assert_refused, infrared_scene, rain_scene
from tests.inputs.granule_damage import read_or_reason
from tests.inputs.granule_forms import IMERG_FORMS, JOINED_IMERG_FORMS, MERGIR_FORMS, imerg_name, mergir_name
from tests.support import open_imerg, open_mergir

RAIN, INFRARED = rain_scene(), infrared_scene()
NAME = imerg_name(START_S)
CHECKSUMMED = {
    **{form: (IMERG_FORMS[form], RAIN) for form in ("native_v07", "harmony", "netcdf3_gzip")},
    "tiles": (MERGIR_FORMS["tiles"], INFRARED),
}
PLAIN = {
    **{form: (IMERG_FORMS[form], RAIN) for form in ("netcdf3", "netcdf3_64bit_offset", "netcdf3_cdf5", "contiguous")},
    "joined_netcdf3": (JOINED_IMERG_FORMS["joined_netcdf3"], rain_scene(frames=3)),
}


@cache
def sample(form):
    write, scene = (CHECKSUMMED | PLAIN)[form]
    return *write(scene), scene


@pytest.fixture(scope="module")
def read_in_worker(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(request.config.rootpath))
        workers = Workers(1)

        def read(name, data):
            try:
                return workers.call(read_or_reason, name, data, limit_s=3)
            except WorkerLost:  # a run rejects such a file too
                return Reason.UNREADABLE

        assert read(*sample("harmony")[:2])[0] == (START_S,)
        yield read
        workers.close()


def corrupted(data, seed, within=None):
    random, damaged = np.random.default_rng(seed), bytearray(data)
    start = random.integers(within or len(data))
    count = min(random.choice([1, 1, 4, 64]), len(data) - start)
    damaged[start : start + count] = random.choice([random.bytes(count), bytes(count), b"\xff" * count]).ljust(
        count, b"\0"
    )
    return bytes(damaged)


@pytest.mark.parametrize("form", CHECKSUMMED | PLAIN)
@settings(max_examples=25)
@given(fraction=st.floats(0, 1), near_end=st.booleans())
def test_a_file_cut_anywhere_is_unreadable(form, fraction, near_end):
    name, data, _ = sample(form)
    lost = 1 + int(fraction * (20 if near_end else len(data) - 1))
    assert read_or_reason(name, data[:-lost]) == Reason.UNREADABLE


@pytest.mark.parametrize("form", CHECKSUMMED)
@settings(max_examples=30)
@given(seed=st.integers(0, 2**32))
def test_corruption_gives_a_rejection_or_no_wrong_value(read_in_worker, form, seed):
    name, data, scene = sample(form)
    found = read_in_worker(name, corrupted(data, seed))
    if not isinstance(found, Reason):
        frames, lat, lon, values = found
        assert frames == scene.frames_unix_s
        np.testing.assert_allclose(np.r_[lat, lon], np.r_[scene.lat_deg, scene.lon_deg], atol=1e-9)
        np.testing.assert_array_equal(values, np.where(np.isnan(values), np.nan, scene.values))


@pytest.mark.parametrize("form", ["netcdf3", "netcdf3_cdf5"])
@given(seed=st.integers(0, 2**32))
def test_a_corrupt_netcdf3_header_gives_a_rejection_or_the_right_values(form, seed):
    """Only the header: netCDF-3 has no checksum that could tell a changed value."""
    name, data, scene = sample(form)
    header_bytes = data.index(scene.lat_deg.astype(">f4").tobytes())
    found = read_or_reason(name, corrupted(data[:header_bytes], seed) + data[header_bytes:])
    if not isinstance(found, Reason):
        np.testing.assert_array_equal(found[3], scene.values)


def test_a_chunk_with_a_wrong_checksum_is_rejected():
    name, data, _ = sample("native_v07")
    with h5py.File(io.BytesIO(data)) as file:
        chunk = file["Grid/precipitation"].id.get_chunk_info(1)
    damaged = bytearray(data)
    damaged[chunk.byte_offset + chunk.size - 1] ^= 1
    assert_refused(open_imerg, (name, damaged), Reason.UNREADABLE, r"chunk at \(0, 16, 0\) is damaged")


@pytest.mark.parametrize(
    ("data", "reason", "words"),
    [
        (b"\n<!DOCTYPE html>\n<html><title>Earthdata Login</title></html>", Reason.WRONG_PRODUCT, "web page"),
        (gzip.compress(b"\xef\xbb\xbf<HTML><BODY>503</BODY></HTML>", mtime=0), Reason.WRONG_PRODUCT, "web page"),
        (b"<?xml version='1.0'?><Error><Code>AccessDenied</Code></Error>", Reason.WRONG_PRODUCT, "XML"),
        (b"HTTP Basic: Access denied.\n", Reason.WRONG_PRODUCT, "server's reply"),
        (b"II*\x00 and so on", Reason.WRONG_PRODUCT, "TIFF"),
        (b"", Reason.UNREADABLE, "empty"),
        (bytes(5000), Reason.UNREADABLE, "neither HDF5 nor netCDF"),
        (b"\x1f\x9d\x90" + b"\xff" * 50, Reason.UNREADABLE, "damaged"),
        (ncompress.compress(bytes(5000))[:-20], Reason.UNREADABLE, "neither HDF5 nor netCDF"),
    ],
    ids=range(9),
)
def test_other_things_under_a_granules_name(data, reason, words):
    assert_refused(open_imerg, (NAME, data), reason, words)
    assert_refused(open_mergir, (mergir_name(START_S), data), reason, words)


def declared(rain_shape, rain_chunks, lon_cells=40, frames=1):
    """A small file that only claims to be large."""
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_dataset("precipitation", rain_shape, "f4", chunks=rain_chunks, maxshape=(None,) * 3)
        file["lat"] = RAIN.lat_deg[:30]
        file.create_dataset("lon", (lon_cells,), "f4", chunks=(40,))[:40] = RAIN.lon_deg
        time = file.create_dataset("time", (frames,), "i4", chunks=(1,))
        time[0], time.attrs["units"] = START_S, "seconds since 1970-01-01"
    return NAME, buffer.getvalue()


def peak_bytes(call, *arguments):
    tracemalloc.start()
    try:
        call(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (((1, 10**10, 30), (1, 40, 30), 10**10), "values of lon"),
        (((10**9, 40, 30), (1, 40, 30), 40, 10**9), "frames"),
        (((1, 40, 30), (500_000, 40, 30)), "one chunk"),
    ],
)
def test_claimed_sizes_are_refused_without_allocating(arguments, words):
    assert peak_bytes(assert_refused, open_imerg, declared(*arguments), Reason.TOO_LARGE, words) < 2e6


def test_an_oversized_file_is_refused_unread():
    class Endless(io.BytesIO):
        def tell(self):
            return limits.MAX_FILE_BYTES + 1

    assert_refused(open_imerg, (NAME, Endless()), Reason.TOO_LARGE, "bytes")


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: ncompress.compress(data)], ids=["gzip", "compress"])
def test_unpacking_stops_at_the_limit_and_keeps_little_on_the_way(monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 15 * limits.MIB)
    monkeypatch.setattr(source, "_UNPACKED_AT_FIRST_TRY_BYTES", 1000)
    packed = NAME, pack(bytes(16 * limits.MIB))
    assert peak_bytes(assert_refused, open_imerg, packed, Reason.TOO_LARGE, "unpacks to more") < 6e6
    with open_imerg(pack(sample("netcdf3")[1]), NAME) as granule:  # measured first, then unpacked
        assert_holds(granule, RAIN)


def test_a_limit_passed_only_by_the_last_bytes_is_enforced(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 5000)
    assert_refused(open_imerg, (NAME, ncompress.compress(bytes(5001))), Reason.TOO_LARGE, "unpacks to more")


def test_values_kept_in_other_files_are_not_followed(tmp_path):
    (tmp_path / "other").write_bytes(bytes(4800))
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_dataset("precipitation", (1, 40, 30), "f4", external=[(str(tmp_path / "other"), 0, 4800)])
    assert_refused(open_imerg, (NAME, buffer.getvalue()), Reason.WRONG_PRODUCT, "other files")

    (tmp_path / "other").write_bytes(sample("native_v07")[1])
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["Grid"] = h5py.ExternalLink(str(tmp_path / "other"), "Grid")
    assert_refused(open_imerg, (NAME, buffer.getvalue()), Reason.MISSING_VARIABLE, "holds nothing")
