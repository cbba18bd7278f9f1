"""Writing netCDF to bytes, and the global attributes that every product shares."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polro.geometry.timescales import utc_datetime
from polro.products.netcdf3 import StoredVariable, netcdf3_bytes
from polro.products.variables import TEXT, Variable
from polro.version import __version__

_SIMULATED = "SIMULATED: made from simulated inputs, wholly or in part. It is not a result on measurements."
_FILL = {4: np.float32(np.nan), 8: np.float64(np.nan)}  # by size in bytes


def iso_time(unix_s: float) -> str:
    return f"{utc_datetime(unix_s):%Y-%m-%dT%H:%M:%SZ}"


def common_attributes(name: str, title: str, summary: str, simulated: bool, settings: Mapping[str, Any]) -> dict:
    """CF and ACDD attributes. Those that name the publisher come from the `attributes` setting."""
    now = iso_time(datetime.now(UTC).timestamp())
    return {
        "Conventions": "CF-1.11, ACDD-1.3",
        "title": f"SIMULATED {title}" if simulated else title,
        "summary": summary,
        "comment": _SIMULATED if simulated else "Rain makes the differential phase shift positive.",
        "keywords": "GNSS radio occultation, polarimetry, differential phase shift, precipitation",
        "id": name,
        "naming_authority": "polro",
        "project": "polro",
        "source": f"{'simulated ' if simulated else ''}polarimetric GNSS radio occultation",
        "references": "Padulles et al. 2020, Atmospheric Measurement Techniques 13, 1299-1313",
        "acknowledgement": "IMERG: Huffman et al., NASA GES DISC. MERGIR: Janowiak, Joyce and Xie, NOAA CPC.",
        "date_created": now,
        "history": f"{now} made by polro {__version__}",
        "product_version": __version__,
        "software_version": __version__,
        "settings": json.dumps(settings, sort_keys=True),
    }


@dataclass
class Content:
    """A file before it is written."""

    attributes: dict[str, Any]
    dimensions: dict[str, int] = field(default_factory=dict)
    variables: list[StoredVariable] = field(default_factory=list)

    def add(self, variable: Variable, dimensions: tuple[str, ...], values: ArrayLike, **extra: Any) -> None:
        array = np.asarray(values, dtype=object if variable.dtype == TEXT else variable.dtype)
        self.dimensions.update(zip(dimensions, array.shape, strict=True))
        attributes = variable.attributes | extra
        if "flag_values" in attributes:
            attributes["flag_values"] = np.array(attributes["flag_values"], dtype=array.dtype)
        if array.dtype.kind == "f" and variable.content != "coordinate":
            attributes["_FillValue"] = _FILL[array.dtype.itemsize]
        self.variables.append((variable.name, dimensions, array, attributes))

    def as_netcdf4(self) -> bytes:
        import netCDF4

        # Files that the library makes in memory lose the order of their variables, and cannot be amended by users.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "product.nc")
            with netCDF4.Dataset(path, "w") as file:
                file.setncatts(self.attributes)
                for name, size in self.dimensions.items():
                    file.createDimension(name, size)
                for name, dimensions, array, attributes in self.variables:
                    stored = file.createVariable(
                        name,
                        str if array.dtype == object else array.dtype,
                        dimensions,
                        compression="zlib" if array.ndim > 1 else None,
                        complevel=1,
                        fill_value=attributes.get("_FillValue", False),
                    )
                    stored.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
                    stored[...] = array
            return path.read_bytes()

    def as_netcdf3(self) -> bytes:
        """Many times faster to write, which counts where there is a file for each occultation. No text arrays."""
        return netcdf3_bytes(self.attributes, self.dimensions, self.variables)
