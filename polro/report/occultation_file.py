"""One occultation's product read back for drawing, with the rain and IR around its footprint."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import shapely

from polro.archive.catalog import DamagedFile, stand_ins
from polro.arrays import FloatArray
from polro.colocation.model import Rays
from polro.dates import parse_day
from polro.errors import Reason, Rejection, StorageError, UsageError
from polro.flags import Quality, RetrievalQuality
from polro.inputs.granules.fields import field_named
from polro.inputs.granules.granule import open_granule
from polro.inputs.models.arrays import Contents
from polro.inputs.models.prediction import Options, Prediction, UnusableFile, domains_of
from polro.inputs.occultations.netcdf import open_netcdf
from polro.physics.hydrometeors import with_defaults
from polro.products.variables import BY_LEVEL, BY_PROFILE, TEXT
from polro.settings import Settings
from polro.sources.decoding import decode, granule_data
from polro.sources.models import model_files, predict_from, probed
from polro.sources.places import source_of
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location, read_url
from polro.workers import Workers

_ID = re.compile(r"[A-Z0-9]+\.(?P<day>\d{4}\.\d{3})\.\d\d\.\d\d\.[A-Z]\d+")

Bounds = tuple[float, float, float, float]  # west, south, east, north; longitudes run on past the date line

_LEAST_REACH_DEG = 2.0
_MOST_CELLS = 600  # along a side. Only near a pole are there more, and then some are skipped.


@dataclass(frozen=True)
class PublishedOccultation:
    values: dict[str, np.ndarray]
    attributes: dict[str, Any]


def read_occultation(data: bytes) -> PublishedOccultation:
    """Only in a worker. ValueError if the file is damaged."""
    import netCDF4

    try:
        with open_netcdf(data):  # refuses what is cut short, which the library would read as zeros
            pass
        with netCDF4.Dataset("product.nc", memory=data) as file:
            file.set_auto_mask(False)
            values = {name: variable[...] for name, variable in file.variables.items()}
            attributes = {name: file.getncattr(name) for name in file.ncattrs()}
    except (Rejection, OSError, RuntimeError) as error:
        raise ValueError(str(error)) from None
    if not {"dphi", "height", "ray_time"} <= values.keys():
        raise ValueError("it is not the product of an occultation")
    for shape, group in ((values["dphi"].shape, BY_LEVEL), ((), BY_PROFILE)):
        numbers = [variable for variable in group if variable.dtype != TEXT]
        values |= {variable.name: np.full(shape, value) for variable, value in stand_ins(numbers, values)}
    return PublishedOccultation(values, attributes)


def fetch_occultation(store: Location, occultation_id: str, workers: Workers) -> PublishedOccultation:
    if not (match := _ID.fullmatch(occultation_id)):
        raise UsageError(f"{occultation_id!r} is not an occultation's id, such as PAZ1.2019.363.22.41.G06")
    day = parse_day(match["day"])
    key = keys.occultation_product(day, occultation_id)
    if (data := store.read_if_present(key)) is None:
        raise UsageError(
            f"{occultation_id} is not published in {store.url}; `polro search --start {day} --end {day}` lists what is"
        )
    try:
        return workers.call(read_occultation, data)
    except ValueError as error:
        raise DamagedFile(store.url_of(key), error) from None


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def occultation_at(url: str, endpoint: str | None, workers: Workers) -> PublishedOccultation:
    """From the path of its product."""
    try:
        return workers.call(read_occultation, read_url(url, endpoint))
    except UsageError:
        raise
    except ValueError as error:
        raise UsageError(f"{url} cannot be drawn: {error}; give a file from products/occultations") from None


def flag_names(values: Mapping[str, Any]) -> list[str]:
    """From an occultation's values by variable name."""
    kinds = {"quality_flag": Quality, "retrieval_flag": RetrievalQuality}
    return [str(flag.name).lower() for name, kind in kinds.items() for flag in kind if int(values[name]) & flag]


@dataclass(frozen=True)
class Scene:
    lon_deg: FloatArray
    lat_deg: FloatArray
    values: FloatArray  # on (lat, lon); NaN where the granule has none
    frame_unix_s: int


