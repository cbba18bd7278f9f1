"""Single requests to a real S3 server, through a proxy that spoils them."""

import os
import socket
import subprocess
import sys
import threading

import fsspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.errors import Reason, Rejection, StorageError
from polro.store import retries
from polro.store.location import Location, read_url
from polro.workers import in_threads
from tests.deployment.earthdata_stand_in import write_certificate
from tests.s3_proxy import ALWAYS, S3Proxy

DATA = bytes(range(256)) * 400
PASSING = ["slow_down", "too_many", "internal", "bad_gateway", "timeout", "stray_404", "stray_200", "drop"]


@pytest.fixture(scope="module")
def shared_proxy(s3_server):
    with S3Proxy(s3_server.endpoint) as proxy:
        yield proxy


@pytest.fixture
def proxy(shared_proxy):
    shared_proxy.reset()
    return shared_proxy


@pytest.fixture
def place(proxy, s3_url):
    place = Location(s3_url, proxy.endpoint)
    place.write("a/b", DATA)
    proxy.reset()
    return place


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(retries, "PATIENCE_S", 0.3)
    monkeypatch.setattr(retries, "DOUBTFUL_PATIENCE_S", 0.3)


def looks(place):
    return [
        lambda: place.exists(),
        lambda: [entry.key for entry in place.find("")] == ["a/b"],
        lambda: place.children().folders == ["a"],
        lambda: place.size("a/b") == len(DATA),
        lambda: place.read_if_present("a/b") == DATA,
        lambda: place.read("a/b", 300, 70_000) == DATA[300:70_000],
    ]


def changes(place):
    return [lambda: place.write("c", DATA), lambda: place.create("d", DATA), lambda: place.delete("a/b")]


@pytest.mark.parametrize("fault", [*PASSING, "cut", "lost_answer"])
def test_a_read_or_listing_outlasts_a_passing_fault(place, proxy, fault):
    for look in looks(place):
        rule = proxy.fail(fault)
        assert look()
        assert rule.hits == 1


@pytest.mark.parametrize("fault", [*PASSING, "lost_answer"])
def test_a_change_outlasts_a_passing_fault(place, proxy, fault):
    answers = []
    for change in changes(place):
        rule = proxy.fail(fault)
        answers.append(change())
        assert rule.hits == 1
    assert answers == [None, True, None]
    assert {entry.key: place.read(entry.key) for entry in place.find("")} == {"c": DATA, "d": DATA}


def test_the_pauses_double(place, proxy, monkeypatch):
    pauses = []
    monkeypatch.setattr(retries, "_sleep", pauses.append)
    proxy.fail("slow_down", times=8)
    assert place.read("a/b") == DATA
    assert proxy.requests == {"get": 9}
    assert pauses == pytest.approx([0.15, 0.25, 0.45, 0.85, 1.65, 3.25, 5.05, 5.05], abs=0.05)


@pytest.mark.parametrize("fault", ["drop", "lost_answer", "cut", "slow_down", "internal"])
def test_no_library_tries_again_by_itself(place, proxy, fault):
    for action in looks(place) + changes(place):
        place.exists()  # aiohttp would repeat a request on a connection that was used before
        proxy.fail("drop" if fault == "cut" and action.__qualname__.startswith("changes") else fault)
        before = len(proxy.calls)
        with retries.suspended(), pytest.raises(StorageError, match="gave up after 1 tries"):
            action()
        assert len(proxy.calls) == before + 1


def test_a_checksum_is_held_against_a_whole_object_but_not_against_a_part(place, proxy):
    proxy.fail("other_checksum", times=3)
    assert (place.read("a/b", 300, 70_000), place.size("a/b")) == (DATA[300:70_000], len(DATA))
    assert place.read("a/b") == DATA
    assert [call.status for call in proxy.calls] == [206, 206, 200, 200]


