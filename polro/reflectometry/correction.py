"""Correcting a table of reflectometry winds: read it, find IMERG's rain at each row, and write the result."""

import os
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.colocation.values import values_at
from polro.errors import Rejection, UsageError
from polro.geometry.timescales import utc_datetime
from polro.inputs.granules.fields import FRAME_S
from polro.inputs.granules.granule import open_granule
from polro.inputs.granules.names import granule_rank
from polro.plurals import counted
from polro.reflectometry.files import table_file
from polro.reflectometry.options import Options
from polro.reflectometry.table import Observations, read_observations
from polro.reflectometry.wind import correct_winds
from polro.settings import Settings
from polro.sources.decoding import decode, granule_data
from polro.sources.discovery import Finder, GranuleFile
from polro.sources.places import source_of
from polro.store.location import Location, normal_url, read_url
from polro.workers import shared_workers

_ENDINGS = (".csv", ".nc")

_MOST_NAMED = 20


@dataclass(frozen=True)
class TablePlaces:
    table: str
    output: str
    imerg: Location


def _same_file(first: str, second: str) -> bool:
    with suppress(OSError):  # hard links, and disks that ignore letter case
        return os.path.samefile(first, second)
    return first == second


def table_places(table: str, output: str, settings: Settings) -> TablePlaces:
    table, output, imerg = normal_url(table), normal_url(output), source_of(settings, "rain")
    if not table.startswith("s3://") and not os.path.isfile(table):
        raise UsageError(
            f"{table} is a folder, where a file is needed" if os.path.isdir(table) else f"{table}: no such file"
        )
    if _same_file(table, output):
        raise UsageError(f"the output {output} is the table itself, which is never written to")
    if not output.lower().endswith(_ENDINGS) or os.path.isdir(output) or output.rpartition("/")[0] == "s3:/":
        raise UsageError(f"the output {output} must be a file whose name ends in {' or '.join(_ENDINGS)}")
    if imerg is None:
        raise UsageError("no IMERG is set: give --imerg or --source, POLRO_IMERG, or imerg in polro.toml")
    if os.path.isfile(imerg.url) or not imerg.exists():
        raise UsageError(f"{imerg.url} is not a folder that exists")
    if output.startswith(f"{imerg.url}/"):
        raise UsageError(f"the output {output} lies inside the source {imerg.url}, which is never written to")
    return TablePlaces(table, output, imerg)


@dataclass(frozen=True)
class TableOutcome:
    output: str
    rows: int
    corrected: int
    bad: int
    over_requirement: int
    largest_bias_m_s: float | None
    warnings: list[str]  # bad rows and rejected granules, the first few of each

    @property
    def summary(self) -> str:
        unknown = self.rows - self.corrected - self.bad
        text = f"{counted(self.rows, 'row')}: {self.corrected} corrected, {unknown} with unknown rain, {self.bad} bad"
        if self.largest_bias_m_s is None:
            return text
        return (
            f"{text}. Largest bias {self.largest_bias_m_s:.3f} m/s; {self.over_requirement} over the CYGNSS requirement"
        )


def _first_few(lines: list[str], rest: str) -> list[str]:
    return lines[:_MOST_NAMED] + [f"and {len(lines) - _MOST_NAMED} more {rest}"] * (len(lines) > _MOST_NAMED)


def sample_rain(
    data: bytes | BinaryIO, key: str, frames_unix_s: IntArray, lat_deg: FloatArray, lon_deg: FloatArray
) -> tuple[FloatArray, str, bool]:
    """The rain in mm/h, NaN where the granule has none; its run, version and grid; and whether that grid is native."""
    rain = np.full(frames_unix_s.shape, np.nan, np.float32)
    with open_granule("rain", data, key) as granule:
        for frame in np.intersect1d(frames_unix_s, granule.frames_unix_s):
            then = frames_unix_s == frame
            rain[then] = values_at(granule.frame(int(frame)), lat_deg[then], lon_deg[then])
        origin = "SIMULATED" * granule.simulated, granule.run, granule.version, granule.spacing
        return rain, " ".join(filter(None, origin)), granule.spacing is None


@dataclass(frozen=True, eq=False)
class PointRain:
    rain_mm_h: FloatArray  # NaN where unknown
    origin: np.ndarray  # of text: the granule's run and version
    rejected: dict[str, str]  # why, by key


