"""The days that a pattern learns from."""

from collections.abc import Mapping
from datetime import date, timedelta

from polro.monitoring.ledgers import excluded_days, read_accepted
from polro.planning.rules import ALGORITHM, dated
from polro.settings import Settings
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import Uses


def training_days(store: Location, settings: Settings) -> dict[date, Entry]:
    """The sums that a pattern learns from: those of sound days of the present antenna, in a window up to the newest."""
    excluded = excluded_days(store)
    sums = {day: entry for day, entry in dated(store.find(keys.PATTERN_SUMS)).items() if day not in excluded}
    newest = max(sums, default=date.min)
    first, window = read_accepted(store).antenna_start(newest), timedelta(settings.pattern_window_days)
    return {day: entry for day, entry in sums.items() if day >= first and newest - day < window}


def pattern_uses(training: Mapping[date, Entry], settings: Settings) -> Uses:
    chosen = settings.of_stage("pattern") | {"pattern_min_events": settings.pattern_min_events}
    return {"algorithm": ALGORITHM["pattern"], "settings": chosen, "inputs": list(training.values())}
