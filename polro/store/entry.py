"""What a listing returns."""

from typing import NamedTuple


class Entry(NamedTuple):
    """One object. It has changed if its size or its tag has."""

    key: str  # relative to the location, with forward slashes
    size: int
    tag: str  # the ETag, or the modification time

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]


class Listing(NamedTuple):
    """The contents of one folder. Folders are keys without a trailing slash."""

    files: list[Entry]
    folders: list[str]
