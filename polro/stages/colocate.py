"""Co-location: a stage for each gridded field, which samples it under the footprints (step 5)."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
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
from polro.inputs.granules.fields import FIELDS, RAIN, UNKNOWN_RUN, field_named
from polro.inputs.granules.granule import Granule, open_granule
from polro.inputs.granules.names import granule_rank, in_collection, parse_granule_name
from polro.records import NATIVE_GRID, Colocation, Occultation, Rejected, Series
from polro.sources.decoding import decode, granule_data
from polro.sources.discovery import DayInputs
from polro.sources.holdings import GranuleFile
from polro.sources.places import source_of
from polro.stages.remarks import Remark, disagreement, on_coverage, on_missing, on_origin, summed_up
from polro.stages.stage import Day, DayStage, Job, earlier_records, in_batches, read_occultations
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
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


class Sample(NamedTuple):
    """One granule's answer for one occultation."""

    found: Colocation
    remarks: tuple[Remark, ...] = ()
    likeness: int = 0  # to the archive's own file: a point for its name, and one for a time variable


def standing(colocation: Colocation) -> tuple:
    """Larger is better: values before none, then the product's own grid, then the better run and version."""
    known, rank = int(np.isfinite(colocation.values).sum()), granule_rank(colocation.run, colocation.version)
    return known, bool(colocation.file), colocation.grid == NATIVE_GRID, rank


def merit(sample: Sample) -> tuple:
    """Between equals, what users have made of a granule tends to have another name, or to lie in a subfolder."""
    found = sample.found
    return standing(found), sum(found.coverage), sample.likeness, -found.file.count("/"), found.file


def is_complete(colocation: Colocation, request: Request) -> bool:
    return int(np.isfinite(colocation.values).sum()) == sum(area is not None for area in request.footprints)


def _expected_mm(rain: Field, column: RainColumn) -> tuple[float, ...]:
    lat, lon, height, top_km = column
    return tuple(phase_through_rain(lat, lon, height, rain, top_km, DSD).dphi_mm.tolist())


def _run_or_unknown(field: str, run: str) -> str:
    return run or (UNKNOWN_RUN if field_named(field).provisional_runs else "")


def _sample_frame(granule: Granule, key: str, request: Request) -> Sample:
    """A footprint that is not wholly covered gives NaN."""
    product, start = granule.product, request.frame_unix_s
    frame, values, coverage = granule.frame(start), [], []
    areas = [None if area is None else shapely.from_wkb(area) for area in request.footprints]
    for area in areas:
        under = None if area is None else values_under(frame, area)
        coverage.append(0.0 if under is None else float(under.coverage))
        values.append(np.nan if under is None or under.coverage < 1 else float(getattr(under, product.statistic)))
    run, version = granule.origin(start)
    origin = key, _run_or_unknown(product.name, run), version, granule.simulated
    expected = _expected_mm(frame, request.column) if request.column and np.isfinite(values[0]) else ()
    grid = granule.spacing or NATIVE_GRID
    found = Colocation(request.occultation_id, tuple(values), tuple(coverage), *origin, request.place, expected, grid)
    remarks = [] if is_complete(found, request) else [on_coverage(product, found, frame, [a for a in areas if a])]
    if conflict := granule.conflict(start):
        remarks.append(Remark("name", f"conflict: {key} {conflict}"))
    return Sample(found, tuple(remarks), granule.is_named_for(start) + (granule.time is not None))


def sample_granule(field: str, data: bytes | BinaryIO, key: str, requests: Sequence[Request]) -> list[Sample]:
    """One answer for each request whose frame the granule has."""
    with open_granule(field, data, key) as granule:
        held = (request for request in requests if request.frame_unix_s in granule.frames_unix_s)
        samples = [_sample_frame(granule, key, request) for request in sorted(held, key=lambda one: one.frame_unix_s)]
        granule.check_values()
    return samples


def needed_granules(field: str, inputs: DayInputs, ingest: Manifest) -> list[GranuleFile]:
    """Only these count, so that a granule under no footprint changes nothing."""
    frames = set(ingest.summary["frames"].get(field, ()))
    return [file for file in inputs.granules[field] if file.refusal or frames.intersection(file.frames_unix_s)]


