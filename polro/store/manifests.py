"""A stage's record of what it used and what it wrote. A stage runs when what it would use differs from that."""

import hashlib
import json
import time
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import Any

from polro.store import keys
from polro.store.location import Location
from polro.version import __version__

Uses = dict[str, Any]  # JSON values under algorithm, settings, inputs, upstream and the like


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Manifest:
    uses: Uses
    complete: bool = False  # False from before the first output is touched until after the last
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)  # size and sha256, by key
    summary: dict[str, Any] = field(default_factory=dict)
    finished_unix_s: float = 0.0
    software: str = __version__

    @cached_property
    def digest(self) -> str:
        """Of the results. Later stages depend on this, so a rerun that changes nothing goes no further."""
        return digest_of([self.outputs, self.summary])


def checksum_of(data: bytes) -> dict[str, Any]:
    return {"size": len(data), "sha256": hashlib.sha256(data).hexdigest()}


def read_manifest(store: Location, stage: str, day: date | None) -> Manifest | None:
    """None also for a damaged manifest: running the stage again mends it."""
    data = store.read_if_present(keys.manifest(stage, day))
    try:
        content = json.loads(data or b"")
        return Manifest(**{f.name: content[f.name] for f in fields(Manifest)})
    except (ValueError, KeyError, TypeError):
        return None


def _input_changes(old: list, new: list) -> str:
    before, after = ({key: rest for key, *rest in entries} for entries in (old, new))
    counts = {
        "new": len(after.keys() - before.keys()),
        "changed": sum(before[key] != after[key] for key in before.keys() & after.keys()),
        "removed": len(before.keys() - after.keys()),
    }
    return "inputs: " + ", ".join(f"{count} {word}" for word, count in counts.items() if count)


def why_due(manifest: Manifest | None, uses: Uses) -> str | None:
    """Why the stage has to run, or None if it need not."""
    if manifest is None:
        return "not run yet"
    if not manifest.complete:
        return "the last run did not finish"
    reasons = []
    for part, new in json.loads(json.dumps(uses)).items():
        old = manifest.uses.get(part)
        if old == new:
            continue
        if part == "inputs":
            reasons.append(_input_changes(old or [], new))
        elif isinstance(old, dict) and isinstance(new, dict):
            changed = sorted(name for name in old.keys() | new.keys() if old.get(name) != new.get(name))
            reasons.append(f"{part} changed: {', '.join(changed)}")
        else:
            reasons.append(f"{part} changed")
    return "; ".join(reasons) or None


class StageWriter:
    """Writes a stage's outputs and then its manifest, so that a run killed at any point is done again.

    Before the first output, the manifest is marked incomplete. Otherwise half-replaced outputs would pass for the old
    ones if the inputs then changed back.
    """

    def __init__(self, store: Location, stage: str, day: date | None, uses: Uses) -> None:
        self.store = store
        self._key = keys.manifest(stage, day)
        self._manifest = Manifest(json.loads(json.dumps(uses)))
        self._outputs: dict[str, dict[str, Any]] = {}

    @property
    def uses(self) -> Uses:
        return self._manifest.uses

    def _save(self, manifest: Manifest) -> None:
        content = asdict(manifest) | {"fingerprint": digest_of(manifest.uses)}
        self.store.write(self._key, json.dumps(content, sort_keys=True).encode())

    def begin(self) -> None:
        self._save(self._manifest)

    def write(self, key: str, data: bytes) -> None:
        """Any thread may call this, after `begin`."""
        self.store.write(key, data)
        self._outputs[key] = checksum_of(data)

    def commit(self, summary: dict[str, Any], folders: tuple[str, ...] = (), files: tuple[str, ...] = ()) -> Manifest:
        """Delete what was not written this time, in the folders and among the files that are the stage's own."""
        found = [entry.key for folder in folders for entry in self.store.find(folder)]
        for key in sorted({*found, *files} - self._outputs.keys()):
            self.store.delete(key)
        plain = json.loads(json.dumps(summary))
        done = replace(self._manifest, complete=True, outputs=self._outputs, summary=plain, finished_unix_s=time.time())
        self._save(done)
        return done
