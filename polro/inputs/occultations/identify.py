"""Which kind of occultation file some bytes are, whatever they are called."""

from dataclasses import replace

import numpy as np

from polro.errors import Rejection
from polro.geometry.timescales import utc_datetime
from polro.inputs.occultations.atmprf import HEIGHT, REFRACTIVITY
from polro.inputs.occultations.bundles import gunzip
from polro.inputs.occultations.hints import NO_HINTS, Hints
from polro.inputs.occultations.leoatt import is_leoatt, read_leoatt
from polro.inputs.occultations.names import ORBITS, CdaacName, find_stamp
from polro.inputs.occultations.netcdf import is_netcdf, open_netcdf
from polro.inputs.occultations.paz_pol import SERIES, paz_pol_of, stamp_for
from polro.inputs.occultations.polphs import file_stamp, stamp_of
from polro.inputs.occultations.polphs_reading import Reading

_FEWEST_SERIES = 8  # time, a phase and two positions


def content_kind(reading: Reading) -> str | None:
    """A kind of CdaacName. The rest of what bears an occultation's stamp is "other"."""
    file = reading.file
    if any(reading.candidates(meaning) for meaning in ("phase_h", "phase_v", "dphi")):
        return "polPhs"
    if file.series(*(phase for phase, _ in SERIES)):
        return "paz_pol"
    if reading.candidates("provider_dphi_pattern") or reading.candidates("provider_dphi_linear"):
        return "polPhs"
    if file.series(*HEIGHT) and file.series(*REFRACTIVITY, "Vp"):
        if file.series("Bend_ang", "Opt_bend_ang") or not file.series("Vp"):
            return "atmPrf"
        # A wetPrf also has vapour, but it comes from the occultation and so cannot check it.
        return "other" if file.series("Ref_obs", "Temp_1gs") else "model"
    if not file_stamp(reading):
        return None
    if file.series("exL1") and reading.candidates("receiver_x"):
        return ORBITS
    # With a stamp and as many series as orbits need, it is better that the reader says what to map.
    unknown = not file.series(*HEIGHT, "exL1") and sum(one.is_series for one in file.variables) >= _FEWEST_SERIES
    return "polPhs" if unknown else "other"


def identify(data: bytes, name: str, hints: Hints = NO_HINTS) -> CdaacName | None:
    """The name that the file would have had, with the oldest possible version. None if it is no occultation file.

    Raises Rejection for a netCDF file that is damaged, or is an occultation's file that nothing gives an id.
    """
    try:
        data = gunzip(data)
    except Rejection:
        if find_stamp(name):
            raise
        return None
    if is_leoatt(data):
        middle_s = float(np.median(read_leoatt(data).time_unix_s))
        return CdaacName("leoAtt", utc_datetime(middle_s).date(), None, None, False, ())
    if not is_netcdf(data):
        return None
    with open_netcdf(data) as file:
        reading = Reading(file, hints)
        kind = content_kind(reading)
        if kind == "paz_pol":
            found = paz_pol_of(file, name)
            return replace(stamp_for(found).as_name(kind), inferred=found.occultation_id is None)
        return stamp_of(reading, name).as_name(kind) if kind else None
