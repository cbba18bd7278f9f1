"""What the store says about a day or an occultation, and why something is missing."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from polro.inputs.granules.fields import FIELDS
from polro.inputs.occultations.names import Stamp, parse_name
from polro.plurals import counted
from polro.records import Rejected
from polro.settings import Settings
from polro.sources.discovery import Finder
from polro.sources.places import check_sources, source_of
from polro.stages.stage import Manifests
from polro.stages.table import DAY_STAGES, PUBLISH, is_colocated, is_ingested
from polro.store import keys
from polro.store.claims import Holder
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import Manifest
from polro.store.pending import INCOMPLETE, NO_PATTERN, RESTORING, UNFINISHED, YOUNG, Marker, run_claim

State = Literal["final", "provisional", "rejected", "running", "failed", "unfinished", "missing"]
Sources = dict[date, list[Entry]] | None  # each day's occultation files; None if no source is set

_CALIBRATIONS = {
    NO_PATTERN: "without an antenna pattern",
    YOUNG: "with an immature pattern",
    INCOMPLETE: "calibrated while other days or steps had failed",
}


@dataclass(frozen=True)
class DayStatus:
    day: date
    state: State
    detail: str
    published: int = 0
    rejected: tuple[Rejected, ...] = ()
    patterns: tuple[str, ...] = ()


def source_files(settings: Settings, store: Location, days: Sequence[date]) -> Sources:
    if not days or (location := source_of(settings, "paz")) is None:
        return None
    check_sources(settings)  # a mistyped path is no empty day
    finder = Finder(settings, store, days, save=False)
    finder.occultations(location)
    return {day: inputs.occultations for day, inputs in finder.found.days.items()}


def _awaiting(publish: Manifest) -> Iterator[str]:
    titles = {stage.name: stage.title for stage in DAY_STAGES} | {name: field.title for name, field in FIELDS.items()}
    for what, count in sorted(publish.summary["awaiting"].items()):
        kind, _, run = what.partition(":")
        title = titles.get(kind, kind)
        if kind == RESTORING:
            yield f"{counted(count, 'file')} in cold storage"
        else:
            yield f"{count} without {title}" if run == "none" else f"{count} with {title} {run}"
    yield from (_CALIBRATIONS[why] for why in sorted(set(publish.uses.get("provisional", {}).values())))
    if publish.uses.get("pinned"):
        yield "which a reprocess named"


def _rerun(day: date) -> str:
    return f"polro run --start {day}"


def _why_missing(day: date, sources: Sources) -> str:
    if sources is None:
        return "never processed; give --source to see whether it has files"
    if count := len(sources[day]):
        return f"the source has {count} files, which have not been processed: {_rerun(day)}"
    return "the source has no occultation files for it"


def _first_unfinished(manifests: Manifests) -> str | None:
    names = [stage.name for stage in DAY_STAGES if not stage.wanted]
    if stage := next((name for name in names if name not in manifests or not manifests[name].complete), None):
        return stage
    if not is_colocated(manifests):
        return "co-location"
    return None if manifests["publish"].uses["upstream"] == PUBLISH.upstream(manifests) else "publish"


def _state(
    store: Location, day: date, manifests: Manifests, markers: set[Marker], live: Sequence[Holder], sources: Sources
) -> tuple[State, str]:
    begun = sorted(marker for marker in markers if marker.kind == UNFINISHED)
    errors = {marker: (store.read_if_present(marker.key) or b"").decode(errors="replace") for marker in begun}
    names = {str(day), *(run_claim(marker.detail) for marker in begun if not errors[marker])}
    if holder := next((holder for holder in live if holder.name in names), None):
        return "running", f"in {holder}"
    if any(errors.values()):
        return "failed", "; ".join(sorted(set(filter(None, errors.values()))))
    if not manifests and not begun:
        return "missing", _why_missing(day, sources)
    if (stage := _first_unfinished(manifests)) or begun:
        return "unfinished", f"a run stopped{f' before {stage} was done' if stage else ''}: {_rerun(day)}"
    summary = manifests["publish"].summary
    if not summary["published"]:
        reasons = Counter(Rejected(*row).reason for row in summary["rejected"])
        return "rejected", "no usable occultation: " + (", ".join(f"{n} {why}" for why, n in reasons.items()) or "none")
    waits = ", ".join(_awaiting(manifests["publish"]))
    return "provisional" if waits else "final", waits


def day_status(
    store: Location, day: date, manifests: Manifests, markers: set[Marker], live: Sequence[Holder], sources: Sources
) -> DayStatus:
    state, detail = _state(store, day, manifests, markers, live, sources)
    publish = manifests.get("publish")
    if publish is None or not publish.complete:
        ingested = manifests["ingest"].summary["rejected"] if is_ingested(manifests) else ()
        return DayStatus(day, state, detail, rejected=tuple(Rejected(*row) for row in ingested))
    rejected = tuple(Rejected(*row) for row in publish.summary["rejected"])
    patterns = tuple(sorted(publish.uses["patterns"].values()))
    return DayStatus(day, state, detail, publish.summary["published"], rejected, patterns)


def explain_occultation(
    store: Location, stamp: Stamp, status: DayStatus, manifests: Manifests, sources: Sources
) -> Iterator[str]:
    """Its fate first, and then whatever else bears on it."""
    name, day = str(stamp), status.day
    key = keys.occultation_product(day, name)
    published = "publish" in manifests and key in manifests["publish"].outputs
    rejected = [row for row in status.rejected if row.occultation_id == name or name in row.file.upper()]
    if published:
        lost = "" if store.size(key) is not None else ", but the file is gone: polro verify"
        yield f"published in {store.url_of(key)}{lost}"
    elif any(row.kind == "polPhs" for row in rejected):
        yield "rejected"
    elif status.state in ("running", "failed", "unfinished"):
        yield f"not published: its day is {status.state} ({status.detail})"
    elif sources is None:
        yield "not published: no run has seen a polPhs file of it; give --source to see whether there is one now"
    else:
        seen = {tuple(entry) for entry in manifests["ingest"].uses["inputs"]} if "ingest" in manifests else set()
        new = [(entry, parse_name(entry.name)) for entry in sources[day] if entry not in seen]
        own = [e for e, parsed in new if parsed and parsed.kind == "polPhs" and parsed.occultation_id == name]
        packed = [entry for entry, parsed in new if parsed is None or parsed.bundle]
        if own or packed:
            where = f"{own[0].key} is" if own else f"it may be in {packed[0].key}, which is"
            yield f"not published: {where} in the source and has not been processed: {_rerun(day)}"
        else:
            yield "not published: the source has no readable polPhs file of it"
    for manifest in manifests.values() if published else ():
        yield from manifest.summary.get("explanations", {}).get(name, ())
    if not published:  # an archive or a freely named file that could not be read may have held it
        rejected += [row for row in status.rejected if row.kind == "polPhs" and not row.occultation_id]
    for row in dict.fromkeys(rejected):
        yield f"{row.file}: {row.reason}: {row.detail}"
