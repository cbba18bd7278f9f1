"""Bring a store's results up to date. Only days whose products, baseline or limits are new are judged."""

import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from polro.geometry.timescales import DAY_S, day_start_unix_s
from polro.monitoring import supply_checks
from polro.monitoring.day import GROUPS, day_checks, day_metrics
from polro.monitoring.judging import Baseline, group_state, verdict
from polro.monitoring.ledgers import (
    CHECKED,
    Ledger,
    read_accepted,
    read_ledger,
    write_if_changed,
    write_ledger,
)
from polro.monitoring.results import (
    DAYS_FOLDER,
    STATUS_KEY,
    Check,
    DayResult,
    State,
    Status,
    read_result,
    read_status,
    result_key,
    to_json,
)
from polro.monitoring.runs import run_checks
from polro.monitoring.sampling import ALGORITHM, DaySample, SampleStore, UnreadableDay
from polro.monitoring.screening import checks_of, limits_digest, screen
from polro.monitoring.supply_checks import HOUR_S
from polro.settings import Settings
from polro.store import keys
from polro.store.keys import dated
from polro.store.location import Location
from polro.store.manifests import digest_of

_STATUS_DAYS = 4  # IMERG and IR come late, so a check's newest verdict may be a few days old
BY_THE_CLOCK = ("feed", "schedule")
Line = dict[str, Any]


@dataclass(frozen=True)
class Review:
    status: Status | None  # None if nothing is published and no run has failed, outside live operation
    judged: dict[date, DayResult]  # the days that were judged anew
    states: dict[date, State]  # of every published day


class _Reviewer:
    def __init__(self, store: Location, settings: Settings, save: bool) -> None:
        self.store, self.settings, self.save = store, settings, save
        self.samples = SampleStore(store, settings, keep=save)
        self.screened = screen(store, settings, save=False)  # as the next refresh will see it
        self.ledger: Ledger = {}
        self.judged: dict[date, DayResult] = {}

    def _usable(self, days: list[date]) -> list[DaySample]:
        return [sample for day in days if isinstance(sample := self.samples.of(day), DaySample)]

    def _poolable(self, day: date, start: date) -> list[date]:
        """Days with an instrument fault and days without say nothing about each other."""
        before = (day - timedelta(back) for back in range(self.settings.check_pooled_days - 1, 0, -1))
        known = [other for other in before if other >= start and other in self.ledger]
        *faulty, own = (bool(self.screened.get(other, {}).get("excluded")) for other in (*known, day))
        return [other for other, its in zip(known, faulty, strict=True) if its == own]

    def describe(self, day: date, line: Line, arrived_unix_s: float | None) -> Line | None:
        """What is known of a newly published day. Its latency dates from the run that brought most of it."""
        sample = self.samples.of(day)
        if sample is None:
            return None
        if isinstance(sample, UnreadableDay):
            return {"source": None, "simulated": line.get("simulated", False), "newest_unix_s": None}
        known: Line = {
            "source": sample.source,
            "simulated": sample.simulated if sample.published else line.get("simulated", False),
            "newest_unix_s": float(sample.time_unix_s.max()) if sample.published else None,
            "published": sample.published,
            "past_tables": sample.past_tables.tolist(),
        }
        if arrived_unix_s is not None and sample.published > 2 * line.get("published", 0):
            known["latency_h"] = max(arrived_unix_s - float(np.median(sample.time_unix_s)), 0.0) / HOUR_S
        return known

    def judge(
        self, day: date, line: Line, pooled: list[date], baselines: Mapping[str, list[date]], settling: bool
    ) -> Line:
        sample, screened = self.samples.of(day), self.screened.get(day, {})
        if isinstance(sample, DaySample):
            usual = {group: self._usable(days) for group, days in baselines.items()}
            checks = day_checks([*self._usable(pooled), sample], usual, checks_of(screened), settling, self.settings)
            metrics = tuple(day_metrics(sample, self.settings))
        else:
            detail = str(sample) if isinstance(sample, UnreadableDay) else "its publishing did not finish"
            checks, metrics = [verdict("products", State.FAILURE, None, None, detail)], ()
        if "latency_h" in line:
            checks.insert(0, supply_checks.latency(line["latency_h"], self.settings))
        result = DayResult(day, tuple(checks), metrics, screened.get("excluded", False), line["simulated"])
        self.judged[day], data = result, to_json(result)
        if self.save:
            write_if_changed(self.store, result_key(day), data)
        states = {group: group_state(checks, names) for group, names in GROUPS.items()}
        return {
            "size": len(data),
            "state": result.state,
            "states": states,
            "failing": [check.name for check in checks if check.state == State.FAILURE],
            "unjudged": [check.name for check in checks if check.state == State.TOO_FEW],
        }

    def walk(self, now_unix_s: float, live_days: Collection[date]) -> None:
        store, settings = self.store, self.settings
        old, accepted, limits = read_ledger(store, CHECKED), read_accepted(store), limits_digest(settings)
        stored = dated(store.find(DAYS_FOLDER))
        baselines: dict[tuple, Baseline] = defaultdict(lambda: Baseline(settings.check_baseline_days))
        for day, entry in sorted(dated(store.find(keys.manifest_folder("publish"))).items()):
            line = dict(old.get(day, {}))
            if line.get("found") != (found := digest_of([ALGORITHM, entry])) or not line.get("source"):
                known = self.describe(day, line, now_unix_s if day in live_days else None)
                if known is None and not line:
                    continue
                line |= known | {"found": found} if known else {}
            start = accepted.baseline_start(day)
            own = {group: baselines[group, start, line["simulated"]] for group in GROUPS}
            usual = {group: baseline.days for group, baseline in own.items()}
            pooled = self._poolable(day, start)
            settling = now_unix_s < day_start_unix_s(day) + DAY_S + settings.check_settling_h * HOUR_S
            others = [[self.ledger[other]["source"] for other in days] for days in (pooled, *usual.values())]
            screening = [self.screened.get(day, {}).get(part) for part in ("checks", "excluded")]
            fingerprint = digest_of([limits, line["source"], line.get("latency_h"), settling, others, screening])
            due = line.get("fingerprint") != fingerprint or day not in stored or stored[day].size != line.get("size")
            if due and (self.samples.of(day) is not None or "states" not in line):
                line |= self.judge(day, line, pooled, usual, settling) | {"fingerprint": fingerprint}
            for group, baseline in own.items():
                state = State(line["states"][group])
                if not (group == "supply" and settling and state == State.TOO_FEW):  # it may be half a day
                    baseline.offer(day, state)
            self.ledger[day] = line
        if self.save:
            for day in stored.keys() - self.ledger.keys():
                store.delete(result_key(day))
            if self.ledger != old:
                write_ledger(store, CHECKED, self.ledger)

    def _checks_of(self, day: date) -> dict[str, Check]:
        result = self.judged.get(day) or read_result(self.store, day)
        prefix = "" if day == max(self.ledger) else f"{day}: "
        return {check.name: replace(check, detail=prefix + check.detail) for check in result.checks} if result else {}

    def _newest_verdicts(self) -> dict[str, Check]:
        """None from before an accepted change. A failure stands, however old, until its check can be made again."""
        days = sorted(self.ledger, reverse=True)
        start = read_accepted(self.store).baseline_start(days[0])
        days, checks = [day for day in days if day >= start], dict[str, Check]()
        for day in (day for day in days if (days[0] - day).days < _STATUS_DAYS):
            for name, check in self._checks_of(day).items():
                if name not in checks or checks[name].state == State.TOO_FEW != check.state:
                    checks[name] = check
        for name in [name for name, check in checks.items() if check.state == State.TOO_FEW]:
            last = next((day for day in days if name not in self.ledger[day].get("unjudged", ())), None)
            if last and name in self.ledger[last].get("failing", ()):
                checks[name] = self._checks_of(last).get(name, checks[name])
        return checks

    def status(self, as_of_unix_s: float | None) -> Status:
        newest, checks = max(self.ledger, default=None), run_checks(self.store, as_of_unix_s)
        line = self.ledger[newest] if newest else {}
        if as_of_unix_s is not None:
            times = [line["newest_unix_s"] for line in self.ledger.values() if line["newest_unix_s"]]
            checks.append(supply_checks.feed(max(times, default=None), as_of_unix_s, self.settings))
            checks += supply_checks.tables(line.get("past_tables", (0, 0)), line.get("published", 0))
        checks += self._newest_verdicts().values() if newest else ()
        return Status(newest, tuple(checks), as_of_unix_s, line.get("simulated", False))


