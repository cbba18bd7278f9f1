"""What a run has to do for each of its days, found without Prefect, so that only those that are due cost a task."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import compress

from polro.operations.outcome import DayOutcome
from polro.records import Rejected
from polro.sources.discovery import DayInputs, discover
from polro.stages.publish import Publishing
from polro.stages.shelf import Shelf
from polro.stages.stage import READS_AT_ONCE, Day, DayStage, Job, Manifests
from polro.stages.table import PREPARATION, PUBLISH, is_colocated, is_ingested, read_days
from polro.store.location import Location
from polro.store.manifests import digest_of, read_manifest, why_due
from polro.store.models import named_patterns
from polro.store.pending import CALIBRATION, INCOMPLETE, UNFINISHED, Marker, abandoned, awaited, read_markers, waiting
from polro.workers import in_threads


@dataclass(frozen=True)
class DayPlan:
    day: date
    manifests: Manifests
    waiting: set[Marker]
    abandoned: set[Marker]  # left by runs that ended before the sources were listed, so this run answers for them
    inputs: DayInputs | None  # None if the source was not looked at
    preparation: dict[str, str]  # the stages that are due, and why

    @property
    def as_it_is(self) -> DayOutcome:
        """For a day that needs nothing."""
        if "publish" not in self.manifests:
            return DayOutcome(self.day, "empty")
        return DayOutcome.of(self.day, "unchanged", self.manifests["publish"])


@dataclass(frozen=True)
class Plan:
    days: dict[date, DayPlan]
    undated: list[Rejected]


def preparation_stages(job: Job, day: Day) -> list[DayStage]:
    """A source that has been emptied takes nothing away, and what was ingested from it can still get better rain."""
    stages = [stage for stage in PREPARATION if stage.wanted is None or stage.wanted(job.settings)]
    if day.inputs.occultations:
        return stages
    return stages[1:] if is_ingested(day.done) else []


def _preparation_due(job: Job, day: Day) -> dict[str, str]:
    """The stages that have to run, and why. One that follows another may yet prove needless."""
    due: dict[str, str] = {}
    for stage in preparation_stages(job, day):
        if earlier := [name for name in due if name in stage.after]:
            due[stage.name] = f"follows {earlier[0]}"
        elif why := why_due(day.done.get(stage.name), stage.uses(job, day)):
            due[stage.name] = why
    return due


def plan_days(job: Job, days: list[date], *, save: bool) -> Plan:
    """With `save` off, nothing is written."""
    settings, store = job.settings, job.store
    markers = read_markers(store)
    left, manifests = abandoned(store, markers), read_days(store, days)
    found = discover(settings, store, days, ingested={day for day in days if is_ingested(manifests[day])}, save=save)
    plans = {}
    for day, inputs in found.days.items():
        due = _preparation_due(job, Day(day, manifests[day], inputs))
        plans[day] = DayPlan(day, manifests[day], waiting(markers[day]), left[day], inputs, due)
    return Plan(plans, found.undated)


def plan_from_store(store: Location, days: list[date]) -> Plan:
    """For reprocessing, which needs no source."""
    markers, manifests = read_markers(store), read_days(store, days)
    return Plan({day: DayPlan(day, manifests[day], waiting(markers[day]), set(), None, {}) for day in days}, [])


def finishing_due(job: Job, plan: DayPlan, shelf: Shelf, named: Mapping[str, str]) -> str | None:
    """Why the day has to be calibrated and published, or its markers put right; None if it need not."""
    if plan.preparation:
        return f"follows {next(iter(plan.preparation))}"
    if plan.manifests:
        if not is_colocated(plan.manifests):
            return "its ingest and co-location are unfinished"
        last = plan.manifests.get("publish")
        if why := why_due(last, PUBLISH.uses(job, Publishing(plan.day, plan.manifests, shelf, named))):
            return why
        if last and plan.waiting != awaited(plan.day, last):
            return "the record of what it waits for is out of date"
    return "an earlier run left it unfinished" if plan.abandoned else None


def named_models(store: Location, names: str | None) -> dict[str, str]:
    """What a reprocessing is told to publish with. Families that are not named keep what they have."""
    return named_patterns(store, names) if names and names.strip() else {}


def misfits(plan: Plan, shelf: Shelf, named: Mapping[str, str]) -> Iterator[str]:
    """Warnings of named patterns that no day, or not every day, can take."""
    ingested = {day: one.manifests["ingest"] for day, one in plan.days.items() if is_ingested(one.manifests)}
    for family, name in named.items():
        days = [day for day, manifest in ingested.items() if family in manifest.summary["families"]]
        if not days and name in shelf.patterns:
            yield f"no day of the range can use {name}"
        elif earlier := [day for day in days if shelf.is_of_later_antenna(name, day)]:
            yield f"{name} is of a later antenna, so the days up to {max(earlier)} keep their pattern"


def outdone_days(job: Job, shelf: Shelf, apart_from: Collection[date], *, any_settings: bool) -> list[date]:
    """Provisional days for which there is now a better pattern.

    Without `any_settings` only those that were published with the job's, since a backfill's may be meant for its range.
    """
    store, settings = job.store, digest_of(job.settings.of_stage(PUBLISH.name))

    def is_outdone(day: date) -> bool:
        last = read_manifest(store, PUBLISH.name, day)
        if last is None or not (any_settings or digest_of(last.uses["settings"]) == settings):
            return False
        return last.complete and shelf.outdoes(day, last.uses)

    days = [
        day
        for day, group in sorted(read_markers(store).items())
        if day not in apart_from
        and not any(marker.kind == UNFINISHED for marker in group)
        and any(m.kind == CALIBRATION and (m.detail == INCOMPLETE or shelf.newest_patterns(day)) for m in group)
    ]
    return list(compress(days, in_threads(is_outdone, days, READS_AT_ONCE)))


def days_are_missing(store: Location, apart_from: Collection[date]) -> bool:
    """Whether an earlier run left a day without the sums that the pattern learns from."""
    days = [day for day in abandoned(store, read_markers(store)) if day not in apart_from]
    return not all(
        is_colocated(done) and "sums" in done and done["sums"].complete for done in read_days(store, days).values()
    )
