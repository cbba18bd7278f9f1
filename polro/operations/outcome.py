"""What a run did: as plain values, and in words for the terminal and the run's log."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from polro.errors import PolroError
from polro.inputs.granules.fields import FIELDS
from polro.plurals import counted
from polro.records import Rejected
from polro.store.manifests import Manifest
from polro.store.pending import CALIBRATION, RESTORING, awaited

State = Literal["published", "unchanged", "empty", "failed"]

_MOST_LISTED = 20
_UNDER_PATTERN = {"new pattern": "made", "no pattern for": "none for", "no pattern refresh": "not refreshed"}
_LACKS = dict.fromkeys(FIELDS, "Final IMERG or IR is") | {RESTORING: "a file in cold storage is"}


@dataclass(frozen=True)
class DayOutcome:
    day: date
    state: State
    published: int = 0
    rejected: tuple[Rejected, ...] = ()
    provisional: bool = False
    simulated: bool = False
    error: str = ""
    warnings: tuple[str, ...] = ()
    awaits: tuple[str, ...] = ()  # the kinds of the markers that make it provisional

    @classmethod
    def of(cls, day: date, state: State, publish: Manifest) -> "DayOutcome":
        summary = publish.summary
        rejected = tuple(Rejected(*row) for row in summary["rejected"])
        awaits = tuple(sorted({marker.kind for marker in awaited(day, publish)}))
        found = summary["published"], rejected, bool(awaits), summary["simulated"]
        return cls(day, state, *found, warnings=tuple(summary.get("warnings", ())), awaits=awaits)


@dataclass
class RunOutcome:
    store: str
    days: list[DayOutcome] = field(default_factory=list)
    undated: list[Rejected] = field(default_factory=list)
    patterns: list[str] = field(default_factory=list)  # a sentence for each family
    warnings: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    failed_steps: list[str] = field(default_factory=list)  # those that belong to no day, each with its error
    report: str | None = None  # the URL of the report's first page
    redone: list[DayOutcome] = field(default_factory=list)  # provisional days outside the run's own

    @property
    def published(self) -> int:
        return sum(day.published for day in self.days)

    @property
    def rejected(self) -> list[Rejected]:
        """Each file once, though a granule or an archive may serve several days."""
        return list(dict.fromkeys([*(rejection for day in self.days for rejection in day.rejected), *self.undated]))

    @property
    def found(self) -> int:
        """Occultation files."""
        return self.published + sum(rejection.kind == "polPhs" for rejection in self.rejected)

    @property
    def reasons(self) -> Counter[str]:
        return Counter(rejection.reason for rejection in self.rejected)

    def in_state(self, state: State) -> list[DayOutcome]:
        return [day for day in self.days if day.state == state]


class DaysFailed(PolroError):
    """Some days or steps could not be done. The others were."""

    def __init__(self, outcome: RunOutcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        failed = self.outcome.in_state("failed")
        if not failed:
            return self.outcome.failed_steps[0]
        return f"{len(failed)} of {len(self.outcome.days)} days failed; the first, {failed[0].day}: {failed[0].error}"


def _listed(days: list[DayOutcome]) -> str:
    more = f" and {len(days) - 5} more" if len(days) > 5 else ""
    return ", ".join(str(day.day) for day in days[:5]) + more


def pattern_lines(sentences: Iterable[str]) -> Iterator[tuple[str, str]]:
    """What a refresh said of each family, under a label that its words do not repeat."""
    for sentence in sentences:
        opening = next((words for words in _UNDER_PATTERN if sentence.startswith(words)), "")
        yield "Pattern", _UNDER_PATTERN.get(opening, "") + sentence.removeprefix(opening)


def _notes(outcome: RunOutcome) -> Iterator[tuple[str, str]]:
    if unchanged := outcome.in_state("unchanged"):
        yield "Up to date", f"{len(unchanged)} of {len(outcome.days)} days were left as they were"
    if empty := outcome.in_state("empty"):
        yield "Empty", f"no occultations on {_listed(empty)}"
    lacks: dict[str, list[DayOutcome]] = defaultdict(list)
    for day in outcome.days:
        for what in dict.fromkeys(_LACKS.get(kind, f"the {kind} is") for kind in day.awaits if kind != CALIBRATION):
            lacks[what].append(day)
    for what, days in lacks.items():
        explained = what == _LACKS["rain"] and any(" is unknown" in line for day in days for line in day.warnings)
        yield "Provisional", f"{what} still missing on {_listed(days)}" + "; the warnings give the cause" * explained
    if early := [day for day in outcome.days if CALIBRATION in day.awaits]:
        yield "Provisional", f"until the antenna pattern has learned from more occultations: {_listed(early)}"
    if outcome.redone:
        yield "Redone", f"with a better pattern: {_listed(outcome.redone)}"
    yield from pattern_lines(outcome.patterns)
    of_days = dict.fromkeys(line for day in outcome.days for line in day.warnings)
    yield from (("Warning", line) for line in (*outcome.warnings, *list(of_days)[:_MOST_LISTED]))
    yield from (("Alert", line) for line in outcome.alerts)
    yield from (("Failed", f"{day.day}: {day.error}") for day in outcome.in_state("failed"))
    yield from (("Failed", line) for line in outcome.failed_steps)
    if any(day.simulated for day in outcome.days):
        yield "Simulated", "these products come from simulated inputs, not from measurements"


def summary_lines(outcome: RunOutcome) -> list[tuple[str, str]]:
    """Labels and texts."""
    # Superseded versions and lone companions are routine, so they come last.
    rejected = sorted(outcome.rejected, key=lambda rejection: rejection.reason in ("superseded", "unpaired"))
    reasons = ", ".join(f"{count} {reason}" for reason, count in outcome.reasons.most_common())
    lines = [
        ("Found", f"{counted(outcome.found, 'occultation')} from {outcome.days[0].day} to {outcome.days[-1].day}"),
        ("Published", str(outcome.published)),
        ("Rejected", f"{len(rejected)} ({reasons})" if rejected else "0"),
        *(("", f"{item.file}: {item.reason}: {item.detail}") for item in rejected[:_MOST_LISTED]),
    ]
    if len(rejected) > _MOST_LISTED:
        lines.append(("", f"and {len(rejected) - _MOST_LISTED} more, all in {outcome.store}/catalog"))
    lines += _notes(outcome)
    if outcome.published:
        lines += [("Products", f"{outcome.store}/products"), ("Statistics", f"{outcome.store}/validation")]
    return [*lines, ("Report", outcome.report)] if outcome.report else lines
