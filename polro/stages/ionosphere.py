"""Faraday rotation along each occultation's 50 and 10 km rays (step 6)."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from polro.arrays import FloatArray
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


def _rotations(occultations: Sequence[Occultation], f107_sfu: float) -> FloatArray:
    """For each, the rotation at 50 km, at 10 km and after the tangent point there, and the electron content."""
    times = np.concatenate([occultation.leg_time_unix_s for occultation in occultations])
    legs = RayLegs(times, *np.concatenate([occultation.leg_corners_km for occultation in occultations], axis=1))
    rotation = faraday_rotation_rad(legs, f107_sfu, L1_HZ)
    total, post = np.degrees(rotation.total_rad), np.degrees(rotation.post_rad)
    return np.transpose([total[0::2], total[1::2], post[1::2], rotation.tec_tecu[0::2]])


def estimate_ionosphere(occultations: Sequence[Occultation], flux: FluxValue) -> list[Ionosphere]:
    """NaN for an occultation whose rays are unknown."""
    known = [
        bool(np.isfinite(one.leg_corners_km).all() and np.isfinite(one.leg_time_unix_s).all()) for one in occultations
    ]
    values = np.full((len(occultations), 4), np.nan)
    if any(known):
        values[known] = _rotations(list(compress(occultations, known)), flux.f107_sfu)
    return [
        Ionosphere(one.occultation_id, high, low, after, tec, flux.f107_sfu, flux.extrapolated)
        for one, (high, low, after, tec) in zip(occultations, values.tolist(), strict=True)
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
