"""The fault table: do the checks flag each injected fault in time, and stay quiet on clean days?

Run `python -m benchmarks.faults` from the checkout. All data are simulated. Each day goes through the steps of a
daily run: ingest, co-location, screening, pattern refresh, publishing and the checks. The exit status is 1 on a miss.
"""

import argparse
import shutil
import sys
import time
from collections import Counter
from datetime import date
from pathlib import Path

from benchmarks.fault_days import CLEAN, Plan, in_this_process, job_on, link_files, prepare
from polro.geometry.timescales import DAY_S, day_start_unix_s
from polro.monitoring.ledgers import excluded_days
from polro.monitoring.results import State, Status
from polro.monitoring.review import review
from polro.simulation.scenario import FaultKind
from polro.stages.pattern import refresh_patterns
from polro.stages.publish import newest_models
from polro.store.location import Location
from polro_tasks.chain import finish_day
from polro_tasks.monitor import screen_days

RUN_AFTER_S = 6 * 3600  # the end of the day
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


def daily_run(plan: Plan, run: str, day: date, store: Path) -> Status:
    if run != FaultKind.STOPPED_FEED:
        prepare(plan, day)
        link_files(plan.prepared(run, day), store)
    job = job_on(store)
    screen_days(job, [day])
    refresh_patterns(job)
    finish_day(job, day, newest_models(job.store, job.settings), {})
    status = review(job.store, job.settings, [day], day_start_unix_s(day) + DAY_S + RUN_AFTER_S).status
    assert status is not None
    problems = "; ".join(f"{check.name} {check.state} {check.reading}" for check in status.problems)
    print(f"{time.process_time():5.0f} s {run} {day} {status.state} {problems}", file=sys.stderr, flush=True)
    return status


def fault_row(fault: FaultKind, statuses: list[Status], kept_out: int) -> tuple[str, bool]:
    def first_day(state: State) -> int | None:
        telling = ([c for c in status.checks if c.name in TELLING[fault]] for status in statuses)
        return next((n for n, checks in enumerate(telling, 1) if any(c.state.rank >= state.rank for c in checks)), None)

    warned, failed = first_day(State.WARNING), first_day(State.FAILURE)
    failures = [check for check in statuses[(failed or 0) - 1].problems if check.state == State.FAILURE]
    telling = "; ".join(f"`{check.name}` {check.reading}" for check in failures if check.name in TELLING[fault])
    others = ", ".join(f"`{check.name}`" for check in failures if check.name not in TELLING[fault])
    cells = fault, len(statuses), warned or "none", failed or "none", telling, others, f"{kept_out} of {len(statuses)}"
    return f"| {' | '.join(map(str, cells))} |", failed is not None


def clean_lines(statuses: list[Status], kept_out: int) -> tuple[str, bool]:
    days = Counter(status.state for status in statuses)
    raised = Counter(f"`{check.name}` {check.state}" for status in statuses for check in status.problems)
    unjudged = Counter(f"`{c.name}`" for status in statuses for c in status.checks if c.state == State.TOO_FEW)
    text = (
        f"{len(statuses)} clean days: {days[State.FAILURE]} with a failure, {days[State.WARNING]} with a warning, "
        f"{kept_out} kept out of the pattern.\nRaised: {dict(raised) or 'none'}. Unjudged: {dict(unjudged) or 'none'}."
    )
    return text, days[State.FAILURE] <= MOST_FALSE_FAILURES


def fault_table(plan: Plan) -> tuple[str, bool]:
    stores = plan.folder / f"stores-seed-{plan.seed}"
    shutil.rmtree(stores, ignore_errors=True)
    clean, rows = [], []
    for day in plan.days:
        for fault in FaultKind if day == plan.onset else ():
            link_files(stores / CLEAN, stores / fault)
            statuses = [daily_run(plan, fault, faulty, stores / fault) for faulty in plan.days_of(fault)]
            kept_out = excluded_days(Location(str(stores / fault))).intersection(plan.days_of(fault))
            rows.append(fault_row(fault, statuses, len(kept_out)))
            print(rows[-1][0], file=sys.stderr, flush=True)
        clean.append(daily_run(plan, CLEAN, day, stores / CLEAN))
    summary = clean_lines(clean[plan.warm_up_days :], len(excluded_days(Location(str(stores / CLEAN)))))
    lines = [
        f"SIMULATED: seed {plan.seed}, {plan.events_per_day} events a day, faults from {plan.onset}\n",
        "| Fault | Days allowed | Flagged on day | Failure on day | By | Also failing | Kept out of the pattern |",
        "|---|---|---|---|---|---|---|",
        *(row for row, _ in rows),
        f"\n{summary[0]}",
    ]
    return "\n".join(lines), all(held for _, held in (*rows, summary))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("build/faults"), help="keeps the co-located days")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--events-per-day", type=int, default=200)
    parser.add_argument("--clean-days", type=int, default=60)
    given = parser.parse_args()
    if given.clean_days < 8:
        parser.error("the faults start on the 8th clean day")
    with in_this_process():
        table, holds = fault_table(Plan(given.folder.resolve(), given.seed, given.events_per_day, 7, given.clean_days))
    print(f"{table}\n\nProcessor time: {time.process_time():.0f} s")
    sys.exit(0 if holds else 1)


if __name__ == "__main__":
    main()
