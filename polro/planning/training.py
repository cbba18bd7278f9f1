"""The days that a pattern learns from."""

from collections.abc import Mapping
from datetime import date, timedelta

from polro.planning.rules import ALGORITHM, dated
from polro.settings import Settings
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import Uses


def training_days(store: Location, settings: Settings) -> dict[date, Entry]:
    """The sums that a pattern learns from: those of the window that ends on the newest day that has any."""
    sums = dated(store.find(keys.PATTERN_SUMS))
    newest = max(sums, default=date.min)
    return {day: entry for day, entry in sums.items() if newest - day < timedelta(settings.pattern_window_days)}


def pattern_uses(training: Mapping[date, Entry], settings: Settings) -> Uses:
    chosen = settings.of_stage("pattern") | {"pattern_min_events": settings.pattern_min_events}
    return {"algorithm": ALGORITHM["pattern"], "settings": chosen, "inputs": list(training.values())}
