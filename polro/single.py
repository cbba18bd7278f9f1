"""One occultation's file, read or calibrated by the stages' own code, in the caller's process."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, TypeVar

import xarray as xr

from polro.archive.occultation import as_profile, is_product
from polro.errors import PolroError, Reason, Rejection, UsageError
from polro.flags import Quality
from polro.inputs.datasets import NETCDF_LOCK, load_dataset
from polro.inputs.occultations.limits import MAX_FILE_BYTES
from polro.inputs.occultations.names import INGESTED_KINDS, CdaacName, parse_name
from polro.inputs.occultations.thin import read_recording
from polro.inputs.space_weather import solar_flux_on
from polro.observations import Companions, Recording, ThinRecording
from polro.products.recording import recording_dataset
from polro.products.rows import NONE, Publication, publish_batch
from polro.recipe import Recipe, recipes_in
from polro.records import OWN_CALIBRATION, Colocation, Rejected, Surroundings
from polro.settings import Settings, load_settings
from polro.sources.discovery import DayInputs, files_for
from polro.sources.gathering import Gathering, InputFile, read_attitudes
from polro.sources.places import attitude_of, load_references
from polro.sources.probes import name_of
from polro.stages.ingest import ingest_file, ingest_one
from polro.stages.ionosphere import estimate_ionosphere
from polro.store.entry import Entry
from polro.store.location import Location, normal_url, read_url
from polro.store.records import encode_records
from polro.workers import Workers, using

__all__ = ["NETCDF_LOCK", "calibrate", "open_occultation", "read_occultation"]

R = TypeVar("R")
Place = str | os.PathLike[str]

_PHASE_KINDS = ("polPhs", "paz_pol")
_COMPANION_KINDS = set(INGESTED_KINDS).difference(_PHASE_KINDS)


class _ThisProcess(Workers):
    def call(self, function: Callable[..., R], *arguments: Any, limit_s: float | None = None) -> R:
        with NETCDF_LOCK:
            return function(*arguments)


def _text(place: Place) -> str:
    if not isinstance(place, str | os.PathLike):
        raise UsageError(f"a path or an s3:// URL is needed, not a {type(place).__name__}")
    return os.fspath(place)


@contextmanager
def _about(url: str) -> Iterator[None]:
    """Work without worker processes, whose errors name the file."""
    try:
        with using(_ThisProcess(1)):
            yield
    except Rejection as rejection:
        raise Rejection(rejection.reason, f"{url}: {rejection.reason}: {rejection.detail}") from None
    except PolroError as error:
        raise (UsageError if isinstance(error, UsageError) else PolroError)(f"{url}: {error}") from None


class _File:
    """The file that the user named, with the settings that they gave."""

    def __init__(
        self, path: Place, companions: Place | Iterable[Place], given: Mapping[str, Any] | None, endpoint: str | None
    ) -> None:
        self.url = normal_url(_text(path))
        self._given = dict(given or {}) | dict.fromkeys(
            ("source_endpoint", "store_endpoint") * bool(endpoint), endpoint
        )
        self.settings = load_settings(self._given)
        self.data = read_url(self.url, self.settings.source_endpoint, MAX_FILE_BYTES)
        self._folder, _, self.basename = self.url.rpartition("/")
        places = [companions] if isinstance(companions, str | os.PathLike) else companions
        self._places = [normal_url(_text(place)) for place in places]

    def name(self) -> CdaacName:
        if is_product(self.data):
            raise UsageError("it is a product of polro, and not a polPhs file: open it with xarray")
        with NETCDF_LOCK:
            name = name_of(self.data, self.basename, self.settings.polphs)
        if name and name.bundle:
            raise UsageError("it is a bundle of many files: unpack it, and name one polPhs file")
        if name is None or name.kind not in _PHASE_KINDS:
            raise UsageError(f"it is not a polPhs file{f' but of the kind {name.kind}' if name else ''}")
        return name

    def settings_with(self, recorded: Mapping[str, Any]) -> Settings:
        """A store's settings go before polro.toml, but for the names of variables, which belong to the file."""
        own = {"polphs"} & self.settings.model_fields_set
        known = {name: value for name, value in recorded.items() if name in Settings.model_fields and name not in own}
        return load_settings(known | self._given) if known else self.settings

    def _places_of_companions(self) -> Iterator[tuple[Location, list[Entry], bool]]:
        """With whether the user named the files themselves."""
        endpoint = self.settings.source_endpoint
        beside = Location(self._folder or "/", endpoint)
        yield beside, beside.children().files, False
        for url in self._places:
            folder, _, basename = url.rpartition("/")
            parent = None if folder == "s3:/" or os.path.isdir(url) else Location(folder or "/", endpoint)
            if parent and (size := parent.size(basename)) is not None:
                yield parent, [Entry(basename, size, "")], True
            elif (location := Location(url, endpoint)).exists():
                yield location, location.children().files, False
            else:
                raise UsageError(f"{url}: no such file or folder")

    def _companions(self, name: CdaacName) -> Iterator[tuple[Location, Entry]]:
        day_of_year = f"{name.day:%j}"  # in the name of each, which saves parsing those of other days
        for location, entries, named in self._places_of_companions():
            for entry in entries:
                other = parse_name(entry.name) if day_of_year in entry.name else None
                if named or (other and other.day == name.day and other.kind in _COMPANION_KINDS):
                    yield location, entry

    def made(
        self, name: CdaacName, settings: Settings, make: Callable[[bytes, str, Companions, Settings], R]
    ) -> tuple[R, list[Rejected]]:
        """What `make` gives for the file and the companions that ingest would choose, and those that were refused."""
        with tempfile.TemporaryFile() as scratch:  # nameless, and written to only if a companion is in a bundle
            gathering, own = Gathering(name.day, settings, scratch), InputFile(self.basename, name, lambda: self.data)
            for location, entry in self._companions(name):
                gathering.add(location, entry)
            gathering.files = [own, *(file for file in gathering.files if file.name.kind not in _PHASE_KINDS)]
            attitudes = read_attitudes(_attitude_files(name.day, settings), settings, gathering)
            occultation_id, files = next(group for group in gathering.by_occultation() if own in group[1][name.kind])
            made, refused = ingest_one(occultation_id, files, gathering, attitudes, settings, make)
        if made is None:
            cause = next(one for one in refused if one.file == self.basename)
            raise Rejection(Reason(cause.reason), cause.detail)
        return made, [*(one for one in gathering.rejected if one.occultation_id in (None, occultation_id)), *refused]


