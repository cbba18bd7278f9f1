"""The pattern versions that a store holds."""

from polro.store import keys
from polro.store.location import Location


def pattern_ids(store: Location) -> list[str]:
    """Each family's and method's versions, oldest first."""
    names = (entry.name.removesuffix(".nc") for entry in store.find(keys.PATTERNS) if entry.name.endswith(".nc"))
    known = [(parsed, name) for name in names if (parsed := keys.parse_pattern_id(name))]
    return [name for _, name in sorted(known)]


def newest_patterns(store: Location, method: str) -> dict[str, str]:
    """Ids by family."""
    parsed = ((keys.parse_pattern_id(name), name) for name in pattern_ids(store))
    return {parts[0]: name for parts, name in parsed if parts and parts[1] == method}
