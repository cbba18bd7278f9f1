"""Claims, so that only one run at a time works on a day or a step, on any number of machines.

A run writes an object of its own under `claims/`, and then lists that folder. It holds the claim if no other live
object has the same name; otherwise it withdraws and tries again. Two runs can never both see only themselves, because
each lists after it has written. Nobody overwrites another's object, so taking over from the dead needs no
compare-and-swap.
"""

import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

import psutil

from polro.errors import PolroError, StorageError
from polro.store import keys
from polro.store.location import Location

_BEATS_PER_EXPIRY = 6
_LONGEST_PAUSE_S = 3.0
_WAIT_LIMIT_S = 3600.0

_ours: set[str] = set()  # the keys that this process stands behind


class ClaimLost(PolroError):
    """Another run may have taken over, so this one must write no more."""


@cache
def _machine() -> str:
    """The same for processes that see each other's ids. Containers may share a host name and not do so."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(os.readlink("/proc/self/ns/pid"))
    with suppress(OSError):
        parts.append(Path("/etc/machine-id").read_text())
    return uuid.uuid5(uuid.NAMESPACE_OID, " ".join(parts)).hex


def _started_s(pid: int) -> float | None:
    """Since boot, which a change of the clock leaves alone. None if the process is dead.

    That needs psutil 7.1: earlier versions add a boot time that they read only once.
    """
    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time() - psutil.boot_time()
    except psutil.NoSuchProcess:
        return None


class Holder(NamedTuple):
    key: str
    host: str = "?"
    machine: str = ""
    pid: int = 0
    started_s: float = 0.0
    expires_unix_s: float = 0.0

    @property
    def name(self) -> str:
        return _name_of(self.key)

    @property
    def alive(self) -> bool:
        if time.time() > self.expires_unix_s:
            return False
        if self.machine != _machine():
            return True
        if self.pid == os.getpid():
            return self.key in _ours
        try:
            started_s = _started_s(self.pid)
        except psutil.AccessDenied:
            return True
        return started_s is not None and abs(started_s - self.started_s) < 2  # ids are used again

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


def _name_of(key: str) -> str:
    return key.rpartition("/")[2].partition(".")[0]


def _read_holder(store: Location, key: str) -> Holder | None:
    if (data := store.read_if_present(key)) is None:
        return None
    try:
        known = json.loads(data)
        numbers = int(known["pid"]), float(known["started_s"]), float(known["expires_unix_s"])
        return Holder(key, known["host"], known["machine"], *numbers)
    except (ValueError, KeyError, TypeError):
        return Holder(key)  # damaged, and so dead


def holders(store: Location, wanted: Callable[[str], bool] = lambda key: True) -> list[Holder]:
    """The claims in the store, dead ones included."""
    found = (_read_holder(store, entry.key) for entry in store.find(keys.CLAIMS) if wanted(entry.key))
    return [holder for holder in found if holder]


def clear_dead(store: Location) -> None:
    """Remove the claims of killed runs, and the partial files that they may have left."""
    if dead := [holder for holder in holders(store, lambda key: key not in _ours) if not holder.alive]:
        store.sweep("")
        for holder in dead:
            store.delete(holder.key)


class Claim:
    """Entering waits for the claim. A thread renews it until the block ends."""

    def __init__(self, store: Location, name: str, expiry_s: float, on_wait: Callable[[str], None]) -> None:
        self._store, self._name, self._expiry_s, self._on_wait = store, name, expiry_s, on_wait
        self._key = ""
        self._expires_unix_s = 0.0
        self._ended = threading.Event()
        self._heart = threading.Thread(target=self._beat, name=f"claim {name}", daemon=True)

    def __enter__(self) -> Self:
        deadline, pause_s, told = time.monotonic() + _WAIT_LIMIT_S, 0.1, False
        while rival := self._try():
            while rival:
                if time.monotonic() > deadline:
                    raise PolroError(f"{rival} has held the claim on {self._name} for over an hour")
                if not told:
                    self._on_wait(f"{self._name}: waiting for {rival}")
                    told = True
                time.sleep(random.uniform(0.2, 1) * pause_s)  # two runs that withdrew together must not return so
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
                rival = self._rival()
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._heart.join()
        self._withdraw()

    def _try(self) -> Holder | None:
        """None if the claim is now ours."""
        self._key = f"{keys.CLAIMS}/{self._name}.{uuid.uuid4().hex}.json"
        _ours.add(self._key)
        try:
            self._expires_unix_s = self._write()
            rival = self._rival()
        except BaseException:
            self._withdraw()
            raise
        if rival:
            self._withdraw()
        return rival

    def _rival(self) -> Holder | None:
        for holder in holders(self._store, lambda key: key != self._key and _name_of(key) == self._name):
            if holder.alive:
                return holder
            self._store.delete(holder.key)
        return None

    def _write(self) -> float:
        pid, expires_unix_s = os.getpid(), time.time() + self._expiry_s
        holder = Holder(self._key, socket.gethostname(), _machine(), pid, _started_s(pid) or 0.0, expires_unix_s)
        self._store.write(self._key, json.dumps(holder._asdict()).encode())
        return expires_unix_s

    def _withdraw(self) -> None:
        _ours.discard(self._key)
        self._expires_unix_s = 0.0
        with suppress(StorageError):  # then it expires
            self._store.delete(self._key)

    def _beat(self) -> None:
        with suppress(ClaimLost):
            while not self._ended.wait(self._expiry_s / _BEATS_PER_EXPIRY):
                with suppress(StorageError):  # the next beat may get through
                    self.confirm()
                    expires_unix_s = self._write()
                    self.check()  # a renewal that arrives late renews nothing
                    self._expires_unix_s = expires_unix_s

    def check(self) -> None:
        """By this machine's clock, without a request."""
        if time.time() > self._expires_unix_s:
            raise ClaimLost(f"this run lost its claim on {self._name}, and another may have taken over")

    def confirm(self) -> None:
        """Also ask the store, because a machine whose clock is ahead takes over early."""
        if self._store.size(self._key) is None:
            self._expires_unix_s = 0.0
        self.check()


class ClaimedStore(Location):
    """A store that can be changed only while a claim holds."""

    def __init__(self, store: Location, claim: Claim) -> None:
        vars(self).update(vars(store))
        self._claim = claim

    def write(self, key: str, data: bytes) -> None:
        (self._claim.confirm if key.startswith(f"{keys.MANIFESTS}/") else self._claim.check)()
        super().write(key, data)

    def create(self, key: str, data: bytes) -> bool:
        self._claim.confirm()
        return super().create(key, data)

    def delete(self, key: str) -> None:
        self._claim.check()
        super().delete(key)
