"""An open processor for polarimetric GNSS radio occultations.

The names in `__all__` are the public Python API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from polro.errors import PolroError
from polro.version import __version__

if TYPE_CHECKING:
    from polro.archive.query import open_archive
    from polro.calibration.separation import separate_polarimetric
    from polro.forward import forward_dphi
    from polro.model import model_dphi
    from polro.physics.kdp import equivalent_rain_mm_h, kdp_mm_per_km
    from polro.single import calibrate, read_occultation

__all__ = [
    "PolroError",
    "__version__",
    "calibrate",
    "equivalent_rain_mm_h",
    "forward_dphi",
    "kdp_mm_per_km",
    "model_dphi",
    "open_archive",
    "read_occultation",
    "separate_polarimetric",
]

# Imported when first used: every command and worker imports this package, and few need xarray.
_HOMES = {
    "calibrate": "polro.single",
    "equivalent_rain_mm_h": "polro.physics.kdp",
    "forward_dphi": "polro.forward",
    "kdp_mm_per_km": "polro.physics.kdp",
    "model_dphi": "polro.model",
    "open_archive": "polro.archive.query",
    "read_occultation": "polro.single",
    "separate_polarimetric": "polro.calibration.separation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'polro' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
