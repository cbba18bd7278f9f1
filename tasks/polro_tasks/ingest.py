"""Ingest: a day's occultation files become events and their series."""

import tempfile
from collections.abc import Callable, Sequence
from typing import TypeVar

from polro.errors import Reason, Rejection
from polro.formats.atmprf import read_timed_atmprf
from polro.formats.cdaac_names import CdaacName, find_stamp
from polro.formats.leoatt import read_leoatt
from polro.formats.records import encode_records
from polro.geometry.antenna import attitude_around, join_attitudes
from polro.observations import Attitude
from polro.planning.decoding import decode
from polro.planning.inputs import DayInputs
from polro.planning.places import attitude_of, source_of
from polro.plurals import counted
from polro.processing.colocate import PRODUCT_OF, request_for
from polro.processing.events import Event, Rejected
from polro.processing.ingest import Companions, Ingested, ingest_file
from polro.settings import Settings
from polro.store import keys
from polro.store.manifests import Manifest, StageWriter, Uses
from polro_tasks.gathering import Gathering, InputFile
from polro_tasks.stage import BATCH, Job, report, stage_task

R = TypeVar("R")
Attitudes = list[tuple[InputFile, Attitude]]

# A verdict on the occultation itself stands, whatever an older version of its file says.
_VERDICTS = (Reason.PROVIDER_FLAG, Reason.REFRACTIVITY)
_ATTITUDE_MARGIN_S = 1200.0  # either side of the minute in an occultation's name


def _newest_usable(
    files: Sequence[InputFile], read: Callable[[InputFile], R], rejected: list[Rejected]
) -> tuple[str, R] | None:
    for place, file in enumerate(files):
        result = None
        try:
            result = file.key, read(file)
        except Rejection as rejection:
            rejected.append(file.rejected(rejection))
            if rejection.reason not in _VERDICTS:
                continue
        superseded = Rejection(Reason.SUPERSEDED, f"{file.key} is the same occultation, and no older")
        rejected += [older.rejected(superseded) for older in files[place + 1 :]]
        return result
    return None


def _read_attitudes(inputs: DayInputs, settings: Settings, gathering: Gathering) -> Attitudes:
    if location := attitude_of(settings):
        for entry in inputs.attitude:
            gathering.add(location, entry)
    found = []
    for file in sorted(gathering.files, key=lambda file: (file.name.day, file.name.version, file.key)):
        if file.name.kind == "leoAtt" and settings.attitude:
            try:
                found.append((file, decode(settings, read_leoatt, file.read())))
            except Rejection as rejection:
                gathering.rejected.append(file.rejected(rejection))
    return found


def _attitude_for(name: CdaacName, attitudes: Attitudes) -> tuple[str, Attitude] | None:
    """The records around the occultation, from any number of files, under the name of the one that has most."""
    stamp = find_stamp(name.occultation_id or "")
    near = [
        (file.key, attitude_around(attitude, stamp.minute.timestamp(), _ATTITUDE_MARGIN_S))
        for file, attitude in attitudes
        if stamp and file.name.receiver in (None, name.receiver)
    ]
    if not near:
        return None
    return max(near, key=lambda part: len(part[1].time_unix_s))[0], join_attitudes([part for _, part in near])


def _ingest_one(
    files: dict[str, list[InputFile]], attitudes: Attitudes, settings: Settings
) -> tuple[Ingested | None, list[Rejected]]:
    rejected: list[Rejected] = []
    profile, model = (
        _newest_usable(files[kind], lambda file: decode(settings, read_timed_atmprf, file.read()), rejected)
        for kind in ("atmPrf", "model")
    )
    companions = Companions(
        profile=(profile[0], profile[1][0]) if profile else None,
        model=(model[0], model[1][0]) if model else None,
        attitude=_attitude_for(files["polPhs"][0].name, attitudes) if files["polPhs"] else None,
        start_gps_s=profile[1][1] if profile else None,
    )
    made = _newest_usable(
        files["polPhs"],
        lambda file: decode(settings, ingest_file, file.read(), file.key, companions, settings),
        rejected,
    )
    if made is None:
        unpaired = Rejection(Reason.UNPAIRED, "its occultation has no usable polPhs file")
        chosen = [part[0] for part in (profile, model) if part]
        rejected += [file.rejected(unpaired) for file in (*files["atmPrf"], *files["model"]) if file.key in chosen]
    return made[1] if made else None, rejected


def _summary(events: list[Event], rejected: list[Rejected]) -> dict:
    requests = {field: [request_for(field, event) for event in events] for field in PRODUCT_OF}
    return {
        "events": len(events),
        "rejected": sorted(rejected, key=lambda rejection: rejection[:4]),
        "frames": {field: sorted({r.frame_unix_s for r in asked if r}) for field, asked in requests.items()},
        "families": sorted({event.family(band) for event in events for band in range(len(event.frequencies_hz))}),
        "transmitters": sorted({event.transmitter for event in events}),
    }


@stage_task("ingest", "ingest {inputs.day}")
def ingest(job: Job, inputs: DayInputs, uses: Uses) -> Manifest:
    day, settings, location = inputs.day, job.settings, source_of(job.settings, "paz")
    assert location is not None
    writer = StageWriter(job.store, "ingest", day, uses)
    events: list[Event] = []
    batch: list[Ingested] = []

    def flush() -> None:
        number = (len(events) - 1) // BATCH
        writer.write(keys.series(day, number), encode_records([series for _, series, _ in batch]))
        if waves := [waves for _, _, waves in batch if waves]:
            writer.write(keys.waves(day, number), encode_records(waves))
        batch.clear()

    with tempfile.TemporaryFile() as scratch:
        gathering = Gathering(day, settings, scratch)
        for entry in inputs.occultations:
            gathering.add(location, entry)
        attitudes = _read_attitudes(inputs, settings, gathering)
        rejected = gathering.rejected
        writer.begin()
        for made, refused in job.workers.each(
            lambda files: _ingest_one(files, attitudes, settings), gathering.by_occultation()
        ):
            rejected += refused
            if made:
                events.append(made[0])
                batch.append(made)
            if len(batch) == BATCH:
                flush()
    if batch:
        flush()
    writer.write(keys.work(day, "events"), encode_records(events))
    report(f"{day} ingest: {counted(len(events), 'occultation')}, {counted(len(rejected), 'file')} rejected")
    return writer.commit(_summary(events, rejected), folders=(keys.series_folder(day), keys.waves_folder(day)))
