"""Orbits on a clock of their own: those of CDAAC's conPhs and atmPhs files, for a polPhs file that has none."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.occultations import limits
from polro.inputs.occultations.hints import Hints
from polro.inputs.occultations.netcdf import FileVariable, open_netcdf
from polro.inputs.occultations.polphs_orbits import POSITIONS, OrbitVariables, find_orbits, read_orbits
from polro.inputs.occultations.polphs_reading import Reading
from polro.inputs.occultations.polphs_times import Clock, possible_clocks
from polro.observations import Ephemeris, Orbit

_STEP_S = 0.2


def orbits_in(reading: Reading) -> tuple[FileVariable, OrbitVariables] | None:
    """The samples' times, or else the orbits' own, and the orbits. None if the file has none with values."""
    time = reading.series("time") or reading.series("orbit_time")
    try:
        found = time and find_orbits(reading, time)
    except Rejection as rejection:
        if rejection.reason != Reason.MISSING_VARIABLE:
            raise
        return None
    return (time, found) if time and found else None


@dataclass(frozen=True)
class OrbitFile:
    name: str
    reading: Reading
    time: FileVariable
    found: OrbitVariables
    clock: Clock

    @classmethod
    def of(cls, reading: Reading, name: str, named_unix_s: float, companion_gps_s: float | None) -> "OrbitFile":
        """A calendar that nothing else settles is GPS time, as in CDAAC's other files."""
        if (held := orbits_in(reading)) is None:
            raise reading.missing([meaning for meaning in ("time", *POSITIONS) if not reading.series(meaning)])
        time, found = held
        clocks = possible_clocks(reading, time, found.time, named_unix_s, companion_gps_s, usually_gps=True)
        return cls(name, reading, time, found, clocks[-1])

    def at(self, start_gps_s: float, time_s: FloatArray) -> tuple[BoolArray, Orbit, Orbit]:
        """As `read_orbits`, for times from another start."""
        node_s = self.clock.from_start_s(self.reading, "orbit_time", self.found.time)
        own_s = time_s + (start_gps_s - self.clock.start_gps_s)
        return read_orbits(self.reading, self.found, self.clock, node_s, own_s)

    def ephemeris(self) -> Ephemeris:
        """Over the file's own record."""
        all_s = self.clock.from_start_s(self.reading, "time", self.time)
        first_s, last_s = np.nanmin(all_s), np.nanmax(all_s)
        if not _STEP_S < last_s - first_s < limits.MAX_DURATION_S:
            raise Rejection(Reason.IMPLAUSIBLE, f"{self.time.name} spans {last_s - first_s:.6g} s")
        time_s = np.arange(first_s, last_s, _STEP_S)
        covered, receiver, transmitter = self.at(self.clock.start_gps_s, time_s)
        return Ephemeris(self.clock.start_unix_s + time_s[covered], receiver, transmitter)


@contextmanager
def open_orbits(
    data: bytes, name: str, hints: Hints, named_unix_s: float, companion_gps_s: float | None = None
) -> Iterator[OrbitFile]:
    with open_netcdf(data) as file:
        yield OrbitFile.of(Reading(file, _for_orbits(hints)), name, named_unix_s, companion_gps_s)


def _for_orbits(hints: Hints) -> Hints:
    """What the settings say of the calendar, the samples and the frame is said of polPhs files."""
    return Hints(
        names={meaning: name for meaning, name in hints.names.items() if meaning in (*POSITIONS, "orbit_time")}
    )


def check_orbits(data: bytes, name: str, hints: Hints, named_unix_s: float) -> None:
    """Raises Rejection unless the file holds sound orbits."""
    with open_orbits(data, name, hints, named_unix_s) as orbits:
        orbits.ephemeris()
