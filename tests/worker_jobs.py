"""Functions for worker processes to import."""

import os

from polro.errors import Reason, Rejection


def reject():
    raise Rejection(Reason.AMBIGUOUS, "two readings")


def read_at(file, spans):
    return [(file.seek(start), file.read(count))[1] for start, count in spans]


def die_once(mark):
    if not mark.exists():
        mark.touch()
        os.abort()
    return "survived"