def _differs(new: Status, old: Status | None) -> bool:
    """The clock alone counts only once it has moved by an hour."""
    if old is None or new.as_of_unix_s is None or old.as_of_unix_s is None:
        return new != old
    now, then = ([c.state if c.name in BY_THE_CLOCK else c for c in status.checks] for status in (new, old))
    return abs(new.as_of_unix_s - old.as_of_unix_s) >= HOUR_S or (new.day, now) != (old.day, then)


def review(
    store: Location,
    settings: Settings,
    days: Collection[date] = (),
    as_of_unix_s: float | None = None,
    *,
    save: bool = True,
) -> Review:
    """`as_of_unix_s` is the time of a live run over `days`. Other runs judge the feed as of the last live one."""
    reviewer, last = _Reviewer(store, settings, save), read_status(store)
    last_live_unix_s = last.as_of_unix_s if last else None
    live_days = set(days) if as_of_unix_s is not None else set()
    if live_days and last_live_unix_s is None:  # the first live run catches up, through no fault of the feed
        live_days = set(sorted(live_days & dated(store.find(keys.manifest_folder("publish"))).keys())[-1:])
    reviewer.walk(time.time() if as_of_unix_s is None else as_of_unix_s, live_days)
    status = reviewer.status(last_live_unix_s if as_of_unix_s is None else as_of_unix_s)
    if not status.checks and last is None:
        return Review(None, {}, {})
    if save and _differs(status, last):
        store.write(STATUS_KEY, to_json(status))
    return Review(status, reviewer.judged, {day: State(line["state"]) for day, line in reviewer.ledger.items()})
