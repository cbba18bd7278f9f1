"""The weather model: the phase that it predicts for each occultation, to be published beside the observed one."""

import re
import threading
from dataclasses import make_dataclass
from datetime import date
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from polro.calibration.profile import layer_mean_mm
from polro.colocation.model import ModelFlag, Rays
from polro.errors import Reason, Rejection
from polro.geometry.timescales import DAY_S, day_start_unix_s
from polro.inputs.models.arrays import Contents
from polro.inputs.models.prediction import Options, Prediction, UnusableFile, domains_of
from polro.physics.hydrometeors import with_defaults
from polro.products.profiles import Row
from polro.products.variables import OPTIONAL_BY_LEVEL, OPTIONAL_BY_PROFILE, model_values
from polro.records import Occultation, Rejected, Series
from polro.sources.decoding import decode
from polro.sources.models import model_files, predict_from, probed
from polro.sources.probes import Answer, probe_all
from polro.stages.stage import Day, DayStage, Job, earlier_records, in_batches, read_occultations
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import Manifest, StageWriter, Uses
from polro.store.records import decode_records, encode_records
from polro.version import __version__

NAME, _KIND = "model", "weather model"

_SPILL_S = 600.0  # an occultation that starts before midnight may end after it
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)")
# Another file may mend these: a later hour, another region, or another variable.
_AWAITED = (
    ModelFlag.NO_MODEL_AT_TIME | ModelFlag.SKIPPED_TIME_STEP | ModelFlag.OUTSIDE_DOMAIN | ModelFlag.MISSING_SPECIES
)
_Values = make_dataclass("_Values", [variable.name for variable in (*OPTIONAL_BY_LEVEL, *OPTIONAL_BY_PROFILE)])
_listing_lock = threading.Lock()


class _Listing(NamedTuple):
    location: Location
    answers: dict[Entry, Answer]  # what each file holds, or why it is of no use
    unsaved: list[Entry]


@lru_cache(maxsize=4)
def _listings_of(run_id: str) -> list[_Listing]:
    return []


def _listing(job: Job) -> _Listing:
    """Made once in a run. It writes nothing, since a run may only be planned."""
    settings, unsaved = job.settings, []
    assert settings.model is not None
    with _listing_lock:
        if not (made := _listings_of(job.run_id)):
            location, entries = model_files(settings.model, settings.source_endpoint)

            def probe(entry: Entry) -> Answer:
                unsaved.append(entry)
                return probed(settings, location, entry)

            made.append(_Listing(location, probe_all(job.store, NAME, entries, probe, __version__, False), unsaved))
        return made[0]


def _save_probes(job: Job, listing: _Listing) -> None:
    with _listing_lock:
        probe_all(job.store, NAME, listing.unsaved, listing.answers.__getitem__, __version__, True)
        listing.unsaved.clear()


def _entries_for(listing: _Listing, day: date) -> list[Entry]:
    """The files of the day's times and the next on either side. An unusable one counts unless it names another day."""
    start_s = day_start_unix_s(day)
    near = {
        entry.key: Contents(**answer)
        for entry, answer in listing.answers.items()
        if (times := answer.get("times_unix_s")) and min(times) < start_s + 2 * DAY_S and max(times) > start_s - DAY_S
    }
    wanted = {name for domain in domains_of(near) for name in domain.between(start_s, start_s + DAY_S + _SPILL_S).files}

    def may_be_of_day(entry: Entry) -> bool:
        named = _DATE_IN_NAME.search(entry.name)
        return named is None or "".join(named.groups()) == f"{day:%Y%m%d}"

    return [e for e, answer in listing.answers.items() if e.key in wanted or ("reason" in answer and may_be_of_day(e))]


def _needs(job: Job, day: Day) -> Uses:
    return {"inputs": _entries_for(_listing(job), day.date)}


def known_rays(batch: bytes, occultations: list[Occultation]) -> list[Rays]:
    return [
        Rays(one.start_unix_s + series.ray_time_s, series.ray_lat_deg, series.ray_lon_deg, series.ray_height_km).known()
        for one, series in zip(occultations, decode_records(Series, batch), strict=True)
    ]


