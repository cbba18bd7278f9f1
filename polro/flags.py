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
    PROVIDER_CALIBRATION = 1 << 18  # dphi is the provider's, so its uncertainty and all that needs the ports are NaN.
    NO_ORBITS = 1 << 19  # No file gave orbits, so the Faraday angles and all that follows from them are NaN.
    NO_TANGENT_TRACK = 1 << 20  # The drift of the tangent point is unknown, so the footprints are approximate.
    NO_AZIMUTH = 1 << 21  # The direction of the rays is unknown, so there are no footprints, and rain and IR are NaN.
    ESTIMATED_TIME = 1 << 22  # The file lacks a time axis or an exact start, so times can be off by a minute.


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
    PROVIDER_UNTRUSTED = 1 << 3  # The level is below the height down to which the provider trusts its own calibration.


def flag_attributes(flags: type[IntFlag], dtype: str) -> dict[str, Any]:
    return {
        "flag_masks": np.array([flag.value for flag in flags], dtype=dtype),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in flags),
    }
