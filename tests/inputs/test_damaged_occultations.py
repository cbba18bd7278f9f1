"""Damaged and oversized files give only named rejections. The readers run in a worker, as HDF5 can crash."""

import gzip

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polro.errors import Reason, Rejection
from polro.inputs.occultations import limits
from polro.inputs.occultations.atmprf import read_atmprf, read_bending
from polro.inputs.occultations.describe import describe
from polro.inputs.occultations.polphs import read_polphs
from polro.workers import WorkerLost, Workers
from tests.inputs import occultation_forms as forms
from tests.inputs.occultation_files import NAME, add_l2, clean, profile, true_dphi_mm

LAYOUTS = ("no_velocities", "unlimited_time", "netcdf3_64bit_offset", "netcdf3_64bit_data", "netcdf4", "gzip")


@pytest.fixture(scope="module")
def files():
    data = clean().encode()
    return {layout: forms.FORMS[layout](data) for layout in LAYOUTS} | {"atmPrf": profile().encode()}


@pytest.fixture(scope="module")
def worker():
    workers = Workers(1)
    yield lambda *call: workers.call(*call, limit_s=5)
    workers.close()


def refusal(data):
    with pytest.raises(Rejection) as caught:
        read_polphs(data, NAME)
    return caught.value


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=15)
@given(lost=st.one_of(st.integers(1, 64), st.integers(1, 200_000)))
def test_a_file_that_is_cut_short_is_unreadable(files, worker, layout, lost):
    with pytest.raises(Rejection) as caught:
        worker(read_polphs, files[layout][: -(1 + lost % len(files[layout]))], NAME)
    assert caught.value.reason == Reason.UNREADABLE


@pytest.mark.parametrize("layout", [*LAYOUTS, "atmPrf"])
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_a_corrupt_file_is_read_or_refused_by_name(files, worker, layout, seed):
    random, data = np.random.default_rng(seed), bytearray(files[layout])
    for _ in range(random.integers(1, 4)):
        at = random.integers(4, random.choice([min(3000, len(data)), len(data)]) - 8)
        data[at : at + 8] = (random.bytes(random.integers(1, 9)) + data[at : at + 8])[:8]
    try:
        if layout == "atmPrf":
            assert (np.diff(worker(read_atmprf, bytes(data)).height_km) > 0).all()
            assert (np.diff(worker(read_bending, bytes(data)).impact_km) > 0).all()
            return
        found = worker(read_polphs, bytes(data), NAME)
    except Rejection as rejection:
        assert rejection.detail.isprintable()
    except WorkerLost:
        assert layout == "netcdf4"  # which the pipeline rejects like any other
    else:
        # netCDF-3 has no checksum, so single samples can be wrong.
        assert np.nanmedian(np.abs(found.l1.dphi_mm - true_dphi_mm(found.time_s))) < 1e-3
        assert (np.diff(found.time_s) > 0).all() and np.isfinite(found.receiver.position_km).all()


ODD_VALUES = ["", "x", "\x1b[2J", "seconds since 0000-00-00", -1, 0.0, 1e29, np.nan, np.array([1.0, 2.0])]


@pytest.mark.filterwarnings("error")
@settings(max_examples=50)
@given(seed=st.integers(0, 2**32))
def test_a_sound_file_with_odd_content_is_described_without_a_crash(seed):
    random, file = np.random.default_rng(seed), add_l2(clean())

    def pick(options):
        return list(options)[random.integers(len(options))]

    pick([forms.with_provider_series, forms.low_rate_orbits, forms.full_rate_orbits, forms.only_dphase_corr])(file)
    for _ in range(random.integers(1, 4)):
        series, action = pick(file.variables.values()), random.integers(5)
        if action == 0:
            file.attributes[pick([*file.attributes, "startTime", "bad", "time_system"])] = pick(ODD_VALUES)
        elif action == 1:
            series.attributes[pick(["units", "scale_factor", "add_offset", "missing_value"])] = pick(ODD_VALUES)
        elif action == 2:
            series.values = series.values.copy()
            series.values[pick([0, -1, slice(None), slice(3, None), slice(40)])] = pick([np.nan, 0, 1e29, -1e12, 1e9])
        elif action == 3:
            file.select(series.dimension, slice(pick([1, 2, 4, 12, 40])))
        else:
            file.drop(pick(file.variables))
    usable, lines = describe(file.encode(), NAME)
    assert all(line.isprintable() for line in lines)
    assert usable == (not lines[1].startswith("Not usable"))


@pytest.mark.parametrize(
    ("data", "reason", "words"),
    [
        (b"", Reason.UNREADABLE, "empty"),
        (b"\n<!DOCTYPE html><html><body>Sign in", Reason.WRONG_PRODUCT, "web page"),
        (gzip.compress(b'<?xml version="1.0"?><Error>', mtime=0), Reason.WRONG_PRODUCT, "web page"),
        (bytes(100), Reason.UNREADABLE, "not netCDF"),
    ],
    ids=["empty", "html", "xml", "zeros"],
)
def test_what_a_failed_download_leaves_is_named(data, reason, words):
    rejection = refusal(data)
    assert rejection.reason == reason and words in rejection.detail


def test_a_file_over_the_size_limit_is_refused():
    assert refusal(bytes(limits.MAX_FILE_BYTES + 1)).reason == Reason.TOO_LARGE


@pytest.mark.parametrize(("samples", "chunk"), [(10**11, 100), (limits.MAX_SAMPLES + 1, 100), (None, 10**7)])
def test_a_small_file_that_claims_huge_variables_is_refused(tmp_path, samples, chunk):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as dataset:
        dataset.createDimension("time", samples)
        for name in ("time", "h_exL1", "v_exL1"):
            variable = dataset.createVariable(name, "f4", ("time",), zlib=True, complevel=1, chunksizes=(chunk,))
        variable[:20] = 1.0
    assert refusal((tmp_path / "huge.nc").read_bytes()).reason == Reason.TOO_LARGE
