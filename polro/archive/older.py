"""What stands for a variable in the files of a release that did not have it yet."""

from collections.abc import Container, Hashable, Iterable

import numpy as np

from polro.products.flags import Retrieval
from polro.products.variables import TEXT, Variable


def _stand_in(variable: Variable) -> np.ndarray:
    if variable.name == "retrieval_flag":
        return np.array(Retrieval.NO_WAVE_OPTICS.value, variable.dtype)
    if variable.dtype == TEXT:
        return np.array("")
    return np.array(np.nan, np.promote_types(variable.dtype, "f4"))


def stand_ins(wanted: Iterable[Variable], present: Container[Hashable]) -> list[tuple[Variable, np.ndarray]]:
    """One value for each variable that a file lacks. Never zero, which would pass for a result or a clean flag."""
    return [(variable, _stand_in(variable)) for variable in wanted if variable.name not in present]
