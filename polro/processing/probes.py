"""What a file holds, for files whose names do not say. The answers are JSON values, so that they can be kept."""

from typing import Any, BinaryIO

from polro.errors import Rejection
from polro.formats.archives import is_tar, members
from polro.formats.cdaac_names import CdaacName, parse_name
from polro.formats.granule_names import is_sidecar
from polro.formats.hints import Hints
from polro.formats.identify import identify
from polro.processing.colocate import FieldName, open_granule


def probe_granule(field: FieldName, data: bytes | BinaryIO, key: str) -> dict[str, Any]:
    with open_granule(field, data, key) as granule:
        return {
            "frames": [int(frame) for frame in granule.frames_unix_s],
            "run": granule.run,
            "version": granule.version,
        }


def name_of(data: bytes, basename: str, hints: Hints) -> CdaacName | None:
    return parse_name(basename) or (None if is_sidecar(basename) else identify(data, basename, hints))


def probe_occultation_file(data: bytes, key: str, hints: Hints) -> dict[str, Any]:
    """The days in an archive, or the kind and id of one file. Empty if it has nothing to do with occultations."""
    if not is_tar(data):
        name = name_of(data, key.rpartition("/")[2], hints)
        return {"days": [str(name.day)], "kind": name.kind, "id": name.occultation_id} if name else {}
    days: set[str] = set()
    for basename, content in members(data):
        if isinstance(content, Rejection) and not basename and not days:
            raise content
        try:
            name = parse_name(basename) if isinstance(content, Rejection) else name_of(content, basename, hints)
        except Rejection:
            continue  # ingest names it, on the days that the other members give
        days |= {str(name.day)} if name else set()
    return {"days": sorted(days), "kind": "archive"}
