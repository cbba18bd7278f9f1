"""A day on one Dask worker borrows the processes of the workers that have no task of their own.

The calls are not Dask tasks. They go straight from worker to worker, so their bytes never pass the scheduler, and they
need no thread of Dask's, so days cannot keep their own batches waiting. A lender only computes: the day's worker does
all reading and writing, under its claim. So a call whose lender is lost can simply be made again elsewhere.
"""

import asyncio
import logging
import pickle
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from polro.errors import PolroError
from polro.version import __version__
from polro.worker_process import portable
from polro.workers import LazyFile, Workers, in_threads, shared_workers, using

T = TypeVar("T")
R = TypeVar("R")

_LOOK_EVERY_S = 1.0
_FIRST_LOOK_S = 10.0
_MOST_THREADS = 32  # each holds a batch, and one Python process cannot feed more
_MESSAGE = "polro_call"

_answering = ThreadPoolExecutor(4096)  # never a queue, in which a call would wait for the bytes that it has asked for
_files: dict[str, LazyFile] = {}  # of the calls that are away, by token


class _Unreachable(PolroError):
    """The other Dask worker has gone, or there is no way to it."""


class _FileAt(NamedTuple):
    """Stands for a LazyFile that stays with the day's worker."""

    address: str
    token: str
    size: int


def _answer(worker: Any, request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        outcome = "result", function(worker, *arguments)
    except Exception as error:
        outcome = "error", portable(error)
    return pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL)


def _listen(dask_worker: Any) -> dict[str, Any]:
    """Have a Dask worker answer `_ask`. Dask's own `run` would log every call, and block the worker meanwhile."""

    async def answer(request: bytes) -> bytes:
        return await asyncio.get_running_loop().run_in_executor(_answering, _answer, dask_worker, request)

    dask_worker.handlers[_MESSAGE] = answer
    return {"version": __version__, "threads": dask_worker.state.nthreads}


async def _send(worker: Any, address: str, request: bytes) -> bytes:
    """A frozen worker keeps its connections open. The wait for it ends when the scheduler gives it up."""
    reply = asyncio.ensure_future(getattr(worker.rpc(address), _MESSAGE)(request=request))
    try:
        while not (await asyncio.wait([reply], timeout=5 * _LOOK_EVERY_S))[0]:
            if address not in await worker.scheduler.processing():
                raise OSError("it has left the cluster")
        return reply.result()
    finally:
        reply.cancel()


def _ask(worker: Any, address: str, function: Callable[..., R], *arguments: Any) -> R:
    """function(that worker, *arguments), run on the Dask worker at the address."""
    request = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
    try:
        reply = asyncio.run_coroutine_threadsafe(_send(worker, address, request), worker.loop.asyncio_loop).result()
    except Exception as error:
        raise _Unreachable(str(error) or type(error).__name__) from None
    kind, value = pickle.loads(reply)
    if kind == "error":
        raise value
    return value


def _read(_: Any, token: str, start: int, stop: int) -> bytes:
    return _files[token].fetch(start, stop)


def _compute(worker: Any, size: int, function: Callable[..., R], arguments: list[Any], limit_s: float | None) -> R:
    opened = [
        LazyFile(one.size, partial(_ask, worker, one.address, _read, one.token)) if isinstance(one, _FileAt) else one
        for one in arguments
    ]
    return shared_workers(size).call(function, *opened, limit_s=limit_s)


class _Borrowing(Workers):
    """This Dask worker's pool, and those of the idle ones. Each call goes where fewest wait for a process."""

    def __init__(self, worker: Any, processes: int | None, log: Callable[..., None]) -> None:
        self._worker, self._processes, self._log = worker, processes, log
        self._own = shared_workers(processes or worker.state.nthreads)
        super().__init__(self._own.size)
        self._lock = threading.Lock()
        self._sizes = {worker.address: self.size}  # of the pools that can be used now
        self._calls: Counter[str] = Counter()
        self._given_up: dict[str, str] = {}  # why, by address
        self.looked = threading.Event()

    def call(self, function: Callable[..., R], *arguments: Any, limit_s: float | None = None) -> R:
        while True:
            with self._least_busy() as (address, size):
                if address == self._worker.address:
                    return self._own.call(function, *arguments, limit_s=limit_s)
                try:
                    return self._call_at(address, size, function, arguments, limit_s)
                except _Unreachable as error:
                    self._given_up.setdefault(address, str(error))

    def each(self, job: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        return in_threads(job, items, max(2 * self.size, min(2 * sum(self._sizes.values()), _MOST_THREADS)))

    @contextmanager
    def _least_busy(self) -> Iterator[tuple[str, int]]:
        with self._lock:
            sizes = {address: size for address, size in self._sizes.items() if address not in self._given_up}
            address = min(sizes, key=lambda address: self._calls[address] // sizes[address])
            self._calls[address] += 1
        try:
            yield address, sizes[address]
        finally:
            with self._lock:
                self._calls[address] -= 1

    def _call_at(
        self, address: str, size: int, function: Callable[..., R], arguments: tuple[Any, ...], limit_s: float | None
    ) -> R:
        sent = list(arguments)
        for place, value in enumerate(arguments):
            if isinstance(value, LazyFile):
                sent[place] = _FileAt(self._worker.address, uuid.uuid4().hex, value.size)
                _files[sent[place].token] = value
        try:
            return _ask(self._worker, address, _compute, size, function, sent, limit_s)
        finally:
            for value in sent:
                if isinstance(value, _FileAt):
                    del _files[value.token]

    async def _greet(self, address: str) -> int:
        """The size of its pool. Other code might give other values, so it must have the same version."""
        try:
            reply = await asyncio.wait_for(self._worker.rpc(address).run(function=pickle.dumps(_listen)), 60)
            found = reply["result"]
            if found["version"] == __version__:
                return self._processes or found["threads"]
            self._given_up[address] = f"it has polro {found['version']}, and the flow has {__version__}"
        except Exception as error:
            self._given_up[address] = str(error) or type(error).__name__
        return 0

    async def watch(self) -> None:
        """Follow the workers as they come, go, and get days of their own."""
        own, greeted = self._worker.address, dict[str, asyncio.Task[int]]()
        while True:
            with suppress(OSError):  # whoever runs the flow reports a scheduler that has gone
                tasks = await self._worker.scheduler.processing()
                idle = [address for address in tasks if address != own and not tasks[address]]
                greeted |= {one: asyncio.create_task(self._greet(one)) for one in idle if one not in greeted}
                if idle:
                    await asyncio.wait([greeted[one] for one in idle], timeout=_FIRST_LOOK_S / 2)
                lent = {one: greeted[one].result() for one in idle if greeted[one].done()}
                self._sizes = {own: self.size} | {one: size for one, size in lent.items() if size}
            self.looked.set()
            await asyncio.sleep(_LOOK_EVERY_S)

    def report(self) -> None:
        for address, why in list(self._given_up.items()):
            self._log(f"the Dask worker {address} could not help, so others did its share: {why}", logging.WARNING)


@contextmanager
def borrowing(worker: Any, processes: int | None, log: Callable[..., None]) -> Iterator[None]:
    """Meanwhile this thread's pool reaches the cluster. By default a Dask worker has a process for each thread."""
    _listen(worker)
    pool = _Borrowing(worker, processes, log)
    watching = asyncio.run_coroutine_threadsafe(pool.watch(), worker.loop.asyncio_loop)
    try:
        pool.looked.wait(_FIRST_LOOK_S)
        with using(pool):
            yield
    finally:
        watching.cancel()
        pool.report()
