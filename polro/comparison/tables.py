"""The comparison as text and as CSV."""

from collections.abc import Iterator, Mapping

import numpy as np

from polro.calibration.profile import HEIGHTS_KM
from polro.comparison.difference import Difference
from polro.formats.csv_table import csv_bytes
from polro.plurals import counted

_SHOWN_KM = (30, 20, 15, 12, 10, 8, 6, 5, 4, 3, 2, 1)


def text_table(name: str, result: Difference) -> Iterator[str]:
    yield f"polro minus {name}, over {counted(result.occultations, 'occultation')}"
    yield "  height km   count   mean mm    std mm    rms mm"
    for level in np.searchsorted(HEIGHTS_KM, _SHOWN_KM):
        figures = (values[level] for values in (result.moments.mean_mm, result.moments.deviation_mm, result.rms_mm))
        cells = "".join(f"{value:10.3f}" if np.isfinite(value) else f"{'-':>10}" for value in figures)
        yield f"{HEIGHTS_KM[level]:11.1f}{result.moments.count[level]:8d}{cells}"
    if np.isfinite(result.slope):
        hint = ": the signs disagree, so check which port is H" if result.slope < 0 else ""
        yield f"  Where the signal is strong, ours is {result.slope:.2f} times theirs{hint}"


def csv_table(results: Mapping[str, Difference], simulated: bool) -> bytes:
    each = results.values()
    return csv_bytes(
        {
            "series": [name for name in results for _ in HEIGHTS_KM],
            "height_km": np.tile(HEIGHTS_KM, len(results)),
            "count": np.concatenate([result.moments.count for result in each]),
            "mean_mm": np.concatenate([result.moments.mean_mm for result in each]),
            "std_mm": np.concatenate([result.moments.deviation_mm for result in each]),
            "rms_mm": np.concatenate([result.rms_mm for result in each]),
            "data": ["simulated" if simulated else "measured"] * (len(results) * len(HEIGHTS_KM)),
        }
    )