def _choices(
    imerg: Location, frames: list[int], settings: Settings
) -> tuple[dict[int, list[GranuleFile]], dict[str, str]]:
    """Each frame's granules, best first, and the files that are of no use."""
    days = {utc_datetime(frame).date() for frame in frames}
    finder = Finder(settings, imerg, days, save=False)  # there is no store in which to keep what probing finds
    finder.granules("rain", imerg, days)
    rejected = {item.file: item.detail for item in finder.found.undated}
    files = {file for inputs in finder.found.days.values() for file in inputs.granules["rain"]}
    choices: dict[int, list[GranuleFile]] = {frame: [] for frame in frames}
    for file in sorted(files, key=lambda file: (granule_rank(file.run, file.version), file.entry.key), reverse=True):
        if file.refusal:
            rejected[file.entry.key] = file.refusal
        else:
            for frame in choices.keys() & file.frames_unix_s:
                choices[frame].append(file)
    return choices, rejected


def rain_at(
    imerg: Location, unix_s: FloatArray, lat_deg: FloatArray, lon_deg: FloatArray, settings: Settings
) -> PointRain:
    """From the cell and the half hour that contain each point; points with a NaN time are passed over.

    Where the best granule is damaged or has no value, the next best is asked.
    """
    frames = (np.nan_to_num(unix_s) // FRAME_S).astype(np.int64) * FRAME_S
    points: dict[int, list[int]] = defaultdict(list)
    for at in np.flatnonzero(np.isfinite(unix_s)).tolist():
        points[int(frames[at])].append(at)
    choices, rejected = _choices(imerg, list(points), settings)
    found = PointRain(np.full(unix_s.shape, np.nan, np.float32), np.full(unix_s.shape, "", object), rejected)

    def sample(item: tuple[GranuleFile, IntArray]) -> tuple[FloatArray, str, bool] | Rejection:
        entry, at = item[0].entry, item[1]
        try:
            data = granule_data(imerg, entry)
            return decode(settings, sample_rain, data, entry.key, frames[at], lat_deg[at], lon_deg[at])
        except Rejection as rejection:
            return rejection

    settled = np.zeros(unix_s.shape, bool)  # a value from a coarser copy stands only until a native granule has one
    for turn in range(max(map(len, choices.values()), default=0)):
        wanted: dict[GranuleFile, list[int]] = defaultdict(list)
        for frame, files in choices.items():
            for file in files[turn : turn + 1]:
                wanted[file] += [at for at in points[frame] if not settled[at]]
        asked = [(file, np.array(indices)) for file, indices in wanted.items() if indices]
        for (file, indices), answer in zip(asked, shared_workers(settings.workers).each(sample, asked), strict=True):
            if isinstance(answer, Rejection):
                rejected[file.entry.key] = answer.detail
            else:
                rain, origin, native = answer
                better = np.isfinite(rain) & (native | np.isnan(found.rain_mm_h[indices]))
                at = indices[better]
                found.rain_mm_h[at], found.origin[at], settled[at] = rain[better], origin, native
    return found


def _corrected(output: str, table: Observations, rain: PointRain, options: Options) -> tuple[bytes, TableOutcome]:
    rain_mm_h, origin = rain.rain_mm_h, rain.origin
    found = correct_winds(table.values["wind"], rain_mm_h, table.values["incidence"], options)
    biases = found.wind_bias_m_s[np.isfinite(found.wind_bias_m_s)]
    warnings = [
        *table.notes,
        *_first_few(list(table.problems.values()), "bad rows, all named in the output"),
        *_first_few([f"rejected {key}: {why}" for key, why in sorted(rain.rejected.items())], "rejected granules"),
    ]
    if any("SIMULATED" in text for text in set(origin)):
        warnings.append("the rain is SIMULATED, wholly or in part")
    over = int((found.wind_bias_m_s > found.requirement_m_s).sum())
    largest = float(biases.max()) if biases.size else None
    outcome = TableOutcome(output, rain_mm_h.size, biases.size, len(table.problems), over, largest, warnings)
    return table_file(output, table, rain_mm_h, origin, found, options), outcome


def correct_and_write(
    places: TablePlaces, options: Options, settings: Settings, log: Callable[[str], None]
) -> TableOutcome:
    data = read_url(places.table, settings.source_endpoint)
    try:
        table = decode(settings, read_observations, data, places.table, options.wind_model)
    except Rejection as rejection:
        raise UsageError(f"{places.table}: {rejection}") from None
    log(f"read {counted(table.good.size, 'row')}")

    times = np.where(table.good, table.values["time"], np.nan)
    rain = rain_at(places.imerg, times, table.values["lat"], table.values["lon"], settings)
    log(f"rain: known for {np.isfinite(rain.rain_mm_h).sum()} of {table.good.sum()}")

    product, outcome = shared_workers(settings.workers).call(_corrected, places.output, table, rain, options)
    folder, _, name = places.output.rpartition("/")
    Location(folder or "/", settings.store_endpoint).write(name, product)
    return outcome
