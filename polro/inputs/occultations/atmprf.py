"""CDAAC's refractivity profiles: atmPrf, and the model profiles (gfsPrf, echPrf, ...) in the same layout."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.occultations.hints import SCALES, canonical_unit, is_unstated
from polro.inputs.occultations.netcdf import FileVariable, NetcdfFile, is_flagged, open_netcdf
from polro.inputs.occultations.places import degrees, tangent_track
from polro.observations import Atmosphere, TangentTrack

HEIGHT = ("MSL_alt",)
REFRACTIVITY = ("Ref", "refractivity")
_FEWEST_LEVELS = 5
_PRESSURE_HPA = {"mb": 1.0, "mbar": 1.0, "millibar": 1.0, "millibars": 1.0, "hpa": 1.0, "pa": 0.01, "kpa": 10.0}
_KELVIN_AT_0_C = 273.15


@dataclass(frozen=True)
class ProviderBending:
    impact_km: FloatArray  # from the centre of curvature, strictly ascending
    bending_rad: FloatArray  # the optimised angle where the file has one
    curvature_radius_km: float  # rfict
    geoid_km: float  # rgeoid: sea level above the ellipsoid


def read_atmprf(data: bytes) -> Atmosphere:
    with open_netcdf(data) as file:
        return atmosphere_of(file)


def read_timed_atmprf(data: bytes) -> tuple[Atmosphere, float | None]:
    """With the start of the occultation in GPS seconds, for `read_polphs`."""
    with open_netcdf(data) as file:
        return atmosphere_of(file), file.number("start_time")


def atmosphere_of(file: NetcdfFile) -> Atmosphere:
    flag = file.single("bad")
    provider_bad = flag is not None and is_flagged(flag[1])
    try:
        height = _need(file, *HEIGHT)
        stated = file.series(*REFRACTIVITY)
        if stated is not None and (np.isfinite(stated.values).any() or not file.series("Vp")):
            refractivity = _beside(stated, height)
        else:
            refractivity = _model_refractivity(file, height)
        refractivity = np.where(refractivity > 0, refractivity, np.nan)
        height_km, refractivity = _ascending(length_km(height, 3.0, 1000.0), refractivity, height.name)
        _check_refractivity(height_km, refractivity)
        return Atmosphere(height_km, refractivity, _geoid_km(file), provider_bad, *_track(file, height))
    except Rejection as rejection:
        if provider_bad and rejection.reason in (Reason.TOO_SHORT, Reason.IMPLAUSIBLE):
            raise Rejection(Reason.PROVIDER_FLAG, f"the provider marks it bad, and {rejection}") from None
        raise


def _track(file: NetcdfFile, height: FileVariable) -> tuple[TangentTrack | None, str]:
    """From the series, else from the attributes of the same names. Only thin files need it, so a fault is no error."""
    parts: list[FloatArray | float] = []
    try:
        for names in (("Lat", "latitude"), ("Lon", "longitude"), ("Azim", "azimuth")):
            if (series := file.series(*names)) and np.isfinite(_beside(series, height)).any():
                parts.append(degrees(series))
            else:
                parts.append(np.nan if (value := file.number(*names)) is None else value)
        return tangent_track(length_km(height, 3.0, 1000.0), *parts), ""
    except Rejection as rejection:
        return None, rejection.detail


def read_bending(data: bytes) -> ProviderBending:
    """`Impact_height` is the impact parameter less rfict and rgeoid, unless the file's levels show otherwise."""
    with open_netcdf(data) as file:
        radius_km, geoid_km = file.number("rfict"), _geoid_km(file)
        if radius_km is None:
            raise Rejection(Reason.MISSING_VARIABLE, "it has no attribute rfict, the radius of curvature")
        if not 6300 < radius_km < 6450:
            raise Rejection(Reason.IMPLAUSIBLE, f"rfict is {radius_km:g}, which is not the Earth's radius in km")
        angle = file.series("Opt_bend_ang")
        if angle is None or not np.isfinite(angle.values).any():
            angle = _need(file, "Bend_ang")
        if not is_unstated(angle.unit) and canonical_unit(angle.unit, "phase") != "rad":
            raise Rejection(Reason.AMBIGUOUS, f"{angle.name} is in {angle.unit!r}, not in radians")
        if impact := file.series("Impact_parm"):
            impact_km = length_km(impact, 6300.0, 7500.0)
        else:
            impact = _need(file, "Impact_height")
            impact_km = radius_km + _impact_above_ellipsoid_km(file, impact, geoid_km)
        impact_km, bending_rad = _ascending(impact_km, _beside(angle, impact), impact.name)
        if np.abs(bending_rad).max() > 0.2:
            raise Rejection(Reason.IMPLAUSIBLE, f"{angle.name} reaches {np.abs(bending_rad).max():.3g} rad")
        return ProviderBending(impact_km, bending_rad, radius_km, geoid_km)


def _impact_above_ellipsoid_km(file: NetcdfFile, impact: FileVariable, geoid_km: float) -> FloatArray:
    """Whether an impact height counts from the geoid shows in a = n r, where the file has refractivity."""
    values_km = length_km(impact, 3.0, 1000.0)
    height, refractivity = file.series(*HEIGHT), file.series(*REFRACTIVITY)
    if height and refractivity and height.size == refractivity.size == impact.size:
        height_km = length_km(height, 3.0, 1000.0)
        radius_km = (file.number("rfict") or 0.0) + height_km
        offset_km = np.nanmedian(values_km - height_km - 1e-6 * refractivity.values * radius_km)
        if abs(offset_km - geoid_km) < abs(offset_km):
            return values_km
    return values_km + geoid_km


