"""What to simulate. Importing this module is quick."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from polro.dates import parse_day
from polro.errors import UsageError

# The tag in a granule's name, and the collection that holds it
IMERG_RUNS = {"final": ("", "GPM_3IMERGHH.07"), "late": ("-L", "GPM_3IMERGHHL.07"), "early": ("-E", "GPM_3IMERGHHE.07")}
MAX_EVENTS_PER_DAY = 20_000  # an id names a minute and a transmitter, so a day has only 44,640 of them
BAD_TRANSMITTER_PRN = 12
SIMULATED_COMMENT = "SIMULATED by polro: not a measurement"


class FaultKind(StrEnum):
    BIAS_STEP = "bias_step"  # 0.5 mm more dphi below 10 km
    DOUBLED_NOISE = "doubled_noise"  # twice the noise, at the same mean SNR
    SHIFTED_PATTERN = "shifted_pattern"  # the antenna pattern moves 3 degrees in azimuth and 0.2 in elevation
    PORT_LOSS = "port_loss"  # 3 dB less at the V port
    BAD_TRANSMITTER = "bad_transmitter"  # one transmitter's dphi grows from 0 at 20 km to 1 mm at 10 km and below
    SHIFTED_IMERG = "shifted_imerg"  # rain is shown 5 degrees too far east
    STOPPED_FEED = "stopped_feed"  # no occultation files


class Trait(StrEnum):
    """Something that every occultation has. With any trait, the signal is made by wave optics."""

    MULTIPATH = "multipath"  # sharp moist layers in the lowest 6 km
    IONOSPHERE = "ionosphere"  # 4e-5 to 7e-5 rad of bending at L1
    SPORADIC_E = "sporadic_e"  # a thin ionised layer near the top
    SNR_NULL = "snr_null"  # an inversion that spreads the signal thin for several seconds
    HALF_CYCLES = "half_cycles"  # navigation bits, and half-cycle slips in open loop too
    NOISE_TAIL = "noise_tail"  # the record goes on after the last ray
    L2_LOSS = "l2_loss"  # no L2 below 12 to 18 km
    ECCENTRIC = "eccentric"  # orbits that are not circles
    DUCT = "duct"  # super-refraction
    SIGNAL_GAP = "signal_gap"  # only noise for some seconds
    RISING = "rising"  # the occultation runs backward
    NO_HEIGHTS = "no_heights"  # no heights in the polPhs file, and no atmPrf


ALL_TRAITS = frozenset(Trait) - {Trait.DUCT, Trait.SIGNAL_GAP, Trait.RISING, Trait.NO_HEIGHTS}


def _traits(names: Iterable[str]) -> frozenset[Trait]:
    chosen: set[Trait] = set()
    for text in [names] if isinstance(names, str) else names:
        name = text.strip().lower().replace("-", "_")
        if name != "all" and name not in list(Trait):
            raise UsageError(f"there is no trait {text!r}; choose from all, {', '.join(Trait)}")
        chosen |= ALL_TRAITS if name == "all" else {Trait(name)}
    return frozenset(chosen)


def _fault_kind(name: str) -> FaultKind:
    if name not in list(FaultKind):
        raise UsageError(f"there is no fault {name!r}; choose from {', '.join(FaultKind)}")
    return FaultKind(name)


@dataclass(frozen=True)
class Fault:
    """Something that goes wrong from one UTC day to another, both included."""

    kind: FaultKind
    start: date
    end: date | None = None

    def __post_init__(self) -> None:
        _fault_kind(self.kind)
        if self.end is not None and self.end < self.start:
            raise UsageError(f"the fault {self.kind} ends on {self.end}, before it starts on {self.start}")


def parse_fault(text: str) -> Fault:
    """Read NAME:DAY or NAME:DAY:LAST_DAY."""
    name, *days = text.split(":")
    if len(days) not in (1, 2):
        raise UsageError(f"write the fault {text!r} as NAME:DAY or NAME:DAY:LAST_DAY, as in port_loss:2019-06-02")
    return Fault(_fault_kind(name.strip().lower().replace("-", "_")), *map(parse_day, days))


@dataclass(frozen=True)
class Scenario:
    """With a day, this fixes every byte that is simulated for that day."""

    seed: int = 0  # of the antenna, the transmitters, the weather and the noise
    events_per_day: int = 150
    imerg_run: str = "final"
    with_l2: bool = True
    faults: tuple[Fault, ...] = ()
    full_size: bool = False  # every granule of the day, whole; otherwise only the parts near footprints
    ir_tiles: int = 1  # chunks in a full-size MERGIR frame
    traits: tuple[str, ...] = ()  # names of traits, or "all"
    model_snow_kdp: float | None = (
        None  # if given, a weather model is written, whose snow gives this in mm/km for 1 g/m3
    )

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise UsageError(f"the seed must not be negative, and is {self.seed}")
        if not 0 <= self.events_per_day <= MAX_EVENTS_PER_DAY:
            raise UsageError(f"events per day must be from 0 to {MAX_EVENTS_PER_DAY}, not {self.events_per_day}")
        if self.imerg_run not in IMERG_RUNS:
            raise UsageError(f"there is no IMERG run {self.imerg_run!r}; choose from {', '.join(IMERG_RUNS)}")
        if self.ir_tiles not in (1, 16):
            raise UsageError(f"a MERGIR frame has 1 or 16 tiles, not {self.ir_tiles}")
        if self.model_snow_kdp is not None and not 1e-3 <= self.model_snow_kdp <= 10:
            raise UsageError(f"snow's Kdp must be from 0.001 to 10 mm/km for 1 g/m3, not {self.model_snow_kdp:g}")
        _traits(self.traits)

    @property
    def trait_set(self) -> frozenset[Trait]:
        return _traits(self.traits)

    def faults_on(self, day: date) -> frozenset[FaultKind]:
        return frozenset(FaultKind(f.kind) for f in self.faults if f.start <= day <= (f.end or date.max))
