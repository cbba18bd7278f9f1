"""What a run did, as plain values."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from polro.errors import PolroError
from polro.processing.events import Rejected
from polro.store.manifests import Manifest

State = Literal["published", "unchanged", "empty", "failed"]


@dataclass(frozen=True)
class DayOutcome:
    day: date
    state: State
    published: int = 0
    rejected: tuple[Rejected, ...] = ()
    provisional: bool = False
    simulated: bool = False
    error: str = ""

    @classmethod
    def of(cls, day: date, state: State, publish: Manifest) -> "DayOutcome":
        summary = publish.summary
        rejected = tuple(Rejected(*row) for row in summary["rejected"])
        return cls(day, state, summary["published"], rejected, bool(summary["awaiting"]), summary["simulated"])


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
