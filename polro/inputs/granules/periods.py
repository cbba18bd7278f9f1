"""Telling half hours from sums and means over longer times, by what a file says of itself."""

import re

from polro.errors import Reason, Rejection
from polro.inputs.granules.fields import FRAME_S, GriddedField
from polro.inputs.granules.header import Header
from polro.inputs.granules.names import parse_variable_name
from polro.inputs.granules.times import Frames, refuse_period, utc_text
from polro.inputs.granules.variables import GridVariable

_DAY_S = 86_400
_INTERVAL = re.compile(r"interval: *(\d+\.?\d*) *(s|mi|h|d|mo)")
_INTERVAL_S = {"s": 1, "mi": 60, "h": 3600, "d": _DAY_S, "mo": 30 * _DAY_S}


def _refusal(what: str) -> Rejection:
    return Rejection(Reason.WRONG_PRODUCT, f"{what}; the half-hourly product is needed")


def time_method(variable: GridVariable, time: GridVariable | None) -> str:
    """What its cell_methods say was done along time, or "". Anything else outweighs "point"."""
    names = "time" + (f"|{re.escape(time.path.rpartition('/')[2].lower())}" if time else "")
    methods = re.findall(rf"(?:\b|_)(?:{names}) *: *(?:\w+: *)*(\w+)", variable.text("cell_methods").lower())
    return str(max(methods, key=lambda method: (method != "point", method != "mean"), default=""))


def refuse_stated_periods(variable: GridVariable, header: Header) -> None:
    long_name = re.search(r"\b(daily|monthly)\b", variable.text("long_name", "LongName").lower())
    for period, evidence in (
        (header.period, "its header"),
        (parse_variable_name(variable.path).period, f"the name {variable.path}"),
        (long_name and long_name[1], f"the long name of {variable.path}"),
    ):
        if period:
            raise _refusal(f"it is a {period} file, by {evidence}")
    for amount, unit in _INTERVAL.findall(variable.text("cell_methods").lower().replace("degree", "°")):
        if (span_s := float(amount) * _INTERVAL_S[unit]) > FRAME_S:
            raise refuse_period(span_s, "its cell_methods")


def refuse_long_header(header: Header, spacing_s: float, product: GriddedField) -> None:
    """A header may span a day because the file holds its half hours; then the frames are closer than that."""
    start, stop = header.start_unix_s, header.stop_unix_s
    if start and stop and product.granule_s + 60 < stop - start <= spacing_s + 3 * _DAY_S * (spacing_s >= _DAY_S):
        raise refuse_period(stop - start, "its header")


def refuse_early_stamp(frames: Frames, header: Header) -> None:
    """A mean is stamped with the start of its period, which may be before its first granule. No part of a join is."""
    (frame, *others), start = frames.starts_unix_s, header.start_unix_s
    if start and not (others or frames.bounded) and frame % 3600 == 0 and 0 < start - frame < 31 * _DAY_S:
        stamps = f"its one time, {utc_text(frame)}, is before its header's, {utc_text(start)}"
        raise _refusal(f"{stamps}, as in an hourly, daily or monthly mean")


def refuse_combined_times(path: str, method: str, header: Header, frames: Frames, one_granule: bool) -> None:
    """`one_granule` says that the file has one half hour's mean, and that its name or header is that half hour's.

    NCO stamps a mean with the mean time, so the first granule's header fits only if there was no other granule.
    """
    if header.operator and not (header.operator.startswith("nc") and one_granule):
        raise _refusal(f"by its history, {header.operator} has combined several times in it")
    if method in ("", "point") or frames.bounded:
        return
    if method not in ("mean", "sum") or not (frames.spacing_s == FRAME_S or one_granule):
        raise _refusal(f"by its cell_methods, {path} is a {method} over an unstated time")
