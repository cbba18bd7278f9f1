"""Rain and IR under the footprints (step 5)."""

import hashlib
from collections.abc import Sequence
from typing import BinaryIO, Literal, NamedTuple

import numpy as np
import shapely

from polro.arrays import FloatArray
from polro.colocation.field import Field
from polro.colocation.footprint_values import values_under
from polro.colocation.forward import phase_through_rain
from polro.colocation.rain_column import DSD, column_top_km
from polro.formats.granule_names import FRAME_S, granule_rank
from polro.formats.grids.granule import Granule
from polro.formats.imerg import open_imerg
from polro.formats.mergir import open_mergir
from polro.formats.records import decode_records
from polro.processing.events import Colocation, Event, Series

FieldName = Literal["rain", "infrared"]
PRODUCT_OF: dict[FieldName, str] = {"rain": "IMERG", "infrared": "MERGIR"}


class RainColumn(NamedTuple):
    """An event's rays, of shape (rays, points), and the height up to which rain is taken to fill them."""

    lat_deg: FloatArray
    lon_deg: FloatArray
    height_km: FloatArray
    top_km: float


def rain_columns(batch: bytes, events: Sequence[Event]) -> dict[str, RainColumn]:
    return {
        event.occultation_id: RainColumn(
            series.ray_lat_deg, series.ray_lon_deg, series.ray_height_km, column_top_km(event.lat_deg)
        )
        for event, series in zip(events, decode_records(Series, batch), strict=True)
    }


class Request(NamedTuple):
    occultation_id: str
    frame_unix_s: int
    footprints: tuple[bytes | None, ...]
    column: RainColumn | None = None

    @property
    def place(self) -> str:
        parts = [str(self.frame_unix_s).encode(), *(area or b"" for area in self.footprints)]
        return hashlib.sha256(b"|".join(parts)).hexdigest()[:16]


def request_for(field: FieldName, event: Event) -> Request | None:
    """IMERG's half hour that contains the time, or the nearest IR frame. None if there is no footprint."""
    if not any(event.footprints):
        return None
    lead_s = 0 if field == "rain" else FRAME_S / 2
    return Request(event.occultation_id, int((event.time_unix_s + lead_s) // FRAME_S) * FRAME_S, event.footprints)


def merit(colocation: Colocation) -> tuple:
    """Larger is better: values before none, then the better run and version, then more coverage."""
    known = int(np.isfinite(colocation.values).sum())
    return known, bool(colocation.file), granule_rank(colocation.run, colocation.version), sum(colocation.coverage)


def is_complete(colocation: Colocation, request: Request) -> bool:
    return int(np.isfinite(colocation.values).sum()) == sum(area is not None for area in request.footprints)


def open_granule(field: FieldName, data: bytes | BinaryIO, key: str) -> Granule:
    return (open_imerg if field == "rain" else open_mergir)(data, key.rpartition("/")[2])


def _expected_mm(rain: Field, column: RainColumn) -> tuple[float, ...]:
    lat, lon, height, top_km = column
    return tuple(phase_through_rain(lat, lon, height, rain, top_km, DSD).dphi_mm.tolist())


def sample_granule(field: FieldName, data: bytes | BinaryIO, key: str, requests: Sequence[Request]) -> list[Colocation]:
    """One answer for each request whose frame the granule has. A footprint that is not wholly covered gives NaN."""
    answers = []
    with open_granule(field, data, key) as granule:
        for request in sorted(requests, key=lambda request: request.frame_unix_s):
            if request.frame_unix_s not in granule.frames_unix_s:
                continue
            frame, values, coverage = granule.frame(request.frame_unix_s), [], []
            for area in request.footprints:
                under = None if area is None else values_under(frame, shapely.from_wkb(area))
                coverage.append(0.0 if under is None else float(under.coverage))
                if under is None or under.coverage < 1:
                    values.append(np.nan)
                else:
                    values.append(float(under.mean if field == "rain" else under.minimum))
            origin = key, granule.run, granule.version, granule.simulated
            expected = _expected_mm(frame, request.column) if request.column and np.isfinite(values[0]) else ()
            answers.append(
                Colocation(request.occultation_id, tuple(values), tuple(coverage), *origin, request.place, expected)
            )
    return answers
