"""Faraday rotation along each occultation's 50 and 10 km rays (step 6)."""

from collections.abc import Sequence

import numpy as np

from polro.constants import L1_HZ
from polro.geometry.rays import RayLegs
from polro.inputs.space_weather import FluxValue, solar_flux_on
from polro.physics.faraday import faraday_rotation_rad
from polro.records import Ionosphere, Occultation
from polro.stages.stage import Day, DayStage, Job, read_occultations
from polro.store import keys
from polro.store.manifests import Manifest, StageWriter, Uses
from polro.store.records import encode_records

_RAYS_BATCH = 100


def estimate_ionosphere(occultations: Sequence[Occultation], flux: FluxValue) -> list[Ionosphere]:
    times = np.concatenate([occultation.leg_time_unix_s for occultation in occultations])
    legs = RayLegs(times, *np.concatenate([occultation.leg_corners_km for occultation in occultations], axis=1))
    rotation = faraday_rotation_rad(legs, flux.f107_sfu, L1_HZ)
    total, post = np.degrees(rotation.total_rad), np.degrees(rotation.post_rad)
    columns = zip(total[0::2], total[1::2], post[1::2], rotation.tec_tecu[0::2], strict=True)
    return [
        Ionosphere(
            occultation.occultation_id,
            float(high),
            float(low),
            float(after),
            float(tec),
            flux.f107_sfu,
            flux.extrapolated,
        )
        for occultation, (high, low, after, tec) in zip(occultations, columns, strict=True)
    ]


def _needs(job: Job, day: Day) -> Uses:
    flux = solar_flux_on(day.date, job.references.space_weather)
    return {"solar flux": [flux.f107_sfu, flux.extrapolated]}


def _run(job: Job, work: Day, writer: StageWriter) -> Manifest:
    day = work.date
    occultations, flux = read_occultations(job.store, day), solar_flux_on(day, job.references.space_weather)
    batches = [occultations[first : first + _RAYS_BATCH] for first in range(0, len(occultations), _RAYS_BATCH)]
    estimates = job.workers.each(lambda batch: job.workers.call(estimate_ionosphere, batch, flux), batches)
    data = encode_records([row for rows in estimates for row in rows])
    writer.begin()
    writer.write(keys.work(day, "ionosphere"), data)
    job.log(f"{day} ionosphere: F10.7 of {flux.f107_sfu:g} ({flux.source})")
    return writer.commit({})


STAGE = DayStage("ionosphere", "ionosphere", 1, _needs, _run, ("ingest",))
