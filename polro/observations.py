"""What the readers of occultation files hand to the science, in fixed units and frames."""

from dataclasses import dataclass

from polro.arrays import FloatArray


@dataclass(frozen=True)
class Band:
    """One carrier, sample by sample. A missing sample is NaN."""

    frequency_hz: float
    dphi_mm: FloatArray  # excess phase H minus V, with its arbitrary offset and any slips
    snr_h: FloatArray | None  # V/V; None where the file has no SNR
    snr_v: FloatArray | None
    excess_phase_m: FloatArray | None  # of one port; None where the file has only the difference
    both_ports: bool = False  # then the excess phase is H's, and dphi is from the ports' own phases


@dataclass(frozen=True)
class Orbit:
    """A satellite at every sample, shape (samples, 3), in the true-of-date inertial frame."""

    position_km: FloatArray
    velocity_km_s: FloatArray


@dataclass(frozen=True)
class ProviderProfile:
    """A series that somebody else calibrated, for comparison."""

    name: str
    height_km: FloatArray
    dphi_mm: FloatArray


@dataclass(frozen=True)
class Recording:
    """One polarimetric occultation, as recorded."""

    occultation_id: str  # as CDAAC: PAZ1.2019.363.22.41.G06
    start_unix_s: float  # UTC
    time_s: FloatArray  # from the start; finite and strictly increasing, possibly with gaps
    l1: Band
    l2: Band | None
    height_km: FloatArray | None  # the file's tangent heights above sea level; may hold NaN or turn back
    receiver: Orbit
    transmitter: Orbit
    transition_s: float | None  # when tracking changed between closed and open loop, if the file says
    provider_bad: bool
    simulated: bool
    provider_profiles: tuple[ProviderProfile, ...] = ()
    notes: tuple[str, ...] = ()  # what the reader inferred rather than read


@dataclass(frozen=True)
class Atmosphere:
    """A refractivity profile: finite values at strictly ascending heights above sea level."""

    height_km: FloatArray
    refractivity: FloatArray  # N units
    geoid_km: float = 0.0  # sea level above the ellipsoid
    provider_bad: bool = False


@dataclass(frozen=True)
class Attitude:
    """Quaternions (x, y, z, w) that turn an inertial vector v into the body frame as q* v q."""

    time_unix_s: FloatArray  # UTC, strictly increasing
    quaternion: FloatArray
