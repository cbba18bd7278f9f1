"""Finding damage before a run, so that the run mends it."""

import logging
from datetime import date

from polro.planning.integrity import (
    SUMMARY_CLAIMS,
    Fault,
    day_faults,
    pattern_faults,
    reopen,
    summary_faults,
    withdraw_model,
)
from polro.planning.rules import DAY_STAGES, read_manifests
from polro.store.pending import UNFINISHED, Marker
from polro_tasks.stage import Job, report, stage_task


def _tell(faults: list[Fault]) -> None:
    if faults:
        more = f", and {len(faults) - 1} more faults" if len(faults) > 1 else ""
        report(f"to repair: {faults[0].key} {faults[0].what}{more}", logging.WARNING)


@stage_task("find damage")
def reopen_damaged(job: Job, days: list[date]) -> None:
    """Make every stage due whose outputs do not match its manifest."""
    with job.claiming("pattern") as held:
        damaged = pattern_faults(held.store)
        _tell(list(damaged.values()))
        for name in damaged:
            withdraw_model(held.store, name)
    for day in days:
        with job.claiming(day) as held:
            manifests = read_manifests(held.store, day, DAY_STAGES)
            if manifests and (faults := list(day_faults(held.store, day, manifests, ()))):
                _tell(faults)
                held.store.write(Marker(day, UNFINISHED, job.run_id).key, b"")
                for stage in {fault.stage for fault in faults}:
                    reopen(held.store, stage, day)
    for stage, claim in SUMMARY_CLAIMS.items():
        with job.claiming(claim) as held:
            if faults := summary_faults(held.store, stage):
                _tell(faults)
                reopen(held.store, stage, None)
