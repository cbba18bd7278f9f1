"""Rain classes. NaN is in none of them: unknown is not dry."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import BoolArray

LIMITS_MM_H = (0.1, 1.0, 5.0)  # the default classes, and the rates whose probability is published


@dataclass(frozen=True)
class RainClasses:
    rain_free_mm_h: float
    rain_free_tb_k: float
    above_mm_h: tuple[float, ...]

    @property
    def names(self) -> list[str]:
        return ["rain-free", *(f"R > {limit:g}" for limit in self.above_mm_h)]

    def rain_free(self, rain_mm_h: ArrayLike, tb_k: ArrayLike) -> BoolArray:
        return (np.asarray(rain_mm_h) <= self.rain_free_mm_h) & (np.asarray(tb_k) > self.rain_free_tb_k)

    def members(self, rain_mm_h: ArrayLike, tb_k: ArrayLike) -> BoolArray:
        """Shape (classes, occultations). The rainy classes overlap."""
        rainy = (np.asarray(rain_mm_h) > limit for limit in self.above_mm_h)
        return np.array([self.rain_free(rain_mm_h, tb_k), *rainy])
