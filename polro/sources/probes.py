"""What a file holds when its name does not say. The answers are JSON values, kept so that each file is opened once."""

import json
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

from polro.errors import Rejection
from polro.inputs.granules.granule import OtherField, open_granule
from polro.inputs.granules.names import granule_rank, is_sidecar
from polro.inputs.occultations.bundles import is_tar, members
from polro.inputs.occultations.hints import Hints
from polro.inputs.occultations.identify import identify
from polro.inputs.occultations.names import CdaacName, parse_name
from polro.sources.decoding import is_archived
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.workers import in_threads

Answer = dict[str, Any]  # the probe's, or {"reason": ..., "detail": ...}

_PROBES_AT_ONCE = 4


def probe_granule(field: str, data: bytes | BinaryIO, key: str) -> dict[str, Any]:
    """Run and version are those of its best frame. Empty if the file holds another field."""
    try:
        with open_granule(field, data, key) as granule:
            run, version = max(map(granule.origin, granule.frames_unix_s), key=lambda origin: granule_rank(*origin))
            return {"frames": list(granule.frames_unix_s), "run": run, "version": version}
    except OtherField:
        return {}


def name_of(data: bytes, basename: str, hints: Hints) -> CdaacName | None:
    return parse_name(basename) or (None if is_sidecar(basename) else identify(data, basename, hints))


def probe_occultation_file(data: bytes, key: str, hints: Hints) -> dict[str, Any]:
    """The days in an archive, or the kind and id of one file. Empty if it has nothing to do with occultations."""
    if not is_tar(data):
        name = name_of(data, key.rpartition("/")[2], hints)
        return {"days": [str(name.day)], "kind": name.kind, "id": name.occultation_id} if name else {}
    days: set[str] = set()
    for basename, content in members(data):
        if isinstance(content, Rejection) and not basename and not days:
            raise content
        try:
            name = parse_name(basename) if isinstance(content, Rejection) else name_of(content, basename, hints)
        except Rejection:
            continue  # ingest names it, on the days that the other members give
        days |= {str(name.day)} if name else set()
    return {"days": sorted(days), "kind": "archive"}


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
    fresh = dict(zip(new, in_threads(ask, new, _PROBES_AT_ONCE), strict=True))
    lasting = {e.key: [stamp(e), answer] for e, answer in fresh.items() if not is_archived(answer.get("detail", ""))}
    if lasting and save:
        store.write(keys.probes(kind), json.dumps(known | lasting).encode())
    return {entry: fresh[entry] if entry in fresh else known[entry.key][1] for entry in entries}
