"""The units in which rain and temperature are saved, and the way back to each product's own."""

import re
from typing import NamedTuple

from polro.errors import Reason, Rejection
from polro.inputs.granules.fields import GriddedField

_DEPTHS_MM = {
    r"mm|millimet(er|re)s?|kgm-2|kg/m2|l/m2": 1.0,
    r"cm|centimet(er|re)s?": 10.0,
    r"m|met(er|re)s?": 1000.0,
    r"in|inch(es)?": 25.4,
}
_DURATIONS_H = {
    r"s|sec|second": 1 / 3600,
    r"min|minute": 1 / 60,
    r"30-?min(ute)?s?|0\.5(h|hr|hour)|half-?(h|hr|hour)|1800s": 0.5,
    r"h|hr|hour": 1.0,
    r"d|day": 24.0,
}


class Conversion(NamedTuple):
    """The product's unit is the stored value times `factor`, plus `offset`."""

    factor: float = 1.0
    offset: float = 0.0


_TEMPERATURES = {
    r"k|kelvins?": Conversion(),
    r"c|celsius|centigrade": Conversion(1.0, 273.15),
    r"f|fahrenheit": Conversion(5 / 9, 459.67 * 5 / 9),
}


def conversion(path: str, unit: str, product: GriddedField, half_hours: bool, summed: bool) -> Conversion:
    """Daily files have depths, and rates by the day. So these count only for frames that are proven `half_hours`."""
    spelling = re.sub(r"[\s_*^(){}]|\.(?!\d)", "", unit.lower()).translate(str.maketrans("⁻¹²º", "-12°"))
    if product.unit == "K":
        for pattern, found in _TEMPERATURES.items():
            if re.fullmatch(rf"(°|deg|degrees?)?({pattern})", spelling):
                return found
    else:
        for depth, depth_mm in _DEPTHS_MM.items():
            for duration, hours in _DURATIONS_H.items():
                rate = re.fullmatch(rf"({depth})((/|per)({duration})|({duration})-1)", spelling)
                if rate and summed and hours != 0.5:
                    detail = f"by its cell_methods, {path} is a sum of rates; the half-hourly product is needed"
                    raise Rejection(Reason.WRONG_PRODUCT, detail)
                if rate and (half_hours or hours <= 1):
                    return Conversion(depth_mm / hours)
            if half_hours and summed and re.fullmatch(depth, spelling):
                return Conversion(2 * depth_mm)
            if re.fullmatch(rf"({depth})((/|per)?(d|day|month)(-1)?)?", spelling):
                detail = f"{path} is in {unit}, as in daily and monthly files; the half-hourly product is needed"
                raise Rejection(Reason.WRONG_PRODUCT, detail)
    raise Rejection(Reason.AMBIGUOUS, f"{path} is in {unit[:40]!r}, which is not known as {product.unit}")


def mislabelling(low: float, high: float, product: GriddedField) -> str | None:
    """What the values are, if all those read are impossible and span this range in the product's unit."""
    if product.unit != "K" or low > high or (low == high and low % 1 == 0):  # one whole number alone is a fill
        return None
    if low >= -130 and high <= 70:
        return f"its values, {low:.0f} to {high:.0f}, are degrees Celsius labelled as K; correct the unit"
    if low >= 420 and high <= 620:
        return f"its values, {low - 273.15:.0f} to {high - 273.15:.0f}, are K labelled as Celsius; correct the unit"
    return None
