"""Correcting a table of reflectometry winds for rain: where it comes from and goes to, and the corrected values."""

import os
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.errors import UsageError
from polro.plurals import counted
from polro.reflectometry.bias import correct_winds
from polro.reflectometry.files import table_file
from polro.reflectometry.options import Options
from polro.reflectometry.table import Observations
from polro.settings import Settings
from polro.sources.places import source_of
from polro.store.location import Location, normal_url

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
