"""What each stage depends on. A stage runs when this differs from its manifest."""

from collections.abc import Collection, Mapping
from datetime import date

from polro.formats.space_weather import FluxValue, solar_flux_on
from polro.planning.inputs import DayInputs, GranuleFile
from polro.planning.references import References
from polro.processing.colocate import FieldName
from polro.settings import Settings
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import Manifest, Uses, read_manifest, why_due
from polro.workers import in_threads

# Raise a number when a change to the stage alters its results. Days are then done again as they are next run.
ALGORITHM = {
    "ingest": 2,
    "rain": 1,
    "infrared": 1,
    "ionosphere": 1,
    "sums": 1,
    "pattern": 2,
    "publish": 2,
    "statistics": 2,
}

COLOCATED = ("ingest", "rain", "infrared", "ionosphere")
PREPARATION = (*COLOCATED, "sums")
DAY_STAGES = (*PREPARATION, "publish")

Manifests = Mapping[str, Manifest]

_DAYS_READ_AT_ONCE = 16


def read_manifests(store: Location, day: date, stages: tuple[str, ...]) -> dict[str, Manifest]:
    return {stage: manifest for stage in stages if (manifest := read_manifest(store, stage, day))}


def read_days(store: Location, days: Collection[date]) -> dict[date, dict[str, Manifest]]:
    found = in_threads(lambda day: read_manifests(store, day, DAY_STAGES), days, _DAYS_READ_AT_ONCE)
    return dict(zip(days, found, strict=True))


def upstream_digests(done: Manifests, *stages: str) -> dict[str, str]:
    return {stage: done[stage].digest for stage in stages}


def needed_granules(field: FieldName, inputs: DayInputs, ingest: Manifest) -> list[GranuleFile]:
    """Only these count, so that a granule under no footprint changes nothing."""
    frames = set(ingest.summary["frames"][field])
    return [file for file in inputs.granules[field] if file.refusal or frames.intersection(file.frames_unix_s)]


def solar_flux(day: date, references: References) -> FluxValue:
    return solar_flux_on(day, references.space_weather)


def preparation_uses(
    stage: str, inputs: DayInputs, done: Manifests, settings: Settings, references: References
) -> Uses:
    """`done` holds the current manifests of the stages before this one."""
    uses: Uses = {"algorithm": ALGORITHM[stage]}
    if stage == "ingest":
        attitude = [entry._replace(key=f"attitude:{entry.key}") for entry in inputs.attitude]
        return uses | {"settings": settings.of_stage("ingest"), "inputs": [*sorted(inputs.occultations), *attitude]}
    if stage == "sums":
        return uses | {"settings": settings.of_stage("sums"), "upstream": upstream_digests(done, *COLOCATED)}
    uses["upstream"] = upstream_digests(done, "ingest")
    if stage == "ionosphere":
        flux = solar_flux(inputs.day, references)
        return uses | {"solar flux": [flux.f107_sfu, flux.extrapolated]}
    field: FieldName = "rain" if stage == "rain" else "infrared"
    return uses | {"inputs": [file.entry for file in needed_granules(field, inputs, done["ingest"])]}


def is_ingested(manifests: Manifests) -> bool:
    return "ingest" in manifests and manifests["ingest"].complete


def preparation_stages(inputs: DayInputs, manifests: Manifests) -> tuple[str, ...]:
    """A source that has been emptied takes nothing away, and what was ingested from it can still get better rain."""
    if inputs.occultations:
        return PREPARATION
    return PREPARATION[1:] if is_ingested(manifests) else ()


def preparation_due(
    inputs: DayInputs, manifests: Manifests, settings: Settings, references: References
) -> dict[str, str]:
    """The stages that have to run, and why. One that follows another may yet prove needless."""
    due: dict[str, str] = {}
    for stage in preparation_stages(inputs, manifests):
        if "ingest" in due or (due and stage == "sums"):
            due[stage] = f"follows {next(iter(due))}"
        elif why := why_due(manifests.get(stage), preparation_uses(stage, inputs, manifests, settings, references)):
            due[stage] = why
    return due


def is_colocated(manifests: Manifests) -> bool:
    """Whether ingest and all co-locations are complete, and belong together."""
    return all(stage in manifests and manifests[stage].complete for stage in COLOCATED) and all(
        manifests[stage].uses["upstream"] == upstream_digests(manifests, "ingest") for stage in COLOCATED[1:]
    )


def dated(entries: list[Entry]) -> dict[date, Entry]:
    return {day: entry for entry in entries if (day := keys.day_of(entry.key))}
