"""Answers about files that had to be opened to be dated, kept in the store so that each is opened once."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from polro.errors import Rejection
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.workers import in_threads

Answer = dict[str, Any]  # the probe's, or {"reason": ..., "detail": ...}

_PROBES_AT_ONCE = 4


def probe_all(
    store: Location, kind: str, entries: Sequence[Entry], probe: Callable[[Entry], Answer], rules: str, save: bool
) -> dict[Entry, Answer]:
    """`rules` stands for whatever else the answers depend on."""
    if not entries:
        return {}
    try:
        known = json.loads(store.read_if_present(keys.probes(kind)) or b"{}")
    except ValueError:
        known = {}

    def stamp(entry: Entry) -> list:
        return [entry.size, entry.tag, rules]

    def ask(entry: Entry) -> Answer:
        try:
            return probe(entry)
        except Rejection as rejection:
            return {"reason": str(rejection.reason), "detail": rejection.detail}

    new = [entry for entry in entries if entry.key not in known or known[entry.key][0] != stamp(entry)]
    for entry, answer in zip(new, in_threads(ask, new, _PROBES_AT_ONCE), strict=True):
        known[entry.key] = [stamp(entry), answer]
    if new and save:
        store.write(keys.probes(kind), json.dumps(known).encode())
    return {entry: known[entry.key][1] for entry in entries}