@pytest.mark.parametrize(
    ("fault", "words", "requests"),
    [
        ("moved", "redirects the request .*endpoint or region", 2),
        ("redirected", "redirects the request .*endpoint or region", 2),
        ("skewed", "clock is too far from that of http", 1),
        ("archived", "in cold storage, and must be restored", 1),
    ],
)
def test_a_lasting_refusal_gets_its_true_cause(place, proxy, fault, words, requests):
    proxy.fail(fault, times=ALWAYS)
    with pytest.raises(StorageError, match=words):
        place.read_if_present("a/b")
    assert len(proxy.calls) == requests


def test_an_archived_input_is_rejected_unless_the_user_named_it(place, proxy, s3_url):
    proxy.fail("archived", times=ALWAYS)
    with pytest.raises(Rejection, match="in cold storage") as rejection:
        Location(s3_url, proxy.endpoint, "source").read("a/b", 0, 10)
    assert rejection.value.reason == Reason.UNREADABLE
    with pytest.raises(StorageError, match=f"{s3_url}/a/b: the object is in cold storage"):
        read_url(f"{s3_url}/a/b", proxy.endpoint, role="source")


def test_a_tls_fault_in_a_body_passes_and_a_bad_certificate_does_not(place, s3_server, s3_url, tmp_path, monkeypatch):
    write_certificate(tmp_path / "certificate.pem")
    with S3Proxy(s3_server.endpoint, certificate=tmp_path / "certificate.pem") as secure:
        with pytest.raises(StorageError, match=r"no secure connection .*CERTIFICATE_VERIFY_FAILED"):
            Location(s3_url, secure.endpoint).exists()
        monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / "certificate.pem"))
        for look in looks(Location(s3_url, secure.endpoint)):
            secure.reset()
            secure.fail("garbled")
            assert look()
            assert [call.fault for call in secure.calls] == ["garbled", None]


def test_a_large_write_outlasts_a_fault_and_a_silent_server_is_given_up(place, proxy, impatient, monkeypatch):
    proxy.fail("drop")
    place.write("large", DATA * 30)
    assert place.read("large") == DATA * 30
    monkeypatch.setitem(fsspec.config.conf, "s3", {"config_kwargs": {"connect_timeout": 0.1, "read_timeout": 0.1}})
    monkeypatch.setattr("polro.store.s3_filesystem._SLOWEST_UPLOAD_BYTES_S", 1e9)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(StorageError, match="does not answer"):
        Location("s3://bucket", f"http://127.0.0.1:{silent.getsockname()[1]}").write("large", DATA * 30)


PROCESS = """
import multiprocessing, os, pickle, signal, socket, sys, threading
from polro.store.location import Location

Location(".").exists()
assert "s3fs" not in sys.modules
place = Location(*sys.argv[1:])
place.write("parent", b"1")
child = multiprocessing.get_context("fork").Process(target=place.write, args=("child", b"2"))
child.start()
child.join()
assert pickle.loads(pickle.dumps(place)).read("child") == b"2"

def interrupt():
    global connection
    connection = silent.accept()[0]
    connection.recv(1)
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
silent = socket.create_server(("127.0.0.1", 0))
threading.Thread(target=interrupt).start()
try:
    Location("s3://bucket", f"http://127.0.0.1:{silent.getsockname()[1]}").read("a")
except KeyboardInterrupt:
    connection.settimeout(20)
    while connection.recv(4096):  # until the request hangs up
        pass
    print(place.read("parent"))
"""


def test_a_process_forks_pickles_is_interrupted_and_ends_in_silence(s3_server, s3_url):
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", PROCESS, s3_url, s3_server.endpoint]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "b'1'\n", "")


def test_a_lost_answer_does_not_make_another_s_object_ours_even_with_the_same_bytes(place, proxy):
    assert place.create("claim", b"same")
    proxy.fail("lost_answer", kind="put")
    assert not place.create("claim", b"same")


