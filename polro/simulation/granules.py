"""Which granules a day needs, and what they show."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache, partial

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.timescales import DAY_S, day_start_unix_s, utc_datetime
from polro.simulation.granule_files import (
    IMERG_FILL,
    MERGIR_FILL,
    TILE,
    Background,
    Chunks,
    Tiles,
    imerg_file,
    mergir_file,
    sparse_frame,
)
from polro.simulation.grids import (
    COVERAGE_DEG,
    HALF_HOUR_S,
    IMERG_GRID,
    MERGIR_GRID,
    Grid,
    imerg_start_unix_s,
    mergir_frame_unix_s,
    swath_deg,
)
from polro.simulation.orbits import LONGEST_S, settings_on
from polro.simulation.scenario import FaultKind, Scenario, Trait
from polro.simulation.track import RayTrack, trace
from polro.simulation.weather import weather_of

_HOUR_S = 2 * HALF_HOUR_S
_MARGIN_DEG = 0.3  # a processor's footprint and time may differ a little from the true ones
_MARGIN_S = 3.0
_IMERG_SHIFT_DEG = 5.0
_Field = Callable[[FloatArray, FloatArray], FloatArray]


@dataclass(frozen=True)
class _Need:
    """The time of an occultation, and a box around its 12 km footprint."""

    unix_s: float
    lat_deg: FloatArray  # south and north
    lon_deg: FloatArray  # west and east, possibly beyond 180


def _need_of(track: RayTrack) -> _Need:
    lat, lon = (np.array([mesh.min() - _MARGIN_DEG, mesh.max() + _MARGIN_DEG]) for mesh in swath_deg(track, 12.0))
    return _Need(track.reference_unix_s, lat, lon)


def _by_frame(needs: Iterable[_Need], frame_of: Callable[[float], int]) -> dict[int, list[_Need]]:
    frames = defaultdict(list)
    for need in needs:
        for frame in {frame_of(need.unix_s - _MARGIN_S), frame_of(need.unix_s + _MARGIN_S)}:
            frames[frame].append(need)
    return frames


def _tiles(grid: Grid, needs: Iterable[_Need], field: _Field) -> Tiles:
    """The field in the tiles that the boxes touch, as (lat, lon)."""
    tiles = {}
    for need in needs:
        if need.lat_deg[0] >= COVERAGE_DEG or need.lat_deg[1] <= -COVERAGE_DEG:
            continue
        south, north = np.clip(grid.row(np.clip(need.lat_deg, -COVERAGE_DEG, COVERAGE_DEG)), 0, grid.rows - 1)
        west, east = grid.column(need.lon_deg)
        rows = np.arange(south // TILE * TILE, min((north // TILE + 1) * TILE, grid.rows))
        lefts = np.unique(np.arange(west, east + 1) % grid.columns // TILE) * TILE
        columns = (lefts[:, None] + np.arange(TILE)).ravel()
        values = field(grid.lat_deg(rows)[:, None], grid.lon_deg(columns[columns < grid.columns])[None, :])
        for top in range(0, rows.size, TILE):
            for index, left in enumerate(lefts):
                tiles[int(rows[top]), int(left)] = values[top : top + TILE, index * TILE : (index + 1) * TILE]
    return tiles


def _whole(grid: Grid, field: _Field) -> FloatArray:
    values, lon_deg = np.empty((grid.rows, grid.columns), np.float32), grid.lon_deg(np.arange(grid.columns))[None, :]
    for rows in np.array_split(np.arange(grid.rows), 100):
        values[rows] = field(grid.lat_deg(rows)[:, None], lon_deg)
    return values


def _imerg_field(seed: int, run: str, unix_s: float, shift_deg: float) -> _Field:
    def rain_mm_h(lat_deg: FloatArray, lon_deg: FloatArray) -> FloatArray:
        rain = weather_of(seed).imerg_mm_h(lat_deg, lon_deg - shift_deg, unix_s, run)
        return np.where(np.isnan(rain), IMERG_FILL, rain)

    return rain_mm_h


@lru_cache(maxsize=1)
def _imerg_background(seed: int) -> tuple[Background, dict[str, Chunks]]:
    """The rain, and two of the other variables that make up most of a real granule's size."""
    rain, other = (_whole(IMERG_GRID, _imerg_field(seed, "final", unix_s, 0.0)).T for unix_s in (0.0, 1e6))
    tb = _whole(IMERG_GRID, partial(weather_of(seed).brightness_k, unix_s=0.0)).T
    extras = {
        "randomError": np.round(0.24 + 1.3 * np.abs(rain) ** 0.8, 2),
        "precipitationQualityIndex": (tb + other) / 320,
    }
    layout = partial(Background, chunk_shape=(145, 1800), piece_rows=29, level=6)
    return layout(rain), {
        name: layout(np.where(rain < 0, IMERG_FILL, values)).frame({}) for name, values in extras.items()
    }


