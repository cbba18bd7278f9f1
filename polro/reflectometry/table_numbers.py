"""Numbers with a decimal point or comma. What 1,234 means is settled by the table's other cells, or not at all."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from polro.arrays import FloatArray

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_LONGEST = 64
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")


def _plain(cell: str) -> str:
    """Without a typographic minus, or the apostrophe that keeps a cell as text."""
    return cell.removeprefix("'").replace("\u2212", "-") if len(cell) <= _LONGEST else "?"


def doubtful_mark(columns: Iterable[list[str]]) -> str:
    """The mark that might group thousands: a comma unless it is the only decimal mark seen, and then a point."""
    cells = [cell for column in columns for cell in column]

    def is_decimal(mark: str) -> bool:
        plain = (_plain(cell) for cell in cells if mark in cell)
        return any(_NUMBER.fullmatch(cell) and not _MAY_BE_THOUSANDS.fullmatch(cell) for cell in plain)

    return "." if is_decimal(",") and not is_decimal(".") else ","


def read_numbers(cells: list[str], doubtful: str) -> tuple[FloatArray, dict[int, str]]:
    """The values, NaN where there is none, and for those the reason by index."""
    if doubtful == "," and not _NOT_PLAIN.search("".join(cells)):
        with suppress(ValueError):  # a clean column needs no look at each cell
            return np.array(cells, dtype=float), {}
    values, problems = np.full(len(cells), np.nan), {}
    for at, cell in enumerate(map(_plain, cells)):
        if not _NUMBER.fullmatch(cell):
            problems[at] = "is not a number"
        elif doubtful in cell and _MAY_BE_THOUSANDS.fullmatch(cell):
            problems[at] = "may have a decimal mark or a thousands mark; use decimal points throughout"
        else:
            values[at] = float(cell.replace(",", "."))
    return values, problems
