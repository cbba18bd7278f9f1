"""What to add to a message, so that a user who named the wrong store or days can find the right ones."""

import os
import shlex
from datetime import date
from typing import TYPE_CHECKING

from polro.errors import PolroError

if TYPE_CHECKING:
    from polro.store.location import Location


def span(first: date, last: date) -> str:
    return f"on {first}" if first == last else f"from {first} to {last}"


def days_held(store: "Location") -> str:
    from polro.operations.integrity import stored_days

    days = stored_days(store)
    if not days:
        return "the store has no days yet"
    return f"the store's only day is {days[0]}" if len(days) == 1 else f"the store has days {span(days[0], days[-1])}"


def with_hint(error: PolroError) -> str:
    from polro.store.keys import FORMAT
    from polro.store.versioning import NoStore

    if not isinstance(error, NoStore):
        return str(error)
    url = error.store.url
    for near in (os.path.join(url, "store"), os.path.dirname(url)):
        if os.path.isfile(os.path.join(near, FORMAT)):
            return f"{error}. Did you mean {shlex.quote(near)}?"
    absent = "There is no such folder. " if "://" not in url and not os.path.exists(url) else ""
    return f"{error}. {absent}A store is made by polro run, or by polro demo as polro-demo/store"
