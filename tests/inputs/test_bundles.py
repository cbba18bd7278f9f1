import gzip
import io
import tarfile
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.errors import Reason, Rejection
from polro.inputs.occultations import limits
from polro.inputs.occultations.bundles import gunzip, members
from tests.inputs.occultation_forms import daily_archive

FILES = {f"file{number}": np.random.default_rng(number).bytes(30_000) for number in range(4)}
PACKED, PLAIN = daily_archive(FILES), daily_archive(FILES, compress=False)


def split(data):
    found = list(members(data))
    files = {name: content for name, content in found if isinstance(content, bytes)}
    return files, [(name, content.reason) for name, content in found if name not in files]


@pytest.mark.parametrize("data", [PACKED, PLAIN, PACKED + b"stray"], ids=["gzip", "plain", "stray"])
def test_a_sound_archive_gives_its_members(data):
    assert split(data) == (FILES, [])


def test_only_base_names_and_regular_files_come_out():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, kind in (("../../a", b"0"), ("/b", b"0"), ("x\\c", b"0"), ("folder", b"5"), ("link", b"2")):
            member = tarfile.TarInfo(name)
            member.type, member.linkname = kind, "a"
            archive.addfile(member)
    assert split(buffer.getvalue()) == (dict.fromkeys("abc", b""), [("link", Reason.WRONG_PRODUCT)])


@pytest.mark.parametrize(
    "data", [PACKED[:100_000], PLAIN[:100_000], PLAIN[: 3 * 30_720]], ids=["gzip", "plain", "edge"]
)
def test_an_archive_that_is_cut_short_gives_what_it_can_and_says_so(data):
    assert split(data) == (dict(list(FILES.items())[:3]), [("", Reason.UNREADABLE)])


@given(st.integers(0, len(PACKED) - 1), st.integers(0, 255))
def test_a_damaged_tar_gz_never_gives_a_wrong_member(at, flip):
    files, faults = split(PACKED[:at] + (bytes([PACKED[at] ^ flip]) + PACKED[at + 1 :] if flip % 2 else b""))
    assert files.items() <= FILES.items()
    assert files == FILES or faults == [("", Reason.UNREADABLE)]


@given(st.integers(0, 3), st.integers(0, 147), st.integers(1, 255))
def test_a_damaged_header_is_no_silent_end(member, at, flip):
    data = bytearray(PLAIN)
    data[30_720 * member + at] ^= flip
    assert split(bytes(data)) == (dict(list(FILES.items())[:member]), [("", Reason.UNREADABLE)])


def test_a_web_page_is_named():
    assert split(b"<!DOCTYPE html><html>Not found</html>") == ({}, [("", Reason.WRONG_PRODUCT)])


def test_what_expands_too_far_is_refused_without_holding_it():
    bomb = gzip.compress(bytes(limits.MIB)) * 2_000
    tracemalloc.start()
    try:
        with pytest.raises(Rejection) as caught:
            gunzip(bomb + gzip.compress(b"")[:-4] + b"\xff" * 4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert caught.value.reason == Reason.TOO_LARGE and peak < 10 * limits.MIB
    assert split(bomb[: len(bomb) // 10]) == ({}, [("", Reason.TOO_LARGE)])


def test_one_large_member_does_not_cost_the_others(monkeypatch):
    monkeypatch.setattr(limits, "check_size", _limit_to(1000))
    assert split(daily_archive({"a": bytes(2000), "b": b"b"})) == ({"b": b"b"}, [("a", Reason.TOO_LARGE)])


def _limit_to(size_bytes, check_size=limits.check_size):
    return lambda size, limit=size_bytes: check_size(size, limit)


def test_too_many_members_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BUNDLE_MEMBERS", 2)
    assert split(PACKED) == (dict(list(FILES.items())[:2]), [("", Reason.TOO_LARGE)])
