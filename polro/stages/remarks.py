"""What co-location tells the user: why a value is missing, and what is unusual about one that is there."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import shapely

from polro.colocation.field import Field
from polro.inputs.granules.fields import UNKNOWN_RUN, GriddedField
from polro.inputs.granules.times import utc_text
from polro.plurals import counted
from polro.records import NATIVE_GRID, Colocation
from polro.sources.holdings import Supply

_ROUTINE, _FOLDER = "routine", "folder"
_AGREEMENT = 0.02  # in mm/h or K; packing into 16 bits changes a value by less


class Remark(NamedTuple):
    """The occultation's status gives each one. The run gives the first of each kind, unless that is routine."""

    kind: str
    sentence: str


def _inside(frame: Field, lat_deg: Any, lon_deg: Any) -> Any:
    rows, columns = frame.row_position(lat_deg), frame.column_position(lon_deg + frame.turns_to_grid_deg(lon_deg))
    return (rows >= 0) & (rows <= frame.lat_deg.size) & (columns >= 0) & (columns <= frame.lon_deg.size)


def on_coverage(product: GriddedField, found: Colocation, frame: Field, areas: Sequence[shapely.Geometry]) -> Remark:
    """Why a granule of the right time does not cover the footprints."""
    lon_deg, lat_deg = shapely.get_coordinates(areas).T
    inside, lacks = _inside(frame, lat_deg, lon_deg), f"{product.label} is unknown: {found.file}"
    extent = (
        f"latitudes {frame.lat_deg[0]:.1f} to {frame.lat_deg[-1]:.1f} "
        f"and longitudes {frame.lon_deg[0]:.1f} to {frame.lon_deg[-1]:.1f}"
    )
    if inside.all():
        return Remark(_ROUTINE, f"{lacks} has missing or impossible values under a footprint")
    if inside.any() or any(found.coverage):
        return Remark(_ROUTINE, f"{lacks} covers {extent}, and a footprint reaches outside that region")
    if _inside(frame, (lon_deg + 180.0) % 360.0 - 180.0, lat_deg).any():
        return Remark("swapped", f"{lacks} covers {extent}, so its axes seem to be swapped, as in GDAL's copies")
    return Remark("region", f"{lacks} is of another region: it covers {extent}, and the footprints lie outside")


def on_origin(product: GriddedField, found: Colocation) -> list[Remark]:
    remarks = []
    if found.grid != NATIVE_GRID:
        sentence = f"{found.file} is not on {product.title}'s native grid but on one of {found.grid}"
        remarks.append(Remark(found.grid, f"{sentence}, so its values differ from the archive's"))
    if found.run == UNKNOWN_RUN:
        sentence = f"the {product.title} run is unknown, and so provisional: neither header nor name of {found.file}"
        remarks.append(Remark("run", f"{sentence} vouches for this half hour"))
    return remarks


def disagreement(found: Colocation, rivals: Sequence[Colocation]) -> list[Remark]:
    """Files of one rank should be copies of one granule."""
    for rival in rivals:
        for own, other in zip(found.values, rival.values, strict=True):
            if abs(own - other) > _AGREEMENT:
                sentence = f"conflict: {found.file} gives {own:.2f} and is used, but {rival.file} gives {other:.2f}"
                return [Remark("values", sentence)]
    return []


def on_missing(product: GriddedField, frame_unix_s: int, supply: Supply, refused: Mapping[str, str]) -> list[Remark]:
    """`refused` gives the cause for each file that was meant to hold the frame."""
    unknown = f"{product.label} is unknown: "
    if refused:
        return [Remark(_ROUTINE, f"{unknown}{key} was refused: {why}") for key, why in refused.items()]
    first = Remark(_ROUTINE, f"{unknown}no usable {product.title} file holds {utc_text(frame_unix_s)}")
    causes = (Remark(_ROUTINE, sentence) for sentence in (*supply.passed_over, *supply.refused))
    return [Remark(_FOLDER, unknown + supply.fault) if supply.fault else first, *causes]


def summed_up(day: date, remarks: Mapping[str, Sequence[Remark]], supply: Supply) -> dict[str, Any]:
    """For a manifest's summary. Sentences about a folder carry no count, so that a run gives them once for all days."""
    by_kind: dict[str, dict[str, str]] = defaultdict(dict)
    for name, own in sorted(remarks.items()):
        for kind, sentence in own:
            by_kind[kind].setdefault(name, sentence)
    warnings = list(supply.passed_over)
    for kind, sentences in by_kind.items():
        first, count = next(iter(sentences.values())), counted(len(sentences), "occultation")
        if kind != _ROUTINE:
            warnings.append(first if kind == _FOLDER else f"{first} ({count} of this kind on {day})")
    explanations = {name: [remark.sentence for remark in own] for name, own in remarks.items() if own}
    return {part: said for part, said in (("warnings", warnings), ("explanations", explanations)) if said}
