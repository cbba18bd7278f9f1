"""CSV that a spreadsheet can open safely."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


class Verbatim(str):
    """Text that the caller knows to be no formula, such as -5.20."""


def _cell(value: Any) -> Any:
    if isinstance(value, Verbatim):
        return value
    if hasattr(value, "item"):
        value = float(str(value)) if value.dtype.kind == "f" else value.item()
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    if isinstance(value, str) and (value.startswith(_STARTS_A_FORMULA) or value.lstrip().startswith(_STARTS_A_FORMULA)):
        return "'" + value
    return value


def csv_bytes(columns: Mapping[str, Iterable[Any]]) -> bytes:
    """UTF-8, with NaN as an empty cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = pd.DataFrame({name: list(map(_cell, values)) for name, values in columns.items()}, dtype=object)
    return table.to_csv(index=False, header=list(map(_cell, columns)), lineterminator="\r\n").encode()
