"""What the stages hand to each other through the store, for each occultation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polro.arrays import FloatArray
from polro.calibration.sums import PatternSums
from polro.calibration.track import Track

FOOTPRINT_TOPS_KM = (6.0, 12.0)
FARADAY_RAYS_KM = (50.0, 10.0)
PLACE_RAY_KM = 10.0
OWN_CALIBRATION, NATIVE_GRID = "polro", "native"
PROVIDERS = ("ICE", "JPL")  # whose calibration a thin polPhs file and a paz_pol file hold


class Rejected(NamedTuple):
    """An input that could not be used."""

    kind: str  # polPhs, paz_pol, atmPrf, model, orbits, leoAtt, IMERG or MERGIR
    file: str
    reason: str
    detail: str
    occultation_id: str | None = None


@dataclass(frozen=True)
class Occultation:
    """An ingested occultation, without its series."""

    occultation_id: str
    source_file: str
    profile_file: str  # "" where there is none, here and in the next two
    model_file: str
    attitude_file: str
    start_unix_s: float
    time_unix_s: float  # time and place of the 10 km ray
    lat_deg: float
    lon_deg: float
    lowest_height_km: float
    transition_height_km: float
    frequencies_hz: tuple[float, ...]  # L1, and L2 where it is usable
    frame: str  # of the angles: nominal, or attitude and the file's axes
    aft: bool
    rising: bool
    simulated: bool
    heights_derived: bool
    refractivity_source: str
    phase_jump: bool
    signal_gap: bool
    snr_h: float  # mean over the trend's heights, where the atmosphere takes nothing; NaN if the file has none
    snr_v: float
    footprints: tuple[bytes | None, ...]  # WKB for each of FOOTPRINT_TOPS_KM; None if there is none to co-locate
    beyond_latitude: bool
    leg_time_unix_s: FloatArray  # for each of FARADAY_RAYS_KM
    leg_corners_km: FloatArray  # (transmitter, apex or receiver; ray; axis); NaN without orbits
    notes: tuple[str, ...]
    has_waves: bool = False  # whether its ports were kept for wave optics
    orbit_file: str = ""
    calibration_source: str = OWN_CALIBRATION
    thin_flags: int = 0  # the Quality bits that say what a thin file lacked
    trusted_above_km: float = np.nan  # by the provider, of its own calibration

    @property
    def thin(self) -> bool:
        """Its phase is the provider's. It has no family, and its Series holds that phase in `dphi_mm`."""
        return self.calibration_source != OWN_CALIBRATION

    @property
    def receiver(self) -> str:
        return self.occultation_id.partition(".")[0]

    @property
    def transmitter(self) -> str:
        return self.occultation_id.rpartition(".")[2]

    def family(self, band: int = 0) -> str:
        """Events share a pattern only if they share antenna, frame and carrier, and are all real or all simulated."""
        parts = [self.receiver, "aft" if self.aft else "fore", self.frame, f"{self.frequencies_hz[band] / 1e6:.0f}MHz"]
        return "-".join([*parts, "simulated"] if self.simulated else parts)


@dataclass(frozen=True)
class Series:
    """The usable samples of an occultation, from the highest ray to the lowest, and its rays."""

    occultation_id: str
    time_s: FloatArray  # from the start
    height_km: FloatArray
    azimuth_deg: FloatArray  # velocity frame
    elevation_deg: FloatArray
    raw_mm: FloatArray  # (bands, samples), here and in the next three; NaN where L2 has no signal
    dphi_mm: FloatArray  # slips repaired, zero at the reference height
    snr_h: FloatArray
    snr_v: FloatArray
    ray_time_s: FloatArray  # (rays,), from the start
    ray_lat_deg: FloatArray  # (rays, points), as in RayPaths
    ray_lon_deg: FloatArray
    ray_height_km: FloatArray
    provider_names: tuple[str, ...]
    provider_dphi_mm: FloatArray  # (provider's series, product heights)

    def track(self, band: int = 0) -> Track:
        valid = np.isfinite(self.dphi_mm[band])
        elapsed = np.abs(self.time_s - self.time_s[0])
        shared = elapsed, self.height_km, self.azimuth_deg, self.elevation_deg
        own = self.dphi_mm[band], self.snr_h[band], self.snr_v[band]
        return Track(*(values[valid].astype(float) for values in (*shared, *own)))


@dataclass(frozen=True)
class Colocation:
    """Rain or IR under an occultation's footprints."""

    occultation_id: str
    values: tuple[float, ...] = (np.nan, np.nan)  # mean rain or minimum Tb, by footprint; NaN unless fully covered
    coverage: tuple[float, ...] = (0.0, 0.0)
    file: str = ""  # "" without a granule
    run: str = ""
    version: str = ""
    simulated: bool = False
    place: str = ""  # a digest of the time and the footprints that were sampled
    expected_mm: tuple[float, ...] = ()  # the phase that this rain gives along each ray of the Series; () if unknown
    grid: str = NATIVE_GRID  # or the file's spacing, in words


@dataclass(frozen=True)
class Ionosphere:
    occultation_id: str
    faraday_50km_deg: float
    faraday_10km_deg: float
    faraday_post_10km_deg: float
    tec_50km_tecu: float
    f107_sfu: float
    f107_extrapolated: bool


class Surroundings(NamedTuple):
    """An occultation with all that was co-located with it."""

    occultation: Occultation
    rain: Colocation
    infrared: Colocation
    ionosphere: Ionosphere


@dataclass(frozen=True)
class FamilySums(PatternSums):
    """One day's rain-free, quiet occultations of one family."""

    family: str
    occultation_ids: tuple[str, ...]
