"""The statistics of Padullés et al. 2020, section 6. A figure without the occultations to support it is NaN."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.flags import RetrievalQuality
from polro.validation.sums import ValidationSums

DPHI_LIMITS_MM = (0.5, 1.0, 1.5, 2.0)  # the columns and rows of Table 1
RAIN_LIMITS_MM_H = (0.01, 0.1, 1.0, 2.0)
DPHI_CLASSES_MM = (0.1, 1.0, 2.0)
RAIN_EDGES_MM_H = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, np.inf)
_CENTRAL_PERCENTILES = (7.5, 92.5)  # the 85% that the bars of figure 11 hold


@dataclass(frozen=True)
class Moments:
    count: IntArray
    mean_mm: FloatArray
    deviation_mm: FloatArray

    @classmethod
    def of_sums(cls, count: IntArray, total: FloatArray, squares: FloatArray) -> "Moments":
        mean = total / np.where(count > 0, count, np.nan)
        return cls(count, mean, np.sqrt(np.maximum(squares - total * mean, 0) / np.where(count > 1, count - 1, np.nan)))

    @classmethod
    def of_groups(cls, member: BoolArray, values: FloatArray) -> "Moments":
        """`member` has the shape (groups, occultations)."""
        weight, known = member.astype(float), np.nan_to_num(values)
        return cls.of_sums((weight @ np.isfinite(values)).astype(int), weight @ known, weight @ known**2)


@dataclass(frozen=True)
class Exceedance:
    """Half of Table 1: for each class of occultations, the percentage above each limit."""

    classes: Sequence[str]
    limits: Sequence[float]
    count: IntArray
    percent: FloatArray


def _exceedance(classes: Sequence[str], member: BoolArray, values: FloatArray, limits: Sequence[float]) -> Exceedance:
    member = member & np.isfinite(values)
    count = member.sum(axis=1)
    above = member.astype(float) @ (values[:, None] > np.array(limits))
    return Exceedance(classes, limits, count, 100 * above / np.where(count > 0, count, np.nan)[:, None])


def by_height(sums: ValidationSums) -> Moments:
    """Shape (classes, heights): figure 10."""
    return Moments.of_sums(sums.count, sums.total_mm, sums.squares_mm2)


def wave_by_height(sums: ValidationSums) -> Moments:
    """The same of dphi_wave, without the levels of untrusted retrievals."""
    return Moments.of_sums(sums.wave_count, sums.wave_total_mm, sums.wave_squares_mm2)


def retrieval_counts(sums: ValidationSums) -> dict[str, int]:
    """The occultations that have each retrieval flag, after those that have `none`. One may have several."""
    raised = {str(flag.name).lower(): sums.retrieval_flag & flag.value != 0 for flag in RetrievalQuality}
    return {name: int(has.sum()) for name, has in ({"none": sums.retrieval_flag == 0} | raised).items()}


def departure_by_height(sums: ValidationSums) -> Moments:
    """Observed minus expected, of shape (classes, heights)."""
    return Moments.of_sums(sums.departure_count, sums.departure_total_mm, sums.departure_squares_mm2)


def departure_by_class(sums: ValidationSums) -> tuple[Moments, FloatArray]:
    """Observed minus expected in the 0-10 km mean, and the mean of what was expected."""
    departure = sums.layer_mean_mm - sums.expected_mean_mm
    member = sums.member.T & np.isfinite(departure)
    return Moments.of_groups(member, departure), Moments.of_groups(member, sums.expected_mean_mm).mean_mm


def model_departure_by_height(sums: ValidationSums) -> tuple[Moments, FloatArray]:
    """Observed minus the weather model's phase, and the mean of the latter, of shape (groups, heights)."""
    count, total, squares, model = sums.model_sums
    return Moments.of_sums(count.astype(np.int64), total, squares), model / np.where(count > 0, count, np.nan)


def by_rain(sums: ValidationSums) -> tuple[Moments, FloatArray, FloatArray]:
    """The 0-10 km mean in each bin of RAIN_EDGES_MM_H, the bin's mean rain, and its central 85%: figure 11."""
    edges = np.array(RAIN_EDGES_MM_H)
    member = (sums.rain_mm_h >= edges[:-1, None]) & (sums.rain_mm_h < edges[1:, None]) & np.isfinite(sums.layer_mean_mm)
    central = [
        np.percentile(sums.layer_mean_mm[inside], _CENTRAL_PERCENTILES) if inside.any() else (np.nan, np.nan)
        for inside in member
    ]
    rain = Moments.of_groups(member, sums.rain_mm_h).mean_mm
    return Moments.of_groups(member, sums.layer_mean_mm), rain, np.array(central)


def phase_given_rain(sums: ValidationSums) -> Exceedance:
    return _exceedance(sums.classes, sums.member.T, sums.layer_mean_mm, DPHI_LIMITS_MM)


def rain_given_phase(sums: ValidationSums) -> Exceedance:
    names = [f"mean < {DPHI_CLASSES_MM[0]:g}", *(f"mean > {limit:g}" for limit in DPHI_CLASSES_MM)]
    member = [sums.layer_mean_mm < DPHI_CLASSES_MM[0], *(sums.layer_mean_mm > limit for limit in DPHI_CLASSES_MM)]
    return _exceedance(names, np.array(member), sums.rain_mm_h, RAIN_LIMITS_MM_H)


def _rain_free_by(sums: ValidationSums, labels: Sequence[tuple]) -> tuple[list[tuple], Moments]:
    groups = sorted(set(labels))
    numbers = {group: number for number, group in enumerate(groups)}
    member = np.arange(len(groups))[:, None] == np.array([numbers[label] for label in labels])
    return groups, Moments.of_groups(member & sums.rain_free, sums.dphi_3km_mm)


def by_transmitter(sums: ValidationSums) -> tuple[list[tuple], Moments]:
    """Rain-free dphi at 3 km for each (PRN, SVN, block): figure 13. A PRN passes from one satellite to another."""
    return _rain_free_by(sums, list(zip(sums.transmitter, sums.svn.tolist(), sums.block, strict=True)))


def by_block(sums: ValidationSums) -> tuple[list[tuple], Moments]:
    return _rain_free_by(sums, [(block,) for block in sums.block])
