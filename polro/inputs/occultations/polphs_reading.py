"""Finding each meaning in one polPhs file, with a record of what was taken, what was inferred and what would help."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from polro.arrays import FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.occultations.hints import MEANINGS, Hints, canonical_unit, fold, is_unstated
from polro.inputs.occultations.netcdf import FileVariable, NetcdfFile, as_number, as_text, printable

_KNOWN_SPELLINGS = {fold(spelling) for meaning in MEANINGS.values() for spelling in meaning.spellings}
_MOST_CANDIDATES = 6
_VELOCITY = re.compile(r"(leo|gps|gnss)v[xyz]|[xyz]d(leo|gps|gnss)(lr)?")  # known, and not needed


def toml_line(key: str, value: str, comment: str = "") -> str:
    return f"{key} = {json.dumps(value, ensure_ascii=False)}" + (f"  # {comment}" if comment else "")


def quantile(values: FloatArray, fraction: float = 0.5) -> float:
    """The sample of that rank, among values without NaN: numpy's own take ten times as long on short series."""
    at = int(fraction * values.size)
    return float(np.partition(values, at)[at])


class Reading:
    def __init__(self, file: NetcdfFile, hints: Hints) -> None:
        self.file = file
        self.hints = hints
        self.taken: dict[str, str] = {}  # meaning -> variable and unit, in words
        self.notes: list[str] = []
        self.advice: list[str] = []  # lines of polro.toml that would settle the last refusal
        self._claimed = {fold(name): meaning for meaning, name in hints.names.items()}

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def refuse(self, reason: Reason, detail: str, table: str = "", lines: Sequence[str] = ()) -> Rejection:
        self.advice = [f"[{table}]", *lines] if lines else []
        return Rejection(reason, detail + (f"; see `polro inspect` for the [{table}] lines to add" if lines else ""))

    def _spellings(self, meaning: str) -> Sequence[str]:
        """The usual names, less those to which the user gave another meaning."""
        if not self._claimed:
            return MEANINGS[meaning].spellings
        return [name for name in MEANINGS[meaning].spellings if self._claimed.get(fold(name), meaning) == meaning]

    def _not_as_mapped(self, meaning: str) -> None:
        # An archive may mix layouts, so a mapping that does not fit this file is no error.
        self.note(f"the file has no usable {self.hints.names[meaning]!r}, which the settings name for {meaning}")

    def candidates(self, meaning: str, size: int | None = None) -> list[FileVariable]:
        """The series that go by the meaning's names, of a given length if that is known."""

        def fitting(names: Sequence[str]) -> list[FileVariable]:
            found = [one for one in self.file.named(*names) if one.is_series and size in (None, one.size)]
            if len(found) > _MOST_CANDIDATES:  # they would all be read, to compare them
                raise Rejection(Reason.AMBIGUOUS, f"{len(found)} variables could be {meaning}")
            return found

        if mapped := self.hints.names.get(meaning):
            if found := fitting([mapped.lstrip("/")]):
                return [one for one in found if one.name == mapped.lstrip("/")] or found
            self._not_as_mapped(meaning)
        return fitting(self._spellings(meaning))

    def one_of(self, meaning: str, candidates: Sequence[FileVariable]) -> FileVariable | None:
        """The candidate that holds data. Two that differ are a question for the user."""
        filled = [one for one in candidates if np.isfinite(one.values).any()]
        if not filled:
            return None
        first = filled[0]
        for other in filled[1:]:
            if other.unit != first.unit or not np.array_equal(other.values, first.values, equal_nan=True):
                detail = f"both {first.name} and {other.name} could be the {MEANINGS[meaning].description}"
                line = toml_line(meaning, first.name, f"or {other.name}")
                raise self.refuse(Reason.AMBIGUOUS, f"{detail}, and they differ", "polphs.names", [line])
        self.taken[meaning] = first.name
        return first

    def series(self, meaning: str, size: int | None = None) -> FileVariable | None:
        return self.one_of(meaning, self.candidates(meaning, size))

    def single(self, meaning: str) -> Any:
        """A global attribute, or a variable with one value; None if there is none."""
        found = None
        if mapped := self.hints.names.get(meaning):
            found = self.file.single(mapped)
            if found is None:
                self._not_as_mapped(meaning)
        found = found or self.file.single(*self._spellings(meaning))
        if found is None:
            return None
        self.taken[meaning] = f"{found[0]} = {printable(as_text(found[1]))}"
        return found[1]

    def number(self, meaning: str) -> float | None:
        value = self.single(meaning)
        return None if value is None else as_number(value)

    def unknown_series(self) -> list[str]:
        return [one.name for one in self.file.variables if one.is_series and self._is_unknown(one.name)]

    def _is_unknown(self, name: str) -> bool:
        key = fold(name.rsplit("/", 1)[-1])
        return key not in _KNOWN_SPELLINGS and fold(name) not in self._claimed and not _VELOCITY.fullmatch(key)

    def name_lines(self, meanings: Sequence[str], free: Sequence[str]) -> list[str]:
        """Lines for [polphs.names], with a free name as a first guess where it is nearer to one meaning than any."""
        likeness = {(meaning, name): _likeness(meaning, name) for meaning in meanings for name in free[:200]}
        guesses: dict[str, str] = {}
        for (meaning, name), score in sorted(likeness.items(), key=lambda item: -item[1]):
            rivals = [likeness[other, name] for other in meanings if other != meaning]
            if score >= 0.6 and score > max(rivals, default=0) and meaning not in guesses:
                guesses[meaning] = name
        return [
            toml_line(meaning, guesses.get(meaning, "NAME"), MEANINGS[meaning].description)
            + (" (a guess from the name: check it)" if meaning in guesses else "")
            for meaning in meanings
        ]

    def missing(self, meanings: Sequence[str], *, single: bool = False) -> Rejection:
        attributes = [printable(name) for name in self.file.attributes if self._is_unknown(name)]
        lines = self.name_lines(meanings, attributes if single else self.unknown_series())
        wanted = ", ".join(
            f"{meaning} ({self.hints.names.get(meaning, MEANINGS[meaning].spellings[0])})" for meaning in meanings
        )
        return self.refuse(Reason.MISSING_VARIABLE, f"it has no variable for {wanted}", "polphs.names", lines)

    def stated_unit(self, meaning: str, variable: FileVariable) -> str | None:
        """The unit from the settings, else from the file. None if neither has one."""
        quantity = MEANINGS[meaning].quantity or ""
        unit = canonical_unit(variable.unit, quantity)
        if given := self.hints.units.get(meaning):
            if given != unit:
                self.note(f"{variable.name} is in {given}, by the settings")
            return given
        if unit is None and not is_unstated(variable.unit):
            detail = f"{variable.name} is in {variable.unit!r}, which polro does not know as a unit of {quantity}"
            raise self.refuse(Reason.AMBIGUOUS, detail, "polphs.units", [toml_line(meaning, "UNIT", _choice(quantity))])
        return unit

    def scale(
        self,
        variables: Mapping[str, FileVariable],
        scales: Mapping[str, float],
        fits: Callable[[float], bool],
        evidence: str,
        allowed: Callable[[float], bool] | None = None,
    ) -> float:
        """The factor for variables that share one unit. `fits` says whether physics supports a factor.

        A stated unit must pass `allowed`, where that is laxer. A missing unit is inferred if one alone fits.
        """
        names = ", ".join(variable.name for variable in variables.values())
        stated = {self.stated_unit(meaning, variable) for meaning, variable in variables.items()} - {None}
        fitting = [unit for unit, factor in scales.items() if fits(factor)]
        comment = f"or {', '.join(fitting[1:])}" if len(fitting) > 1 else ""
        lines = [toml_line(meaning, fitting[0], comment) for meaning in variables] if fitting else []
        if len(stated) > 1:
            raise self.refuse(Reason.IMPLAUSIBLE, f"{names} have different units", "polphs.units", lines)
        if unit := next(iter(stated), None):
            if not (allowed or fits)(scales[unit]):
                detail = f"{names} in {unit} contradicts {evidence}" + (f" ({fitting[0]} would fit)" if fitting else "")
                raise self.refuse(Reason.IMPLAUSIBLE, detail, "polphs.units", lines)
        elif len(fitting) == 1:
            unit = fitting[0]
            self.note(f"{names}: no unit is given, and only {unit} fits {evidence}")
        elif fitting:
            detail = f"{names}: no unit is given, and it could be {' or '.join(fitting)}"
            raise self.refuse(Reason.AMBIGUOUS, detail, "polphs.units", lines)
        else:
            raise self.refuse(Reason.IMPLAUSIBLE, f"{names}: no unit is given, and none fits {evidence}")
        for meaning, variable in variables.items():
            self.taken[meaning] = f"{variable.name} in {unit}" + ("" if stated else " (inferred)")
        return scales[unit]

    def optional(self, what: str, meanings: Sequence[str], rejection: Rejection) -> None:
        """Record that a part was left out, since the rest does not depend on it."""
        if rejection.reason == Reason.TOO_LARGE:
            raise rejection
        for meaning in meanings:
            self.taken.pop(meaning, None)
        cure = f" (in polro.toml: {' '.join(line.split('  #')[0] for line in self.advice)})" if self.advice else ""
        self.note(f"{what} is left out: {rejection.detail.split('; see `polro inspect`')[0]}{cure}")
        self.advice = []


def _choice(quantity: str) -> str:
    return {"phase": "m, mm, km, cycles or rad", "length": "km or m", "snr": "V/V or 0.1 V/V"}.get(quantity, "s or ms")


def _likeness(meaning: str, name: str) -> float:
    known = (meaning, *MEANINGS[meaning].spellings)
    return max(SequenceMatcher(None, fold(name), fold(spelling)).ratio() for spelling in known)
