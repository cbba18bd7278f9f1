"""The versions of the rain model that a store holds. Their ids have the form of a pattern's."""

from polro.store import keys
from polro.store.location import Location

FOLDER = "rain-models"
METHOD = "logistic"


def rain_family(simulated: bool) -> str:
    """Real and simulated events never share a model."""
    return "rain-simulated" if simulated else "rain"


def rain_model_key(model_id: str) -> str:
    return f"{FOLDER}/{model_id}.json"


def newest_rain_models(store: Location) -> dict[str, str]:
    """Ids by family."""
    names = (entry.name.removesuffix(".json") for entry in store.find(FOLDER) if entry.name.endswith(".json"))
    known = sorted((parts, name) for name in names if (parts := keys.parse_pattern_id(name)))
    return {family: name for (family, method, _), name in known if method == METHOD}
