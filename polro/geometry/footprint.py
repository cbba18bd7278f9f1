"""The ground swept by the parts of all rays below a height (Padullés et al. 2020, section 2.3)."""

import numpy as np
import shapely

from polro.geometry.frames import wrap_longitude_deg
from polro.geometry.rays import RayFan

_RAYS = 20
_POINTS_PER_SIDE = 4
_LEAST_WIDTH_DEG = 1e-4  # rays that lie in one vertical plane sweep a line, which must still touch cells


def footprint(fan: RayFan, top_km: float) -> shapely.Geometry | None:
    """An area in degrees, with longitudes that run on past the date line; None if no ray comes that low."""
    depth_km = top_km - fan.height_km[-1]
    if depth_km <= 0:
        return None
    # Near the top the rays lengthen fast, as the root of their depth. Near the bottom they mostly drift, with time.
    below = fan.height_km[fan.height_km < top_km]
    progress = np.sqrt((top_km - below) / depth_km) + np.arange(1, len(below) + 1) / len(below)
    tangents = np.interp(np.linspace(0.0, 2.0, _RAYS), np.append(0.0, progress), np.append(top_km, below))
    paths = fan.trace(fan.within(tangents), top_km, _POINTS_PER_SIDE)
    points = np.stack([wrap_longitude_deg(paths.lon_deg, paths.lon_deg[0, 0]), paths.lat_deg], axis=-1)
    sweep = np.diff(points[:, _POINTS_PER_SIDE], axis=0)
    along = points[-1, -1] - points[-1, 0]
    sideways = sweep[:, 0] * along[1] - sweep[:, 1] * along[0]
    outline = shapely.Polygon(np.concatenate([points[:-1, 0], points[-1], points[-2:0:-1, -1]]))
    if (np.all(sideways > 0) or np.all(sideways < 0)) and outline.is_valid:
        return outline
    # The rays turn back over ground that they have crossed, so the outline would leave some of it out.
    corners = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)
    cells = shapely.convex_hull(shapely.multipoints(corners.reshape(-1, 4, 2)))
    return shapely.union_all(shapely.buffer(cells, _LEAST_WIDTH_DEG, quad_segs=1))