class _Sampler:
    """Asks the granules of one field, and keeps their answers by occultation and their rejections by key."""

    def __init__(self, job: Job, field: str) -> None:
        self.job, self.field = job, field
        self.samples: dict[str, list[Sample]] = defaultdict(list)
        self.rejected: dict[str, Rejection] = {}

    @property
    def location(self) -> Location:
        location = source_of(self.job.settings, self.field)
        assert location is not None
        return location

    def ask(self, asked: Mapping[Entry, list[Request]]) -> None:
        def sample(entry: Entry) -> list[Sample] | Rejection:
            try:
                data = granule_data(self.location, entry)
                return decode(self.job.settings, sample_granule, self.field, data, entry.key, asked[entry])
            except Rejection as rejection:
                return rejection

        for entry, answer in zip(asked, self.job.workers.each(sample, asked), strict=True):
            if isinstance(answer, Rejection):
                self.rejected[entry.key] = answer
            else:
                for one in answer:
                    self.samples[one.found.occultation_id].append(one)

    def ask_all(self, files: list[GranuleFile], requests: Collection[Request]) -> None:
        """Only the content can rank a file. But in NASA's own layout, a lesser run is left shut unless it is needed."""
        self.rejected |= {
            file.entry.key: Rejection(Reason.WRONG_PRODUCT, file.refusal) for file in files if file.refusal
        }
        turns: dict[tuple, list[GranuleFile]] = defaultdict(list)
        for file in files:
            if not file.refusal:
                named = in_collection(self.location.url_of(file.entry.key)) and parse_granule_name(file.entry.name)
                claim = max(named.rank, granule_rank(file.run, file.version)) if named else ()
                turns[not named, claim].append(file)
        for (regardless, rank), turn in sorted(turns.items(), reverse=True):
            unsettled = [request for request in requests if regardless or not self._is_settled(request, rank)]
            asked = {file.entry: [r for r in unsettled if r.frame_unix_s in file.frames_unix_s] for file in turn}
            self.ask({entry: some for entry, some in asked.items() if some})

    def _is_settled(self, request: Request, rank: tuple) -> bool:
        found = (sample.found for sample in self.samples[request.occultation_id])
        return any(is_complete(one, request) and standing(one)[2:] > (True, rank) for one in found)

    def keep(self, earlier: list[Colocation], listed: Collection[str], requests: Mapping[str, Request]) -> None:
        """Archives drop Early granules, and users clear their disks. So what a granule said stays until it is outdone,
        if the granule has vanished or cannot be read. One that is still there answers for itself."""
        unlisted: dict[str, list[Request]] = defaultdict(list)
        for one in earlier:
            if one.file not in listed:
                unlisted[one.file].append(requests[one.occultation_id])
        sizes = {key: self._size(key) for key in unlisted}
        self.ask({Entry(key, size, ""): unlisted[key] for key, size in sizes.items() if size is not None})
        gone = {key for key, size in sizes.items() if size is None}
        gone |= {key for key, why in self.rejected.items() if why.reason == Reason.UNREADABLE}
        for one in earlier:
            present = self.samples[one.occultation_id]
            if one.file in gone and all(_outranks(one, sample.found) for sample in present):
                present[:] = [Sample(replace(one, run=_run_or_unknown(self.field, one.run)))]
        self.rejected = {key: why for key, why in self.rejected.items() if key in listed}

    def _size(self, key: str) -> int | None:
        location = source_of(self.job.settings, self.field)
        try:
            return location.size(key) if location else None
        except Rejection:
            return None


def _outranks(one: Colocation, other: Colocation) -> bool:
    return (standing(one), sum(one.coverage)) > (standing(other), sum(other.coverage))


def _rain_columns(job: Job, day: date, occultations: list[Occultation]) -> dict[str, RainColumn]:
    def of_batch(numbered: tuple[int, list[Occultation]]) -> dict[str, RainColumn]:
        return job.workers.call(rain_columns, job.store.read(keys.series(day, numbered[0])), numbered[1])

    batches = job.workers.each(of_batch, enumerate(in_batches(occultations)))
    return {name: column for batch in batches for name, column in batch.items()}


def _needs(field: str, job: Job, day: Day) -> Uses:
    files, supply = needed_granules(field, day.inputs, day.done["ingest"]), day.inputs.supply[field]
    held = {frame for file in files if not file.refusal for frame in file.frames_unix_s}
    lacking = not held.issuperset(day.done["ingest"].summary["frames"].get(field, ()))
    uses: Uses = {"inputs": [file.entry for file in files]}
    # A part that has only just become empty must still be given, or it would not count as a change.
    last = day.done.get(field)
    notes = [note for note in (*supply.passed_over, *((supply.fault, *supply.refused) if lacking else ())) if note]
    if notes or (last and last.uses.get("folder")):
        uses["folder"] = notes
    return uses


def _run(field: str, job: Job, work: Day, writer: StageWriter) -> Manifest:
    day, occultations, product = work.date, read_occultations(job.store, work.date), field_named(field)
    requests = {
        occultation.occultation_id: request
        for occultation in occultations
        if (request := request_for(field, occultation))
    }
    files = needed_granules(field, work.inputs, work.done["ingest"])
    earlier = [
        one
        for one in earlier_records(Colocation, job.store, keys.work(day, field))
        if one.file and one.occultation_id in requests and one.place == requests[one.occultation_id].place
    ]
    if field == RAIN.name and (files or earlier):
        columns = _rain_columns(job, day, occultations)
        requests = {name: request._replace(column=columns[name]) for name, request in requests.items()}
    sampler = _Sampler(job, field)
    sampler.ask_all(files, requests.values())
    sampler.keep(earlier, {file.entry.key for file in files}, requests)

    best, remarks, supply = {}, {}, work.inputs.supply[field]
    for name, request in requests.items():
        if samples := sorted(sampler.samples[name], key=merit, reverse=True):
            best[name] = found = samples[0].found
            rivals = [sample.found for sample in samples[1:] if standing(sample.found) == standing(found)]
            conflicts = [remark for sample in samples[1:] for remark in sample.remarks if remark.kind == "name"]
            remarks[name] = [*samples[0].remarks, *conflicts, *on_origin(product, found), *disagreement(found, rivals)]
        else:
            meant = (file.entry.key for file in files if file.refusal or request.frame_unix_s in file.frames_unix_s)
            refused = {key: sampler.rejected[key].detail for key in meant if key in sampler.rejected}
            remarks[name] = on_missing(product, request.frame_unix_s, supply, refused)

    rows = [
        best.get(occultation.occultation_id, Colocation(occultation.occultation_id)) for occultation in occultations
    ]
    writer.begin()
    writer.write(keys.work(day, field), encode_records(rows))
    known = sum(bool(np.isfinite(row.values[0])) for row in rows)
    job.log(f"{day} {field}: known for {known} of {len(rows)}")
    rejected = [Rejected(product.title, k, str(why.reason), why.detail) for k, why in sorted(sampler.rejected.items())]
    return writer.commit({"known": known, "rejected": rejected} | summed_up(day, remarks, supply))


STAGES = tuple(DayStage(name, name, 2, partial(_needs, name), partial(_run, name), ("ingest",)) for name in FIELDS)
