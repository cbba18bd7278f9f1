"""Checking a store against its manifests and checksums, and making what is damaged due again."""

import json
import logging
from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

from polro.stages.stage import DayStage, Job, Manifests
from polro.stages.table import DAY_STAGES, PATTERN, STORE_STAGES, read_manifests
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import Manifest, StageWriter, checksum_of, read_manifest
from polro.store.models import model_key, recorded_ids
from polro.store.pending import UNFINISHED, Marker
from polro.workers import in_threads

SUMMARY_CLAIMS = {stage.name: stage.claim for stage in STORE_STAGES if stage.repairable}  # by stage

_READS_AT_ONCE = 8
_WITHDRAWN = b'{"withdrawn": true}'
_MODELS = ("patterns", "rain_models")
_DATED_FOLDERS = (keys.MANIFESTS, "products/daily", "catalog", "sums")


class Damage(NamedTuple):
    stage: str  # the one to run again
    key: str
    what: str


def stored_days(store: Location) -> list[date]:
    """Those with a manifest or a product."""
    return sorted({day for folder in _DATED_FOLDERS for day in keys.dated(store.find(folder))})


def _difference(data: bytes | None, recorded: dict) -> str | None:
    if data is None:
        return "is missing"
    if len(data) != recorded["size"]:
        return f"has {len(data)} bytes, not {recorded['size']}"
    return None if checksum_of(data) == recorded else "does not match its checksum"


def _output_faults(store: Location, stage: str, manifest: Manifest) -> list[Damage]:
    outputs = manifest.outputs
    found = in_threads(lambda key: _difference(store.read_if_present(key), outputs[key]), outputs, _READS_AT_ONCE)
    return [Damage(stage, key, what) for key, what in zip(outputs, found, strict=True) if what]


def _strays(store: Location, day: date, stage: DayStage, manifest: Manifest) -> list[Damage]:
    """Files that would be taken for the day's products or sums, though the stage did not write them."""
    files, folders = stage.owns(day)
    found = [key for key in files if key not in manifest.outputs and store.size(key) is not None]
    found += [entry.key for folder in folders for entry in store.find(folder) if entry.key not in manifest.outputs]
    return [Damage(stage.name, key, "is in no manifest") for key in found]


def _lost_models(store: Location, manifest: Manifest, damaged: Collection[str]) -> list[str]:
    named = (name for part in _MODELS for name in manifest.uses.get(part, {}).values())
    return [name for name in named if name in damaged or store.size(model_key(name)) is None]


def day_faults(store: Location, day: date, manifests: Manifests, damaged_models: Collection[str]) -> Iterator[Damage]:
    """Every output is read in full."""
    for declared in DAY_STAGES:
        stage = declared.name
        key, manifest = keys.manifest(stage, day), manifests.get(stage)
        if manifest is None and declared.wanted:
            continue
        if manifest is None:
            yield Damage(stage, key, "is missing" if store.size(key) is None else "is damaged")
            continue
        if not manifest.complete:
            yield Damage(stage, key, "is of a run that did not finish")
            continue
        upstream = {name: found.digest for name, found in manifests.items() if found.complete}
        if newer := [
            name for name, used in manifest.uses.get("upstream", {}).items() if upstream.get(name, used) != used
        ]:
            yield Damage(stage, key, f"is older than the results of {', '.join(newer)}")
        for name in _lost_models(store, manifest, damaged_models):
            yield Damage(stage, key, f"names {name}, which is lost")
        yield from _output_faults(store, stage, manifest)
        yield from _strays(store, day, declared, manifest)


def pattern_faults(store: Location) -> dict[str, Damage]:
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
            faults[name] = Damage("pattern", model_key(name), what)
    return faults


def summary_faults(store: Location, stage: str) -> list[Damage]:
    """Of the statistics or the report, which belong to no day."""
    key, manifest = keys.manifest(stage, None), read_manifest(store, stage, None)
    if manifest is None or not manifest.complete:
        sums = (keys.VALIDATION_SUMS, keys.PROVIDER_SUMS) if stage == "statistics" else ()
        needed = store.size(key) is not None or any(map(store.find, sums))
        return [Damage(stage, key, "is missing, damaged or unfinished")] if needed else []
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


def _tell(job: Job, faults: list[Damage]) -> None:
    if faults:
        more = f", and {len(faults) - 1} more faults" if len(faults) > 1 else ""
        job.log(f"to repair: {faults[0].key} {faults[0].what}{more}", logging.WARNING)


def reopen_damaged(job: Job, days: list[date]) -> None:
    """Make every stage due whose outputs do not match its manifest."""
    with job.claiming(PATTERN.claim) as held:
        damaged = pattern_faults(held.store)
        _tell(job, list(damaged.values()))
        for name in damaged:
            withdraw_model(held.store, name)
    for day in days:
        with job.claiming(day) as held:
            manifests = read_manifests(held.store, day)
            if manifests and (faults := list(day_faults(held.store, day, manifests, ()))):
                _tell(job, faults)
                held.store.write(Marker(day, UNFINISHED, job.run_id).key, b"")
                for stage in {fault.stage for fault in faults}:
                    reopen(held.store, stage, day)
    for stage, claim in SUMMARY_CLAIMS.items():
        with job.claiming(claim) as held:
            if faults := summary_faults(held.store, stage):
                _tell(job, faults)
                reopen(held.store, stage, None)
