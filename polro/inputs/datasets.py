"""Reading netCDF in a user's own process, where other threads may be reading too."""

import threading
from typing import Self

import netCDF4
import xarray as xr
from xarray.backends.locks import HDF5_LOCK, NETCDFC_LOCK, combine_locks

from polro.inputs.occultations.netcdf import is_netcdf, open_netcdf


class LibraryLock:
    """xarray's locks on the netCDF and HDF5 libraries, made re-entrant. They crash if two threads are in them.

    xarray's own are not re-entrant. So while a thread holds this one, it may use only those lazy datasets that were
    opened with `lock=NETCDF_LOCK` or `lock=False`: any other would wait for ever.
    """

    def __init__(self) -> None:
        self._own = threading.RLock()
        self._shared = combine_locks([NETCDFC_LOCK, HDF5_LOCK])
        self._depth = 0

    def acquire(self, blocking: bool = True) -> bool:
        if not self._own.acquire(blocking):
            return False
        try:
            held = self._depth > 0 or self._shared.acquire(blocking)
        except BaseException:  # an interrupt while waiting
            self._own.release()
            raise
        if held:
            self._depth += 1
        else:
            self._own.release()
        return bool(held)

    def release(self) -> None:
        self._depth -= 1
        if not self._depth:
            self._shared.release()
        self._own.release()

    def __enter__(self) -> Self:
        self.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "NETCDF_LOCK"


NETCDF_LOCK = LibraryLock()


def load_dataset(data: bytes) -> xr.Dataset:
    """A whole product in memory. A damaged one raises a Rejection, an OSError or a RuntimeError."""
    with NETCDF_LOCK:
        if data.startswith(b"CDF") or not is_netcdf(data):
            with open_netcdf(data):  # refuses what is cut short, which the library would read as zeros
                pass
        with netCDF4.Dataset("product.nc", memory=data) as file:
            dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file, lock=False), decode_timedelta=False).load()
    dataset.set_close(None)
    return dataset
