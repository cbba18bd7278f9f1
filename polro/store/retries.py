"""Trying again, with exponential back-off, for as long as a fault may plausibly pass."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from tenacity import RetryCallState, RetryError, Retrying, retry_if_exception_type, wait_exponential, wait_random

R = TypeVar("R")

PATIENCE_S = 120.0  # outlasts a server's restart
DOUBTFUL_PATIENCE_S = 20.0  # for a server that has never answered, and may be a mistyped one, or was given up on
_QUIET_S = 5.0
_BACK_OFF = wait_exponential(multiplier=0.1, max=5.0) + wait_random(0, 0.1)

_log = logging.getLogger("polro.progress.storage")
_suspended = threading.Event()


class Transient(Exception):
    """A fault that may be gone at the next try."""


@contextmanager
def suspended() -> Iterator[None]:
    """While a run is being stopped, no thread sits out an outage."""
    _suspended.set()
    try:
        yield
    finally:
        _suspended.clear()


class Retries:
    """The retries of all requests to one server."""

    def __init__(self) -> None:
        self._answered = False
        self._quiet_until = 0.0

    def call(self, attempt: Callable[[], R]) -> R:
        patience_s = PATIENCE_S if self._answered else DOUBTFUL_PATIENCE_S
        retrying = Retrying(
            retry=retry_if_exception_type(Transient),
            wait=_BACK_OFF,
            # One try may use up the time by timing out, so there is always a second.
            stop=lambda state: _suspended.is_set() or (state.attempt_number > 1 and _age_s(state) >= patience_s),
            sleep=_sleep,
            before_sleep=self._warn,
        )
        began = time.monotonic()
        try:
            result = retrying(attempt)
        except RetryError as error:
            self._answered, last = False, error.last_attempt
            raise OSError(
                f"{last.exception()}; gave up after {last.attempt_number} tries in {time.monotonic() - began:.0f} s"
            ) from None
        except FileNotFoundError:
            self._answered = True
            raise
        self._answered = True
        return result

    def _warn(self, state: RetryCallState) -> None:
        if state.outcome and _age_s(state) >= _QUIET_S and time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + PATIENCE_S
            _log.warning("%s; trying again", state.outcome.exception())


def _age_s(state: RetryCallState) -> float:
    return state.seconds_since_start or 0.0


def _sleep(seconds: float) -> None:
    _suspended.wait(seconds)
