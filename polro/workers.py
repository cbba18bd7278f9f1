"""A pool of single-threaded worker processes that survives crashes and hangs.

netCDF4 is not safe under threads, and a damaged file can crash or hang it. So all decoding, computing and encoding
happens in workers, while the callers' threads do the storage I/O. multiprocessing does not serve: its pools cannot
say which call killed a worker, it re-imports the user's main script, and Dask's workers may not use it.
"""

import atexit
import os
import pickle
import queue
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import psutil

from polro.errors import PolroError
from polro.worker_process import Channel, Closed, RangeFile, preload

T = TypeVar("T")
R = TypeVar("R")

_START_LIMIT_S = 300.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# By default glibc hands each large buffer back to the kernel, and faulting the next one in costs as much as filling it.
_KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(1 << 29)}
_MOST_KEPT_BYTES = 768 << 20


class WorkerLost(PolroError):
    """The process that ran a call died, or was stopped for taking too long."""


class LazyFile:
    """An argument that the called function receives as a seekable file, whose bytes are fetched as it reads them."""

    def __init__(self, size: int, fetch: Callable[[int, int], bytes]) -> None:
        self.size = size
        self.fetch = fetch


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                # -P keeps the current folder, and any user's modules in it, off the import path.
                [sys.executable, "-P", "-c", "from polro.worker_process import serve; serve()", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=_KEEP_MEMORY | os.environ | _ONE_THREAD,
            )
        self.connection = Channel(ours)

    def exchange(self, function: Callable[..., Any], arguments: tuple[Any, ...], limit_s: float | None) -> Any:
        """The worker's last message about a call. Only its own time counts: not its imports, nor our fetching."""
        sent = [RangeFile(i, value.size) if isinstance(value, LazyFile) else value for i, value in enumerate(arguments)]
        self._send((function, sent))
        message, left_s = self._receive(_START_LIMIT_S, _START_LIMIT_S), limit_s
        while message[0] not in ("result", "error"):
            if message[0] == "read":
                _, index, start, stop = message
                self._send(arguments[index].fetch(start, stop))
            began = time.monotonic()
            message = self._receive(left_s, limit_s)
            if left_s is not None:
                left_s -= time.monotonic() - began
        return message

    def _send(self, message: Any) -> None:
        try:
            self.connection.send(message)
        except Closed:
            raise self._died() from None

    def _receive(self, wait_s: float | None, limit_s: float | None) -> Any:
        try:
            if (wait_s is not None and wait_s <= 0) or not self.connection.has_message(wait_s):
                raise WorkerLost(f"the worker process gave no answer within {limit_s:g} s")
            return self.connection.receive()
        except Closed:
            raise self._died() from None
        except (EOFError, pickle.UnpicklingError):  # the worker could not pickle its result, and will now say why
            return self._receive(wait_s, limit_s)

    def _died(self) -> WorkerLost:
        status = self.process.wait()
        return WorkerLost(f"the worker process died ({f'signal {-status}' if status < 0 else f'status {status}'})")

    def is_swollen(self) -> bool:
        """One live block keeps all the heap below it, so only a new process gives back what a very large call took."""
        with suppress(psutil.Error):
            return psutil.Process(self.process.pid).memory_info().rss > _MOST_KEPT_BYTES
        return False

    def stop(self) -> None:
        self.process.kill()
        self.process.communicate()
        self.connection.end.close()


class Workers:
    """Runs importable functions in up to `size` processes, started on demand. Any thread may call it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._idle: queue.LifoQueue[_Worker | None] = queue.LifoQueue()
        for _ in range(size):
            self._idle.put(None)

    @contextmanager
    def _taken(self) -> Iterator[_Worker]:
        """A live worker. After any fault it is in an unknown state, and is stopped."""
        worker = self._idle.get()
        try:
            if worker is not None and worker.process.poll() is not None:
                worker.stop()
                worker = None
            worker = worker or _Worker()
            yield worker
            if worker.is_swollen():
                worker.stop()
                worker = None
        except BaseException:
            if worker is not None:
                worker.stop()
            worker = None
            raise
        finally:
            self._idle.put(worker)

    def call(self, function: Callable[..., R], *arguments: Any, limit_s: float | None = None) -> R:
        """The function's result or its exception; WorkerLost if it crashes, or outlasts the limit."""
        with self._taken() as worker:
            kind, value = worker.exchange(function, arguments, limit_s)
        if kind == "error":
            raise value
        return value

    def each(self, job: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Run a job that reads, calls a worker and writes, on enough threads to keep the workers busy."""
        return in_threads(job, items, 2 * self.size)

    def warm_up(self, *modules: str) -> None:
        """Start the processes and their imports now, in the background. A core is left for the caller's own imports."""
        spare_cores = threading.Semaphore(max(_cores() - 1, 1))

        def load() -> None:
            # The first real call meets any fault again, and reports it.
            with suppress(Exception), self._taken() as worker, spare_cores:
                worker.exchange(preload, modules, None)

        for _ in range(self.size):
            threading.Thread(target=load, daemon=True).start()

    def close(self) -> None:
        """Stop the idle processes. The pool starts new ones if it is used again."""
        idle = []
        while not self._idle.empty():
            idle.append(self._idle.get())
        for worker in idle:
            if worker is not None:
                worker.stop()
            self._idle.put(None)


_in_use: ContextVar[Workers | None] = ContextVar("in_use", default=None)


@contextmanager
def using(pool: Workers) -> Iterator[None]:
    """Meanwhile `shared_workers` gives this pool, in this thread and in those of its `in_threads`."""
    token = _in_use.set(pool)
    try:
        yield
    finally:
        _in_use.reset(token)


def in_threads(job: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """Results in order, running only a little ahead of the consumer so that memory stays bounded."""
    executor = ThreadPoolExecutor(threads, initializer=_in_use.set, initargs=(_in_use.get(),))
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(job, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)


_pools: dict[int, Workers] = {}
_pools_lock = threading.Lock()


def shared_workers(size: int | None = None) -> Workers:
    """This process's pool of that size; by default, a worker for each core that it may use."""
    if pool := _in_use.get():
        return pool
    size = size or _cores()
    with _pools_lock:
        if size not in _pools:
            _pools[size] = Workers(size)
            atexit.register(_pools[size].close)
        return _pools[size]
