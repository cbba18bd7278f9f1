"""The worker's side of polro.workers."""

import gc
import io
import os
import pickle
import select
import signal
import socket
import sys
import threading
import traceback
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from polro.errors import PolroError

_BLOCK_BYTES = 1 << 16  # HDF5 reads its metadata in many small pieces, which lie close together


class Closed(BaseException):
    """The other side has gone. It is no Exception, so that nothing takes it for the fault of a message."""


class _Message(io.RawIOBase):
    """One message, as a file. Each piece has its length in front, and an empty one ends it."""

    def __init__(self, end: socket.socket) -> None:
        self._end = end
        self._left = 0
        self._ended = False

    def readable(self) -> bool:
        return True

    def _fill(self, view: memoryview) -> None:
        while view:
            try:
                count = self._end.recv_into(view, 0, socket.MSG_WAITALL)
            except OSError:
                count = 0
            if not count:
                raise Closed
            view = view[count:]

    def readinto(self, buffer: Any) -> int:
        if not self._left and not self._ended:
            self._fill(length := memoryview(bytearray(8)))
            self._left = int.from_bytes(length, "big")
            self._ended = not self._left
        self._fill(view := memoryview(buffer)[: self._left])
        self._left -= len(view)
        return len(view)

    def write(self, data: Any) -> int:
        view = pickle.PickleBuffer(data).raw()
        try:
            self._end.sendall(len(view).to_bytes(8, "big"))
            if view:
                self._end.sendall(view)
        except OSError:
            raise Closed from None
        return len(view)


class Channel:
    """Messages over a socket. They are pickled and unpickled piece by piece, so a large one is never held twice."""

    def __init__(self, end: socket.socket) -> None:
        self.end = end

    def send(self, message: Any) -> None:
        """What cannot be pickled raises here, and arrives as a message that cannot be unpickled."""
        file = _Message(self.end)
        try:
            pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)
        except Exception:
            file.write(b"")
            raise
        file.write(b"")

    def receive(self) -> Any:
        file = io.BufferedReader(_Message(self.end))
        try:
            return pickle.load(file)
        finally:
            file.read()

    def has_message(self, wait_s: float | None) -> bool:
        waiting = select.poll()
        waiting.register(self.end, select.POLLIN)
        return bool(waiting.poll(None if wait_s is None else min(1e3 * wait_s, 2**31 - 1)))


@dataclass(frozen=True)
class RangeFile:
    """Stands for the caller's file argument at this position."""

    index: int
    size: int


class _RangeReader(io.RawIOBase):
    def __init__(self, connection: Channel, file: RangeFile) -> None:
        self._connection = connection
        self._file = file
        self._position = 0
        self._blocks: dict[int, bytes] = {}

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._file.size)[whence]
        if position < 0:
            raise OSError("negative position in a file")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        start = self._position
        stop = self._file.size if size is None or size < 0 else min(start + size, self._file.size)
        if stop <= start:
            return b""
        self._position = stop
        if stop - start > _BLOCK_BYTES:
            return self._fetch(start, stop)
        first = start // _BLOCK_BYTES
        blocks = b"".join(self._block(number) for number in range(first, (stop - 1) // _BLOCK_BYTES + 1))
        return blocks[start - first * _BLOCK_BYTES :][: stop - start]

    def readall(self) -> bytes:
        return self.read()

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)

    def _block(self, number: int) -> bytes:
        if number not in self._blocks:
            self._blocks[number] = self._fetch(number * _BLOCK_BYTES, min((number + 1) * _BLOCK_BYTES, self._file.size))
        return self._blocks[number]

    def _fetch(self, start: int, stop: int) -> bytes:
        self._connection.send(("read", self._file.index, start, stop))
        return self._connection.receive()


def _exit_with_parent() -> None:
    """The parent never writes to our standard input, so a read returns only once it is gone."""
    os.read(0, 1)
    os._exit(0)


def portable(error: Exception) -> Exception:
    """The error in a form that another process can take."""
    if not isinstance(error, PolroError):
        error.add_note("In the worker:\n" + "".join(traceback.format_exception(error)))
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception(error)))
    return error


def preload(*modules: str) -> None:
    """What imports make lives to the end, so the collector need never search it."""
    gc.disable()
    try:
        for module in modules:
            import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _answer(connection: Channel) -> Any:
    """The arguments are let go before the result is sent, and nothing outlives the call."""
    function, arguments = connection.receive()
    connection.send(("started",))
    return function(*(_RangeReader(connection, a) if isinstance(a, RangeFile) else a for a in arguments))


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    connection = Channel(socket.socket(fileno=int(sys.argv[1])))
    while True:
        try:
            connection.send(("result", _answer(connection)))
        except Exception as error:
            connection.send(("error", portable(error)))
