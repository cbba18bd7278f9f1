"""The choices of a calculation, and the ranges in which it holds. Commands import this, so it needs no numpy."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from polro.constants import L1_HZ
from polro.errors import UsageError

FREEZING_HEIGHT_KM = 6.0  # the paper's


class Coefficient(StrEnum):
    ITU = "itu"
    PAPER = "paper"


class WindModel(StrEnum):
    SIMULATED = "simulated"
    TDS1 = "tds1"


class Polarisation(StrEnum):
    CIRCULAR = "circular"
    HORIZONTAL = "horizontal"
    VERTICAL = "vertical"


class Range(NamedTuple):
    name: str
    low: float
    high: float
    unit: str

    def problem(self, value: float) -> str | None:
        if self.low <= value <= self.high:
            return None
        return f"{self.name} {value:g} is outside {self.low:g} to {self.high:g} {self.unit}"


RAIN = Range("rain", 0.0, 1000.0, "mm/h")
# Nearer the horizon, a flat layer of rain and a sea without shadows are both wrong.
_INCIDENCE = Range("incidence", 0.0, 85.0, "degrees")
_FREEZING_HEIGHT = Range("freezing height", 0.0, 10.0, "km")
_FREQUENCY = Range("frequency", 1.0, 1000.0, "GHz")
# A calm sea has no upwind slopes, and the TDS-1 function never falls to 0.99 m/s.
WINDS = {WindModel.SIMULATED: Range("wind", 0.1, 100.0, "m/s"), WindModel.TDS1: Range("wind", 1.0, 100.0, "m/s")}


def incidence_problem(incidence_deg: float) -> str | None:
    if incidence_deg >= 90:
        return f"no reflection at incidence {incidence_deg:g}: from 90 degrees on, the satellites are below the horizon"
    return _INCIDENCE.problem(incidence_deg)


def refuse(*problems: str | None) -> None:
    if any(problems):
        raise UsageError("; ".join(filter(None, problems)))


@dataclass(frozen=True)
class Options:
    """Frequency and polarisation act on the rain alone; the sea and the map are always those of GPS L1 C/A."""

    coefficient: Coefficient = Coefficient.ITU
    wind_model: WindModel = WindModel.SIMULATED
    freezing_height_km: float = FREEZING_HEIGHT_KM
    frequency_hz: float = L1_HZ
    polarisation: Polarisation = Polarisation.CIRCULAR

    def __post_init__(self) -> None:
        refuse(_FREEZING_HEIGHT.problem(self.freezing_height_km), _FREQUENCY.problem(self.frequency_hz / 1e9))
        is_l1 = abs(self.frequency_hz - L1_HZ) < 1e6 and self.polarisation == Polarisation.CIRCULAR
        if self.coefficient == Coefficient.PAPER and not is_l1:
            raise UsageError("the paper's coefficient is for GPS L1 in circular polarisation only")
