"""The forward operator for a field that a user brings."""

import os
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from polro.archive.occultation import occultation_of_profile
from polro.arrays import FloatArray
from polro.calibration.profile import HEIGHTS_KM
from polro.colocation.forward import phase_along_rays, rays_at
from polro.errors import UsageError
from polro.inputs.user_field import UserGrid, field_unit
from polro.physics.kdp import kdp_mm_per_km
from polro.physics.ranges import as_numbers, number_within
from polro.products.variables import HEIGHT

_RAY_VARIABLES = ("ray_lat", "ray_lon", "ray_height")
_STEP_KM = 0.25


def occultation_rays(occultation: xr.Dataset | str | os.PathLike[str]) -> xr.Dataset:
    """The occultation with ray_lat, ray_lon and ray_height on (ray, point), ray_time on ray, and lowest_height.

    It may be given as a Dataset with rays, as one profile of a selection, or as the path of a per-occultation product
    or of a polPhs file. A Dataset that holds only the first three is passed on as it is.
    """
    if isinstance(occultation, str | os.PathLike):
        from polro.single import open_occultation

        return open_occultation(occultation)
    if not isinstance(occultation, xr.Dataset):
        raise UsageError(f"the occultation must be a Dataset or a path, not a {type(occultation).__name__}")
    if all(name in occultation and set(occultation[name].dims) == {"ray", "point"} for name in _RAY_VARIABLES):
        return occultation.transpose(..., "ray", "point")
    if "occultation_id" in occultation.variables:
        return occultation_of_profile(occultation)
    raise UsageError(
        "the dataset has no ray_lat, ray_lon and ray_height on (ray, point); they are in the files under "
        "products/occultations and in what polro.calibrate returns, not in the daily product"
    )


def forward_dphi(
    occultation: xr.Dataset | str | os.PathLike[str],
    field: xr.DataArray | Callable[[FloatArray, FloatArray, FloatArray], ArrayLike],
    *,
    units: str | None = None,
    top_km: float | None = None,
    dsd: str = "gamma",
    on: Literal["tangent_height", "height"] = "tangent_height",
) -> xr.DataArray:
    """Give the phase H minus V that a field of rain or Kdp causes along an occultation's rays.

    It is the integral of Kdp along each bent ray (An et al. 2016, eq. 3), and NaN where a ray meets an unknown value.

    Args:
        occultation: What `calibrate` or an archive's `occultation` returns, one profile of a selection, an opened
            per-occultation product, or the path of such a product or of a polPhs file.
        field: Rain or Kdp. It is either a DataArray on evenly spaced `lat` and `lon`, and optionally `height` above
            sea level, or a function of three flat arrays: latitude, longitude from -180 to 180, and height in km.
        units: The field's units: "mm/h" or "kg m-2 s-1" for rain, and "mm/km" for Kdp. By default they are the
            DataArray's `units` attribute.
        top_km: The height in km above which nothing counts. A field without heights needs it, and fills each column
            up to it. Otherwise the top is the field's highest level, or the rays' end at 20 km.
        dsd: The drop size distribution that turns rain into Kdp, at L1 and 20 degrees Celsius.
        on: With "height", the result is on the levels of `dphi`, and can be subtracted from it. With
            "tangent_height", it has a value for each stored ray, and these are 0.5 km apart.

    Returns:
        A DataArray of the phase in mm, whose coordinate `path_length` is each ray's length below the top in km. On
        `height` it is 0 from the top upward, and below the top it is NaN under the lowest ray and over the highest.

    Raises:
        PolroError: The occultation has no rays, or the field could be misread.
    """
    if on not in ("tangent_height", "height"):
        raise UsageError(f"on is 'tangent_height' or 'height', not {on!r}")
    rays = occultation_rays(occultation)
    lat_deg, lon_deg, height_km = (rays[name].to_numpy().astype(float) for name in _RAY_VARIABLES)
    ends_km = float(np.max(height_km, initial=0.0, where=np.isfinite(height_km))) or np.inf
    top = ends_km if top_km is None else number_within(top_km, "top", (0.0, round(ends_km, 3)), "km")
    values_at: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
    if isinstance(field, xr.DataArray):
        grid = UserGrid.of(field)
        if grid.heights_km is not None:
            top = min(top, float(grid.heights_km[-1]))
        elif top_km is None:
            raise UsageError("a field without heights needs top_km, the height up to which it fills each column")
        values_at, units = grid.values_at, units or field.attrs.get("units")
    elif callable(field):
        values_at = partial(_called, field)
    else:
        raise UsageError(f"the field must be a DataArray or a function, not a {type(field).__name__}")
    quantity, factor = field_unit(units)
    kdp_mm_per_km(0.0, dsd=dsd)  # a wrong name is refused even if no ray is low enough

    def kdp_at(lat: FloatArray, lon: FloatArray, height: FloatArray) -> FloatArray:
        values = factor * values_at(lat, lon, height)
        return kdp_mm_per_km(values, dsd=dsd) if quantity == "rain" else values

    if on == "height":
        levels_km = rays["height"].to_numpy() if "height" in rays.indexes else HEIGHTS_KM
        phase = phase_along_rays(*rays_at(lat_deg, lon_deg, height_km, levels_km), kdp_at, top, _STEP_KM)
        dphi_mm, path_km = (np.where(levels_km >= top, 0.0, values) for values in phase)
        about = HEIGHT.attributes
    else:
        levels_km, about = height_km[:, height_km.shape[1] // 2], {"units": "km", "long_name": "tangent height"}
        dphi_mm, path_km = phase_along_rays(lat_deg, lon_deg, height_km, kdp_at, top, _STEP_KM)
    return xr.DataArray(
        dphi_mm,
        coords={
            on: (on, levels_km, about),
            "path_length": (on, path_km, {"units": "km", "long_name": "length of the ray below the top"}),
        },
        dims=on,
        name="dphi",
        attrs={"units": "mm", "long_name": "modelled phase H minus V"},
    )


def _called(function: Callable[..., ArrayLike], lat: FloatArray, lon: FloatArray, height: FloatArray) -> FloatArray:
    values = as_numbers(function(lat, lon, height), "function's result")
    if values.shape not in ((), lat.shape):
        raise UsageError(f"the function returned the shape {values.shape} for places of shape {lat.shape}")
    return np.broadcast_to(values, lat.shape)
