"""Co-location: a stage for each gridded field, which samples it under the footprints (step 5)."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np
import shapely

from polro.arrays import FloatArray
from polro.colocation.field import Field
from polro.colocation.forward import DSD, column_top_km, phase_through_rain
from polro.colocation.values import values_under
from polro.errors import Reason, Rejection
from polro.inputs.granules.fields import FIELDS, RAIN, field_named
from polro.inputs.granules.granule import open_granule
from polro.inputs.granules.names import granule_rank
from polro.records import Colocation, Occultation, Rejected, Series
from polro.settings import Settings
from polro.sources.decoding import decode, granule_data
from polro.sources.discovery import DayInputs, GranuleFile
from polro.sources.places import source_of
from polro.stages.stage import Day, DayStage, Job, in_batches, read_occultations
from polro.store import keys
from polro.store.manifests import Manifest, StageWriter, Uses
from polro.store.records import decode_records, encode_records


class RainColumn(NamedTuple):
    """An occultation's rays, of shape (rays, points), and the height up to which rain is taken to fill them."""

    lat_deg: FloatArray
    lon_deg: FloatArray
    height_km: FloatArray
    top_km: float


def rain_columns(batch: bytes, occultations: Sequence[Occultation]) -> dict[str, RainColumn]:
    return {
        occultation.occultation_id: RainColumn(
            series.ray_lat_deg, series.ray_lon_deg, series.ray_height_km, column_top_km(occultation.lat_deg)
        )
        for occultation, series in zip(occultations, decode_records(Series, batch), strict=True)
    }


class Request(NamedTuple):
    occultation_id: str
    frame_unix_s: int
    footprints: tuple[bytes | None, ...]
    column: RainColumn | None = None

    @property
    def place(self) -> str:
        parts = [str(self.frame_unix_s).encode(), *(area or b"" for area in self.footprints)]
        return hashlib.sha256(b"|".join(parts)).hexdigest()[:16]


def request_for(field: str, occultation: Occultation) -> Request | None:
    """None if there is no footprint."""
    if not any(occultation.footprints):
        return None
    frame_unix_s = field_named(field).frame_at(occultation.time_unix_s)
    return Request(occultation.occultation_id, frame_unix_s, occultation.footprints)


def merit(colocation: Colocation) -> tuple:
    """Larger is better: values before none, then the better run and version, then more coverage."""
    known = int(np.isfinite(colocation.values).sum())
    return known, bool(colocation.file), granule_rank(colocation.run, colocation.version), sum(colocation.coverage)


def is_complete(colocation: Colocation, request: Request) -> bool:
    return int(np.isfinite(colocation.values).sum()) == sum(area is not None for area in request.footprints)


def _expected_mm(rain: Field, column: RainColumn) -> tuple[float, ...]:
    lat, lon, height, top_km = column
    return tuple(phase_through_rain(lat, lon, height, rain, top_km, DSD).dphi_mm.tolist())


def sample_granule(field: str, data: bytes | BinaryIO, key: str, requests: Sequence[Request]) -> list[Colocation]:
    """One answer for each request whose frame the granule has. A footprint that is not wholly covered gives NaN."""
    answers = []
    with open_granule(field, data, key) as granule:
        for request in sorted(requests, key=lambda request: request.frame_unix_s):
            if request.frame_unix_s not in granule.frames_unix_s:
                continue
            frame, values, coverage = granule.frame(request.frame_unix_s), [], []
            for area in request.footprints:
                under = None if area is None else values_under(frame, shapely.from_wkb(area))
                coverage.append(0.0 if under is None else float(under.coverage))
                if under is None or under.coverage < 1:
                    values.append(np.nan)
                else:
                    values.append(float(getattr(under, field_named(field).statistic)))
            origin = key, granule.run, granule.version, granule.simulated
            expected = _expected_mm(frame, request.column) if request.column and np.isfinite(values[0]) else ()
            answers.append(
                Colocation(request.occultation_id, tuple(values), tuple(coverage), *origin, request.place, expected)
            )
    return answers


def needed_granules(field: str, inputs: DayInputs, ingest: Manifest) -> list[GranuleFile]:
    """Only these count, so that a granule under no footprint changes nothing."""
    frames = set(ingest.summary["frames"].get(field, ()))
    return [file for file in inputs.granules[field] if file.refusal or frames.intersection(file.frames_unix_s)]


def _sample(field: str, file: GranuleFile, requests: list[Request], settings: Settings) -> list[Colocation] | Rejection:
    location = source_of(settings, field)
    assert location is not None
    try:
        return decode(settings, sample_granule, field, granule_data(location, file.entry), file.entry.key, requests)
    except Rejection as rejection:
        return rejection


def _best_answers(
    job: Job, field: str, files: list[GranuleFile], requests: list[Request]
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


def _earlier_answers(job: Job, field: str, day: date) -> list[Colocation]:
    try:
        return decode_records(Colocation, job.store.read_if_present(keys.work(day, field)) or b"")
    except (ValueError, OSError):  # there is none, or it is damaged and about to be replaced
        return []


def _rain_columns(job: Job, day: date, occultations: list[Occultation]) -> dict[str, RainColumn]:
    def of_batch(numbered: tuple[int, list[Occultation]]) -> dict[str, RainColumn]:
        return job.workers.call(rain_columns, job.store.read(keys.series(day, numbered[0])), numbered[1])

    batches = job.workers.each(of_batch, enumerate(in_batches(occultations)))
    return {name: column for batch in batches for name, column in batch.items()}


def _needs(field: str, job: Job, day: Day) -> Uses:
    return {"inputs": [file.entry for file in needed_granules(field, day.inputs, day.done["ingest"])]}


def _run(field: str, job: Job, work: Day, writer: StageWriter) -> Manifest:
    day, occultations = work.date, read_occultations(job.store, work.date)
    requests = {
        occultation.occultation_id: request
        for occultation in occultations
        if (request := request_for(field, occultation))
    }
    files = needed_granules(field, work.inputs, work.done["ingest"])
    if field == RAIN.name and files:
        columns = _rain_columns(job, day, occultations)
        requests = {name: request._replace(column=columns[name]) for name, request in requests.items()}
    best, rejected = _best_answers(job, field, files, list(requests.values()))

    # Archives drop Early granules, and users clear their disks. What a vanished granule said stays until outdone.
    usable = {file.entry.key for file in files} - rejected.keys()
    for earlier in _earlier_answers(job, field, day):
        name = earlier.occultation_id
        if earlier.file not in usable and name in requests and earlier.place == requests[name].place:
            best[name] = max(best.get(name, earlier), earlier, key=merit)

    rows = [
        best.get(occultation.occultation_id, Colocation(occultation.occultation_id)) for occultation in occultations
    ]
    writer.begin()
    writer.write(keys.work(day, field), encode_records(rows))
    known = sum(bool(np.isfinite(row.values[0])) for row in rows)
    job.log(f"{day} {field}: known for {known} of {len(rows)}")
    refused = [
        Rejected(field_named(field).title, key, str(why.reason), why.detail) for key, why in sorted(rejected.items())
    ]
    return writer.commit({"known": known, "rejected": refused})


STAGES = tuple(DayStage(name, name, 1, partial(_needs, name), partial(_run, name), ("ingest",)) for name in FIELDS)
