"""An open processor for polarimetric GNSS radio occultations.

The names in `__all__` are the public Python API. Every submodule is internal.
"""

from polro.errors import PolroError
from polro.version import __version__

__all__ = ["PolroError", "__version__"]
