"""Whole granules, strung together from pieces that were compressed apart."""

import io
import zlib
from dataclasses import replace
from datetime import date

import h5py
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from polro.simulation.granule_files import Background
from polro.simulation.granules import day_granules
from polro.simulation.scenario import Scenario


@given(
    chunk=st.tuples(st.integers(3, 30), st.integers(3, 40)),
    piece_rows=st.integers(1, 9),
    corner=st.tuples(st.integers(0, 29), st.integers(0, 39)),
)
def test_zlib_inflates_a_pasted_frame_to_the_right_values(chunk, piece_rows, corner):
    values = np.random.default_rng(0).random((30, 40), dtype=np.float32)
    background, expected = Background(values, chunk, piece_rows, 4), values.copy()
    tile = expected[corner[0] :, corner[1] :][:11, :13]
    tile += 1
    for tiles, wanted in (({corner: tile}, expected), ({}, values)):
        found = np.full((60, 80), np.nan)
        for (top, left), content in background.frame(tiles).deflated.items():
            inflated = np.frombuffer(zlib.decompress(content), "<f4").reshape(chunk)
            found[top : top + chunk[0], left : left + chunk[1]] = inflated
        assert np.array_equal(found[:30, :40], wanted)


def test_a_full_size_granule_is_whole_and_agrees_with_the_small_one_near_footprints():
    scenario, day = Scenario(events_per_day=200), date(2019, 6, 1)
    (key, small), (full_key, full) = (
        next(day_granules(one, day, False)) for one in (scenario, replace(scenario, full_size=True))
    )
    near, whole = (h5py.File(io.BytesIO(content))["Grid/precipitation"] for content in (small, full))
    assert key == full_key
    assert (whole.chunks, whole.compression_opts) == ((1, 145, 1800), 6)
    assert 6e6 < len(full) < 9e6
    near, whole = near[0], whole[0]
    assert (whole[:, 300:1500] >= 0).all()
    assert near.max() > 0
    assert np.array_equal(whole[near >= 0], near[near >= 0])
