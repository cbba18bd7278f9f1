"""Checking a store against its manifests and checksums, and making what is damaged due again."""

import json
from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

from polro.planning.rules import COLOCATED, DAY_STAGES, Manifests, dated
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import Manifest, StageWriter, checksum_of, read_manifest
from polro.store.patterns import model_key, recorded_ids
from polro.workers import in_threads

SUMMARY_CLAIMS = {"statistics": "statistics", "report": "monitoring"}  # by stage

_READS_AT_ONCE = 8
_WITHDRAWN = b'{"withdrawn": true}'
_MODELS = ("patterns", "rain_models")
_DATED_FOLDERS = (keys.MANIFESTS, "products/daily", "catalog", "sums")


class Fault(NamedTuple):
    stage: str  # the one to run again
    key: str
    what: str


def stored_days(store: Location) -> list[date]:
    """Those with a manifest or a product."""
    return sorted({day for folder in _DATED_FOLDERS for day in dated(store.find(folder))})


def _difference(data: bytes | None, recorded: dict) -> str | None:
    if data is None:
        return "is missing"
    if len(data) != recorded["size"]:
        return f"has {len(data)} bytes, not {recorded['size']}"
    return None if checksum_of(data) == recorded else "does not match its checksum"


def _output_faults(store: Location, stage: str, manifest: Manifest) -> list[Fault]:
    outputs = manifest.outputs
    found = in_threads(lambda key: _difference(store.read_if_present(key), outputs[key]), outputs, _READS_AT_ONCE)
    return [Fault(stage, key, what) for key, what in zip(outputs, found, strict=True) if what]


def _strays(store: Location, day: date, stage: str, manifest: Manifest) -> list[Fault]:
    """Files that would be taken for the day's products or sums, though the stage did not write them."""
    files = {"sums": [keys.pattern_sums(day)], "publish": [keys.daily_product(day), keys.validation_sums(day)]}
    found = [key for key in files.get(stage, ()) if key not in manifest.outputs and store.size(key) is not None]
    if stage == "publish":
        found += [entry.key for entry in store.find(keys.occultation_folder(day)) if entry.key not in manifest.outputs]
    return [Fault(stage, key, "is in no manifest") for key in found]


def _lost_models(store: Location, manifest: Manifest, damaged: Collection[str]) -> list[str]:
    named = (name for part in _MODELS for name in manifest.uses.get(part, {}).values())
    return [name for name in named if name in damaged or store.size(model_key(name)) is None]


def day_faults(store: Location, day: date, manifests: Manifests, damaged_models: Collection[str]) -> Iterator[Fault]:
    """Every output is read in full."""
    for stage in DAY_STAGES:
        key, manifest = keys.manifest(stage, day), manifests.get(stage)
        if manifest is None:
            yield Fault(stage, key, "is missing" if store.size(key) is None else "is damaged")
            continue
        if not manifest.complete:
            yield Fault(stage, key, "is of a run that did not finish")
            continue
        upstream = {
            name: manifests[name].digest for name in COLOCATED if name in manifests and manifests[name].complete
        }
        if newer := [
            name for name, used in manifest.uses.get("upstream", {}).items() if upstream.get(name, used) != used
        ]:
            yield Fault(stage, key, f"is older than the results of {', '.join(newer)}")
        for name in _lost_models(store, manifest, damaged_models):
            yield Fault(stage, key, f"names {name}, which is lost")
        yield from _output_faults(store, stage, manifest)
        yield from _strays(store, day, stage, manifest)


def pattern_faults(store: Location) -> dict[str, Fault]:
    """Of patterns and rain models, by id."""
    faults = {}
    for name in recorded_ids(store):
        if (record := store.read(keys.pattern_checksum(name))) == _WITHDRAWN:
            continue
        try:
            what = _difference(store.read_if_present(model_key(name)), json.loads(record))
        except (ValueError, KeyError, TypeError):
            what = "has a damaged checksum file"
        if what:
            faults[name] = Fault("pattern", model_key(name), what)
    return faults


def summary_faults(store: Location, stage: str) -> list[Fault]:
    """Of the statistics or the report, which belong to no day."""
    key, manifest = keys.manifest(stage, None), read_manifest(store, stage, None)
    if manifest is None or not manifest.complete:
        needed = store.size(key) is not None or (stage == "statistics" and store.find(keys.VALIDATION_SUMS))
        return [Fault(stage, key, "is missing, damaged or unfinished")] if needed else []
    return _output_faults(store, stage, manifest)


def reopen(store: Location, stage: str, day: date | None) -> None:
    """Make a stage due. Its manifest keeps the patterns that are still there, so that the same values come back."""
    if manifest := read_manifest(store, stage, day):
        lost, uses = _lost_models(store, manifest, ()), dict(manifest.uses)
        for part in uses.keys() & _MODELS:
            uses[part] = {family: name for family, name in uses[part].items() if name not in lost}
        StageWriter(store, stage, day, uses).begin()


def withdraw_model(store: Location, name: str) -> None:
    """Set a damaged pattern or rain model aside, so that the next refresh fits another. A pattern's id stays taken."""
    key = model_key(name)
    reopen(store, "pattern", None)
    if (data := store.read_if_present(key)) is not None:
        store.write(f"{keys.DAMAGED}/{key}", data)
        store.delete(key)
    if key == keys.pattern(name):
        store.write(keys.pattern_checksum(name), _WITHDRAWN)
    else:
        store.delete(keys.pattern_checksum(name))
