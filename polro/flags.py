"""The quality bits. A value never changes its meaning."""

from enum import IntFlag
from typing import Any

import numpy as np


class Quality(IntFlag):
    RAIN_UNKNOWN = 1 << 0  # Rain is NaN under at least one footprint.
    INFRARED_UNKNOWN = 1 << 1  # The brightness temperature is NaN under at least one footprint.
    BEYOND_LATITUDE_LIMIT = 1 << 2  # A footprint reaches past the latitude limit, and is not co-located.
    PARTIAL_COVERAGE = 1 << 3  # A granule lacks cells under a footprint.
    ENDS_ABOVE_6KM = 1 << 4  # No ray comes below 6 km, so there is no 6 km footprint.
    NO_PATTERN = 1 << 5  # No pattern covers this direction. Unless one is extrapolated, errors reach millimetres.
    PARTIAL_PATTERN = 1 << 6  # The pattern covers only some levels, and level_flag says which.
    ACTIVE_IONOSPHERE = 1 << 7  # The Faraday rotation along the 50 km ray is not below max_faraday_deg.
    SOLAR_FLUX_EXTRAPOLATED = 1 << 8  # No observed F10.7 covers the day.
    PROVISIONAL = 1 << 9  # IMERG is Early, Late or absent, or IR is absent.
    PHASE_JUMP = 1 << 10  # After slip repair the phase still moves by over 0.35 cycle within a second.
    SIGNAL_GAP = 1 << 11  # Over a second, or a level of the provider's phase, is missing below 40 km.
    STANDARD_REFRACTIVITY = 1 << 12  # With neither atmPrf nor excess phase, rays bend in a reference atmosphere.
    NO_SNR = 1 << 13  # No SNR was read, so samples have equal weights.
    UNTRUSTED_RETRIEVAL = 1 << 14  # The retrieval by wave optics is doubtful, and retrieval_flag says why.
    EXTRAPOLATED_PATTERN = 1 << 15  # The pattern does not cover this direction, but was carried on from near it.
    PROVISIONAL_PATTERN = 1 << 16  # The day had no pattern or an immature one, or other days had failed.
    NON_NATIVE_GRID = 1 << 17  # Rain or IR comes from a file that is not on its native grid.
    PROVIDER_CALIBRATION = 1 << 18  # dphi is the provider's, so its uncertainty and all that needs the ports are NaN.
    NO_ORBITS = 1 << 19  # No file gave orbits, so the Faraday angles and all that follows from them are NaN.
    NO_TANGENT_TRACK = 1 << 20  # The drift of the tangent point is unknown, so the footprints are approximate.
    NO_AZIMUTH = 1 << 21  # The direction of the rays is unknown, so there are no footprints, and rain and IR are NaN.
    ESTIMATED_TIME = 1 << 22  # The file lacks a time axis or an exact start, so times can be off by a minute.


class RetrievalQuality(IntFlag):
    """Of the variables from wave optics. They have a flag of their own, since dphi is good without them."""

    NO_WAVE_OPTICS = 1 << 0  # These variables are NaN: a port's phase is lacking, or an older release ingested the day.
    SINGLE_FREQUENCY = 1 << 1  # There was no usable L2, so the ionosphere's bending was estimated from L1 alone.
    NO_GEOID = 1 << 2  # There was no atmPrf, so the heights of these variables are above the ellipsoid.
    FAR_FROM_CLIMATOLOGY = 1 << 3  # Refractivity is far from what the latitude and season allow.
    SUPER_REFRACTION = 1 << 4  # A layer is so sharp that it may trap rays, and refractivity below it may be too low.
    SIGNAL_GAP_IN_RETRIEVAL = 1 << 5  # Some rays were not recorded.


class LevelQuality(IntFlag):
    UNCERTAIN_HEIGHT = 1 << 0  # The level is below uncertain_below_km, where multipath blurs the heights.
    NO_PATTERN = 1 << 1  # The pattern has no support at this level.
    UNTRUSTED_RETRIEVAL = 1 << 2  # The level is at or below what made the retrieval doubtful.
    PROVIDER_UNTRUSTED = 1 << 3  # The level is below the height down to which the provider trusts its own calibration.


def flag_attributes(flags: type[IntFlag], dtype: str) -> dict[str, Any]:
    return {
        "flag_masks": np.array([flag.value for flag in flags], dtype=dtype),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in flags),
    }
