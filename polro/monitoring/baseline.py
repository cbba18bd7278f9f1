"""Which earlier days a day is compared with."""

from collections.abc import Iterable
from datetime import date

from polro.monitoring.results import Check, State, worst_state

_FEWEST_DAYS = 2


class Baseline:
    """The newest sound days, however old. A fault never joins them, so it does not pass with time.

    Give it the days in order.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        self._days: list[date] = []
        self.last_verdict = State.OK

    @property
    def days(self) -> list[date]:
        return self._days[-self._length :] if len(self._days) >= _FEWEST_DAYS else []

    def offer(self, day: date, state: State) -> None:
        """A day that could not be judged counts like the last that was. The first days are taken on trust."""
        if state != State.TOO_FEW and self.days:
            self.last_verdict = state
        if self.last_verdict == State.OK:
            self._days.append(day)


def group_state(checks: Iterable[Check], names: Iterable[str]) -> State:
    """Ok only if every check could be made: a sound SNR does not clear a day whose bias is unknown."""
    chosen = [check for check in checks if check.name in names]
    worst = worst_state(chosen)
    unknown = any(check.state == State.TOO_FEW for check in chosen if not check.name.startswith("snr"))
    return State.TOO_FEW if worst == State.OK and unknown else worst
