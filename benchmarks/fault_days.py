"""Simulated days for the fault table, at a fraction of the cost of their files.

The simulated receiver's samples go straight to slip repair. Heights, angles, rain, Tb and Faraday rotation are the
simulator's own, in place of what ingest and co-location would find. From the pattern sums on, all is the real chain.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from unittest.mock import patch

import numpy as np

from polro.calibration.profile import HEIGHTS_KM, trend_samples
from polro.calibration.slips import JUMP_CYCLES, largest_step_mm, repair_slips
from polro.calibration.track import sample_weight, zero_level_mm
from polro.constants import L1_HZ, wavelength_mm
from polro.geometry.timescales import DAY_S, day_start_unix_s
from polro.monitoring.results import Status
from polro.monitoring.review import review
from polro.monitoring.screening import screen
from polro.operations.days import finish_day
from polro.records import FOOTPRINT_TOPS_KM, Colocation, Ionosphere, Occultation, Series
from polro.settings import Settings
from polro.simulation import grids
from polro.simulation.instrument import record
from polro.simulation.occultations import SimulatedOccultation, simulate_occultations
from polro.simulation.scenario import BAD_TRANSMITTER_PRN, FaultKind, Scenario
from polro.simulation.weather import weather_of
from polro.sources.places import load_references, store_of
from polro.stages import sums
from polro.stages.pattern import refresh_patterns
from polro.stages.publish import newest_models
from polro.stages.stage import Day, Job, in_batches, run_stage
from polro.stages.table import stage_named
from polro.store import keys
from polro.store.manifests import StageWriter
from polro.store.records import encode_records
from polro.workers import Workers

_RUN_AFTER_S = 6 * 3600  # the end of the day
_IMERG_SHIFT_DEG = 5.0
_SETTINGS = Settings()


@contextmanager
def in_this_process() -> Iterator[None]:
    """Without workers, and without what no check reads: the files of single occultations, and derived variables."""
    with (
        patch.object(Workers, "call", lambda _, function, *arguments, **__: function(*arguments)),
        patch.object(Workers, "each", lambda _, job, items, **__: map(job, items)),
        patch("polro.products.rows.occultation_product", lambda *_: b""),
        patch("polro.products.rows._footprint_attributes", lambda *_: {}),
        patch("os.fsync", lambda _: None),
    ):
        yield


def job_on(store: Path) -> Job:
    settings = Settings(store=str(store), claim_expiry_s=3600)  # the process may be paused
    store_of(settings, create=True)
    return Job(settings, load_references(settings))


def link_files(source: Path, target: Path) -> None:
    """A store replaces files and never changes one, so links serve as copies."""
    shutil.copytree(source, target, copy_function=os.link)


@dataclass
class Sounding:
    """One occultation's rays and weather, which the clean run and every fault share."""

    simulated: SimulatedOccultation

    @cached_property
    def _footprints(self) -> list[tuple[np.ndarray, np.ndarray] | None]:
        meshes = (grids.swath_deg(self.simulated.track, top_km) for top_km in FOOTPRINT_TOPS_KM)
        return [grids.fill_swath_deg(*m) if np.abs(m[0]).max() < grids.COVERAGE_DEG else None for m in meshes]

    def _colocation(self, values: Iterable[float], run: str) -> Colocation:
        found = tuple(map(float, values))
        coverage = tuple(float(np.isfinite(value)) for value in found)
        return Colocation(self.simulated.occultation_id, found, coverage, "simulated", run, simulated=True)

    def rain(self, shift_deg: float) -> Colocation:
        unix_s = grids.imerg_start_unix_s(self.simulated.track.reference_unix_s) + grids.HALF_HOUR_S / 2
        cells = (points and grids.IMERG_GRID.centres_under(*points) for points in self._footprints)
        field = weather_of(self.simulated.seed).imerg_mm_h
        return self._colocation(
            (field(at[0], at[1] - shift_deg, unix_s, "final").mean() if at else np.nan for at in cells), "Final"
        )

    @cached_property
    def _true_rain(self) -> Colocation:
        return self.rain(0.0)

    @cached_property
    def _infrared(self) -> Colocation:
        unix_s = grids.mergir_frame_unix_s(self.simulated.track.reference_unix_s)
        cells = (points and grids.MERGIR_GRID.centres_under(*points) for points in self._footprints)
        field = weather_of(self.simulated.seed).brightness_k
        return self._colocation((field(*at, unix_s).min() if at else np.nan for at in cells), "")

    @cached_property
    def _ionosphere(self) -> Ionosphere:
        one = self.simulated
        total = np.degrees(one.at_height(one.rotation_before_rad + one.rotation_after_rad, np.array([50.0, 10.0])))
        after = np.degrees(one.at_height(one.rotation_after_rad, 10.0))
        return Ionosphere(one.occultation_id, float(total[0]), float(total[1]), float(after), np.nan, np.nan, False)

    def _ingested(self, faults: frozenset[FaultKind]) -> tuple[Occultation, Series]:
        one, cycle_mm = replace(self.simulated, faults=faults), wavelength_mm(L1_HZ)
        signal, time_s, height_km = record(one), one.samples.time_s, one.samples.height_km
        weight = sample_weight(signal.snr_h, signal.snr_v)
        dphi_mm = repair_slips(time_s, signal.dphi_mm, weight, cycle_mm, one.transition_s + 1)
        dphi_mm = dphi_mm - zero_level_mm(height_km, dphi_mm, weight, _SETTINGS.zero_height_km)
        high, nothing = trend_samples(height_km, _SETTINGS.calibration), np.empty((0, 1), np.float32)
        occultation = Occultation(
            *(one.occultation_id, "simulated", "", "", "", one.track.setting.start_unix_s, one.track.reference_unix_s),
            *(one.lat_deg, one.lon_deg, float(height_km[-1]), float(np.interp(one.transition_s, time_s, height_km))),
            frequencies_hz=(L1_HZ,),
            frame="nominal",
            aft=True,
            rising=False,
            simulated=True,
            heights_derived=False,
            refractivity_source="simulated",
            phase_jump=bool(largest_step_mm(time_s, dphi_mm, weight) > JUMP_CYCLES * cycle_mm),
            signal_gap=False,
            snr_h=float(signal.snr_h[high].mean()),
            snr_v=float(signal.snr_v[high].mean()),
            footprints=(None, None),
            beyond_latitude=any(points is None for points in self._footprints),
            leg_time_unix_s=np.full(2, np.nan),
            leg_corners_km=np.full((3, 2, 3), np.nan),
            notes=(),
        )
        angles = (
            values.astype(np.float32) for values in (height_km, one.samples.azimuth_deg, one.samples.elevation_deg)
        )
        bands = (values[None].astype(np.float32) for values in (dphi_mm, dphi_mm, signal.snr_h, signal.snr_v))
        rays = np.empty(0), nothing, nothing, nothing
        return occultation, Series(
            one.occultation_id, time_s, *angles, *bands, *rays, (), np.empty((0, len(HEIGHTS_KM)))
        )

    @cached_property
    def _clean(self) -> tuple[Occultation, Series]:
        return self._ingested(frozenset())

    def records(self, faults: frozenset[FaultKind]) -> tuple[Occultation, Series, Colocation, Colocation, Ionosphere]:
        rain = self.rain(_IMERG_SHIFT_DEG) if FaultKind.SHIFTED_IMERG in faults else self._true_rain
        of_signal = faults - {FaultKind.SHIFTED_IMERG}
        if self.simulated.track.setting.prn != BAD_TRANSMITTER_PRN:
            of_signal -= {FaultKind.BAD_TRANSMITTER}
        return *(self._ingested(of_signal) if of_signal else self._clean), rain, self._infrared, self._ionosphere


