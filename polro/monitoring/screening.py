"""The instrument checks on each day's pattern sums, before any pattern learns from them.

They use no stored pattern and no product, so the verdicts follow from the stored days, in whatever order they came.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polro.arrays import FloatArray
from polro.calibration.fitting import fit_pattern
from polro.calibration.pattern import Pattern
from polro.calibration.sums import add_sums
from polro.monitoring.episodes import Episodes
from polro.monitoring.instrument_checks import (
    DRIFT_CHECKS,
    FEWEST_BASELINE_DAYS,
    QUANTITIES,
    STEP_CHECKS,
    Finding,
    drift_checks,
    find_step,
    measured,
)
from polro.monitoring.judging import too_few, verdict
from polro.monitoring.ledgers import SCREENED, Ledger, read_accepted, read_ledger, write_ledger
from polro.monitoring.results import Check, State
from polro.monitoring.sampling import signals_of_sums
from polro.records import OWN_CALIBRATION, FamilySums, Occultation
from polro.settings import Settings
from polro.settings.monitoring import CheckLimits
from polro.store import keys
from polro.store.keys import dated
from polro.store.location import Location
from polro.store.manifests import digest_of
from polro.store.records import decode_records
from polro.workers import shared_workers

T = TypeVar("T")
Line = dict[str, Any]
Measure = Callable[[date, tuple[date, ...]], Mapping[str, FloatArray]]  # a day, through the pattern of some days

ALGORITHM = 4  # raise it when a change to the checks alters their results

_REFERENCE_EVENTS = 1000
_REFERENCE_GROWTH = 1.4


def limits_digest(settings: Settings) -> str:
    return digest_of([ALGORITHM, settings.model_dump(mode="json", include=set(CheckLimits.model_fields))])


def _records(kind: type[T], data: bytes | None) -> list[T]:
    try:
        return decode_records(kind, data or b"")
    except (ValueError, OSError):  # missing or damaged: that is for the stage that needs it to report
        return []


class _Content(NamedTuple):
    family: str  # the commonest at L1; "" if no occultation has polro's own calibration
    sums: FamilySums | None
    occultations: list[Occultation]


class _Reader:
    """Sees a day and its baseline through one pattern, so that only the instrument can make them differ."""

    def __init__(self, store: Location, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._content, self._pattern = lru_cache(maxsize=2)(self._read), lru_cache(maxsize=4)(self._fit)
        self.measure = lru_cache(maxsize=6 * (settings.check_baseline_days + settings.check_pooled_days))(self._measure)

    def _read(self, day: date) -> _Content:
        occultations = _records(Occultation, self._store.read_if_present(keys.work(day, "events")))
        own = [one for one in occultations if one.calibration_source == OWN_CALIBRATION]
        sums = {one.family: one for one in _records(FamilySums, self._store.read_if_present(keys.pattern_sums(day)))}
        counts = Counter(one.family() for one in own) or {name: one.events for name, one in sums.items()}
        family = max(counts, key=lambda name: (counts[name], name), default="")
        return _Content(family, sums.get(family), own)

    def describe(self, day: date) -> Line:
        family, sums, occultations = self._content(day)
        digest = hashlib.sha256(np.array([(o.snr_h, o.snr_v, o.transition_height_km) for o in occultations]).tobytes())
        for values in vars(sums).values() if sums else ():
            digest.update(np.asarray(values).tobytes())
        return {"family": family, "events": sums.events if sums else 0, "basis": digest.hexdigest()[:16]}

    def _fit(self, days: tuple[date, ...]) -> Pattern | None:
        if not (parts := [sums for day in days if (sums := self._content(day).sums)]):
            return None
        pooled, settings = add_sums(parts), self._settings
        share = pooled.select(np.arange(pooled.events) % max(pooled.events // _REFERENCE_EVENTS, 1) == 0)
        return shared_workers(settings.workers).call(fit_pattern, share, settings.pattern, settings.calibration)

    def _measure(self, day: date, reference: tuple[date, ...]) -> dict[str, FloatArray]:
        pattern, (_, sums, occultations) = self._pattern(reference), self._content(day)
        return measured(signals_of_sums(sums, occultations, pattern, self._settings.calibration))


def _reference(events: Mapping[date, int], limits: CheckLimits) -> tuple[date, ...]:
    """The first sound days, whose pattern all days are seen through. It grows in a few steps, and then stays."""
    days, chosen, size, total = list(events), 0, 0, 0
    for number, day in enumerate(days, start=1):
        total += events[day]
        if number >= FEWEST_BASELINE_DAYS and total >= max(2 * limits.check_min_events, _REFERENCE_GROWTH * size):
            chosen, size = number, total
            if size >= _REFERENCE_EVENTS:
                break
    return tuple(days[:chosen])


def _row(check: Check) -> list[Any]:
    return [check.name, str(check.state), check.value, check.limit, check.detail]


def _check(row: Sequence[Any]) -> Check:
    return verdict(row[0], State(row[1]), *row[2:5])


def checks_of(line: Line) -> list[Check]:
    """The instrument checks in a day's line of the ledger."""
    unjudged = [too_few(name, "the day has no occultation to judge") for name in (*STEP_CHECKS, *DRIFT_CHECKS)]
    return [_check(row) for row in line.get("checks", ())] or unjudged


