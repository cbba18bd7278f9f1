"""How far an occultation can be trusted: as a whole, and from its signal top down to its lowest level."""

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.profile import HEIGHTS_KM
from polro.errors import Reason, Rejection
from polro.geometry.medium import refractivity_at
from polro.observations import Atmosphere

_CHECKED_KM = (0.0, 30.0)

CEILING_KM = 20.0  # no hydrometeors above (Tomás et al. 2018, section II-A)
_SIGNIFICANT = 3.0  # standard uncertainties
_RUN_LEVELS = 5
_BELOW_CEILING = HEIGHTS_KM <= CEILING_KM


def check_refractivity(observed: Atmosphere, model: Atmosphere, tolerance: float) -> None:
    """Reject a profile that strays from the model's at any height from 0 to 30 km that both cover."""
    lowest, highest = max(_CHECKED_KM[0], model.height_km[0]), min(_CHECKED_KM[1], model.height_km[-1])
    shared = (observed.height_km >= lowest) & (observed.height_km <= highest)
    height = observed.height_km[shared]
    difference = observed.refractivity[shared] / refractivity_at(model, height) - 1
    if np.any(np.abs(difference) > tolerance):
        worst = np.argmax(np.abs(difference))
        raise Rejection(
            Reason.REFRACTIVITY,
            f"refractivity is {difference[worst]:+.0%} from the model's at {height[worst]:.1f} km "
            f"(the limit is {tolerance:.0%})",
        )


def in_runs(marked: BoolArray) -> BoolArray:
    """The levels that are among five marked ones in a row. Noise alone marks one here and there."""
    run = np.ones(_RUN_LEVELS)
    return np.convolve(np.convolve(marked, run, "valid") == _RUN_LEVELS, run) > 0


def signal_top_km(dphi_mm: FloatArray, uncertainty_mm: FloatArray, sound: BoolArray) -> float:
    """The top of the highest five levels in a row, up to 20 km, that are sound and over three uncertainties; or NaN."""
    clear = in_runs(sound & _BELOW_CEILING & (dphi_mm > _SIGNIFICANT * uncertainty_mm))
    return float(HEIGHTS_KM[clear].max()) if clear.any() else np.nan


def lowest_trusted_km(trusted: BoolArray) -> float:
    """The lowest level from which every level up to 20 km is trusted; NaN if that at 20 km is not."""
    doubtful = np.flatnonzero(~trusted[_BELOW_CEILING])
    lowest = HEIGHTS_KM[doubtful[-1] + 1 if len(doubtful) else 0]
    return float(lowest) if lowest <= CEILING_KM else np.nan
