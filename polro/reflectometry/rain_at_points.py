"""IMERG at many single places and times, each from the best granule that has it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.colocation.values import values_at
from polro.errors import Rejection
from polro.geometry.timescales import utc_datetime
from polro.inputs.granules.fields import FRAME_S
from polro.inputs.granules.granule import open_granule
from polro.inputs.granules.names import granule_rank
from polro.settings import Settings
from polro.sources.decoding import decode, granule_data
from polro.sources.discovery import Finder, GranuleFile
from polro.store.location import Location
from polro.workers import shared_workers


def sample_rain(
    data: bytes | BinaryIO, key: str, frames_unix_s: IntArray, lat_deg: FloatArray, lon_deg: FloatArray
) -> tuple[FloatArray, str]:
    """The rain in mm/h, NaN where the granule has none, and the granule's run and version."""
    rain = np.full(frames_unix_s.shape, np.nan, np.float32)
    with open_granule("rain", data, key) as granule:
        for frame in np.intersect1d(frames_unix_s, granule.frames_unix_s):
            then = frames_unix_s == frame
            rain[then] = values_at(granule.frame(int(frame)), lat_deg[then], lon_deg[then])
        return rain, " ".join(filter(None, ("SIMULATED" * granule.simulated, granule.run, granule.version)))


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

    def sample(item: tuple[GranuleFile, IntArray]) -> tuple[FloatArray, str] | Rejection:
        entry, at = item[0].entry, item[1]
        try:
            data = granule_data(imerg, entry)
            return decode(settings, sample_rain, data, entry.key, frames[at], lat_deg[at], lon_deg[at])
        except Rejection as rejection:
            return rejection

    for turn in range(max(map(len, choices.values()), default=0)):
        wanted: dict[GranuleFile, list[int]] = defaultdict(list)
        unknown = np.isnan(found.rain_mm_h)
        for frame, files in choices.items():
            for file in files[turn : turn + 1]:
                wanted[file] += [at for at in points[frame] if unknown[at]]
        asked = [(file, np.array(indices)) for file, indices in wanted.items() if indices]
        for (file, indices), answer in zip(asked, shared_workers(settings.workers).each(sample, asked), strict=True):
            if isinstance(answer, Rejection):
                rejected[file.entry.key] = answer.detail
            else:
                found.rain_mm_h[indices] = answer[0]
                found.origin[indices[np.isfinite(answer[0])]] = answer[1]
    return found
