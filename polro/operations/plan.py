"""What a run has to do for each of its days, found without Prefect, so that only those that are due cost a task."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from polro.operations.outcome import DayOutcome
from polro.records import Rejected
from polro.settings import Settings
from polro.sources.discovery import DayInputs, discover
from polro.stages.publish import newest_models
from polro.stages.stage import Day, DayStage, Job, Manifests
from polro.stages.table import PREPARATION, PUBLISH, is_colocated, is_ingested, read_days
from polro.store.location import Location
from polro.store.manifests import why_due
from polro.store.models import named_patterns
from polro.store.pending import Marker, abandoned, awaited, read_markers, waiting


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


def finishing_due(job: Job, plan: DayPlan, newest: Mapping[str, str], imposed: Mapping[str, str]) -> str | None:
    """Why the day has to be calibrated and published, or its markers put right; None if it need not."""
    if plan.preparation:
        return f"follows {next(iter(plan.preparation))}"
    if plan.manifests:
        if not is_colocated(plan.manifests):
            return "its ingest and co-location are unfinished"
        last = plan.manifests.get("publish")
        if why := why_due(last, PUBLISH.uses(job, Day(plan.day, plan.manifests, None, newest, imposed))):
            return why
        if last and plan.waiting != awaited(plan.day, last):
            return "the record of what it waits for is out of date"
    return "an earlier run left it unfinished" if plan.abandoned else None


def imposed_models(store: Location, settings: Settings, pattern: str | None) -> dict[str, str]:
    """What a reprocessing publishes with. Families that are not named keep what they have."""
    return named_patterns(store, pattern) if pattern and pattern.strip() else newest_models(store, settings)


def unused_patterns(plan: Plan, imposed: Mapping[str, str]) -> list[str]:
    """Those of a family that none of the days has."""
    ingested = (day.manifests["ingest"] for day in plan.days.values() if is_ingested(day.manifests))
    families = {family for manifest in ingested for family in manifest.summary["families"]}
    return [name for family, name in imposed.items() if family not in families]
