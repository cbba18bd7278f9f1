"""What any one file is, and whether polro can use it."""

from polro.errors import Rejection
from polro.formats import describe_granule, describe_occultation
from polro.formats.space_weather import read_celestrak
from polro.formats.transmitters import read_transmitters
from polro.processing.ingest import Companions, ingest_file
from polro.processing.probes import name_of
from polro.products import describe as describe_product
from polro.products.netcdf import iso_time
from polro.settings import Settings


def _trial(data: bytes, name: str, settings: Settings) -> tuple[bool, str]:
    """A file that reads well may still fail in the geometry or the quality control."""
    try:
        event, series, _ = ingest_file(data, name, Companions(), settings)
    except Rejection as rejection:
        return False, f"Ingest would reject it ({rejection.reason}): {rejection.detail}"
    return True, (
        f"Ingest, without its atmPrf, gives {len(series.time_s)} samples from {series.height_km[0]:.1f} down to "
        f"{event.lowest_height_km:.1f} km, at {event.lat_deg:.2f} N {event.lon_deg:.2f} E, "
        f"{iso_time(event.time_unix_s)}"
    )


def _describe_table(data: bytes, name: str) -> tuple[bool, list[str]] | None:
    head = data[:4096].replace(b"\0", b"").lower()
    if b"f10.7" in head or b"cssispaceweather" in head:
        days = read_celestrak(data, name).observed_sfu
        span = f"observed from {min(days)} to {max(days)}" if days else "predictions only"
        return True, [f"A CelesTrak space weather file: 81-day mean F10.7, {span}"]
    if b"prn" in head and b"svn" in head:
        table = read_transmitters(data, name)
        return True, [f"A transmitter table: {len(table.assignments)} assignments, valid until {table.valid_until}"]
    return None


def inspect_file(data: bytes, name: str, settings: Settings) -> tuple[bool, list[str]]:
    if product := describe_product.describe(data):
        return product
    if occultation := describe_occultation.describe(data, name, settings.polphs):
        usable, lines = occultation
        if usable and (known := name_of(data, name, settings.polphs)) and known.kind == "polPhs" and not known.archive:
            usable, verdict = _trial(data, name, settings)
            lines = [*lines, verdict]
        return usable, lines
    unknown = False, ["It is no occultation, granule, table or product that polro knows."]
    return describe_granule.describe(data, name) or _describe_table(data, name) or unknown
