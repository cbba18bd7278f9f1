"""The patterns and rain models that a store holds, and which of them a day is published with."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

from polro.monitoring.ledgers import read_accepted, write_if_changed
from polro.settings import Settings
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import Uses, digest_of
from polro.store.models import highest, newest_rain_models, pattern_ids, rain_family, rain_model_ids
from polro.store.pending import INCOMPLETE, NO_PATTERN, YOUNG
from polro.workers import shared_workers

MATURE = 10  # times pattern_min_events
_WORTH_REDOING = 2  # times the occultations of a young pattern, so that a day is redone four times at most
_RUN = "run"  # stands among the families in the reasons for which a day is provisional


class Origin(NamedTuple):
    """What a pattern learned from."""

    first_day: str
    last_day: str
    events: int
    settings: dict[str, Any]


def read_origin(data: bytes, settings: Iterable[str]) -> Origin:
    import netCDF4

    with netCDF4.Dataset("pattern.nc", memory=data) as file:
        used = json.loads(file.settings)
        span = file.time_coverage_start, file.time_coverage_end
        return Origin(*span, int(file.events + file.outliers), {name: used.get(name) for name in settings})


class Shelf:
    """As a run finds it, with the run's terms. It is no dataclass, so that Prefect does not look through it."""

    def __init__(self, store: Location, settings: Settings, *, afresh: bool = False, incomplete: bool = False) -> None:
        self.afresh = afresh  # days keep nothing that they were published with
        self.incomplete = incomplete  # the newest models lack what a failure kept from them
        self.accepted, self._settings = read_accepted(store), settings
        self.patterns, self._origins = pattern_ids(store), dict[str, Origin]()
        self._newest: dict[date, dict[str, str]] = {}  # by the antenna's first day
        with suppress(ValueError, TypeError, AttributeError):  # it only saves opening the patterns
            index = json.loads(store.read_if_present(keys.PATTERN_INDEX) or b"{}")
            self._origins = {name: Origin(*index[name]) for name in self.patterns if name in index}
        self.look_up(store, self.patterns)
        self.look_for_rain_models(store)

    def look_for_rain_models(self, store: Location) -> None:
        self.rain_models, self.newest_rain = rain_model_ids(store), newest_rain_models(store)

    def look_up(self, store: Location, names: Iterable[str]) -> None:
        """A pattern that is lost or damaged is reported by whatever needs its values."""
        wanted = list(self._settings.of_stage("pattern"))
        for name in names:
            if name not in self._origins and (data := store.read_if_present(keys.pattern(name))):
                with suppress(OSError, ValueError, AttributeError):
                    self._origins[name] = shared_workers(self._settings.workers).call(read_origin, data, wanted)

    def save_index(self, store: Location) -> None:
        if self._origins:
            write_if_changed(store, keys.PATTERN_INDEX, json.dumps(self._origins, sort_keys=True).encode())

    def _antennas(self, name: str) -> set[date]:
        span = self._origins[name][:2] if name in self._origins else ()
        return {self.accepted.antenna_start(date.fromisoformat(day)) for day in span}

    def newest_patterns(self, day: date) -> dict[str, str]:
        """Ids by family, among those that learned from the day's own antenna alone."""
        if (antenna := self.accepted.antenna_start(day)) not in self._newest:
            own = (name for name in self.patterns if self._antennas(name) <= {antenna})
            self._newest[antenna] = highest(own, self._settings.pattern_method)
        return self._newest[antenna]

    def newest(self, day: date) -> dict[str, str]:
        """What the day would be published with now: the ids of patterns and rain models, by family."""
        return self.newest_patterns(day) | self.newest_rain

    def is_of_later_antenna(self, name: str, day: date) -> bool:
        return min(self._antennas(name), default=date.min) > day

    def has_these_settings(self, name: str) -> bool:
        own = self._settings.of_stage("pattern")
        return name in self._origins and digest_of(self._origins[name].settings) == digest_of(own)

    def _events(self, name: str) -> float:
        return self._origins[name].events if name in self._origins else math.inf

    def is_young(self, name: str) -> bool:
        return self._events(name) < MATURE * self._settings.pattern_min_events

    def outdoes(self, day: date, published: Uses) -> bool:
        """Whether a provisional day is now worth publishing again."""
        newest = self.newest_patterns(day)

        def is_better(family: str, why: str) -> bool:
            if why == INCOMPLETE:
                return not self.incomplete
            old, new = published["patterns"].get(family), newest.get(family)
            if new is None or new == old:
                return False
            return old is None or not self.is_young(new) or self._events(new) >= _WORTH_REDOING * self._events(old)

        return not published.get("pinned") and any(is_better(*why) for why in published.get("provisional", {}).items())

    def choose(
        self,
        day: date,
        families: list[str],
        last: Uses,
        keeps: bool,
        newest: Mapping[str, str],
        named: Mapping[str, str],
    ) -> Uses:
        """A day's models. `last` is what it was published with, and `keeps` whether its inputs are still the same."""

        def suitable(models: Mapping[str, str]) -> dict[str, str]:
            return {family: name for family, name in models.items() if not self.is_of_later_antenna(name, day)}

        old_patterns, old_rain = last.get("patterns", {}), last.get("rain_models", {})
        rain_families = sorted({rain_family(family.endswith("-simulated")) for family in families})
        named = {family: name for family, name in suitable(named).items() if family in (*families, *rain_families)}
        keeps = keeps and not self.afresh and (bool(named) or not self.outdoes(day, last))
        # With a named pattern comes the rain model that the day last had beside it, so that all its old values return.
        beside = last.get("rain_models_beside", {}) | dict.fromkeys(old_patterns.values(), old_rain)
        paired = {f: n for name in named.values() for f, n in beside.get(name, {}).items() if n in self.rain_models}
        chosen = {**newest, **(suitable(old_patterns) | old_rain if keeps else {}), **paired, **named}
        patterns, rain = ({f: chosen[f] for f in own if f in chosen} for own in (families, rain_families))

        why = {family: NO_PATTERN for family in families if family not in patterns}
        why |= {family: YOUNG for family, name in patterns.items() if self.is_young(name)}
        same = keeps and patterns == old_patterns
        if families and (_RUN in last.get("provisional", {}) if same else self.incomplete and not named):
            why[_RUN] = INCOMPLETE
        pinned = any(newest.get(f) != name for f, name in named.items()) if named else same and last.get("pinned")
        return {
            "patterns": patterns,
            "rain_models": rain,
            "provisional": why,
            "pinned": bool(why and pinned),  # to an older pattern, by name: no run replaces that by itself
            "rain_models_beside": {name: had for name, had in beside.items() if name not in patterns.values()},
        }
