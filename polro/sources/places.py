"""The folders, buckets and tables that the settings name, checked before any work starts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from polro.errors import StorageError, UsageError
from polro.inputs.granules.fields import FIELDS, field_named
from polro.inputs.space_weather import SolarFlux, read_celestrak
from polro.inputs.transmitters import TransmitterTable, builtin_transmitters, read_transmitters
from polro.settings import Settings
from polro.store import earthdata
from polro.store.entry import Listing
from polro.store.location import Location, read_url
from polro.store.versioning import open_store

FOLDERS = {"paz": "paz"} | {name: field.folder for name, field in FIELDS.items()}
SPACE_WEATHER = "space_weather.txt"  # in a source, where `polro fetch` saves it
_NASA = f"s3://{earthdata.BUCKET}"


class _NasaFolder(Location):
    """A folder of many collections, of which only half-hourly IMERG and merged IR are to be searched."""

    def children(self, folder: str = "") -> Listing:
        listing = super().children(folder)
        return listing if folder else Listing([], list(filter(earthdata.COLLECTIONS.fullmatch, listing.folders)))


@contextmanager
def _wrong_place_is_wrong_call() -> Iterator[None]:
    try:
        yield
    except StorageError as error:
        if isinstance(error.__cause__, NotADirectoryError):  # no such bucket, or a plain file
            raise UsageError(str(error)) from None
        raise


def store_of(settings: Settings, *, create: bool = False) -> Location:
    with _wrong_place_is_wrong_call():
        return open_store(store_url(settings), settings.store_endpoint, create=create)


def store_url(settings: Settings) -> str:
    if settings.store is None:
        raise UsageError("no store is set: give --store, POLRO_STORE, or store in polro.toml")
    return settings.store


def source_of(settings: Settings, what: str) -> Location | None:
    """Where to look for paz, rain or infrared; None if nothing says."""
    name = what if what == "paz" else field_named(what).folder
    url = getattr(settings, name, None) or (settings.source and f"{settings.source}/{name}")
    if what in FIELDS and url in (_NASA, folder := f"{_NASA}/{FIELDS[what].nasa_folder}"):
        return _NasaFolder(folder, role="source")
    return Location(url, settings.source_endpoint, "source") if url else None


def attitude_of(settings: Settings) -> Location | None:
    return Location(settings.attitude, settings.source_endpoint, "source") if settings.attitude else None


def _exists(location: Location) -> bool:
    with _wrong_place_is_wrong_call():
        return location.exists()


def check_sources(settings: Settings) -> list[str]:
    """Refuse wrong paths. A source without imerg/ or mergir/ is only worth a warning, and these are returned."""
    store, warnings = store_url(settings), []
    if source_of(settings, "paz") is None:
        raise UsageError("no source is set: give --source or --paz, POLRO_SOURCE, or source in polro.toml")
    places = {folder: source_of(settings, what) for what, folder in FOLDERS.items()}
    places |= {"attitude": attitude_of(settings)} if settings.attitude else {}
    for name, location in places.items():
        if (
            location
            and f"{store}/".startswith(f"{location.url}/")
            and (settings.source_endpoint == settings.store_endpoint or not store.startswith("s3://"))
        ):
            raise UsageError(f"the store {store} lies inside the source {location.url}, which is never written to")
        if location and settings.fetch_first and name in FOLDERS.values():  # fetching makes the folder
            continue
        if location is None or not _exists(location):
            where = f"{location.url} does not exist" if location else f"no {name} folder is set"
            if name == "paz" or getattr(settings, name):
                raise UsageError(
                    where + ("" if getattr(settings, name) else ": a source holds paz/, imerg/ and mergir/")
                )
            warnings += [f"{where}, so {field.label} is unknown" for field in FIELDS.values() if field.folder == name]
    return warnings


@dataclass(frozen=True)
class References:
    space_weather: SolarFlux | None
    transmitters: TransmitterTable


def _space_weather_in_source(settings: Settings) -> str | None:
    if not settings.source or settings.source.startswith(_NASA):
        return None
    source = Location(settings.source, settings.source_endpoint, "source")
    with _wrong_place_is_wrong_call():
        found = any(entry.key == SPACE_WEATHER for entry in source.children().files)
    return source.url_of(SPACE_WEATHER) if found else None


def load_references(settings: Settings) -> References:
    read = partial(read_url, endpoint=settings.source_endpoint, role="source")
    weather, table = settings.space_weather or _space_weather_in_source(settings), settings.transmitter_table
    return References(
        read_celestrak(read(weather), weather) if weather else None,
        read_transmitters(read(table), table) if table else builtin_transmitters(),
    )
