"""The quality bits. A value never changes its meaning."""

from enum import IntFlag
from typing import Any

import numpy as np


class Quality(IntFlag):
    RAIN_UNKNOWN = 1 << 0
    INFRARED_UNKNOWN = 1 << 1
    BEYOND_LATITUDE_LIMIT = 1 << 2
    PARTIAL_COVERAGE = 1 << 3
    ENDS_ABOVE_6KM = 1 << 4
    NO_PATTERN = 1 << 5
    PARTIAL_PATTERN = 1 << 6
    ACTIVE_IONOSPHERE = 1 << 7
    SOLAR_FLUX_EXTRAPOLATED = 1 << 8
    PROVISIONAL = 1 << 9
    PHASE_JUMP = 1 << 10
    SIGNAL_GAP = 1 << 11
    STANDARD_REFRACTIVITY = 1 << 12
    NO_SNR = 1 << 13
    UNTRUSTED_RETRIEVAL = 1 << 14
    EXTRAPOLATED_PATTERN = 1 << 15
    PROVISIONAL_PATTERN = 1 << 16
    NON_NATIVE_GRID = 1 << 17


class RetrievalQuality(IntFlag):
    """Of the variables from wave optics. They have a flag of their own, since dphi is good without them."""

    NO_WAVE_OPTICS = 1 << 0
    SINGLE_FREQUENCY = 1 << 1
    NO_GEOID = 1 << 2
    FAR_FROM_CLIMATOLOGY = 1 << 3
    SUPER_REFRACTION = 1 << 4
    SIGNAL_GAP_IN_RETRIEVAL = 1 << 5


class LevelQuality(IntFlag):
    UNCERTAIN_HEIGHT = 1 << 0
    NO_PATTERN = 1 << 1
    UNTRUSTED_RETRIEVAL = 1 << 2


def flag_attributes(flags: type[IntFlag], dtype: str) -> dict[str, Any]:
    return {
        "flag_masks": np.array([flag.value for flag in flags], dtype=dtype),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in flags),
    }
