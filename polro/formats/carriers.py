"""The carrier frequencies of a transmitter, where its name and the date settle them."""

from datetime import date

from polro.constants import L1_HZ, L2_HZ

# Frequency channels of slots 1 to 24, as RINEX headers list them from mid-2017 on. Earlier plans differ.
_GLONASS_CHANNELS = (1, -4, 5, 6, 1, -4, 5, 6, -2, -7, 0, -1, -2, -7, 0, -1, 4, -3, 3, 2, 4, -3, 3, 2)
_GLONASS_CHANNELS_FROM = date(2017, 7, 1)
_GLONASS_L1_HZ, _GLONASS_L1_STEP_HZ, _GLONASS_L2_OVER_L1 = 1_602e6, 562.5e3, 7 / 9


def carriers_hz(transmitter: str, day: date) -> tuple[float | None, float | None]:
    """The first and second carrier. None where a receiver has a choice: Galileo's E5a or E5b, BeiDou's B1I or B1C."""
    constellation, number = transmitter[0], int(transmitter[1:])
    if constellation in "GJ":
        return L1_HZ, L2_HZ
    if constellation == "E":
        return L1_HZ, None
    if constellation == "R" and 1 <= number <= len(_GLONASS_CHANNELS) and day >= _GLONASS_CHANNELS_FROM:
        l1_hz = _GLONASS_L1_HZ + _GLONASS_L1_STEP_HZ * _GLONASS_CHANNELS[number - 1]
        return l1_hz, l1_hz * _GLONASS_L2_OVER_L1
    return None, None
