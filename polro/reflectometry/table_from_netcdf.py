"""The cells of a netCDF table: variables along one dimension. Call it in a worker."""

from datetime import UTC, datetime

import netCDF4
import numpy as np

from polro.arrays import FloatArray
from polro.errors import UsageError
from polro.inputs.occultations.hints import SCALES, canonical_unit, is_unstated
from polro.inputs.occultations.netcdf import FileVariable, as_text, open_netcdf
from polro.reflectometry.table_columns import Sheet, check_unit, locate

_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_COARSEST_S = 60.0


def _stored(variable: FileVariable) -> np.ndarray:
    return np.asarray(variable.stored())


def _unix_s(time: FileVariable, file: str) -> FloatArray:
    unit, (_, since, epoch) = canonical_unit(time.unit, "time"), time.unit.partition(" since ")
    calendar = as_text(time.attributes.get("calendar", "standard")).lower()
    unclear = UsageError(
        f"{file}: {time.name} is in {time.unit!r} of the {calendar[:20]!r} calendar; "
        "it must be like 'seconds since 1970-01-01', in UTC and the standard calendar"
    )
    if not (unit and since) or calendar not in _CALENDARS or "gps" in time.unit.lower():
        raise unclear
    try:
        unix_epoch_s = netCDF4.date2num(datetime(1970, 1, 1, tzinfo=UTC), f"seconds since {epoch}", calendar)
    except (ValueError, TypeError, OverflowError):
        raise unclear from None
    elapsed_s = time.values * SCALES["time"][unit]
    if _stored(time).dtype == np.float32 and (np.spacing(np.abs(elapsed_s).astype(np.float32)) > _COARSEST_S).any():
        raise UsageError(f"{file}: {time.name} is float32, too coarse to tell the minutes apart; store it as float64")
    return np.round(elapsed_s - float(unix_epoch_s), 3)  # or a time in days could fall just short of its half hour


def _numbers(variable: FileVariable) -> FloatArray:
    """A float32 of 6.1 is read as 6.1, so that it falls in the same cell as it would from CSV."""
    single = _stored(variable).dtype == np.float32
    return variable.values.astype(np.float32).astype(str).astype(float) if single else variable.values


def _texts(variable: FileVariable) -> list[str]:
    raw = _stored(variable)
    if variable.is_numeric:
        packed = variable.attributes.keys() & {"scalefactor", "addoffset", "unsigned"}
        values = variable.values if packed else raw.ravel()
        return np.where(np.isnan(variable.values), "", values.astype(str)).tolist()
    if raw.dtype == "S1" and raw.ndim:
        return [as_text(row.tobytes()) for row in raw.reshape(-1, raw.shape[-1])]
    return [as_text(value) for value in raw.ravel()]


def read_netcdf(data: bytes, file: str) -> Sheet:
    with open_netcdf(data) as content:
        variables = content.variables
        places = locate([variable.name.rpartition("/")[2] for variable in variables], file)
        rows = variables[places["wind"]].dimensions
        count = variables[places["wind"]].size

        def column(variable: FileVariable) -> list[str] | None:
            """None unless it has one value for each row. Text may have a further dimension, of characters."""
            own = list(variable.dimensions.items())
            along = own == list(rows.items()) or (not variable.is_numeric and own[:-1] == list(rows.items()))
            return texts if along and len(texts := _texts(variable)) == count else None

        sheet = Sheet("index", range(count), {}, [], simulated=content.simulated)
        for name, at in places.items():
            variable = variables[at]
            if len(rows) <= 1 and variable.is_numeric and variable.dimensions == rows:
                sheet.needed[name] = _unix_s(variable, file) if name == "time" else _numbers(variable)
            elif len(rows) <= 1 and (texts := column(variable)) is not None:
                sheet.needed[name] = texts
            else:
                raise UsageError(f"{file}: {variable.name} and wind must lie along the same single dimension")
            if name != "time" and not is_unstated(variable.unit):
                check_unit(name, variable.unit, file)
        left_out = []
        for variable in (variable for at, variable in enumerate(variables) if at not in places.values()):
            if (texts := column(variable)) is None:
                left_out.append(variable.name)
            else:
                sheet.other.append((variable.name, texts))
        if left_out:
            sheet.notes.append(f"not copied, as they have no one value a row: {', '.join(left_out[:12])}")
        return sheet
