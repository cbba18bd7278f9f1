"""Claims, in a folder and on a real S3 server."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from polro.store.claims import Claim, ClaimedStore, ClaimLost, clear_dead, holders
from polro.store.location import Location
from polro.store.manifests import StageWriter, read_manifest

DIES_IN_MID_WRITE = """
import os, sys
from polro.store.claims import Claim
from polro.store.location import Location
store = Location(sys.argv[1])
with Claim(store, "day", 3600, print):
    os.fsync = lambda _: os.kill(os.getpid(), 9)
    store.write("products/file.nc", b"new")
"""


@pytest.fixture(params=["folder", "s3"])
def place(request, tmp_path):
    if request.param == "folder":
        return Location(str(tmp_path))
    return Location(request.getfixturevalue("s3_url"), request.getfixturevalue("s3_server").endpoint)


def never(message):
    pytest.fail(f"it had to wait: {message}")


def test_one_holder_at_a_time(place):
    place.write("count", b"0")

    def add_one(_):
        with Claim(place, "day", 120, lambda message: None):
            count = int(place.read("count"))
            time.sleep(0.01)
            place.write("count", str(count + 1).encode())

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(12)))
    assert place.read("count") == b"12"
    assert place.find("claims") == []


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc")
def test_a_live_claim_stays_alive_when_the_clock_is_set(tmp_path, monkeypatch):
    """Setting the clock moves the boot time that Linux reports."""
    place, proc, pid = Location(str(tmp_path / "store")), tmp_path / "proc", os.getppid()
    with monkeypatch.context() as as_parent:
        as_parent.setattr(os, "getpid", lambda: pid)
        claim = Claim(place, "day", 3600, never).__enter__()
    proc.mkdir()
    (proc / str(pid)).symlink_to(f"/proc/{pid}")
    later = re.sub(r"btime (\d+)", lambda old: f"btime {int(old[1]) + 60}", Path("/proc/stat").read_text())
    (proc / "stat").write_text(later)
    monkeypatch.setattr(psutil, "PROCFS_PATH", str(proc))
    try:
        assert [holder.alive for holder in holders(place)] == [True]
    finally:
        claim.__exit__()


def test_another_name_does_not_wait(place):
    with Claim(place, "2019-06-01", 120, never), Claim(place, "2019-06-02", 120, never):
        assert [holder.name for holder in holders(place)] == ["2019-06-01", "2019-06-02"]


def test_a_silent_machine_is_waited_for_until_its_claim_expires(place):
    claim = {"host": "elsewhere", "machine": "other", "pid": 1, "started_s": 0}
    place.write("claims/day.1.json", json.dumps(claim | {"expires_unix_s": time.time() + 3600}).encode())
    expires, told = [], []

    def let_it_run_out(message):
        told.append(message)
        expires.append(time.time() + 0.7)
        place.write("claims/day.1.json", json.dumps(claim | {"expires_unix_s": expires[0]}).encode())

    with Claim(place, "day", 120, let_it_run_out):
        assert time.time() > expires[0]
        assert len(place.find("claims")) == 1
    assert told == ["day: waiting for process 1 on elsewhere"]


def test_a_live_claim_outlasts_its_expiry(tmp_path):
    store = Location(str(tmp_path))
    with Claim(store, "day", 4, never) as claim:
        threading.Event().wait(holders(store)[0].expires_unix_s - time.time() + 0.2)
        claim.confirm()
        assert holders(store)[0].alive


def test_a_killed_process_holds_up_nobody_and_its_partial_file_is_never_seen(tmp_path):
    store = Location(str(tmp_path))
    store.write("products/file.nc", b"old")
    for _ in range(2):
        assert subprocess.run([sys.executable, "-c", DIES_IN_MID_WRITE, tmp_path], timeout=300).returncode == -9
    assert [holder.alive for holder in holders(store)] == [False]
    assert len(list(tmp_path.glob("products/.polro-partial-*"))) == 2
    assert [store.read(entry.key) for entry in store.find("products")] == [b"old"]
    clear_dead(store)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["file.nc"]


def test_a_damaged_claim_holds_up_nobody(place):
    place.write("claims/day.1.json", b'{"pid": [')
    with Claim(place, "day", 120, never):
        assert len(place.find("claims")) == 1


def test_a_run_whose_claim_was_taken_commits_nothing(place):
    with Claim(place, "statistics", 120, never) as claim:
        writer = StageWriter(ClaimedStore(place, claim), "statistics", None, {})
        writer.begin()
        place.delete(holders(place)[0].key)
        with pytest.raises(ClaimLost):
            writer.commit({})
        with pytest.raises(ClaimLost):
            writer.write("validation/file", b"")
    assert not read_manifest(place, "statistics", None).complete


def test_a_run_that_slept_past_its_expiry_writes_nothing(tmp_path, monkeypatch):
    store, now = Location(str(tmp_path)), time.time
    with Claim(store, "day", 120, never) as claim:
        monkeypatch.setattr(time, "time", lambda: now() + 121)
        with pytest.raises(ClaimLost):
            ClaimedStore(store, claim).write("products/file.nc", b"")
    assert store.find("products") == []
