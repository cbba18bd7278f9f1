"""The phase that a weather model predicts for an occultation."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from polro.calibration.profile import HEIGHTS_KM
from polro.colocation.model import ModelFlag, Rays
from polro.errors import Reason, Rejection, UsageError
from polro.forward import occultation_rays
from polro.inputs.models.arrays import Arrays, Contents, dataset_arrays, file_arrays
from polro.inputs.models.prediction import (
    Options,
    Prediction,
    UnusableFile,
    blaming,
    contents_of,
    domains_at,
    domains_of,
    predict,
    probe_model,
)
from polro.physics.hydrometeors import with_defaults
from polro.physics.ranges import number_within
from polro.products import variables
from polro.settings import load_settings
from polro.sources.decoding import granule_data
from polro.sources.models import model_files, predict_from
from polro.store.entry import Entry
from polro.store.location import Location, normal_url
from polro.workers import WorkerLost, shared_workers

_Model = xr.Dataset | str | os.PathLike[str]
_WRF_AXES = ("Time", "bottom_top", "bottom_top_stag", "south_north", "west_east")

_log = logging.getLogger(__name__)


def model_dphi(
    occultation: xr.Dataset | str | os.PathLike[str],
    model: _Model | Iterable[_Model],
    *,
    coefficients: Mapping[str, float] | None = None,
    top_km: float | None = None,
    endpoint: str | None = None,
) -> xr.Dataset:
    """Give the phase H minus V that a weather model predicts for an occultation.

    It is the integral of Kdp along each bent ray. A level whose ray leaves the model's domain or time is NaN, and so is
    a species that the model's files lack.

    Args:
        occultation: What `calibrate` or an archive's `occultation` returns, one profile of a selection, an opened
            per-occultation product, or the path of such a product or of a polPhs file.
        model: ERA5 or WRF output in netCDF, as a Dataset, a file, a folder, or a list of those. Paths may be s3://
            URLs.
        coefficients: Kdp in mm/km for 1 g/m3, by species, in place of the defaults. An example is {"snow": 0.2}.
        top_km: The height in km above which nothing counts. It gives the part of the phase that a shallow model has.
        endpoint: The address of an S3 server other than AWS that holds the model. By default it is the setting
            `source_endpoint`.

    Returns:
        A Dataset on the products' `height`, with `dphi` in mm, each species' share of it (`dphi_snow` and so on), each
        species' water path in kg/m2 (`water_path_snow` and so on), and `model_flag`. The attributes `missing_species`
        and `notes` say in words what is lacking and what was assumed.

    Raises:
        PolroError: The occultation has no rays, or the model is missing or cannot be used.
    """
    top = None if top_km is None else number_within(top_km, "top", (0.1, 40.0), "km")
    options, found = Options(with_defaults(coefficients), top), occultation_rays(occultation)
    try:
        prediction = _predict(_known_rays(found), _listed(model), options, endpoint)
    except UnusableFile as error:
        raise UsageError(f"cannot use the model in {error}") from None
    result = _as_dataset(prediction, options, found)
    if prediction.missing or not prediction.known_levels or (prediction.flag & ModelFlag.COARSE_LEVELS.value).any():
        _log.warning("model_dphi: %s", result.attrs["notes"])
    return result


def _known_rays(occultation: xr.Dataset) -> Rays:
    name = next((name for name in ("ray_time", "time") if name in occultation.variables), None)
    if name is None or set(occultation[name].dims) - {"ray"}:
        raise UsageError("the occultation has no ray_time on ray, so the model's time cannot be chosen")
    time = xr.decode_cf(xr.Dataset({"moment": occultation[name].variable}))["moment"].values
    unix_s = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s") if time.dtype.kind == "M" else time.astype(float)
    places = (occultation[f"ray_{part}"].values.astype(float) for part in ("lat", "lon", "height"))
    return Rays(np.broadcast_to(unix_s, occultation.sizes["ray"]), *places).known()


def _listed(model: Any) -> list[_Model]:
    several = isinstance(model, Iterable) and not isinstance(model, str | xr.Dataset | xr.DataArray)
    models = list(model) if several else [model]
    for one in models:
        if not isinstance(one, xr.Dataset | str | os.PathLike):
            raise UsageError(f"the model must be a Dataset, a path, or a list of those, not a {type(one).__name__}")
    return models


def _in_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    """HDF5 can deadlock with the thread that fetches from S3, so the two never share a process."""
    try:
        return shared_workers().call(function, *arguments)
    except WorkerLost as lost:
        raise Rejection(Reason.UNREADABLE, f"it crashes the reader: {lost}") from None


def _open(path: str) -> Any:
    try:
        return open(path, "rb")
    except OSError as error:
        raise Rejection(Reason.UNREADABLE, error.strerror or str(error)) from None


@lru_cache(maxsize=20_000)
def _contents(url: str, endpoint: str | None, entry: Entry) -> Contents | Rejection:
    try:
        if url.startswith("s3://"):
            return Contents(**_in_worker(probe_model, granule_data(Location(url, endpoint, "source"), entry)))
        with _open(f"{url}/{entry.key}") as file:
            return Contents(**probe_model(file))
    except Rejection as rejection:
        return rejection


def _predict(known: Rays, models: list[_Model], options: Options, endpoint: str | None) -> Prediction:
    """A folder may hold other files. One that was named must be usable."""
    contents: dict[str, Contents] = {}
    datasets: dict[str, Arrays] = {}
    files: dict[str, tuple[Location, Entry]] = {}
    unusable: list[UnusableFile] = []
    for number, model in enumerate(models, 1):
        if isinstance(model, xr.Dataset):
            name = f"Dataset {number}"
            unpacked = xr.decode_cf(model, decode_times=False, decode_coords=False, decode_timedelta=False)
            if "south_north" in model.dims:
                unpacked = unpacked.transpose(*_WRF_AXES, ..., missing_dims="ignore")
            datasets[name] = dataset_arrays(unpacked)
            with blaming(name):
                contents[name] = contents_of(datasets[name])
            continue
        if endpoint is None and normal_url(os.fspath(model)).startswith("s3://"):
            endpoint = load_settings().source_endpoint
        location, entries = model_files(os.fspath(model), endpoint)
        for entry in entries:
            name, found = location.url_of(entry.key), _contents(location.url, endpoint, entry)
            if not isinstance(found, Rejection):
                contents[name], files[name] = found, (location, entry)
            elif os.path.basename(model) == entry.key:
                raise UnusableFile(name, found)
            else:
                unusable.append(UnusableFile(name, found))
    if not (contents or unusable):
        raise UsageError("the model has no files: the folder or the list is empty")
    if not (domains := domains_of(contents, snapshots=True)):
        raise unusable[0] if unusable else UsageError("the model has no hydrometeors: no cswc, crwc, ciwc or clwc")
    for error in unusable[:5]:
        _log.warning("model_dphi passes over %s", error)

    if any(name.startswith("s3://") for name in files):
        if datasets:
            raise UsageError("a model cannot be given partly as Datasets and partly as s3:// URLs")
        return predict_from(files, domains, known, options, _in_worker)
    with ExitStack() as stack:

        def arrays_of(name: str) -> Arrays:
            return datasets.get(name) or stack.enter_context(file_arrays(stack.enter_context(_open(name))))

        return predict(known, domains_at(domains, known), options, arrays_of)


def _as_dataset(prediction: Prediction, options: Options, occultation: xr.Dataset) -> xr.Dataset:
    """It has the product's variables, and names the phases as `forward_dphi` does."""
    values = variables.model_values(prediction.total_mm, prediction.dphi_mm, prediction.water_kg_m2, prediction.flag)
    data = {
        variable.name.replace("dphi_model", "dphi"): xr.Variable("height", values[variable.name], variable.attributes)
        for variable in (*variables.OPTIONAL_BY_LEVEL, *variables.MODEL_SHARES)
    }
    for species, coefficient in options.coefficients.items():
        data[f"dphi_{species}"].attrs["kdp_mm_per_km_for_1_g_m3"] = coefficient
    attributes: dict[str, Any] = {
        "model": prediction.model,
        "model_files": " ".join(prediction.files),
        "missing_species": " ".join(prediction.missing),
        "notes": "; ".join(prediction.notes),
    }
    if options.top_km is not None:
        attributes["top_km"] = options.top_km
    if (prediction.flag & ModelFlag.SIMULATED_MODEL.value).any() or np.any(occultation.get("simulated", 0)):
        attributes["comment"] = "SIMULATED: made from simulated inputs, wholly or in part."
    return xr.Dataset(data, {"height": ("height", HEIGHTS_KM, variables.HEIGHT.attributes)}, attributes)
