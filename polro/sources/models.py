"""Finding a weather model's files, and handing them to a worker."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from polro.colocation.model import Rays
from polro.errors import Rejection, UsageError
from polro.inputs.granules.names import is_sidecar
from polro.inputs.models.prediction import (
    Domain,
    Options,
    Prediction,
    UnusableFile,
    domains_at,
    predict_in_files,
    probe_model,
)
from polro.settings import Settings
from polro.sources import decoding
from polro.sources.decoding import granule_data
from polro.store.entry import Entry
from polro.store.location import Location, normal_url

Decode = Callable[..., Any]  # calls a function on files, as `decoding.decode` does

_OF_WRF_BUT_NO_OUTPUT = ("namelist.", "rsl.", "wrfbdy", "wrfrst", "wrfinput", "wrflowinp", "met_em.", "geo_em.")


def model_files(url: str, endpoint: str | None) -> tuple[Location, list[Entry]]:
    """One file, or all that lie beneath a folder."""
    folder, _, name = (whole := normal_url(url)).rpartition("/")
    location = Location(whole, endpoint, "source")
    if Path(whole).is_file() or not location.exists():
        parent = Location(folder or "/", endpoint, "source")
        if own := [entry for entry in parent.children().files if entry.key == name]:
            return parent, own
        raise UsageError(f"the model {url} does not exist")
    return location, [
        entry
        for entry in location.find("")
        if not (is_sidecar(entry.name) or entry.name.startswith(_OF_WRF_BUT_NO_OUTPUT) or "/." in f"/{entry.key}")
    ]


def probed(settings: Settings, location: Location, entry: Entry) -> dict[str, Any]:
    """The fields of its Contents."""
    return decoding.decode(settings, probe_model, granule_data(location, entry))


def predict_from(
    files: Mapping[str, tuple[Location, Entry]],
    domains: Sequence[Domain],
    known: Rays,
    options: Options,
    decode: Decode,
) -> Prediction:
    """Only the files of the rays' time are opened. Raises UnusableFile."""
    near = domains_at(domains, known)
    names = sorted({name for domain in near for name in domain.files})
    if not names:
        return predict_in_files(known, near, options, names)
    data = []
    for name in names:
        try:
            data.append(granule_data(*files[name]))
        except Rejection as rejection:
            raise UnusableFile(name, rejection) from None
    try:
        return decode(predict_in_files, known, near, options, names, *data)
    except Rejection as rejection:  # the worker was lost, or a file went to cold storage
        raise UnusableFile(
            names[0], Rejection(rejection.reason, f"{rejection} (read with {', '.join(names[1:]) or 'no other'})")
        ) from None
