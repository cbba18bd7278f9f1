"""The order of the stages. Planning, status, verify, repair and the tasks all follow this table."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from polro.errors import UsageError
from polro.stages import colocate, ingest, ionosphere, model, pattern, publish, rain_model, report, statistics, sums
from polro.stages.stage import READS_AT_ONCE, DayStage, Manifests, StoreStage
from polro.store.location import Location
from polro.store.manifests import Manifest, read_manifest
from polro.workers import in_threads

# A run prepares all its days, refreshes the pattern once, publishes the days, and then sums up the store.
PREPARATION = (ingest.STAGE, *colocate.STAGES, ionosphere.STAGE, model.STAGE, sums.STAGE)
PATTERN = pattern.STAGE
PUBLISH = replace(publish.STAGE, after=tuple(stage.name for stage in PREPARATION if stage.published))
RAIN_MODEL, STATISTICS, REPORT = rain_model.STAGE, statistics.STAGE, report.STAGE

STAGES: tuple[DayStage | StoreStage, ...] = (*PREPARATION, PATTERN, PUBLISH, RAIN_MODEL, STATISTICS, REPORT)
DAY_STAGES = tuple(stage for stage in STAGES if isinstance(stage, DayStage))
STORE_STAGES = tuple(stage for stage in STAGES if isinstance(stage, StoreStage))


def stage_named(name: str) -> DayStage | StoreStage:
    for stage in STAGES:
        if stage.name == name:
            return stage
    raise UsageError(f"there is no stage {name!r}: there are {', '.join(stage.name for stage in STAGES)}")


def _is_current(stage: DayStage, manifests: Manifests) -> bool:
    own = manifests.get(stage.name)
    return own is not None and own.complete and own.uses.get("upstream", {}) == stage.upstream(manifests)


def read_manifests(store: Location, day: date, names: Collection[str] = ()) -> dict[str, Manifest]:
    """Of the named stages, or of all the day's. An optional stage counts only while its results are current."""
    stages = [stage_named(name) for name in names] or DAY_STAGES
    found = {stage.name: manifest for stage in stages if (manifest := read_manifest(store, stage.name, day))}
    stale = [stage.name for stage in PREPARATION if stage.wanted and not _is_current(stage, found)]
    return {name: manifest for name, manifest in found.items() if name not in stale}


def read_days(store: Location, days: Collection[date]) -> dict[date, dict[str, Manifest]]:
    return dict(zip(days, in_threads(lambda day: read_manifests(store, day), days, READS_AT_ONCE), strict=True))


def is_ingested(manifests: Manifests) -> bool:
    return "ingest" in manifests and manifests["ingest"].complete


def is_colocated(manifests: Manifests) -> bool:
    """Whether all that the products are made of is complete, and belongs together."""
    return all(_is_current(stage, manifests) for stage in PREPARATION if stage.published and not stage.wanted)
