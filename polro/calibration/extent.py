"""How high a profile's signal reaches, and how low the profile can be trusted."""

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.calibration.profile import HEIGHTS_KM

CEILING_KM = 20.0  # no hydrometeors above (Tomás et al. 2018, section II-A)
_SIGNIFICANT = 3.0  # standard uncertainties
_RUN_LEVELS = 5
_BELOW_CEILING = HEIGHTS_KM <= CEILING_KM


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
