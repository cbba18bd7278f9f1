"""What the rain model learns from, and its next version."""

import hashlib
from datetime import date

import numpy as np

from polro.products.rain_model_file import RainModel
from polro.settings import Settings
from polro.store import keys
from polro.store.rain_models import METHOD, rain_family
from polro.validation.rain_probability import Cases, fit_curves
from polro.validation.sums import ValidationSums

_SIMULATED = {rain_family(simulated): simulated for simulated in (False, True)}


def training_digests(sums: ValidationSums, settings: Settings) -> dict[str, str]:
    """For each family that has enough events: a digest that changes when a new version is called for.

    It covers the co-locations and the method of calibration, but not the phases. Otherwise reprocessing with a new
    pattern would make a new model, and so leave its own days to be reprocessed again.
    """
    digests = {}
    for family, simulated in _SIMULATED.items():
        learnable = Cases.of(sums, simulated).learnable(settings.rain_model_min_events)
        if learnable.any():
            known = np.isfinite(sums.rain_mm_h) & (sums.simulated == simulated)
            data = b"".join(part.tobytes() for part in (sums.day[known], sums.rain_mm_h[known], learnable))
            method = repr((settings.calibration, settings.pattern_method)).encode()
            digests[family] = hashlib.sha256(data + method).hexdigest()
    return digests


def next_model(family: str, sums: ValidationSums, training: str, newest: str | None, settings: Settings) -> RainModel:
    cases = Cases.of(sums, _SIMULATED[family])
    first, last = (str(date.fromordinal(day)) for day in (cases.day.min(), cases.day.max()))
    name = keys.next_pattern_id(family, METHOD, newest)
    return RainModel(name, fit_curves(cases, settings.rain_model_min_events), training, first, last, len(cases.day))