def _attitude_files(day: date, settings: Settings) -> DayInputs:
    inputs, days = DayInputs(day, 0.0), {day, day + timedelta(days=1)}
    if folder := attitude_of(settings):
        named = ((entry, parse_name(entry.name)) for entry in files_for(folder, days))
        inputs.attitude = [entry for entry, name in named if name and name.kind == "leoAtt" and name.day in days]
    return inputs


def _read(data: bytes, key: str, companions: Companions, settings: Settings) -> Recording | ThinRecording:
    return read_recording(data, key, settings.polphs, companions)


def _unused(rejected: Iterable[Rejected]) -> list[str]:
    """Notes on the companions that were refused. Each is also a warning, since the result differs without it."""
    notes = [f"{one.file} is not used: {one.detail}" for one in rejected if one.reason != Reason.SUPERSEDED]
    for note in notes:
        warnings.warn(note, stacklevel=4)
    return notes


def read_occultation(
    path: Place,
    *,
    companions: Place | Iterable[Place] = (),
    settings: Mapping[str, Any] | None = None,
    endpoint: str | None = None,
) -> xr.Dataset:
    """Read the series of one occultation's file, in the products' names and units.

    Nothing is repaired or calibrated. The atmPrf or conPhs file beside it is used only if the file's own clock or
    orbits need it.

    Args:
        path: A polPhs or paz_pol file, as a local path or an s3:// URL.
        companions: Further files or folders in which to look for its atmPrf and conPhs files.
        settings: Settings by name, such as `polphs` for variables that are not recognised. They go before the
            `POLRO_*` variables and `polro.toml`.
        endpoint: The address of an S3 server other than AWS.

    Returns:
        A Dataset on `sample_time`, with the phase H minus V in mm as `dphi_raw`, and with the SNR, the excess phase,
        the tangent height and the orbits as far as the file has them. The attribute `notes` says what was inferred.
        A file that holds only its provider's calibrated phase gives that as `dphi_provider`, on `sample`.

    Raises:
        PolroError: The file is missing or cannot be used. The message names it and gives the cause.
    """
    file = _File(path, companions, settings, endpoint)
    with _about(file.url):
        recording, rejected = file.made(file.name(), file.settings, _read)
        return recording_dataset(recording, file.basename, _unused(rejected))


