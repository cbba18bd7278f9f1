"""What a store, or one pattern file, says about how an occultation is to be calibrated."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

from polro.errors import PolroError, Rejection, UsageError
from polro.inputs.datasets import NETCDF_LOCK
from polro.inputs.occultations.netcdf import open_netcdf
from polro.inputs.space_weather import FluxValue
from polro.products.pattern_file import read_pattern
from polro.records import Occultation
from polro.settings import Settings
from polro.stages.shelf import Shelf
from polro.store import keys
from polro.store.location import Location, normal_url, read_url
from polro.store.manifests import read_manifest
from polro.store.models import model_key, rain_family
from polro.store.versioning import open_store

_LARGEST_PATTERN_BYTES = 1 << 28


@dataclass(frozen=True)
class Recipe:
    """With nothing given, it removes the trend alone."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    models: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)  # as in a Publication
    flux: FluxValue | None = None
    origin: str = "no pattern was given"  # where the pattern is from, or why there is none
    provisional: bool = False  # the store expects a better pattern


@lru_cache(maxsize=8)
def _id_and_settings(data: bytes) -> tuple[str, dict[str, Any]]:
    with NETCDF_LOCK, open_netcdf(data) as file:
        return read_pattern(data).pattern_id, json.loads(file.attributes["settings"])


def _checked_pattern(data: bytes, url: str) -> tuple[str, dict[str, Any]]:
    try:
        return _id_and_settings(data)
    except (Rejection, OSError, RuntimeError, LookupError, AttributeError, ValueError) as error:
        raise PolroError(f"{url} is damaged, or is not a pattern file ({error})") from None


def _family_of(pattern_id: str) -> str:
    return (keys.parse_pattern_id(pattern_id) or (pattern_id,))[0]


def _other_family(url: str, held: list[str], occultation: Occultation) -> UsageError:
    has = f"has patterns only for {', '.join(held)}" if held else "has no pattern"
    return UsageError(
        f"it is of the family {occultation.family()}, and {url} {has}. A pattern holds for one receiver, antenna, "
        "frame and carrier, and for either real or simulated data. Without a pattern, the trend alone is removed"
    )


class Recipes:
    """Of no pattern. The settings are needed to ingest a file, and only that tells which family it is of."""

    def likely_settings(self) -> Mapping[str, Any]:
        return {}

    def recipe_for(self, occultation: Occultation) -> Recipe:
        return Recipe()


class _OfFile(Recipes):
    def __init__(self, url: str, endpoint: str | None) -> None:
        self._url, self._data = url, read_url(url, endpoint, _LARGEST_PATTERN_BYTES)
        self._id, self._settings = _checked_pattern(self._data, url)

    def likely_settings(self) -> Mapping[str, Any]:
        return self._settings

    def recipe_for(self, occultation: Occultation) -> Recipe:
        if _family_of(self._id) != occultation.family():
            raise _other_family(self._url, [_family_of(self._id)], occultation)
        return Recipe(self._settings, {occultation.family(): (self._id, self._data)}, origin=f"from {self._url}")


class _OfStore(Recipes):
    def __init__(self, store: Location, day: date, settings: Settings) -> None:
        self._store, self._day, self._settings = store, day, settings
        manifests = {name: read_manifest(store, name, day) for name in ("ingest", "ionosphere", "publish")}
        self._used = {name: manifest.uses for name, manifest in manifests.items() if manifest}
        self._families = manifests["ingest"].summary.get("families", ()) if manifests["ingest"] else ()

    @cached_property
    def _shelf(self) -> Shelf:
        fitted = read_manifest(self._store, "pattern", None)
        used = fitted.uses["settings"] if fitted else {}
        own = {name: used[name] for name in ("pattern_method", "pattern_min_events") if name in used}
        return Shelf(self._store, self._settings.model_copy(update=own))

    @property
    def _newest(self) -> dict[str, str]:
        return self._shelf.newest_patterns(self._day)

    def _settings_of(self, pattern_id: str) -> Mapping[str, Any]:
        key = keys.pattern(pattern_id)
        return _checked_pattern(self._store.read(key), self._store.url_of(key))[1]

    def _day_settings(self) -> Mapping[str, Any]:
        return {name: value for uses in self._used.values() for name, value in uses.get("settings", {}).items()}

    def likely_settings(self) -> Mapping[str, Any]:
        if "publish" in self._used or not self._newest:
            return self._day_settings()
        return self._settings_of(max(self._newest.values()))

    def recipe_for(self, occultation: Occultation) -> Recipe:
        store, family, published = self._store, occultation.family(), self._used.get("publish")
        if published and family in self._families and (family in published["patterns"] or family not in self._newest):
            ids, settings = published["patterns"] | published.get("rain_models", {}), self._day_settings()
            origin = f"{'as when' if family in ids else 'there was none when'} {self._day} was published in {store.url}"
            provisional = bool(published.get("provisional"))
        elif family in self._newest:
            ids, settings = self._shelf.newest(self._day), self._settings_of(self._newest[family])
            origin, provisional = f"the newest in {store.url}", self._shelf.is_young(ids[family])
        else:
            raise _other_family(store.url, sorted(self._newest), occultation)
        families = [occultation.family(band) for band in range(len(occultation.frequencies_hz))]
        wanted = ids.keys() & {*families, rain_family(occultation.simulated)}
        models = {one: (ids[one], store.read(model_key(ids[one]))) for one in wanted}
        for one in wanted.intersection(families):
            _checked_pattern(models[one][1], store.url_of(keys.pattern(ids[one])))
        flux = self._used.get("ionosphere", {}).get("solar flux")
        return Recipe(settings, models, flux and FluxValue(flux[0], "the store", flux[1]), origin, provisional)


def recipes_in(url: str | None, day: date, settings: Settings) -> Recipes:
    """`url` names a store or a pattern file. The settings count only where the store does not record its own."""
    if url is None:
        return Recipes()
    whole = normal_url(url)
    folder, _, name = whole.rpartition("/")
    if folder != "s3:/" and (name.endswith(".nc") or os.path.isfile(whole)) and not os.path.isdir(whole):
        return _OfFile(whole, settings.store_endpoint)
    return _OfStore(open_store(whole, settings.store_endpoint), day, settings)
