"""Monitoring's small files in the store: the changes that were accepted, and a line for each day that was judged."""

import json
from dataclasses import dataclass
from datetime import date
from typing import Any

from polro.errors import PolroError
from polro.store.location import Location

ACCEPTED = "monitoring/accepted.json"
SCREENED = "monitoring/screened.json"
CHECKED = "monitoring/checked.json"

Ledger = dict[date, dict[str, Any]]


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
    """The verdict of the full checks lapses once screening has met other sums for the day, or an accepted change."""
    screened, checked = read_ledger(store, SCREENED), read_ledger(store, CHECKED)
    return {day for day, line in screened.items() if line.get("excluded")} | {
        day
        for day, line in checked.items()
        if line.get("excluded") and line.get("basis") == screened.get(day, {}).get("basis")
    }
