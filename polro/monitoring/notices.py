"""What operators were last told, and what could not be delivered to them yet."""

import json
from dataclasses import asdict, dataclass, field

from polro.monitoring.results import State, Status
from polro.store.location import Location

NOTICES = "monitoring/notices.json"
_KEPT_UNSENT = 20


@dataclass(frozen=True)
class Notices:
    state: str = State.OK
    failing: list[str] = field(default_factory=list)  # the checks that have failed since the state became a failure
    unsent: list[list[str]] = field(default_factory=list)  # subject and body, oldest first


def read_notices(store: Location) -> Notices:
    """If the file is damaged, a standing problem is announced again."""
    try:
        content = json.loads(store.read_if_present(NOTICES) or b"")
        return Notices(content["state"], list(content["failing"]), [[one, two] for one, two in content["unsent"]])
    except (ValueError, KeyError, TypeError):
        return Notices()


def write_notices(store: Location, notices: Notices) -> None:
    store.write(NOTICES, json.dumps(asdict(notices), indent=1).encode())


def _message(status: Status, before: str, store_url: str) -> list[str]:
    """It has no details, since those may hold file names and chat services read markup."""
    subject = f"polro quality: {status.state}" + (" (SIMULATED data)" if status.simulated else "")
    lines = [f"{store_url}, up to {status.day or 'no day'}: {status.state}. Before: {before}."]
    lines += [f"{check.state}: {check.title}: {check.reading}. {check.advice}" for check in status.problems]
    return [subject, "\n".join(lines)]


def after(told: Notices, status: Status, store_url: str, *, to_send: bool) -> Notices:
    """`told` itself unless there is news: another state, or one more check that fails. Too few events are no news."""
    failing = {check.name for check in status.problems if check.state == State.FAILURE}
    if status.state == State.TOO_FEW or (status.state == told.state and failing <= set(told.failing)):
        return told
    unsent = [*told.unsent, _message(status, told.state, store_url)][-_KEPT_UNSENT:] if to_send else told.unsent
    return Notices(status.state, sorted(failing.union(told.failing)) if failing else [], unsent)


def as_one(unsent: list[list[str]]) -> tuple[str, str]:
    """The newest subject, and every body with the newest first."""
    return unsent[-1][0], "\n\nEarlier, and not delivered then:\n".join(body for _, body in reversed(unsent))