def test_one_of_many_exclusive_writes_wins(place, proxy, tmp_path):
    proxy.fail("lost_answer", kind="put", times=4)
    for where in (place, Location(str(tmp_path))):
        won = list(in_threads(lambda number, where=where: where.create("claim", bytes([number])), range(8), 8))
        assert sum(won) == 1
        assert where.read("claim") == bytes([won.index(True)])


def test_a_denial_fails_at_once_in_one_line(place, proxy, s3_url):
    proxy.fail("denied", times=ALWAYS)
    for number, action in enumerate(looks(place) + changes(place), start=1):
        with pytest.raises(StorageError, match=rf"^cannot \w+ {s3_url}\S*: access denied .*AccessDenied\)\Z"):
            action()
        assert len(proxy.calls) == number


@pytest.mark.parametrize("fault", ["internal", "stray_404", "stray_200"])
def test_a_lasting_fault_is_never_absence(place, proxy, impatient, fault):
    proxy.fail(fault, times=ALWAYS)
    for look in looks(place):
        with pytest.raises(StorageError, match=r"gave up after \d+ tries"):
            look()


def test_a_server_that_is_down_is_named(impatient):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        endpoint = f"http://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(StorageError, match=f"{endpoint} does not answer"):
            Location("s3://bucket", endpoint).read_if_present("a")


def test_https_to_a_plain_server_fails_at_once(s3_server, s3_url):
    with pytest.raises(StorageError, match="no secure connection"):
        Location(s3_url, s3_server.endpoint.replace("http:", "https:")).exists()


def test_a_missing_bucket_is_no_missing_object(s3_server):
    place = Location("s3://no-such-bucket/store", s3_server.endpoint)
    for action in looks(place) + changes(place)[:2]:
        with pytest.raises(StorageError, match="has no such bucket"):
            action()


def test_a_long_listing_is_complete_or_fails(proxy, s3_server, s3_url):
    keys = [f"{number:04}/file" for number in range(1050)]
    direct, place = Location(s3_url, s3_server.endpoint), Location(s3_url, proxy.endpoint)
    list(in_threads(lambda key: direct.write(key, b""), keys, 4))
    proxy.fail("cut", kind="list", after=1)
    assert [entry.key for entry in place.find("")] == keys
    assert proxy.requests == {"list": 3}
    assert place.children().folders == [key[:4] for key in keys]
    proxy.fail("denied", kind="list", after=1)
    with pytest.raises(StorageError, match="cannot list"):
        place.find("")


def test_ranges_and_sizes_are_those_of_python(s3_server, s3_url, tmp_path):
    places = Location(s3_url, s3_server.endpoint), Location(str(tmp_path))
    for place in places:
        place.write("empty", b"")
        place.write("ten", DATA[:10])
        assert [place.size(key) for key in ("empty", "ten", "none")] == [0, 10, None]

    @given(st.sampled_from([("empty", 0), ("ten", 10)]), st.none() | st.integers(0, 12), st.none() | st.integers(0, 12))
    def check(file, start, stop):
        assert [place.read(file[0], start, stop) for place in places] == [DATA[: file[1]][start:stop]] * 2

    check()


def test_a_sweep_removes_leftovers_and_spares_a_live_write(tmp_path, monkeypatch):
    place = Location(str(tmp_path))
    place.write("a/b/kept", b"1")
    (tmp_path / "a/b/.polro-partial-0123").write_bytes(b"half")
    assert [entry.key for entry in place.find("")] == ["a/b/kept"]
    assert (place.sweep("elsewhere"), place.sweep("a")) == (0, 1)

    swept, fsync = threading.Event(), os.fsync

    def sweep_in_mid_write(descriptor):
        if not swept.is_set():
            assert place.sweep("") == 1
            swept.set()
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", sweep_in_mid_write)
    place.write("a/b/new", b"2")
    assert {path.name: path.read_bytes() for path in (tmp_path / "a/b").iterdir()} == {"kept": b"1", "new": b"2"}
