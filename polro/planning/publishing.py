"""What a day's products and the statistics depend on."""

from collections.abc import Mapping
from datetime import date

from polro.planning.references import References
from polro.planning.rules import ALGORITHM, COLOCATED, Manifests, upstream_digests
from polro.settings import Settings
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import Uses, digest_of
from polro.store.patterns import newest_patterns
from polro.store.rain_models import newest_rain_models, rain_family


def newest_models(store: Location, settings: Settings) -> dict[str, str]:
    """What a day would be published with now: the ids of patterns and rain models, by family."""
    return newest_patterns(store, settings.pattern_method) | newest_rain_models(store)


def publish_uses(
    day: date,
    manifests: Manifests,
    newest: Mapping[str, str],
    imposed: Mapping[str, str],
    settings: Settings,
    references: References,
) -> Uses:
    """A day keeps its patterns and rain model until its inputs change or others are imposed. Ids are by family."""
    summary, last = manifests["ingest"].summary, manifests.get("publish")
    uses: Uses = {
        "algorithm": ALGORITHM["publish"],
        "settings": settings.of_stage("publish"),
        "upstream": upstream_digests(manifests, *COLOCATED),
        "transmitters": digest_of([references.transmitters.lookup(name, day) for name in summary["transmitters"]]),
    }
    keeps = (
        last is not None
        and last.uses["upstream"] == uses["upstream"]
        and last.uses["settings"]["pattern_method"] == settings.pattern_method
    )
    kept = last.uses["patterns"] | last.uses.get("rain_models", {}) if last and keeps else {}
    chosen = {**newest, **kept, **imposed}
    rain = sorted({rain_family(family.endswith("-simulated")) for family in summary["families"]})
    return uses | {
        part: {family: chosen[family] for family in families if family in chosen}
        for part, families in (("patterns", summary["families"]), ("rain_models", rain))
    }


def statistics_uses(sums: Mapping[date, Entry], settings: Settings) -> Uses:
    uses = {"algorithm": ALGORITHM["statistics"], "settings": settings.of_stage("statistics")}
    return uses | {"inputs": list(sums.values())}
