"""Co-location: rain, IR and the ionosphere for each event."""

from collections import defaultdict
from datetime import date

import numpy as np

from polro.errors import Reason, Rejection
from polro.formats.granule_names import granule_rank
from polro.formats.records import decode_records, encode_records
from polro.planning.decoding import decode, granule_data
from polro.planning.inputs import DayInputs, GranuleFile
from polro.planning.places import source_of
from polro.planning.rules import needed_granules, solar_flux
from polro.processing.colocate import (
    PRODUCT_OF,
    FieldName,
    RainColumn,
    Request,
    is_complete,
    merit,
    rain_columns,
    request_for,
    sample_granule,
)
from polro.processing.events import Colocation, Event, Rejected
from polro.processing.ionosphere import estimate_ionosphere
from polro.settings import Settings
from polro.store import keys
from polro.store.manifests import Manifest, StageWriter, Uses
from polro_tasks.stage import Job, in_batches, read_events, report, stage_task

_RAYS_BATCH = 100


def _sample(
    field: FieldName, file: GranuleFile, requests: list[Request], settings: Settings
) -> list[Colocation] | Rejection:
    location = source_of(settings, field)
    assert location is not None
    try:
        return decode(settings, sample_granule, field, granule_data(location, file.entry), file.entry.key, requests)
    except Rejection as rejection:
        return rejection


def _best_answers(
    job: Job, field: FieldName, files: list[GranuleFile], requests: list[Request]
) -> tuple[dict[str, Colocation], dict[str, Rejection]]:
    """Ask each event's best granule. Where that is damaged or does not cover the footprints, ask the next best."""
    rejected = {file.entry.key: Rejection(Reason.WRONG_PRODUCT, file.refusal) for file in files if file.refusal}
    choices: dict[int, list[GranuleFile]] = defaultdict(list)
    for file in sorted(files, key=lambda file: (granule_rank(file.run, file.version), file.entry.key), reverse=True):
        for frame in () if file.refusal else file.frames_unix_s:
            choices[frame].append(file)
    best: dict[str, Colocation] = {}
    for turn in range(max(map(len, choices.values()), default=0)):
        asked: dict[GranuleFile, list[Request]] = defaultdict(list)
        for request in requests:
            settled = request.occultation_id in best and is_complete(best[request.occultation_id], request)
            for file in [] if settled else choices[request.frame_unix_s][turn : turn + 1]:
                asked[file].append(request)
        answers = job.workers.each(lambda item: _sample(field, item[0], item[1], job.settings), asked.items())
        for file, answer in zip(asked, answers, strict=True):
            if isinstance(answer, Rejection):
                rejected[file.entry.key] = answer
                continue
            for found in answer:
                best[found.occultation_id] = max(best.get(found.occultation_id, found), found, key=merit)
    return best, rejected


def _earlier_answers(job: Job, field: FieldName, day: date) -> list[Colocation]:
    try:
        return decode_records(Colocation, job.store.read_if_present(keys.work(day, field)) or b"")
    except (ValueError, OSError):  # there is none, or it is damaged and about to be replaced
        return []


def _rain_columns(job: Job, day: date, events: list[Event]) -> dict[str, RainColumn]:
    def of_batch(numbered: tuple[int, list[Event]]) -> dict[str, RainColumn]:
        return job.workers.call(rain_columns, job.store.read(keys.series(day, numbered[0])), numbered[1])

    batches = job.workers.each(of_batch, enumerate(in_batches(events)))
    return {name: column for batch in batches for name, column in batch.items()}


@stage_task("co-locate", "{field} {inputs.day}")
def colocate(job: Job, field: FieldName, inputs: DayInputs, ingested: Manifest, uses: Uses) -> Manifest:
    day, events = inputs.day, read_events(job.store, inputs.day)
    requests = {event.occultation_id: request for event in events if (request := request_for(field, event))}
    files = needed_granules(field, inputs, ingested)
    if field == "rain" and files:
        columns = _rain_columns(job, day, events)
        requests = {name: request._replace(column=columns[name]) for name, request in requests.items()}
    best, rejected = _best_answers(job, field, files, list(requests.values()))

    # Archives drop Early granules, and users clear their disks. What a vanished granule said stays until outdone.
    usable = {file.entry.key for file in files} - rejected.keys()
    for earlier in _earlier_answers(job, field, day):
        name = earlier.occultation_id
        if earlier.file not in usable and name in requests and earlier.place == requests[name].place:
            best[name] = max(best.get(name, earlier), earlier, key=merit)

    rows = [best.get(event.occultation_id, Colocation(event.occultation_id)) for event in events]
    writer = StageWriter(job.store, field, day, uses)
    writer.begin()
    writer.write(keys.work(day, field), encode_records(rows))
    known = sum(bool(np.isfinite(row.values[0])) for row in rows)
    report(f"{day} {field}: known for {known} of {len(rows)}")
    refused = [Rejected(PRODUCT_OF[field], key, str(why.reason), why.detail) for key, why in sorted(rejected.items())]
    return writer.commit({"known": known, "rejected": refused})


@stage_task("ionosphere", "ionosphere {day}")
def ionosphere(job: Job, day: date, uses: Uses) -> Manifest:
    events, flux = read_events(job.store, day), solar_flux(day, job.references)
    batches = [events[first : first + _RAYS_BATCH] for first in range(0, len(events), _RAYS_BATCH)]
    estimates = job.workers.each(lambda batch: job.workers.call(estimate_ionosphere, batch, flux), batches)
    data = encode_records([row for rows in estimates for row in rows])
    writer = StageWriter(job.store, "ionosphere", day, uses)
    writer.begin()
    writer.write(keys.work(day, "ionosphere"), data)
    report(f"{day} ionosphere: F10.7 of {flux.f107_sfu:g} ({flux.source})")
    return writer.commit({})
