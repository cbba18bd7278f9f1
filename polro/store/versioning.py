"""Opening a store, and the stamp that says which format it has."""

import json

from polro.errors import PolroError, UsageError
from polro.store import keys
from polro.store.location import Location
from polro.version import __version__

FORMAT_VERSION = 1


class NoStore(UsageError):
    def __init__(self, store: Location) -> None:
        super().__init__(store)
        self.store = store

    def __str__(self) -> str:
        return f"{self.store.url} is not a polro store: it has no {keys.FORMAT}"


def open_store(url: str, endpoint: str | None = None, *, create: bool = False) -> Location:
    store = Location(url, endpoint)
    stamp = store.read_if_present(keys.FORMAT)
    if stamp is None:
        if not create:
            raise NoStore(store)
        store.write(keys.FORMAT, json.dumps({"format": FORMAT_VERSION, "created_by": f"polro {__version__}"}).encode())
        return store
    try:
        version = int(json.loads(stamp)["format"])
    except (ValueError, KeyError, TypeError):
        raise PolroError(f"{store.url_of(keys.FORMAT)} is damaged: it does not give the store's format") from None
    if version > FORMAT_VERSION:
        raise PolroError(
            f"the store {store.url} has format {version}, and polro {__version__} reads formats up to "
            f"{FORMAT_VERSION}: upgrade polro"
        )
    return store