def soundings(scenario: Scenario, day: date) -> list[Sounding]:
    return [Sounding(one) for one in simulate_occultations(scenario, day)]


def prepare(job: Job, day: date, records: list[tuple]) -> None:
    """Store the records as ingest and co-location do, and make the pattern sums."""
    occultations, series, rain, infrared, ionosphere = map(list, zip(*records, strict=True))
    summary = {"families": [occultations[0].family()], "transmitters": sorted({o.transmitter for o in occultations})}
    files = {
        "ingest": {keys.series(day, number): batch for number, batch in enumerate(in_batches(series))}
        | {keys.work(day, "events"): occultations},
        "rain": {keys.work(day, "rain"): rain},
        "infrared": {keys.work(day, "infrared"): infrared},
        "ionosphere": {keys.work(day, "ionosphere"): ionosphere},
    }
    work = Day(day, {})
    for name, outputs in files.items():
        writer = StageWriter(job.store, name, day, {"upstream": stage_named(name).upstream(work.done)})
        for key, rows in outputs.items():
            writer.write(key, encode_records(rows))
        work.done[name] = writer.commit(summary)
    run_stage(job, sums.STAGE, work, sums.STAGE.uses(job, work))


def daily_run(store: Path, day: date, of_day: list[Sounding], faults: frozenset[FaultKind]) -> Status:
    """The steps of a daily run on one day, and the state at 06:00 the next morning."""
    job = job_on(store)
    if FaultKind.STOPPED_FEED not in faults:
        prepare(job, day, [sounding.records(faults) for sounding in of_day])
        screen(job.store, job.settings)
        refresh_patterns(job)
        finish_day(job, day, newest_models(job.store, job.settings), {})
    status = review(job.store, job.settings, [day], day_start_unix_s(day) + DAY_S + _RUN_AFTER_S).status
    assert status is not None
    return status
