"""Functions for worker processes to import."""

import os
import signal
import time

from polro.errors import Reason, Rejection
from polro.stages.ingest import ingest_file


def reject():
    raise Rejection(Reason.AMBIGUOUS, "two readings")


def read_at(file, spans):
    return [(file.seek(start), file.read(count))[1] for start, count in spans]


def die_once(mark):
    if not mark.exists():
        mark.touch()
        os.abort()
    return "survived"


def ingest_or_misbehave(data, key, *arguments):
    """No file is known that crashes or hangs every version of the netCDF library, so this stands in for it."""
    if "HANG" in key:
        time.sleep(600)
    if "DIES" in key:
        signal.raise_signal(signal.SIGSEGV)
    return ingest_file(data, key, *arguments)


def where_and_what(file):
    """The process that started this one, and the end of the file."""
    time.sleep(0.05)
    return os.getppid(), (file.seek(file.seek(0, os.SEEK_END) - 3), file.read())[1]


def kill_parent_if(pid):
    if os.getppid() == pid:
        os.kill(os.getppid(), signal.SIGKILL)
    time.sleep(0.05)
    return os.getppid()