def _row(found: Prediction) -> Row:
    values = model_values(found.total_mm, found.dphi_mm, found.water_kg_m2, found.flag)
    return {variable.name: values[variable.name].astype(variable.dtype) for variable in OPTIONAL_BY_LEVEL} | {
        "dphi_model_mean_0_10km": float(layer_mean_mm(found.total_mm)),
        "model_files": "\n".join(found.files),
        "model_missing_species": " ".join(found.missing),
        "model_notes": "; ".join(found.notes),
    }


def _known_levels(row: Row) -> int:
    return int(np.isfinite(row["dphi_model"]).sum())


def _with_earlier(job: Job, work: Day, uses: Uses, rows: list[Row]) -> list[Row]:
    """Users clear their disks. What a vanished file said stays until it is outdone."""
    last = work.done.get(NAME)
    if last is None or any(last.uses.get(part) != uses.get(part) for part in ("algorithm", "settings", "upstream")):
        return rows
    if not (earlier := earlier_records(dict, job.store, keys.values(work.date, NAME))):
        return rows
    present = {key for key, *_ in uses["inputs"]}

    def merit(row: Row) -> tuple[int, int, bool]:
        skips = (row["model_flag"] & ModelFlag.SKIPPED_TIME_STEP.value).any()
        return _known_levels(row), -len(row["model_missing_species"].split()), not skips

    return [
        max(new, old, key=merit) if set(old["model_files"].splitlines()) - present else new
        for new, old in zip(rows, earlier, strict=True)
    ]


def _summary(
    day: date, occultations: list[Occultation], rows: list[Row], refused: dict[str, Rejection]
) -> dict[str, Any]:
    waiting = sum(bool((row["model_flag"] & _AWAITED.value).any()) for row in rows)
    missing = sorted({species for row in rows for species in row["model_missing_species"].split()} - {"cloud"})
    return {
        "known": sum(_known_levels(row) > 0 for row in rows),
        "rejected": [Rejected(_KIND, key, str(why.reason), why.detail) for key, why in sorted(refused.items())],
        "warnings": [f"the weather model of {day} lacks {', '.join(missing)}, which dphi_model leaves out"]
        * bool(missing),
        "explanations": {
            one.occultation_id: [f"weather model: {row['model_notes']}"]
            for one, row in zip(occultations, rows, strict=True)
            if row["model_notes"]
        },
        "awaiting": {f"{NAME}:none": waiting} if waiting else {},
    }


def _run(job: Job, work: Day, writer: StageWriter) -> Manifest:
    day, listing, occultations = work.date, _listing(job), read_occultations(job.store, work.date)
    _save_probes(job, listing)
    answers = {entry.key: listing.answers[entry] for entry in _entries_for(listing, day)}
    files = {entry.key: (listing.location, entry) for entry in listing.answers if entry.key in answers}
    refused = {key: Rejection(Reason(a["reason"]), a["detail"]) for key, a in answers.items() if "reason" in a}
    usable = {key: Contents(**answer) for key, answer in answers.items() if key not in refused}
    options = Options(with_defaults(job.settings.hydrometeor_kdp))

    def of_occultation(rays: Rays) -> Row:
        """A damaged chunk costs only the occultations that need it. They go on without its file."""
        own = dict(usable)
        while True:
            try:
                return _row(predict_from(files, domains_of(own), rays, options, partial(decode, job.settings)))
            except UnusableFile as error:
                del own[error.name]
                failures.append(error)

    failures: list[UnusableFile] = []
    rows: list[Row] = []
    for number, batch in enumerate(in_batches(occultations)):
        rows += job.workers.each(
            of_occultation, job.workers.call(known_rays, job.store.read(keys.series(day, number)), batch)
        )
    refused |= {error.name: error.rejection for error in sorted(failures, key=str)}
    rows = _with_earlier(job, work, writer.uses, rows)
    writer.begin()
    writer.write(keys.values(day, NAME), encode_records([_Values(**row) for row in rows]))
    summary = _summary(day, occultations, rows, refused)
    job.log(f"{day} weather model: known for {summary['known']} of {len(rows)}")
    return writer.commit(summary)


STAGE = DayStage(NAME, _KIND, 2, _needs, _run, after=("ingest",), wanted=lambda settings: settings.model is not None)
