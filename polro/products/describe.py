"""What one of polro's own files is, for `polro inspect`."""

import io
from collections import Counter
from typing import Any

import numpy as np

from polro.errors import Rejection
from polro.formats.cdaac_netcdf import open_netcdf
from polro.products.flags import Quality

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


def describe(data: bytes) -> tuple[bool, list[str]] | None:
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
