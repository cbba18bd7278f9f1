"""Monitoring's small files in the store: accepted changes, screened days, and what operators were last told."""

import json
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from polro.errors import PolroError
from polro.monitoring.results import State, Status
from polro.monitoring.runs import RUN_CHECKS
from polro.store.location import Location

ACCEPTED = "monitoring/accepted.json"
SCREENED = "monitoring/screened.json"
CHECKED = "monitoring/checked.json"

Ledger = dict[date, dict[str, Any]]

NOTICES = "monitoring/notices.json"
_KEPT_UNSENT = 20
_LONGEST_MESSAGE = 1500  # characters with the subject; Twilio takes 1,600 and Discord 2,000
_SUBJECT, _SIMULATED = "polro quality: ", " (SIMULATED data)"


def write_if_changed(store: Location, key: str, data: bytes) -> bool:
    changed = store.read_if_present(key) != data
    if changed:
        store.write(key, data)
    return changed


def _parse(data: bytes) -> Ledger:
    return {date.fromisoformat(day): dict(line) for day, line in json.loads(data).items()}


def read_ledger(store: Location, key: str) -> Ledger:
    """Empty if it is damaged: the days are then judged again."""
    try:
        return _parse(store.read_if_present(key) or b"{}")
    except (ValueError, TypeError, AttributeError):
        return {}


def write_ledger(store: Location, key: str, ledger: Ledger) -> None:
    lines = (f'"{day}": {json.dumps(ledger[day], sort_keys=True)}' for day in sorted(ledger))
    store.write(key, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


@dataclass(frozen=True)
class Accepted:
    """The first days of lasting changes, each with whether the antenna changed."""

    changes: dict[date, bool]

    def baseline_start(self, day: date) -> date:
        return max((start for start in self.changes if start <= day), default=date.min)

    def antenna_start(self, day: date) -> date:
        return max((start for start, antenna in self.changes.items() if antenna and start <= day), default=date.min)


def read_accepted(store: Location) -> Accepted:
    try:
        ledger = _parse(store.read_if_present(ACCEPTED) or b"{}")
        return Accepted({day: bool(line["new_antenna"]) for day, line in ledger.items()})
    except (ValueError, TypeError, AttributeError, KeyError):
        raise PolroError(f"{store.url_of(ACCEPTED)} is damaged; delete it, and repeat each `polro accept`") from None


def write_accepted(store: Location, accepted: Accepted) -> None:
    write_ledger(store, ACCEPTED, {day: {"new_antenna": antenna} for day, antenna in accepted.changes.items()})


def excluded_days(store: Location) -> set[date]:
    """Those with an instrument fault, as of the last screening."""
    return {day for day, line in read_ledger(store, SCREENED).items() if line.get("excluded")}


@dataclass(frozen=True)
class Notices:
    state: str = State.OK
    failing: list[str] = field(default_factory=list)  # the checks that have failed since the state became a failure
    unsent: list[list[str]] = field(default_factory=list)  # subject and body, oldest first


def read_notices(store: Location) -> Notices:
    """If the file is damaged, a standing problem is announced again."""
    try:
        content = json.loads(store.read_if_present(NOTICES) or b"")
        return Notices(
            State(content["state"]), list(content["failing"]), [[one, two] for one, two in content["unsent"]]
        )
    except (ValueError, KeyError, TypeError):
        return Notices()


def write_notices(store: Location, notices: Notices) -> None:
    store.write(NOTICES, json.dumps(asdict(notices), indent=1).encode())


def _message(status: Status, before: str, store_url: str) -> list[str]:
    """It has no details, since those may hold file names and chat services read markup."""
    subject = f"{_SUBJECT}{status.state}" + (_SIMULATED if status.simulated else "")
    lines = [f"{store_url}, up to {status.day or 'no day'}: {status.state}. Before: {before}."]
    lines += [f"{check.state}: {check.title}: {check.reading}. {check.advice}" for check in status.problems]
    return [subject, "\n".join(lines)]


def after(told: Notices, status: Status, store_url: str, *, to_send: bool) -> Notices:
    """`told` itself unless there is news: another state, or one more check that fails.

    Too few events are no news, unless all that failed was runs, and those have been made good.
    """
    failing = {check.name for check in status.problems if check.state == State.FAILURE}
    unknown = status.state == State.TOO_FEW and not (told.failing and set(told.failing) <= set(RUN_CHECKS))
    if unknown or (status.state == told.state and failing <= set(told.failing)):
        return told
    unsent = [*told.unsent, _message(status, told.state, store_url)][-_KEPT_UNSENT:] if to_send else told.unsent
    return Notices(status.state, sorted(failing.union(told.failing)) if failing else [], unsent)


def as_one(unsent: list[list[str]]) -> tuple[str, str]:
    """The newest message, and a line on those before it. Whole lines are dropped until every service takes it."""
    subject, body = unsent[-1]
    states = ", ".join(earlier.removeprefix(_SUBJECT).removesuffix(_SIMULATED) for earlier, _ in unsent[:-1])
    missed = f"\nEarlier, and not delivered then: {states}." if states else ""
    lines, room = body.split("\n"), _LONGEST_MESSAGE - len(subject) - len(missed)
    for kept in range(len(lines), 0, -1):
        more = f"\nAnd {len(lines) - kept} more: see `polro check`." if lines[kept:] else ""
        if len(body := "\n".join(lines[:kept]) + more) <= room:
            break
    return subject, body[-room:] + missed
