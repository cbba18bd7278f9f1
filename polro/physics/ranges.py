"""Checks that keep a model's inputs inside its range."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import BoolArray, FloatArray
from polro.errors import UsageError

OutOfRange = Literal["raise", "nan"]


def as_numbers(values: ArrayLike, name: str) -> FloatArray:
    """Floats, with NaN for what is masked."""
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise UsageError(f"the {name} must be given as numbers: {error}") from None


def number_within(value: float, name: str, limits: tuple[float, float], unit: str) -> float:
    """One number between the limits, inclusive. NaN is refused."""
    number = as_numbers(value, name)
    if number.ndim:
        raise UsageError(f"the {name} must be one number, not an array")
    if not limits[0] <= number <= limits[1]:
        raise UsageError(
            f"the {name} is {float(number):.8g} {unit}, outside the model's {limits[0]:g} to {limits[1]:g} {unit}"
        )
    return float(number)


def without(values: FloatArray, outside: BoolArray, out_of_range: OutOfRange, message: str) -> FloatArray:
    """The values with NaN where `outside`, or else an error: the message, with the first such value in its braces."""
    if out_of_range not in ("raise", "nan"):
        raise UsageError(f"out_of_range is 'raise' or 'nan', not {out_of_range!r}")
    if not outside.any():
        return values
    if out_of_range == "raise":
        count = f" ({outside.sum()} of {outside.size} values are outside)" if outside.size > 1 else ""
        raise UsageError(message.format(f"{values[outside].flat[0]:.8g}") + count)
    return np.where(outside, np.nan, values)
