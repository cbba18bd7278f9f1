"""The versions of the patterns and of the rain model that a store holds, and their checksums."""

import json
from collections.abc import Iterable

from polro.errors import UsageError
from polro.store import keys
from polro.store.location import Location
from polro.store.manifests import checksum_of

FOLDER = "rain-models"
METHOD = "logistic"


def rain_family(simulated: bool) -> str:
    """Real and simulated occultations never share a model."""
    return "rain-simulated" if simulated else "rain"


def rain_model_key(model_id: str) -> str:
    return f"{FOLDER}/{model_id}.json"


def _ids_in(store: Location, folder: str, suffix: str) -> list[str]:
    names = (entry.name.removesuffix(suffix) for entry in store.find(folder) if entry.name.endswith(suffix))
    known = [(parsed, name) for name in names if (parsed := keys.parse_pattern_id(name))]
    return [name for _, name in sorted(known)]


def pattern_ids(store: Location) -> list[str]:
    """Each family's and method's versions, oldest first."""
    return _ids_in(store, keys.PATTERNS, ".nc")


def rain_model_ids(store: Location) -> list[str]:
    return _ids_in(store, FOLDER, ".json")


def newest_rain_models(store: Location) -> dict[str, str]:
    """Ids by family."""
    return highest(rain_model_ids(store), METHOD)


def recorded_ids(store: Location) -> list[str]:
    """Those that have a checksum. It outlives a pattern that is lost."""
    return _ids_in(store, keys.PATTERN_CHECKSUMS, ".json")


def highest(ids: Iterable[str], method: str) -> dict[str, str]:
    parsed = sorted((parts, name) for name in ids if (parts := keys.parse_pattern_id(name)))
    return {parts[0]: name for parts, name in parsed if parts[1] == method}


def newest_patterns(store: Location, method: str) -> dict[str, str]:
    """Ids by family, of whichever antenna. A day's own come from `stages.shelf`."""
    return highest(pattern_ids(store), method)


def last_issued(store: Location, method: str) -> dict[str, str]:
    """The highest id that each family has ever had."""
    return highest([*pattern_ids(store), *recorded_ids(store)], method)


def model_key(name: str) -> str:
    """Of a pattern or a rain model."""
    return rain_model_key(name) if f"-{METHOD}-v" in name else keys.pattern(name)


def record_checksums(store: Location) -> None:
    """Of the patterns and rain models that have none yet."""
    for name in {*pattern_ids(store), *rain_model_ids(store)}.difference(recorded_ids(store)):
        store.write(keys.pattern_checksum(name), json.dumps(checksum_of(store.read(model_key(name)))).encode())


def named_patterns(store: Location, names: str) -> dict[str, str]:
    """Ids by family, from ids or file names with commas between them. A rain model may be among them."""
    held, chosen = pattern_ids(store), dict[str, str]()
    for part in names.split(","):
        name = part.strip().rpartition("/")[2].removesuffix(".nc").removesuffix(".json")
        parsed = keys.parse_pattern_id(name)
        if parsed is None or name not in (*held, *rain_model_ids(store)):
            raise UsageError(f"the store has no pattern {name!r}; its last are {', '.join(held[-10:]) or 'none'}")
        if chosen.setdefault(parsed[0], name) != name:
            raise UsageError(f"{chosen[parsed[0]]} and {name} are of the same family: name one of them")
    return chosen
