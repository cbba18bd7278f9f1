"""Rain-free occultations reduced to one weighted mean a second: all that a pattern is fitted to.

Days add up by concatenation. These sums are smaller than the normal equations that they stand for, and they leave
the method, the knots and the screening of outliers free to change without another look at the occultations.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.calibration.track import Smoother, Track

FOLDS = 5
_FEWEST_SAMPLES = 5


def fold_of(occultation_id: str) -> int:
    """The cross-validation fold. It depends on the name alone, so it is the same in every pattern."""
    return zlib.crc32(occultation_id.encode()) % FOLDS


@dataclass(frozen=True)
class PatternSums:
    """`fold` and `blocks` have one value an occultation. The others have one a block, occultation after occultation."""

    fold: IntArray
    blocks: IntArray
    azimuth_deg: FloatArray
    elevation_deg: FloatArray
    height_km: FloatArray
    dphi_mm: FloatArray
    variance_mm2: FloatArray
    snr_h: FloatArray
    snr_v: FloatArray

    @property
    def events(self) -> int:
        return len(self.blocks)

    @property
    def occultation(self) -> IntArray:
        """The occultation of each block."""
        return np.repeat(np.arange(self.events), self.blocks)

    def select(self, keep: BoolArray) -> "PatternSums":
        rows = np.repeat(keep, self.blocks)
        return PatternSums(
            self.fold[keep], self.blocks[keep], *(getattr(self, f.name)[rows] for f in fields(PatternSums)[2:])
        )

    def pieces(self, occultations: int = 2000) -> Iterator["PatternSums"]:
        """Runs of occultations, short enough for their sparse matrices to stay small."""
        edges = np.concatenate([[0], np.cumsum(self.blocks)])
        for first in range(0, self.events, occultations):
            last = min(first + occultations, self.events)
            rows = (getattr(self, f.name)[edges[first] : edges[last]] for f in fields(PatternSums)[2:])
            yield PatternSums(self.fold[first:last], self.blocks[first:last], *rows)


def add_sums(parts: Sequence[PatternSums]) -> PatternSums:
    return PatternSums(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(PatternSums)))


def occultation_sums(occultation_id: str, track: Track, block_s: float) -> PatternSums:
    block = ((track.elapsed_s - track.elapsed_s[0]) / block_s + 0.005).astype(int)
    full = np.bincount(block) >= _FEWEST_SAMPLES
    total = np.bincount(block, track.weight)[full]
    noise = Smoother(track, block_s).sample_variance(track.dphi_mm)
    means = [
        np.bincount(block, track.weight * values)[full] / total
        for values in (track.azimuth_deg, track.elevation_deg, track.height_km, track.dphi_mm)
    ]
    variance = np.bincount(block, track.weight**2 * noise)[full] / total**2
    snr = [np.bincount(block, values)[full] / np.bincount(block)[full] for values in (track.snr_h, track.snr_v)]
    columns = (values.astype(np.float32) for values in (*means, variance, *snr))
    return PatternSums(np.array([fold_of(occultation_id)]), np.array([full.sum()]), *columns)
