"""From day-by-day findings to the days that a fault began and ended on. Later days can change an earlier verdict."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from polro.monitoring.instrument_checks import QUANTITIES, STEP_CHECKS, Finding
from polro.monitoring.judging import most_pressing
from polro.monitoring.results import Check, State


class Episodes:
    """The days of one instrument, in order. A warning or failure covers every day of the pool that showed it.

    A failure also covers all later days, until a pool of them shows that it has ended.
    """

    def __init__(self, pooled_days: int) -> None:
        self._pooled_days = pooled_days
        self.days: list[date] = []
        self._verdicts: dict[date, dict[str, Check]] = {}  # by quantity
        self._troubled: set[date] = set()
        self._faults: dict[str, Finding] = {}  # the failures that have not ended, as first found
        self._calm_since: dict[str, date] = defaultdict(lambda: date.min)

    @property
    def sound(self) -> list[date]:
        """A fault never joins them, so it does not pass with time."""
        return [day for day in self.days if day not in self._troubled]

    def recent(self, key: str, today: date) -> list[date]:
        """The days that may be pooled with a new one, and that one. No pool reaches back into an ended fault."""
        return [day for day in (*self.days[-self._pooled_days :], today) if day >= self._calm_since[key]][
            -self._pooled_days :
        ]

    def fault_size(self, key: str) -> float | None:
        return self._faults[key].size if key in self._faults else None

    def add(self, today: date, findings: Mapping[str, Finding]) -> None:
        self.days.append(today)
        self._verdicts[today] = {key: finding.check for key, finding in findings.items()}
        recent = self.days[-self._pooled_days :]
        for key, finding in findings.items():
            check = finding.check
            for day in (day for day in recent if day >= finding.since):
                if finding.ends_fault or (
                    check.state.is_problem and check.state.rank > self._verdicts[day][key].state.rank
                ):
                    self._verdicts[day][key] = check
            if finding.ends_fault:
                del self._faults[key]
                self._calm_since[key] = finding.since
            elif check.state == State.FAILURE:
                self._faults.setdefault(key, finding)
            elif key in self._faults:
                first = self._faults[key].check
                self._verdicts[today][key] = replace(
                    first, detail=f"{first.detail}; nothing shows yet that it has ended"
                )
        self._troubled -= set(recent)
        self._troubled |= {day for day in recent if any(c.state.is_problem for c in self._verdicts[day].values())}

    def checks(self, day: date) -> list[Check]:
        verdicts = self._verdicts[day]
        return [most_pressing(verdicts[q.key] for q in QUANTITIES if q.check == name) for name in STEP_CHECKS]