def length_km(variable: FileVariable, least_top_km: float, most_top_km: float) -> FloatArray:
    """A series of heights or radii in km, in the one unit that puts its top in a range."""
    if not np.isfinite(variable.values).any():
        raise Rejection(Reason.TOO_SHORT, f"{variable.name} holds only fill values")
    top = np.nanmax(variable.values)
    units = list(SCALES["length"]) if is_unstated(variable.unit) else [canonical_unit(variable.unit, "length") or ""]
    if units == [""]:
        raise Rejection(Reason.AMBIGUOUS, f"{variable.name} is in {variable.unit!r}, which is neither km nor m")
    for unit in units:
        if least_top_km <= top * SCALES["length"][unit] <= most_top_km:
            return variable.values * SCALES["length"][unit]
    detail = f"{variable.name} reaches {top:.6g} {variable.unit}, not {least_top_km:g} to {most_top_km:g} km"
    raise Rejection(Reason.IMPLAUSIBLE, detail)


def _need(file: NetcdfFile, *spellings: str) -> FileVariable:
    found = file.series(*spellings)
    if found is None:
        raise Rejection(Reason.MISSING_VARIABLE, f"it has no profile {spellings[0]}; it holds {file.listing()}")
    return found


def _beside(variable: FileVariable, axis: FileVariable) -> FloatArray:
    if variable.size != axis.size:
        detail = f"{variable.name} has {variable.size} levels, but {axis.name} has {axis.size}"
        raise Rejection(Reason.IMPLAUSIBLE, detail)
    return variable.values


def _geoid_km(file: NetcdfFile) -> float:
    geoid_km = file.number("rgeoid") or 0.0
    if abs(geoid_km) > 0.15:
        raise Rejection(Reason.IMPLAUSIBLE, f"rgeoid is {geoid_km:g}, but the geoid is within 0.11 km of the ellipsoid")
    return geoid_km


def _ascending(axis: FloatArray, values: FloatArray, name: str) -> tuple[FloatArray, FloatArray]:
    """The finite levels, lowest first. Where the axis turns back, the levels nearer the top of the profile stay."""
    finite = np.isfinite(axis) & np.isfinite(values)
    axis, values = axis[finite], values[finite]
    if axis.size and axis[0] < axis[-1]:
        axis, values = axis[::-1], values[::-1]
    falling = axis < np.minimum.accumulate(np.r_[np.inf, axis])[:-1]
    if falling.sum() < _FEWEST_LEVELS:
        raise Rejection(Reason.TOO_SHORT, f"it has only {falling.sum()} valid levels")
    if np.unique(axis).size > 2 * falling.sum():
        raise Rejection(Reason.IMPLAUSIBLE, f"{name} is out of order")
    return axis[falling][::-1], values[falling][::-1]


def _model_refractivity(file: NetcdfFile, height: FileVariable) -> FloatArray:
    """N = 77.6 P / T + 3.73e5 e / T^2, with P and e in hPa and T in K (Smith and Weintraub 1953)."""
    pressure, temperature, vapour = file.series("Pres"), file.series("Temp"), file.series("Vp")
    if not (pressure and temperature and vapour):
        detail = f"it has no Ref, nor all of Pres, Temp and Vp; it holds {file.listing()}"
        raise Rejection(Reason.MISSING_VARIABLE, detail)
    kelvin = _beside(temperature, height)
    if np.nanmedian(kelvin) < 100:  # no air is as warm as 100 C, nor as cold as 100 K
        kelvin = kelvin + _KELVIN_AT_0_C
    vapour_hpa = _pressure_hpa(vapour, height)
    # Models leave out the vapour of the stratosphere, where it adds under 0.1% to N.
    vapour_hpa = np.where(np.isnan(vapour_hpa) & (length_km(height, 3.0, 1000.0) > 15), 0.0, vapour_hpa)
    return 77.6 * _pressure_hpa(pressure, height) / kelvin + 3.73e5 * vapour_hpa / kelvin**2


def _pressure_hpa(variable: FileVariable, height: FileVariable) -> FloatArray:
    scale = _PRESSURE_HPA.get(variable.unit.lower())
    if scale is None:
        raise Rejection(Reason.AMBIGUOUS, f"the unit of {variable.name} is {variable.unit!r}, not mb, hPa or Pa")
    return _beside(variable, height) * scale


def _check_refractivity(height_km: FloatArray, refractivity: FloatArray) -> None:
    """Below 40 km any real air is within a factor of 3 of 315 exp(-h / 7 km)."""
    low = height_km < 40
    ratio = refractivity[low] / (315 * np.exp(-height_km[low] / 7))
    wrong = ~((ratio > 1 / 3) & (ratio < 3)) | (height_km[low] < -2)
    if wrong.any():
        at = int(np.argmax(wrong))
        detail = f"its refractivity is {refractivity[at]:.4g} N at {height_km[at]:.4g} km, which no atmosphere has"
        raise Rejection(Reason.IMPLAUSIBLE, detail)
