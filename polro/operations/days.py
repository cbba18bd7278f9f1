"""The two halves of a day's work, either side of the pattern refresh. Each claims the day, and runs what is due."""

from collections.abc import Callable, Collection, Mapping
from datetime import date

from polro.errors import PolroError
from polro.operations.outcome import DayOutcome
from polro.operations.plan import preparation_stages
from polro.sources.discovery import DayInputs, discover
from polro.stages.publish import Publishing
from polro.stages.shelf import Shelf
from polro.stages.stage import Day, DayStage, Job, Manifests, run_stage
from polro.stages.table import PREPARATION, PUBLISH, is_colocated, read_manifests
from polro.store.manifests import Manifest, Uses, why_due
from polro.store.pending import UNFINISHED, Marker, record_awaited

RunStage = Callable[[Job, DayStage, Day, Uses], Manifest]

_CLOCKS_AGREE_S = 60.0


def _is_stale(inputs: DayInputs, done: Manifests) -> bool:
    """Whether another run may have seen newer files. Going by the older listing would withdraw what it added."""
    since_unix_s = inputs.listed_unix_s - _CLOCKS_AGREE_S
    return any(not manifest.complete or manifest.finished_unix_s > since_unix_s for manifest in done.values())


def prepare_day(job: Job, inputs: DayInputs, run: RunStage = run_stage, *, list_again: bool = False) -> None:
    """Ingest, co-locate, and sum what the pattern will learn from."""
    with job.claiming(inputs.day) as job:
        job.store.write(Marker(inputs.day, UNFINISHED, job.run_id).key, b"")
        done = read_manifests(job.store, inputs.day, [stage.name for stage in PREPARATION])
        if list_again or _is_stale(inputs, done):
            inputs = discover(job.settings, job.store, [inputs.day], ingested=[inputs.day]).days[inputs.day]
        day = Day(inputs.day, done, inputs)
        for stage in preparation_stages(job, day):
            if why_due(day.done.get(stage.name), uses := stage.uses(job, day)):
                day.done[stage.name] = run(job, stage, day, uses)


def finish_day(
    job: Job,
    day: date,
    newest: Mapping[str, str],
    imposed: Mapping[str, str],
    settles: Collection[str] = (),
    run: RunStage = run_stage,
    shelf: Shelf | None = None,
) -> DayOutcome:
    """Calibrate and publish. Patterns are given as ids by family. `settles` are the keys of other runs' markers."""
    own = Marker(day, UNFINISHED, job.run_id).key
    with job.claiming(day) as job:
        outcome = DayOutcome(day, "empty")
        if done := read_manifests(job.store, day, [*PUBLISH.after, PUBLISH.name]):
            if not is_colocated(done):
                raise PolroError("its ingest and co-location are unfinished; run the day from its source first")
            work = Publishing(day, done, shelf or Shelf(job.store, job.settings), imposed, newest)
            last = done.get(PUBLISH.name)
            if (due := why_due(last, uses := PUBLISH.uses(job, work))) or last is None:
                job.store.write(own, b"")
                last = run(job, PUBLISH, work, uses)
            record_awaited(job.store, day, last)
            outcome = DayOutcome.of(day, "published" if due else "unchanged", last)
        for key in (*settles, own):
            job.store.delete(key)
    return outcome
