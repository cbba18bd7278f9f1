"""What a run has to do for each of its days, found without Prefect, so that only those that are due cost a task."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from polro.planning.inputs import DayInputs, discover
from polro.planning.outcome import DayOutcome
from polro.planning.publishing import newest_models, publish_uses
from polro.planning.references import References
from polro.planning.rules import Manifests, is_colocated, is_ingested, preparation_due, read_days
from polro.processing.events import Rejected
from polro.settings import Settings
from polro.store.location import Location
from polro.store.manifests import why_due
from polro.store.patterns import named_patterns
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


def plan_days(settings: Settings, references: References, store: Location, days: list[date], *, save: bool) -> Plan:
    """With `save` off, nothing is written."""
    markers = read_markers(store)
    left, manifests = abandoned(store, markers), read_days(store, days)
    found = discover(settings, store, days, ingested={day for day in days if is_ingested(manifests[day])}, save=save)
    plans = {}
    for day, inputs in found.days.items():
        due = preparation_due(inputs, manifests[day], settings, references)
        plans[day] = DayPlan(day, manifests[day], waiting(markers[day]), left[day], inputs, due)
    return Plan(plans, found.undated)


def plan_from_store(store: Location, days: list[date]) -> Plan:
    """For reprocessing, which needs no source."""
    markers, manifests = read_markers(store), read_days(store, days)
    return Plan({day: DayPlan(day, manifests[day], waiting(markers[day]), set(), None, {}) for day in days}, [])


def finishing_due(
    plan: DayPlan, newest: Mapping[str, str], imposed: Mapping[str, str], settings: Settings, references: References
) -> str | None:
    """Why the day has to be calibrated and published, or its markers put right; None if it need not."""
    if plan.preparation:
        return f"follows {next(iter(plan.preparation))}"
    if plan.manifests:
        if not is_colocated(plan.manifests):
            return "its ingest and co-location are unfinished"
        last = plan.manifests.get("publish")
        if why := why_due(last, publish_uses(plan.day, plan.manifests, newest, imposed, settings, references)):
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