@lru_cache(maxsize=1)
def _mergir_background(seed: int, tiles: int) -> Background:
    per_side = round(tiles**0.5)
    chunk_shape = (-(-MERGIR_GRID.rows // per_side), -(-MERGIR_GRID.columns // per_side))
    values = _whole(MERGIR_GRID, partial(weather_of(seed).brightness_k, unix_s=0.0))
    return Background(values, chunk_shape, piece_rows=4 * per_side, level=4)


def _imerg_granule(scenario: Scenario, start_unix_s: int, needs: list[_Need]) -> tuple[str, bytes]:
    shifted = FaultKind.SHIFTED_IMERG in scenario.faults_on(utc_datetime(start_unix_s).date())
    field = _imerg_field(scenario.seed, scenario.imerg_run, start_unix_s + HALF_HOUR_S / 2, _IMERG_SHIFT_DEG * shifted)
    tiles = {(column, row): tile.T for (row, column), tile in _tiles(IMERG_GRID, needs, field).items()}
    if scenario.full_size:
        background, extras = _imerg_background(scenario.seed)
        return imerg_file(start_unix_s, scenario.imerg_run, {"precipitation": background.frame(tiles), **extras})
    return imerg_file(start_unix_s, scenario.imerg_run, {"precipitation": sparse_frame(tiles, IMERG_FILL)})


def _mergir_frame(scenario: Scenario, unix_s: int, needs: list[_Need]) -> Chunks:
    tiles = _tiles(MERGIR_GRID, needs, partial(weather_of(scenario.seed).brightness_k, unix_s=unix_s))
    if scenario.full_size:
        return _mergir_background(scenario.seed, scenario.ir_tiles).frame(tiles)
    return sparse_frame(tiles, MERGIR_FILL)


def _needs_on(scenario: Scenario, day: date, from_s: float = -np.inf, to_s: float = np.inf) -> list[_Need]:
    seed, traits = scenario.seed, scenario.trait_set
    settings = settings_on(seed, day, scenario.events_per_day, Trait.ECCENTRIC in traits)
    return [_need_of(trace(seed, setting, traits)) for setting in settings if from_s < setting.start_unix_s < to_s]


def day_granules(scenario: Scenario, day: date, past_midnight: bool) -> Iterator[tuple[str, bytes]]:
    """The day's own granules and, if asked, those of the next day that its last occultations need.

    A granule serves the occultations of every day, so it is the same whichever day writes it.
    """
    first_s, needs = int(day_start_unix_s(day)), _needs_on(scenario, day)
    everyone = [
        *_needs_on(scenario, day - timedelta(days=1), from_s=first_s - HALF_HOUR_S / 2 - LONGEST_S),
        *needs,
        *_needs_on(scenario, day + timedelta(days=1), to_s=first_s + DAY_S + _HOUR_S),
    ]

    def starts_s(frame_of: Callable[[float], int], span_s: int) -> list[int]:
        own = set(range(first_s, first_s + DAY_S, span_s))
        if not scenario.full_size:
            own &= {frame // span_s * span_s for frame in _by_frame(everyone, frame_of)}
        spilled = past_midnight and any(frame >= first_s + DAY_S for frame in _by_frame(needs, frame_of))
        return sorted(own) + [first_s + DAY_S] * spilled

    rain, infrared = _by_frame(everyone, imerg_start_unix_s), _by_frame(everyone, mergir_frame_unix_s)
    for start_s in starts_s(imerg_start_unix_s, HALF_HOUR_S):
        yield _imerg_granule(scenario, start_s, rain[start_s])
    for hour_s in starts_s(mergir_frame_unix_s, _HOUR_S):
        yield mergir_file(hour_s, [_mergir_frame(scenario, s, infrared[s]) for s in (hour_s, hour_s + HALF_HOUR_S)])
