"""The instrument checks on each day's pattern sums, before any pattern learns from them."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from polro.calibration.fitting import fit_pattern
from polro.calibration.pattern import Pattern
from polro.calibration.sums import add_sums
from polro.monitoring.day import GROUPS, INSTRUMENT
from polro.monitoring.instrument_checks import instrument_checks
from polro.monitoring.judging import Baseline, group_state
from polro.monitoring.ledgers import SCREENED, Accepted, Ledger, read_accepted, read_ledger, write_ledger
from polro.monitoring.results import Check, State
from polro.monitoring.sampling import Signals, signals_of_sums
from polro.products.pattern_file import PatternRecord, read_pattern
from polro.records import FamilySums, Occultation
from polro.settings import Settings
from polro.settings.monitoring import CheckLimits
from polro.store import keys
from polro.store.keys import dated
from polro.store.location import Location
from polro.store.manifests import digest_of
from polro.store.models import newest_patterns
from polro.store.records import decode_records
from polro.workers import shared_workers

T = TypeVar("T")

ALGORITHM = 2  # raise it when a change to the checks alters their results


def limits_digest(settings: Settings) -> str:
    return digest_of([ALGORITHM, settings.model_dump(mode="json", include=set(CheckLimits.model_fields))])


def _records(kind: type[T], data: bytes) -> list[T]:
    try:
        return decode_records(kind, data)
    except (ValueError, OSError):  # missing or damaged: that is for the stage that needs it to report
        return []


class _Screen:
    """Judges a day and its baseline through one pattern, so that only the instrument can make them differ."""

    def __init__(self, store: Location, settings: Settings, accepted: Accepted) -> None:
        self._store, self._settings, self._accepted = store, settings, accepted
        self._patterns: dict[tuple[str, date], Pattern | None] = {}  # by family and antenna state
        kept = lru_cache(maxsize=2 * settings.check_baseline_days)
        self.sums, self._signals = kept(self._read_sums), kept(self._make_signals)

    def _read_sums(self, day: date) -> tuple[FamilySums | None, str]:
        """Those of the family with the most occultations, which on a tie is L1's; and a checksum."""
        data = self._store.read_if_present(keys.pattern_sums(day)) or b""
        families = _records(FamilySums, data)
        return max(families, key=lambda f: (f.events, f.family), default=None), hashlib.sha256(data).hexdigest()

    def _stored_pattern(self, family: str, antenna: date) -> Pattern | None:
        if (name := newest_patterns(self._store, self._settings.pattern_method).get(family)) is None:
            return None
        workers = shared_workers(self._settings.workers)
        record: PatternRecord = workers.call(read_pattern, self._store.read(keys.pattern(name)))
        states = {self._accepted.antenna_start(date.fromisoformat(day)) for day in (record.first_day, record.last_day)}
        return record.pattern if states == {antenna} else None

    def _choose_pattern(self, key: tuple[str, date], baseline: Sequence[FamilySums]) -> None:
        """The store's own. In a first backfill there is none worth the name, so one is fitted to the baseline."""
        if key not in self._patterns:
            self._patterns[key] = self._stored_pattern(*key)
        pattern, settings = self._patterns[key], self._settings
        if pattern is None or 2 * (pattern.events + pattern.outliers) < sum(day.events for day in baseline):
            workers = shared_workers(settings.workers)
            self._patterns[key] = workers.call(fit_pattern, add_sums(baseline), settings.pattern, settings.calibration)
            self._signals.cache_clear()

    def _make_signals(self, day: date, key: tuple[str, date] | None) -> Signals:
        occultations = _records(Occultation, self._store.read_if_present(keys.work(day, "events")) or b"")
        snr = np.reshape([(occultation.snr_h, occultation.snr_v) for occultation in occultations], (-1, 2))
        return signals_of_sums(self.sums(day)[0], snr, self._patterns[key] if key else None, self._settings.calibration)

    def checks(self, day: date, baseline: Sequence[date]) -> list[Check]:
        if not baseline:
            return []
        own, earlier = self.sums(day)[0], [sums for other in baseline if (sums := self.sums(other)[0])]
        fewest, key = self._settings.check_min_events, None
        if own and own.events >= fewest and sum(sums.events for sums in earlier) >= 2 * fewest:
            key = own.family, self._accepted.antenna_start(day)
            self._choose_pattern(key, earlier)
        return instrument_checks(self._signals(day, key), [self._signals(d, key) for d in baseline], self._settings)


def screen(store: Location, settings: Settings, *, save: bool = True) -> Ledger:
    """Judge each day whose sums, baseline or limits are new. Days go in order, since each may join the baseline."""
    entries, accepted, old = dated(store.find(keys.PATTERN_SUMS)), read_accepted(store), read_ledger(store, SCREENED)
    judge, limits = _Screen(store, settings, accepted), limits_digest(settings)
    baselines: dict[tuple[str, date], Baseline] = defaultdict(lambda: Baseline(settings.check_baseline_days))
    ledger: Ledger = {}
    for day, entry in sorted(entries.items()):
        line: dict[str, Any] = dict(old.get(day, {}))
        start = accepted.baseline_start(day)
        if line.get("found") != (found := digest_of([entry, str(start)])):
            sums, checksum = judge.sums(day)
            line |= {"found": found, "basis": digest_of([checksum, str(start)]), "family": sums.family if sums else ""}
        baseline = baselines[line["family"], start]
        fingerprint = digest_of([limits, line["basis"], [ledger[other]["basis"] for other in baseline.days]])
        if line.get("fingerprint") != fingerprint:
            checks = judge.checks(day, baseline.days)
            failures = [asdict(check) for check in checks if check.state == State.FAILURE]
            line |= {"fingerprint": fingerprint, "state": group_state(checks, GROUPS[INSTRUMENT]), "failures": failures}
        baseline.offer(day, State(line["state"]))
        ledger[day] = line | {"excluded": baseline.last_verdict == State.FAILURE}
    if save and ledger != old:
        write_ledger(store, SCREENED, ledger)
    return ledger
