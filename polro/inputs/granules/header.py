"""What a granule's global attributes say of it."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from polro.inputs.granules.names import GranuleName, parse_granule_name
from polro.inputs.granules.variables import Attributes

_CDO_OVER_TIME = re.compile(
    r"\bcdo\b.*?[ -]((?:tim|timsel|run|[dy]?hour|y?day|ydrun|y?mon|y?seas|year)"
    r"(?:mean|avg|sum|cumsum|max|min|range|median|pctl|std1?|var1?)|intn?time)[ ,]"
)
_NCO_OVER_TIME = re.compile(r"\b(ncra|ncea|nces|ncwa(?= .*(?:-a|--avg|--average)[ =]?\S*time))\b(?!\.)")


@dataclass(frozen=True)
class Header:
    """Each item is empty or None where the file is silent."""

    named: GranuleName | None  # the producer's name for the file
    run: str
    version: str
    period: str  # "daily" or "monthly"
    start_unix_s: float | None
    stop_unix_s: float | None
    simulated: bool
    thinned: bool  # an OPeNDAP request with a stride
    operator: str  # one in its history that combines times, such as CDO's daymean or NCO's ncra
    by_gdal: bool

    def covers(self, frame_unix_s: int) -> bool:
        """Joining and splitting files leaves the first one's header behind, so it speaks for its own time only."""
        if self.start_unix_s:
            return self.start_unix_s <= frame_unix_s < max(self.stop_unix_s or 0, self.start_unix_s + 1)
        return self.named is not None and frame_unix_s in self.named.frames_unix_s


def read_header(attributes: Attributes) -> Header:
    texts = {name: value for name, value in attributes.items() if isinstance(value, str)}
    # Subsetters keep the FileHeader under a longer name, or split it into an attribute for each entry.
    entries = {name.rpartition(".")[2]: value.strip() for name, value in texts.items()}
    for name, value in texts.items():
        if name.endswith("FileHeader"):
            pairs = (entry.partition("=") for entry in re.split(r"[;\n]", value))
            entries.update((key.strip(), item.strip()) for key, _, item in pairs)

    named = parse_granule_name(entries.get("FileName", ""))
    version = re.fullmatch(r"V\d\d[A-Z]?", entries.get("ProductVersion", "").upper())
    short_name = entries.get("DOIshortName", "").upper()
    run = {"3IMERGHH": "Final", "3IMERGHH_EARLY": "Early", "3IMERGHH_LATE": "Late"}.get(short_name, "")
    history = texts.get("history", "")
    operator = _CDO_OVER_TIME.search(history) or _NCO_OVER_TIME.search(history)
    return Header(
        named=named,
        run=named.run if named else run,
        version=version[0] if version else named.version if named else "",
        period=_period(entries),
        start_unix_s=_unix_s(entries.get("StartGranuleDateTime", "")),
        stop_unix_s=_unix_s(entries.get("StopGranuleDateTime", "")),
        simulated=any("SIMULATED" in value for value in texts.values()),
        thinned=re.search(r"(\[|%5B)\d+:(?!1:)\d+:\d+(\]|%5D)", history) is not None,
        operator=operator[1] if operator else "",
        by_gdal="GDAL" in texts,
    )


def _period(entries: dict[str, str]) -> str:
    stated = " ".join(entries.get(key, "") for key in ("TimeInterval", "FileName", "DOI", "title")).upper()
    if resolution := re.fullmatch("daily|monthly", entries.get("temporal_resolution", "")):  # Giovanni's
        return resolution[0]
    if re.search(r"^DAY\b|3B-DAY|IMERGD[EFL]|\b1 DAY\b", stated):
        return "daily"
    return "monthly" if re.search(r"^MONTH\b|3B-MO|\b1 MONTH\b", stated) else ""


def _unix_s(text: str) -> float | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
