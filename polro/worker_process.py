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


class Channel:
    """Messages over a socket. multiprocessing's Connection allocates a large message anew for each piece of it."""

    def __init__(self, end: socket.socket) -> None:
        self.end = end

    def send_bytes(self, data: bytes) -> None:
        self.end.sendall(len(data).to_bytes(8, "big"))
        self.end.sendall(data)

    def send(self, message: Any) -> None:
        self.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def _take(self, size: int) -> bytes:
        pieces = []
        while size:
            if not (piece := self.end.recv(size, socket.MSG_WAITALL)):
                raise EOFError
            pieces.append(piece)
            size -= len(piece)
        return b"".join(pieces)

    def receive_bytes(self) -> bytes:
        return self._take(int.from_bytes(self._take(8), "big"))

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
        return self._connection.receive_bytes()


def _exit_with_parent() -> None:
    """The parent never writes to our standard input, so a read returns only once it is gone."""
    os.read(0, 1)
    os._exit(0)


def _portable(error: Exception) -> Exception:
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


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    connection = Channel(socket.socket(fileno=int(sys.argv[1])))
    while True:
        request = connection.receive_bytes()
        try:
            function, arguments = pickle.loads(request)
            connection.send(("started",))
            arguments = [_RangeReader(connection, a) if isinstance(a, RangeFile) else a for a in arguments]
            connection.send(("result", function(*arguments)))
        except Exception as error:
            connection.send(("error", _portable(error)))
