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


def newest_models(store: Location, settings: Settings) -> dict[str, str]:
    """What a day would be published with now: ids by family."""
    return newest_patterns(store, settings.pattern_method)


def publish_uses(
    day: date,
    manifests: Manifests,
    newest: Mapping[str, str],
    imposed: Mapping[str, str],
    settings: Settings,
    references: References,
) -> Uses:
    """A day keeps its patterns until its inputs change or others are imposed. Patterns are given as ids by family."""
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
    chosen = {**newest, **(last.uses["patterns"] if last and keeps else {}), **imposed}
    return uses | {"patterns": {family: chosen[family] for family in summary["families"] if family in chosen}}


def statistics_uses(sums: Mapping[date, Entry]) -> Uses:
    return {"algorithm": ALGORITHM["statistics"], "inputs": list(sums.values())}
