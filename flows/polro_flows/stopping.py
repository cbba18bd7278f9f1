"""Stopping tasks that run in threads, which neither Prefect nor Dask does: both let a running task finish.

The task's thread gets an exception, just as a main thread does on Ctrl-C, so it unwinds and releases its claim.
"""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import wraps
from typing import Any

from prefect import Task

from polro.errors import PolroError
from polro.store import retries

_UNWIND_LIMIT_S = 10.0

_lock = threading.Lock()
_threads: dict[int, str] = {}  # the batch that each thread works for
_stopped: set[str] = set()


class _Stop(BaseException):
    """No Exception, so that nothing takes it for a bad file; no KeyboardInterrupt, which would end a Dask worker."""


def around(task: Task, wrapper: Callable[..., Any], *arguments: Any) -> Task:
    """A copy of the task that runs wrapper(*arguments, function, positional, named) in place of its function."""
    function = task.fn

    @wraps(function)
    def wrapped(*positional: Any, **named: Any) -> Any:
        return wrapper(*arguments, function, positional, named)

    changed = copy(task)
    changed.fn = wrapped
    return changed


@contextmanager
def _enrolled(batch: str) -> Iterator[None]:
    try:
        with _lock:
            if batch in _stopped:
                raise _Stop
            _threads[threading.get_ident()] = batch
        yield
    finally:
        with _lock:
            _threads.pop(threading.get_ident(), None)


def run_stoppably(batch: str, function: Callable[..., Any], positional: tuple, named: dict[str, Any]) -> Any:
    with suppress(_Stop), _enrolled(batch):
        return function(*positional, **named)
    raise PolroError("the run was stopped")


def stop(batch: str) -> None:
    """Interrupt the batch's tasks in this process, and wait a little for them to unwind."""
    with _lock:
        _stopped.add(batch)
        for thread in [thread for thread, its in _threads.items() if its == batch]:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Stop))
    deadline = time.monotonic() + _UNWIND_LIMIT_S
    if batch in list(_threads.values()):
        with retries.suspended():
            while batch in list(_threads.values()) and time.monotonic() < deadline:
                time.sleep(0.05)
