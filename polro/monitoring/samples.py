"""A day reduced to the few numbers for each event that the checks need."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.calibration.held_out import held_out_residuals
from polro.calibration.options import CalibrationOptions
from polro.calibration.pattern import Pattern
from polro.calibration.profile import HEIGHTS_KM, MEAN_BELOW_KM
from polro.calibration.sums import PatternSums
from polro.products.flags import Quality
from polro.validation.classes import RainClasses

LAYERS_KM = ((2.0, 5.0), (5.0, 10.0), (10.0, 20.0))  # below 2 km multipath blurs the heights
SCATTER_HEIGHTS_KM = (2.0, 3.0, 8.0)
_USUAL_TRANSITION_KM = 8.0  # for files that do not give it
_BUMP_KM, _FLANK_KM = 1.0, 2.0  # distances from the transition


@dataclass(frozen=True)
class Signals:
    """What shows the instrument's health. All but the SNR are of rain-free events, with a held-out pattern."""

    mean_mm: FloatArray  # (events, layers)
    variance_mm2: FloatArray  # within the layer, about that mean
    bump_mm: FloatArray  # near the transition, less the flanks
    snr_db: FloatArray  # (events, ports H and V)


@dataclass(frozen=True)
class DaySample(Signals):
    """A published day."""

    source: str  # a digest of what it was made from
    simulated: bool
    time_unix_s: FloatArray  # of every published event
    reasons: tuple[str, ...]  # of each rejected occultation
    bad_granules: tuple[str, ...]  # kind, file and reason, as text
    colocatable: int  # events with a footprint within the latitude limit
    known: IntArray  # how many of those have rain, and Tb
    with_pattern: int
    pattern_age_days: float  # NaN without a pattern
    dry: int  # events that are rain-free under both footprints
    quiet: int  # how many of those have a quiet ionosphere
    rainy_mean_mm: FloatArray  # the 0-10 km mean of events in the lowest rain class or above
    rain_excess_mm_h: FloatArray  # of each event with known rain: what it has above that class's limit
    layer_mean_mm: FloatArray  # their 0-10 km mean
    # Of the rain-free events, in the order of `mean_mm`:
    dry_mean_mm: FloatArray  # 0 to 10 km
    level_mm: FloatArray  # (events, SCATTER_HEIGHTS_KM)
    azimuth_deg: FloatArray
    faraday_deg: FloatArray
    transmitter: tuple[str, ...]

    @property
    def published(self) -> int:
        return len(self.time_unix_s)

    @property
    def found(self) -> int:
        return self.published + len(self.reasons)


def _mean(values: FloatArray, chosen: BoolArray) -> FloatArray:
    """Along each row; NaN where nothing is chosen."""
    chosen = chosen & np.isfinite(values)
    count = chosen.sum(axis=1)
    return np.where(chosen, values, 0.0).sum(axis=1) / np.where(count > 0, count, np.nan)


def _signals(height_km: FloatArray, dphi_mm: FloatArray, transition_km: FloatArray, snr: FloatArray) -> Signals:
    layers = [(height_km >= low) & (height_km < high) for low, high in LAYERS_KM]
    mean = [_mean(dphi_mm, layer) for layer in layers]
    variance = [_mean((dphi_mm - own[:, None]) ** 2, layer) for own, layer in zip(mean, layers, strict=True)]
    offset = height_km - np.nan_to_num(transition_km, nan=_USUAL_TRANSITION_KM)[:, None]
    flanks = [_mean(dphi_mm, (side * offset > _BUMP_KM) & (side * offset <= _FLANK_KM)) for side in (-1, 1)]
    bump = _mean(dphi_mm, np.abs(offset) <= _BUMP_KM) - (flanks[0] + flanks[1]) / 2
    return Signals(np.transpose(mean), np.transpose(variance), bump, 20 * np.log10(np.where(snr > 0, snr, np.nan)))


def signals_of_sums(
    sums: PatternSums | None, snr: FloatArray, pattern: Pattern | None, options: CalibrationOptions
) -> Signals:
    """Before the day is published: from its pattern sums, one block a second, and each event's SNR by port in V/V."""
    if sums is None or pattern is None:
        return _signals(np.empty((0, 1)), np.empty((0, 1)), np.empty(0), snr)
    residuals = held_out_residuals(sums, pattern.surface, pattern.coverage, options)
    event = sums.event
    place = np.arange(len(event)) - (np.cumsum(sums.blocks) - sums.blocks)[event]

    def by_event(values: FloatArray) -> FloatArray:
        table = np.full((sums.events, int(sums.blocks.max())), np.nan)
        table[event, place] = values
        return table

    dphi = by_event(np.where(residuals.supported, residuals.dphi_mm, np.nan))
    return _signals(by_event(sums.height_km), dphi, np.full(sums.events, np.nan), snr)


def event_fields(columns: Mapping[str, np.ndarray], dphi_mm: FloatArray, classes: RainClasses) -> dict:
    """The fields of a DaySample that come from the daily product's variables and its held-out dphi."""

    def flagged(flags: Quality) -> BoolArray:
        return (columns["quality_flag"].astype(int) & flags.value) != 0

    rain, tb = columns["rain_mean_6km"], columns["tb_min_6km"]
    calibrated = ~flagged(Quality.NO_PATTERN)
    colocatable = ~flagged(Quality.BEYOND_LATITUDE_LIMIT | Quality.ENDS_ABOVE_6KM)
    free = classes.rain_free(rain, tb)
    dry = free & classes.rain_free(columns["rain_mean_12km"], columns["tb_min_12km"])
    scored = free & calibrated
    compared = calibrated & np.isfinite(rain) & np.isfinite(columns["dphi_mean_0_10km"])
    dphi = dphi_mm[scored].astype(float)
    snr = np.transpose([columns["snr_h_mean"], columns["snr_v_mean"]]).astype(float)
    return vars(_signals(HEIGHTS_KM[None], dphi, columns["transition_height"][scored], snr)) | {
        "simulated": bool(columns["simulated"].any()),
        "colocatable": int(colocatable.sum()),
        "known": np.array([np.sum(colocatable & np.isfinite(values)) for values in (rain, tb)]),
        "with_pattern": int(calibrated.sum()),
        "dry": int(dry.sum()),
        "quiet": int(np.sum(dry & ~flagged(Quality.ACTIVE_IONOSPHERE))),
        "rainy_mean_mm": columns["dphi_mean_0_10km"][calibrated & (rain > min(classes.above_mm_h))],
        "rain_excess_mm_h": np.maximum(rain[compared] - min(classes.above_mm_h), 0),
        "layer_mean_mm": columns["dphi_mean_0_10km"][compared],
        "dry_mean_mm": _mean(dphi, HEIGHTS_KM[None] <= MEAN_BELOW_KM),
        "level_mm": dphi[:, np.searchsorted(HEIGHTS_KM, SCATTER_HEIGHTS_KM)],
        "azimuth_deg": columns["arrival_azimuth"][scored],
        "faraday_deg": columns["faraday_50km"][scored],
        "transmitter": tuple(map(str, columns["transmitter"][scored])),
    }