def screen_day(
    day: date, ledger: Ledger, episodes: Episodes, measure: Measure, options: str, limits: CheckLimits
) -> None:
    """Add the next day to its episodes. Its line keeps the findings, which serve until what they rest on changes."""
    line, sound, reach = ledger[day], episodes.sound, limits.check_baseline_days + limits.check_pooled_days
    events = {other: ledger[other]["events"] for other in sound if ledger[other]["events"]}
    reference = _reference(events, limits)
    ends = (part for days in (sound, list(events)) for part in (days[: limits.check_baseline_days], days[-reach:]))
    sound = sorted({other for part in ends for other in part})
    pools = {q.key: (episodes.recent(q.key, day), episodes.fault_size(q.key)) for q in QUANTITIES}
    recent = max((days for days, _ in pools.values()), key=len)
    rests_on = [[f"{other} {ledger[other]['basis']}" for other in days] for days in (reference, sound, recent)]
    fingerprint = digest_of([options, rests_on, [(len(days), size) for days, size in pools.values()]])
    if line.get("fingerprint") != fingerprint:
        days = {other: measure(other, reference) for other in sorted({*sound, *recent})}
        values = {key: {other: its[key] for other, its in days.items() if len(its[key])} for key in pools}
        found = [find_step(q, values[q.key], pools[q.key][0], sound, pools[q.key][1], limits) for q in QUANTITIES]
        steady = not any(one.check.state.is_problem for one in found)
        line["findings"] = [[*_row(one.check), str(one.since), one.size, one.ends_fault] for one in found]
        line["drifts"] = [_row(check) for check in drift_checks(values, [*sound, day] if steady else sound, limits)]
        line["fingerprint"] = fingerprint
    findings = (Finding(_check(row), date.fromisoformat(row[5]), *row[6:]) for row in line["findings"])
    episodes.add(day, dict(zip(pools, findings, strict=True)))


def conclude(ledger: Ledger, episodes: Episodes) -> None:
    """Put the verdicts that stand after the last day into the ledger."""
    for day in episodes.days:
        checks = episodes.checks(day)
        ledger[day]["checks"] = [*map(_row, checks), *ledger[day]["drifts"]]
        ledger[day]["excluded"] = any(check.state == State.FAILURE for check in checks)


def screen(store: Location, settings: Settings, *, save: bool = True) -> Ledger:
    """Judge each day whose sums, earlier days or limits are new. Days go in order, since each may join the baseline."""
    listings = [dated(store.find(folder)) for folder in (keys.PATTERN_SUMS, keys.manifest_folder("ingest"))]
    accepted, old, reader = read_accepted(store), read_ledger(store, SCREENED), _Reader(store, settings)
    options = digest_of([limits_digest(settings), settings.of_stage("pattern")])
    instruments: dict[tuple[str, date], Episodes] = defaultdict(lambda: Episodes(settings.check_pooled_days))
    ledger: Ledger = {}
    for day in sorted(set().union(*listings)):
        line = ledger[day] = dict(old.get(day, {}))
        if line.get("found") != (found := digest_of([ALGORITHM, *(listing.get(day) for listing in listings)])):
            line |= reader.describe(day) | {"found": found}
        if line["family"]:
            episodes = instruments[line["family"], accepted.baseline_start(day)]
            screen_day(day, ledger, episodes, reader.measure, options, settings)
        else:
            ledger[day] = {part: line[part] for part in ("found", "family")}
    for episodes in instruments.values():
        conclude(ledger, episodes)
    if save and ledger != old:
        write_ledger(store, SCREENED, ledger)
    return ledger
