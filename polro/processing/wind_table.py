"""Correcting a table of reflectometry winds for the rain at its places."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.formats.reflections.table import Observations
from polro.plurals import counted
from polro.products.reflectometry import table_file
from polro.reflectometry.bias import correct_winds
from polro.reflectometry.options import Options

_MOST_NAMED = 20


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


def corrected_table(
    output: str,
    table: Observations,
    rain_mm_h: FloatArray,
    origin: np.ndarray,
    rejected: dict[str, str],
    options: Options,
) -> tuple[bytes, TableOutcome]:
    found = correct_winds(table.values["wind"], rain_mm_h, table.values["incidence"], options)
    biases = found.wind_bias_m_s[np.isfinite(found.wind_bias_m_s)]
    warnings = [
        *table.notes,
        *_first_few(list(table.problems.values()), "bad rows, all named in the output"),
        *_first_few([f"rejected {key}: {why}" for key, why in sorted(rejected.items())], "rejected granules"),
    ]
    if any("SIMULATED" in text for text in set(origin)):
        warnings.append("the rain is SIMULATED, wholly or in part")
    over = int((found.wind_bias_m_s > found.requirement_m_s).sum())
    largest = float(biases.max()) if biases.size else None
    outcome = TableOutcome(output, rain_mm_h.size, biases.size, len(table.problems), over, largest, warnings)
    return table_file(output, table, rain_mm_h, origin, found, options), outcome
