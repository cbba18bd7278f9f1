"""The observed phase against a weather model's, and the coefficient of snow that fits them best."""

from typing import NamedTuple

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.profile import HEIGHTS_KM
from polro.colocation.model import ModelFlag
from polro.flags import LevelQuality, Quality

STRONG_MM = 1.0
GROUPS = ("all", f"model above {STRONG_MM:g} mm")
SHAPE = (4, len(GROUPS), len(HEIGHTS_KM))  # count, and sums of the departure, of its square, and of the model's phase

_DOUBTED = LevelQuality.UNCERTAIN_HEIGHT | LevelQuality.PROVIDER_UNTRUSTED
_LEAST_SNOW_KG_M2 = 1.0
_UNSTATED_ERROR_MM = 1.0
FEWEST_WITH_SNOW = 5


def model_sums(columns: dict[str, np.ndarray], rain_free: BoolArray) -> dict[str, np.ndarray]:
    """Sums by group and height, and each occultation's part in the fit. Observed is dphi_wave where it is trusted.

    The fit is of what is left of the phase without the other species, against the water path of snow. It keeps above
    the rain column, so that errors in the model's rain, or a model without rain, do not pass for snow.
    """
    plain, wave = (
        np.where(rain_free[:, None], columns[f"{name}_held_out"], columns[name]).astype(float)
        for name in ("dphi", "dphi_wave")
    )
    by_wave = np.isfinite(wave) & (columns["level_flag"] & LevelQuality.UNTRUSTED_RETRIEVAL.value == 0)
    error = np.where(by_wave, columns["dphi_wave_uncertainty"], columns["dphi_uncertainty"])
    weight = np.where(error > 0, error, _UNSTATED_ERROR_MM) ** -2.0
    model = columns["dphi_model"].astype(float)
    departure = np.where(by_wave, wave, plain) - model
    known = np.isfinite(departure)
    member = np.array([known.any(axis=1), (model > STRONG_MM).any(axis=1)], float)

    path, left = columns["water_path_snow"].astype(float), departure + columns["dphi_model_snow"]
    sound = columns["quality_flag"] & (Quality.NO_PATTERN | Quality.PHASE_JUMP).value == 0
    used = np.isfinite(path + left) & sound[:, None] & (columns["rain_column_height"][:, None] <= HEIGHTS_KM)
    used &= by_wave | (columns["level_flag"] & _DOUBTED.value == 0)
    used &= (used & (path > _LEAST_SNOW_KG_M2)).any(axis=1, keepdims=True)
    return {
        "model_sums": member @ np.where(known, [known, departure, departure**2, model], 0),
        "snow_squares": np.where(used, weight * path**2, 0).sum(axis=1),
        "snow_products": np.where(used, weight * path * left, 0).sum(axis=1),
        "model_simulated": (columns["model_flag"] & ModelFlag.SIMULATED_MODEL.value).any(axis=1),
    }


class SnowFit(NamedTuple):
    """In mm/km for 1 g/m^3. NaN with too few occultations."""

    occultations: int
    coefficient: float
    standard_error: float


def snow_fit(squares: FloatArray, products: FloatArray) -> SnowFit:
    """Weighted least squares through zero. A profile's levels err together, so the error counts whole occultations."""
    count = int(np.count_nonzero(squares))
    if count < FEWEST_WITH_SNOW:
        return SnowFit(count, np.nan, np.nan)
    total = squares.sum()
    coefficient = products.sum() / total
    # The jackknife: a few storms carry most of the weight, and their own residuals would understate the error.
    without_one = ((products.sum() - products) / (total - squares))[squares > 0]
    return SnowFit(count, float(coefficient), float(np.sqrt((count - 1) * without_one.var())))