def calibrate(
    path: Place,
    pattern: Place | None = None,
    *,
    companions: Place | Iterable[Place] = (),
    settings: Mapping[str, Any] | None = None,
    endpoint: str | None = None,
) -> xr.Dataset:
    """Calibrate one occultation as the flows do, without Prefect and without writing anything.

    The newest atmPrf file beside it is used, and a conPhs file if it has no orbits of its own. Rain and infrared are
    not co-located, so they are NaN and flagged as unknown. Several threads may call this function at once.

    Args:
        path: A polPhs or paz_pol file, as a local path or an s3:// URL.
        pattern: A store or a pattern file. A store gives the pattern and the settings that it published the day
            with, or else its newest pattern of the occultation's family, with that pattern's settings. With None, the
            trend alone is removed, and the profile has the flag `no_pattern`.
        companions: Further files or folders in which to look for its atmPrf and conPhs files.
        settings: Settings by name. They go before those of the pattern, the `POLRO_*` variables and `polro.toml`.
        endpoint: The address of an S3 server other than AWS.

    Returns:
        A Dataset with the daily product's variables for one profile, on `height` in km: `dphi` and `dphi_wave` in mm,
        `refractivity` and the rest. It also has the series on `sample_time` and the rays on `ray` and `point`, so
        `forward_dphi` and `model_dphi` take it. The attribute `calibration` says what was removed.

    Raises:
        PolroError: The file is missing or cannot be used, or the pattern is of another family. The message names the
            file and gives the cause.
    """
    return _calibrated(_File(path, companions, settings, endpoint), None if pattern is None else _text(pattern))


def _what_was_done(profile: xr.Dataset, recipe: Recipe) -> str:
    source, pattern_id = profile["calibration_source"].item(), profile["pattern_id"].item()
    if source != OWN_CALIBRATION:
        return f"The phase is as {source} calibrated it: the file lacks what polro needs to do so."
    if pattern_id == NONE:
        return f"Only the trend was removed, and no antenna pattern: {recipe.origin}."
    if int(profile["quality_flag"]) & Quality.NO_PATTERN:
        return f"Only the trend was removed: the antenna pattern {pattern_id} does not cover this direction."
    return f"The antenna pattern {pattern_id} and the trend were removed ({recipe.origin})."


def _calibrated(file: _File, pattern: str | None) -> xr.Dataset:
    with _about(file.url):
        name = file.name()
        recipes = recipes_in(pattern, name.day, file.settings)
        likely = file.settings_with(recipes.likely_settings())
        (occultation, series, waves), rejected = file.made(name, likely, ingest_file)
        recipe = recipes.recipe_for(occultation) if occultation.calibration_source == OWN_CALIBRATION else Recipe()
        settings = file.settings_with(recipe.settings) if recipe.settings else likely
        if settings.of_stage("ingest") != likely.of_stage("ingest"):
            (occultation, series, waves), rejected = file.made(name, settings, ingest_file)

        references, unknown = load_references(settings), Colocation(occultation.occultation_id)
        occultation = replace(occultation, notes=(*occultation.notes, *_unused(rejected)))
        publication = Publication(name.day, settings, recipe.models, references.transmitters, "", recipe.provisional)
        with NETCDF_LOCK:  # IRI's coefficients and the patterns are read with the same libraries
            flux = recipe.flux or solar_flux_on(name.day, references.space_weather)
            around = Surroundings(occultation, unknown, unknown, *estimate_ionosphere([occultation], flux))
            batches = encode_records([series]), encode_records([waves]) if waves else None
            [(_, product)] = publish_batch(batches[0], [around], publication, batches[1])
        profile = as_profile(load_dataset(product))
    del profile.attrs["fingerprint"]
    profile.attrs["calibration"] = _what_was_done(profile, recipe)
    if pattern is not None and profile.attrs["calibration"].startswith("Only"):
        warnings.warn(f"{file.url}: {profile.attrs['calibration']}", stacklevel=3)
    return profile


def open_occultation(path: Place) -> xr.Dataset:
    """A per-occultation product as it is, or an input file calibrated without a pattern, which moves no ray."""
    file = _File(path, (), None, None)
    with _about(file.url):
        product = load_dataset(file.data) if is_product(file.data) else None
        if product is not None and "ray_lat" not in product:
            raise UsageError("it has no rays: name a file under products/occultations, or pass one profile of it")
    return _calibrated(file, None) if product is None else as_profile(product)