def footprints_of(occultation: PublishedOccultation) -> dict[str, shapely.Geometry]:
    """By their top, such as 6km."""
    texts = {top: occultation.attributes.get(f"footprint_{top}") for top in ("6km", "12km")}
    return {top: shapely.from_wkt(text) for top, text in texts.items() if text}


def bounds_of(occultation: PublishedOccultation) -> Bounds:
    """About square on the ground, with room around the footprints."""
    areas = list(footprints_of(occultation).values()) or [
        shapely.Point(*(occultation.values[n] for n in ("lon", "lat")))
    ]
    west, south, east, north = shapely.total_bounds(areas)
    lon, lat = (west + east) / 2, (south + north) / 2
    shrink = max(np.cos(np.radians(lat)), 0.1)
    reach = max(0.62 * (north - south), 0.62 * (east - west) * shrink, _LEAST_REACH_DEG)
    across = min(reach / shrink, 180.0)
    return lon - across, max(lat - reach, -90.0), lon + across, min(lat + reach, 90.0)


def _cells(first: float, last: float) -> np.ndarray:
    return np.arange(np.floor(first), np.floor(last) + 1, np.ceil((last - first) / _MOST_CELLS)).astype(np.intp)


def cut_scene(field: str, data: bytes | BinaryIO, key: str, unix_s: float, bounds: Bounds) -> Scene:
    """From IMERG's half hour that contains the time, or the nearest IR frame."""
    frame_unix_s = field_named(field).frame_at(unix_s)
    west, south, east, north = bounds
    with open_granule(field, data, key) as granule:
        if frame_unix_s not in granule.frames_unix_s:
            raise Rejection(Reason.WRONG_PRODUCT, "it does not cover the occultation's time")
        frame = granule.frame(frame_unix_s)
        turns_deg = frame.turns_to_grid_deg((west + east) / 2)
        rows = _cells(*frame.row_position([south, north]))
        columns = _cells(*frame.column_position(np.array([west, east]) + turns_deg))
        lon_deg = frame.lon_deg[0] + columns * frame.lon_step_deg - turns_deg
        return Scene(lon_deg, frame.lat_deg[0] + rows * frame.lat_step_deg, frame.block(rows, columns), frame_unix_s)


def scene_of(field: str, occultation: PublishedOccultation, settings: Settings) -> Scene | str:
    """The scene, or why there is none."""
    product = field_named(field).title
    key, source = occultation.attributes.get(f"{product.lower()}_file"), source_of(settings, field)
    if not key:
        return f"no {product} granule was co-located"
    if source is None:
        return f"{product} is not drawn, because no source is set: give --source"
    try:
        if (size := source.size(key)) is None:
            return f"{product} is not drawn, because the source has no {key}"
        data = granule_data(source, Entry(key, size, ""))
        return decode(settings, cut_scene, field, data, key, float(occultation.values["time"]), bounds_of(occultation))
    except (Rejection, StorageError) as error:
        return f"{product} is not drawn: {key}: {error}"


def prediction_of(occultation: PublishedOccultation, settings: Settings) -> Prediction | str | None:
    """The weather model along its rays, or why that cannot be had. None if no model is set."""
    if settings.model is None:
        return None
    location, entries = model_files(settings.model, settings.source_endpoint)
    named = set(str(occultation.attributes.get("model_files", "")).splitlines())
    if named and named <= {entry.key for entry in entries}:  # which spares opening every file of an archive
        entries = [entry for entry in entries if entry.key in named]
    contents, refused = {}, []
    for entry in entries:
        try:
            contents[entry.key] = Contents(**probed(settings, location, entry))
        except Rejection as rejection:
            refused.append(UnusableFile(entry.key, rejection))
    rays = Rays(*(occultation.values[f"ray_{name}"] for name in ("time", "lat", "lon", "height"))).known()
    options = Options(with_defaults(settings.hydrometeor_kdp), with_section=True)
    files = {entry.key: (location, entry) for entry in entries}
    try:
        found = predict_from(files, domains_of(contents, snapshots=True), rays, options, partial(decode, settings))
    except UnusableFile as error:
        return f"the weather model is not drawn: {error}"
    if found.section is None:
        return f"the weather model is not drawn: {'; '.join([*found.notes, *map(str, refused[:1])])}"
    return found
