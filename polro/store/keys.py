"""Where everything lies in a store. These keys are part of its format."""

import re
from datetime import date

from polro.dates import parse_day
from polro.store.entry import Entry

FORMAT = "polro-store.json"
PATTERNS = "patterns"
VALIDATION = "validation"
PATTERN_SUMS = "sums/pattern"
VALIDATION_SUMS = "sums/validation"
PROVIDER_SUMS = "sums/provider"
UNDATED_CATALOG = "catalog/undated.parquet"
MANIFESTS = "manifests"
PATTERN_CHECKSUMS = "manifests/patterns"
PATTERN_INDEX = "work/pattern-index.json"
HELD_BACK = "work/held-back"
CLAIMS = "claims"
PENDING = "pending"
RANGES = "pending/ranges"
SEEN = "work/seen.json"
DAMAGED = "work/damaged"
LAST_DAILY = "work/last-daily.txt"

_PATTERN_ID = re.compile(r"(?P<family>[A-Za-z0-9-]+)-(?P<method>[a-z]+)-v(?P<number>\d{4,})")
_DAY = re.compile(r"(\d{8})\.[a-z]+$")


def daily_product(day: date) -> str:
    return f"products/daily/{day:%Y}/polro_paz_{day:%Y%m%d}.nc"


def occultation_folder(day: date) -> str:
    return f"products/occultations/{day:%Y/%j}"


def occultation_product(day: date, occultation_id: str) -> str:
    return f"{occultation_folder(day)}/polro_{occultation_id}.nc"


def catalog(day: date) -> str:
    return f"catalog/{day:%Y}/polro_catalog_{day:%Y%m%d}.parquet"


def pattern_sums(day: date) -> str:
    return f"{PATTERN_SUMS}/{day:%Y/%Y%m%d}.arrow"


def validation_sums(day: date) -> str:
    return f"{VALIDATION_SUMS}/{day:%Y/%Y%m%d}.arrow"


def provider_sums_folder(provider: str) -> str:
    return f"{PROVIDER_SUMS}/{provider.lower()}"


def provider_sums(day: date, provider: str) -> str:
    """The validation sums of the profiles that a provider calibrated."""
    return f"{provider_sums_folder(provider)}/{day:%Y/%Y%m%d}.arrow"


def work(day: date, name: str) -> str:
    """What one stage hands to the next: occultations, rain, infrared or ionosphere."""
    return f"work/{day:%Y/%j}/{name}.arrow"


def values(day: date, stage: str) -> str:
    """The variables that a stage adds to the products."""
    return work(day, f"{stage}-values")


def series_folder(day: date) -> str:
    return f"work/{day:%Y/%j}/series"


def series(day: date, batch: int) -> str:
    return f"{series_folder(day)}/{batch:05d}.arrow"


def waves_folder(day: date) -> str:
    return f"work/{day:%Y/%j}/waves"


def waves(day: date, batch: int) -> str:
    return f"{waves_folder(day)}/{batch:05d}.arrow"


def probes(kind: str) -> str:
    return f"work/probes/{kind}.json"


def manifest_folder(stage: str) -> str:
    return f"manifests/{stage}"


def manifest(stage: str, day: date | None) -> str:
    """The pattern and the statistics belong to no day."""
    return f"{manifest_folder(stage)}/{day:%Y/%Y%m%d}.json" if day else f"manifests/{stage}.json"


def day_of(key: str) -> date | None:
    """The day of a manifest, sums, catalogue or daily product."""
    return parse_day(match[1]) if (match := _DAY.search(key)) else None


def dated(entries: list[Entry]) -> dict[date, Entry]:
    return {day: entry for entry in entries if (day := day_of(entry.key))}


def pattern(pattern_id: str) -> str:
    return f"{PATTERNS}/{pattern_id}.nc"


def pattern_checksum(pattern_id: str) -> str:
    return f"{PATTERN_CHECKSUMS}/{pattern_id}.json"


def held_back(pattern_id: str) -> str:
    """The fit that scored worse than this pattern."""
    return f"{HELD_BACK}/{pattern_id}.nc"


def parse_pattern_id(pattern_id: str) -> tuple[str, str, int] | None:
    """Family, method and version."""
    match = _PATTERN_ID.fullmatch(pattern_id)
    return (match["family"], match["method"], int(match["number"])) if match else None


def next_pattern_id(family: str, method: str, newest: str | None) -> str:
    parsed = parse_pattern_id(newest or "")
    return f"{family}-{method}-v{parsed[2] + 1 if parsed else 1:04d}"
