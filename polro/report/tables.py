"""The numbers of the page's tables."""

import shlex
from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from polro.calibration.profile import HEIGHTS_KM
from polro.flags import Quality, RetrievalQuality
from polro.report import detection
from polro.report.gather import Columns
from polro.report.occultation_file import flag_names
from polro.store import keys
from polro.validation import statistics
from polro.validation.model import FEWEST_WITH_SNOW, snow_fit
from polro.validation.sums import ValidationSums

_STRONGEST = 6
_MOST_REJECTIONS = 40
_MODEL_HEIGHTS_KM = (2, 4, 6, 8, 10, 12)
_SUSPECT = Quality.PHASE_JUMP | Quality.SIGNAL_GAP  # an unrepaired slip would outdo any storm
_UNTRUSTED = (
    RetrievalQuality.FAR_FROM_CLIMATOLOGY | RetrievalQuality.SUPER_REFRACTION | RetrievalQuality.SIGNAL_GAP_IN_RETRIEVAL
)


@dataclass(frozen=True)
class StrongOccultation:
    index: int  # among the page's occultations
    occultation_id: str
    day: date
    values: dict[str, Any]

    @property
    def flags(self) -> list[str]:
        return flag_names(self.values)

    @property
    def key(self) -> str:
        return keys.occultation_product(self.day, self.occultation_id)

    @property
    def command(self) -> str:
        return shlex.join(["polro", "plot", self.occultation_id])


def strongest_occultations(occultations: Columns) -> list[StrongOccultation]:
    mean = occultations["dphi_mean_0_10km"]
    sound = np.flatnonzero(np.isfinite(mean) & (occultations["quality_flag"] & _SUSPECT.value == 0))
    return [
        StrongOccultation(
            int(index),
            occultations["occultation_id"][index],
            occultations["day"][index].item(),
            {name: column[index] for name, column in occultations.items()},
        )
        for index in sound[np.argsort(-mean[sound], kind="stable")][:_STRONGEST]
    ]


def table_1(sums: ValidationSums) -> list[dict[str, Any]]:
    """Both halves. Each row has its class, its count, and for each limit our percentage and the paper's."""
    halves = [
        (statistics.phase_given_rain(sums), detection.PHASE_GIVEN_RAIN),
        (statistics.rain_given_phase(sums), detection.RAIN_GIVEN_PHASE),
    ]
    return [
        {
            "limits": half.limits,
            "rows": [
                (name, count, list(zip(percent, theirs.get(name, [np.nan] * len(percent)), strict=True)))
                for name, count, percent in zip(half.classes, half.count, half.percent, strict=True)
            ],
        }
        for half, theirs in halves
    ]


def scatter_rows(moments: statistics.Moments) -> list[tuple[float, int, float, float, float]]:
    """Rain-free: height, count, mean, standard deviation, and the published deviation."""
    levels = (np.abs(HEIGHTS_KM - height).argmin() for height in detection.SCATTER_HEIGHTS_KM)
    return [
        (HEIGHTS_KM[level], moments.count[0, level], moments.mean_mm[0, level], moments.deviation_mm[0, level], theirs)
        for level, theirs in zip(levels, detection.SCATTER_MM, strict=True)
    ]


def retrieval_rows(sums: ValidationSums) -> list[tuple[str, int, float]]:
    """Count and percentage of all occultations: those with no flag, with each flag, and with any that is distrusted."""
    counts = statistics.retrieval_counts(sums)
    counts["untrusted_retrieval"] = int(np.count_nonzero(sums.retrieval_flag & _UNTRUSTED.value))
    return [(name, count, 100 * count / len(sums.retrieval_flag)) for name, count in counts.items()]


def departure_rows(sums: ValidationSums) -> list[tuple[str, int, float, float]]:
    """By rain class: the count, and the observed and expected 0-10 km means of the occultations that have both."""
    departure, expected = statistics.departure_by_class(sums)
    return list(zip(sums.classes, departure.count, expected + departure.mean_mm, expected, strict=True))


def model_tables(sums: ValidationSums) -> dict[str, Any] | None:
    """The fit for snow, and rows of height, count, the model's mean, and the mean and deviation of the departure."""
    if not sums.has_model:
        return None
    departure, model = statistics.model_departure_by_height(sums)
    columns = HEIGHTS_KM, departure.count[0], model[0], departure.mean_mm[0], departure.deviation_mm[0]
    return {
        "rows": [[column[level] for column in columns] for level in np.searchsorted(HEIGHTS_KM, _MODEL_HEIGHTS_KM)],
        "fit": snow_fit(sums.snow_squares, sums.snow_products),
        "fewest": FEWEST_WITH_SNOW,
    }


def rotation_rows(occultations: Columns) -> list[tuple[str, tuple[float, float], tuple[float, float]]]:
    """Our least and largest angle, and the published ones."""
    rows = [
        (
            "Total",
            np.concatenate([occultations["faraday_50km"], occultations["faraday_10km"]]),
            detection.FARADAY_TOTAL_DEG,
        ),
        ("After the tangent point", occultations["faraday_post_10km"], detection.FARADAY_POST_DEG),
    ]
    return [
        (name, (np.nanmin(ours), np.nanmax(ours)), theirs) for name, ours, theirs in rows if np.isfinite(ours).any()
    ]


def rejection_tables(rejections: pa.Table) -> tuple[list[tuple[tuple[str, str], int]], list[dict[str, Any]]]:
    """Counts by reason and kind of file, and the newest files. Superseded versions are routine, so they come last."""
    reasons, kinds = (rejections[name].to_pylist() for name in ("reason", "kind"))
    order = np.argsort([reason == "superseded" for reason in reasons[::-1]], kind="stable")[:_MOST_REJECTIONS]
    return Counter(zip(reasons, kinds, strict=True)).most_common(), rejections.take(
        len(reasons) - 1 - order
    ).to_pylist()
