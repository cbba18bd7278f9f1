"""Faraday rotation along each event's 50 and 10 km rays (step 6)."""

from collections.abc import Sequence

import numpy as np

from polro.constants import L1_HZ
from polro.formats.space_weather import FluxValue
from polro.geometry.legs import RayLegs
from polro.physics.faraday import faraday_rotation_rad
from polro.processing.events import Event, Ionosphere


def estimate_ionosphere(events: Sequence[Event], flux: FluxValue) -> list[Ionosphere]:
    times = np.concatenate([event.leg_time_unix_s for event in events])
    legs = RayLegs(times, *np.concatenate([event.leg_corners_km for event in events], axis=1))
    rotation = faraday_rotation_rad(legs, flux.f107_sfu, L1_HZ)
    total, post = np.degrees(rotation.total_rad), np.degrees(rotation.post_rad)
    columns = zip(total[0::2], total[1::2], post[1::2], rotation.tec_tecu[0::2], strict=True)
    return [
        Ionosphere(
            event.occultation_id, float(high), float(low), float(after), float(tec), flux.f107_sfu, flux.extrapolated
        )
        for event, (high, low, after, tec) in zip(events, columns, strict=True)
    ]
