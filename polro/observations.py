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
    orbit_file: str = ""  # where the orbits are not the file's own


@dataclass(frozen=True)
class TangentTrack:
    """Where rays are tangent, at one or more ascending heights. Longitude and azimuth run on without a jump."""

    height_km: FloatArray
    lat_deg: FloatArray
    lon_deg: FloatArray
    azimuth_deg: FloatArray  # of the ray, east of north, toward either satellite; NaN throughout if unknown


@dataclass(frozen=True)
class Ephemeris:
    """Both satellites during an occultation, at times of their own."""

    time_unix_s: FloatArray
    receiver: Orbit
    transmitter: Orbit


@dataclass(frozen=True)
class ThinRecording:
    """An occultation of which only the provider's calibrated phase can be used."""

    occultation_id: str
    provider: str
    series: str  # the name of the phase in the file
    pattern_removed: bool  # or else only a trend
    frequency_hz: float
    start_unix_s: float
    start_is_named: bool  # only the file's name gives it, to the minute
    height_km: FloatArray  # in the file's order, with NaN for a missing value, here and in the next two
    dphi_mm: FloatArray
    time_s: FloatArray | None
    track: TangentTrack | None
    azimuth_deg: float  # NaN unless the file gives a single one, which it may do without a place
    ephemeris: Ephemeris | None
    trusted_above_km: float  # NaN unless the provider says
    provider_bad: bool
    simulated: bool
    orbit_file: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Atmosphere:
    """A refractivity profile: finite values at strictly ascending heights above sea level."""

    height_km: FloatArray
    refractivity: FloatArray  # N units
    geoid_km: float = 0.0  # sea level above the ellipsoid
    provider_bad: bool = False
    track: TangentTrack | None = None
    track_fault: str = ""  # why the file's track is left out


@dataclass(frozen=True)
class Attitude:
    """Quaternions (x, y, z, w) that turn an inertial vector v into the body frame as q* v q."""

    time_unix_s: FloatArray  # UTC, strictly increasing
    quaternion: FloatArray


@dataclass(frozen=True)
class Companions:
    """What other files say about an occultation, each with its file's name."""

    profile: tuple[str, Atmosphere] | None = None
    model: tuple[str, Atmosphere] | None = None
    attitude: tuple[str, Attitude] | None = None
    start_gps_s: float | None = None  # the profile's, which shows whether the polPhs calendar is in GPS time
    orbits: tuple[str, bytes] | None = None  # a conPhs or atmPhs file
    occultation_id: str | None = None  # theirs, for a paz_pol file that holds none
