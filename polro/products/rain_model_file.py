"""A version of the rain model, as JSON."""

import json
from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.errors import PolroError
from polro.validation.classes import LIMITS_MM_H
from polro.validation.rain_probability import SCALE_MM


@dataclass(frozen=True)
class RainModel:
    model_id: str
    coefficients: FloatArray  # (LIMITS_MM_H; a and b), NaN for a limit with too few occultations
    training: str  # a digest of what it was fitted to
    first_day: str
    last_day: str
    events: int


def write_rain_model(model: RainModel) -> bytes:
    curves = zip(LIMITS_MM_H, model.coefficients.tolist(), strict=True)
    content = vars(model) | {
        "formula": f"P(rain_mean_6km > limit) = 1 / (1 + exp(-a - b asinh(dphi_mean_0_10km / {SCALE_MM} mm)))",
        "coefficients": {f"{limit:g}": {"a": a, "b": b} for limit, (a, b) in curves if np.isfinite(a)},
    }
    return json.dumps(content, indent=1).encode()


def read_rain_model(model_id: str, data: bytes) -> RainModel:
    try:
        content = json.loads(data)
        curves = [content["coefficients"].get(f"{limit:g}", {"a": np.nan, "b": np.nan}) for limit in LIMITS_MM_H]
        coefficients = np.array([(curve["a"], curve["b"]) for curve in curves], dtype=float)
        return RainModel(
            model_id, coefficients, *(content[key] for key in ("training", "first_day", "last_day", "events"))
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise PolroError(f"the rain model {model_id} is damaged ({error!r}); restore it from a backup") from None
