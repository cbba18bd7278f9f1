"""The fault table: do the checks flag each injected fault in time, and stay quiet on clean days?

Run `python -m benchmarks.faults` from the checkout. All data are simulated. The exit status is 1 if a fault gives no
failure within the days allowed, or if more than one clean day of a table does.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from benchmarks.fault_days import daily_run, in_this_process, link_files, soundings
from polro.monitoring.ledgers import excluded_days
from polro.monitoring.results import State, Status
from polro.simulation.scenario import FaultKind, Scenario
from polro.store.location import Location

FIRST_DAY = date(2019, 6, 1)
WARM_UP_DAYS = 3  # the first patterns cover too little, and the checks say so
DAYS_ALLOWED = 7
MOST_FALSE_FAILURES = 1
# A fault counts as flagged only by a check that points at it.
TELLING = {
    FaultKind.BIAS_STEP: {"bias", "bias_change"},
    FaultKind.DOUBLED_NOISE: {"scatter_change"},
    FaultKind.SHIFTED_PATTERN: {"pattern_drift", "scatter_change"},
    FaultKind.PORT_LOSS: {"snr_v"},
    FaultKind.BAD_TRANSMITTER: {"transmitter"},
    FaultKind.SHIFTED_IMERG: {"detection", "false_alarms", "rain_agreement"},
    FaultKind.STOPPED_FEED: {"feed"},
}


@dataclass
class Run:
    """A store, and its state after each daily run that counts."""

    store: Path
    statuses: list[Status] = field(default_factory=list)
    kept_out: set[date] = field(default_factory=set)

    def first_day(self, fault: FaultKind, state: State) -> int | None:
        telling = ([c for c in status.checks if c.name in TELLING[fault]] for status in self.statuses)
        return next((n for n, checks in enumerate(telling, 1) if any(c.state.rank >= state.rank for c in checks)), None)


Trial = dict[FaultKind | None, Run]  # None is the clean run


def trial(scenario: Scenario, onset: date, folder: Path) -> Trial:
    """Each fault branches from the clean run at the onset, and runs until it fails or its days are over."""
    runs: Trial = {None: Run(folder / "clean")}
    for number in range((onset - FIRST_DAY).days + DAYS_ALLOWED):
        day = FIRST_DAY + timedelta(number)
        for kind in TELLING if day == onset else ():
            runs[kind] = Run(folder / kind)
            link_files(runs[None].store, runs[kind].store)
        of_day = soundings(scenario, day)
        for fault, run in runs.items():
            if fault is None or not run.first_day(fault, State.FAILURE):
                status = daily_run(run.store, day, of_day, frozenset([fault] if fault else []))
                run.statuses += [status] * (number >= WARM_UP_DAYS)
                run.kept_out = excluded_days(Location(str(run.store)))
                problems = "; ".join(f"{check.name} {check.state} {check.reading}" for check in status.problems)
                name = f"{scenario.events_per_day} a day, seed {scenario.seed}, {fault or 'clean'}, {day}"
                print(f"{time.process_time():4.0f} s {name}: {status.state} {problems}", file=sys.stderr, flush=True)
    return runs


def fault_row(fault: FaultKind, runs: list[Run], onset: date) -> str:
    days = (
        " ".join(str(run.first_day(fault, state) or "-") for run in runs) for state in (State.WARNING, State.FAILURE)
    )
    by = {c.name for run in runs for c in run.statuses[-1].checks if c.state == State.FAILURE} & TELLING[fault]
    out = Counter(day >= onset for run in runs for day in run.kept_out)
    kept_out = f"{out[True]} of {sum(len(run.statuses) for run in runs)}"
    return f"| {' | '.join([fault, *days, ', '.join(f'`{name}`' for name in sorted(by)), kept_out, str(out[False])])} |"


def table(trials: list[Trial], onset: date) -> tuple[str, bool]:
    clean = [status for runs in trials for status in runs[None].statuses]
    days = Counter(status.state for status in clean)
    raised = Counter(f"`{check.name}` {check.state}" for status in clean for check in status.problems)
    unjudged = Counter(f"`{c.name}`" for status in clean for c in status.checks if c.state == State.TOO_FEW)
    lines = [
        "| Fault | Warning or worse on day | Failure on day | By | Faulty days kept out | Sound days kept out |",
        "|---|---|---|---|---|---|",
        *(fault_row(fault, [runs[fault] for runs in trials], onset) for fault in TELLING),
        f"\n{len(clean)} clean days: {days[State.FAILURE]} with a failure, {days[State.WARNING]} with a warning, "
        f"{sum(len(runs[None].kept_out) for runs in trials)} kept out of the pattern.",
        f"Raised: {dict(raised) or 'none'}. Unjudged: {dict(unjudged) or 'none'}.",
    ]
    found = all(runs[fault].first_day(fault, State.FAILURE) for runs in trials for fault in TELLING)
    return "\n".join(lines), found and days[State.FAILURE] <= MOST_FALSE_FAILURES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, nargs="+", default=[101, 102, 103, 104, 105])
    parser.add_argument("--events-per-day", type=int, nargs="+", default=[50, 200])
    parser.add_argument("--days-before", type=int, default=8, help="clean days before the faults begin")
    given = parser.parse_args()
    if given.days_before < WARM_UP_DAYS:
        parser.error(f"--days-before must be at least {WARM_UP_DAYS}")
    onset, holds = FIRST_DAY + timedelta(given.days_before), True
    for events in given.events_per_day:
        trials = []
        for seed in given.seed:
            with in_this_process(), tempfile.TemporaryDirectory() as folder:
                trials.append(trial(Scenario(seed, events), onset, Path(folder)))
        text, held = table(trials, onset)
        holds &= held
        print(
            f"SIMULATED: {events} occultations a day, seeds {given.seed}, faults from {onset}\n\n{text}\n", flush=True
        )
    print(f"Processor time: {time.process_time():.0f} s")
    sys.exit(0 if holds else 1)


if __name__ == "__main__":
    main()
