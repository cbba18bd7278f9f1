"""What any one file is, and whether polro can use it."""

import io
from collections import Counter
from typing import Any

import numpy as np

from polro.errors import Rejection
from polro.flags import Quality
from polro.inputs.granules import describe as describe_granule
from polro.inputs.occultations import describe as describe_occultation
from polro.inputs.occultations.netcdf import open_netcdf
from polro.inputs.space_weather import read_celestrak
from polro.inputs.transmitters import read_transmitters
from polro.products.netcdf import iso_time
from polro.settings import Settings
from polro.sources.probes import name_of
from polro.stages.ingest import Companions, ingest_file

_SHOWN = (
    "comment",
    "product_status",
    "software_version",
    "date_created",
    "time_coverage_start",
    "time_coverage_end",
    "pattern_id",
    "events",
    "held_out_rms_mm",
    "source_file",
    "notes",
)


def _describe_catalog(data: bytes) -> list[str] | None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.read_table(io.BytesIO(data))
    except (pa.ArrowException, OSError):
        return None
    if not {"file", "kind", "fate", "reason", "detail"} <= set(table.column_names):
        return None
    rows = table.select(["file", "kind", "fate", "reason", "detail"]).to_pylist()
    fates = Counter((row["kind"], row["fate"]) for row in rows)
    return [
        "A polro catalogue",
        *(f"  {kind}: {count} {fate}" for (kind, fate), count in sorted(fates.items())),
        *(f"  {row['file']}: {row['reason']}: {row['detail']}" for row in rows if row["fate"] == "rejected"),
    ]


def _describe_netcdf(file: Any) -> list[str]:
    lines = [f"A polro product: {file.title}"]
    lines += [f"  {name}: {file.getncattr(name)}" for name in _SHOWN if name in file.ncattrs()]
    lines.append("  dimensions: " + ", ".join(f"{name} {len(size)}" for name, size in file.dimensions.items()))
    if "quality_flag" in file.variables:
        flags = np.asarray(file["quality_flag"][...])
        counts = {str(flag.name).lower(): np.count_nonzero(flags & flag.value) for flag in Quality}
        lines.append("  flags: " + (", ".join(f"{name} {count}" for name, count in counts.items() if count) or "none"))
    for name, variable in file.variables.items():
        units = f" [{variable.units}]" if "units" in variable.ncattrs() else ""
        lines.append(f"  {name}({', '.join(variable.dimensions)}){units}: {getattr(variable, 'long_name', '')}")
    return lines


def _describe_product(data: bytes) -> tuple[bool, list[str]] | None:
    """None if polro did not write it."""
    import netCDF4

    if data.startswith(b"PAR1"):
        return (True, lines) if (lines := _describe_catalog(data)) else None
    try:
        with open_netcdf(data):  # refuses what is cut short, which the library would read as zeros
            pass
        with netCDF4.Dataset("product.nc", memory=data) as file:
            return (True, _describe_netcdf(file)) if getattr(file, "naming_authority", None) == "polro" else None
    except (Rejection, OSError):
        return None


def _trial(data: bytes, name: str, settings: Settings) -> tuple[bool, str]:
    """A file that reads well may still fail in the geometry or the quality control."""
    try:
        occultation, series, _ = ingest_file(data, name, Companions(), settings)
    except Rejection as rejection:
        return False, f"Ingest would reject it ({rejection.reason}): {rejection.detail}"
    return True, (
        f"Ingest, without its atmPrf, gives {len(series.time_s)} samples from {series.height_km[0]:.1f} down to "
        f"{occultation.lowest_height_km:.1f} km, at {occultation.lat_deg:.2f} N {occultation.lon_deg:.2f} E, "
        f"{iso_time(occultation.time_unix_s)}"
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
    if product := _describe_product(data):
        return product
    if occultation := describe_occultation.describe(data, name, settings.polphs):
        usable, lines = occultation
        if (
            usable
            and (known := name_of(data, name, settings.polphs))
            and known.kind in ("polPhs", "paz_pol")
            and not known.bundle
        ):
            usable, verdict = _trial(data, name, settings)
            lines = [*lines, verdict]
        return usable, lines
    unknown = False, ["It is no occultation, granule, table or product that polro knows."]
    return describe_granule.describe(data, name) or _describe_table(data, name) or unknown
