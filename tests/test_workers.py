import importlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from polro.errors import Reason, Rejection, StorageError
from polro.settings import Settings
from polro.sources.decoding import decode
from polro.workers import LazyFile, WorkerLost, Workers
from tests.worker_jobs import die_once, read_at, reject


@pytest.fixture(scope="module")
def workers():
    pool = Workers(1)
    yield pool
    pool.close()


def test_a_crash_or_a_hang_costs_only_its_own_call(workers):
    with pytest.raises(WorkerLost, match="signal 11"):
        workers.call(signal.raise_signal, signal.SIGSEGV)
    with pytest.raises(WorkerLost, match="no answer within"):
        workers.call(time.sleep, 600, limit_s=0.2)
    assert workers.call(os.getpid) != os.getpid()


def test_an_exception_comes_back_as_it_was(workers):
    with pytest.raises(Rejection) as error:
        workers.call(reject)
    assert (error.value.reason, error.value.detail) == (Reason.AMBIGUOUS, "two readings")


def test_what_cannot_cross_is_an_error_and_the_next_call_is_answered(workers):
    class Elsewhere:
        def __reduce__(self):
            return importlib.import_module, ("a_module_that_is_not_installed",)

    pid = workers.call(os.getpid)
    with pytest.raises(ModuleNotFoundError):
        workers.call(len, [Elsewhere(), bytes(1_000_000)])
    with pytest.raises(TypeError, match="pickle"):
        workers.call(eval, "[bytes(1_000_000), memoryview(b'')]")
    assert workers.call(os.getpid) == pid
    with pytest.raises(TypeError, match="pickle"):
        workers.call(len, [bytes(1_000_000), memoryview(b"")])
    array = np.asfortranarray(np.arange(300_000.0).reshape(3, -1))
    assert np.array_equal(workers.call(np.negative, array), -array)


def test_a_worker_that_a_call_has_left_swollen_is_replaced(workers, monkeypatch):
    pid = workers.call(os.getpid)
    monkeypatch.setattr("polro.workers._MOST_KEPT_BYTES", psutil.Process(pid).memory_info().rss + 30_000_000)
    assert workers.call(os.getpid) == workers.call(os.getpid) == pid
    assert workers.call(len, bytes(60_000_000)) == 60_000_000
    assert workers.call(os.getpid) != pid


def test_a_lazy_file_is_fetched_only_where_it_is_read(workers):
    content, fetched = os.urandom(3_000_000), []

    def fetch(start, stop):
        fetched.append(stop - start)
        return content[start:stop]

    spans = [(65_530, 20), (65_000, 10), (1_000_000, 200_000), (2_999_990, 100)]
    assert workers.call(read_at, LazyFile(len(content), fetch), spans) == [content[a : a + n] for a, n in spans]
    assert sum(fetched) < 400_000


def test_a_failed_fetch_is_no_fault_of_the_file():
    def fetch(start, stop):
        raise StorageError("denied")

    with pytest.raises(StorageError):
        decode(Settings(), read_at, LazyFile(10, fetch), [(0, 5)])


def test_a_file_is_blamed_only_for_a_crash_that_repeats(tmp_path):
    assert decode(Settings(), die_once, tmp_path / "mark") == "survived"
    with pytest.raises(Rejection, match="crashes or hangs"):
        decode(Settings(), os.abort)


def test_a_busy_worker_goes_when_its_parent_is_killed():
    script = (
        "import os, time; from polro.workers import Workers; pool = Workers(1); "
        "print(pool.call(os.getpid), flush=True); pool.call(time.sleep, 600)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    worker.wait(60)
    assert not worker.is_running()
