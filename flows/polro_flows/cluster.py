"""Days on a Dask cluster. Its workers bring their own S3 keys: only settings are sent to them."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple

from prefect import Task, get_client
from prefect.futures import PrefectWrappedFuture
from prefect.settings import PREFECT_API_URL, temporary_settings

from polro.errors import PolroError, StorageError
from polro.settings import Settings
from polro.sources.discovery import DayInputs
from polro.sources.places import FOLDERS, attitude_of, source_of, store_of
from polro.version import __version__
from polro_flows.borrowing import borrowing
from polro_flows.stopping import around, stop
from polro_tasks.stage import log

CONNECT_LIMIT_S = 15.0
NO_WORKER_LIMIT_S = 300.0  # long enough for a batch system to replace one
_LOOK_EVERY_S = 2.0


class ClusterError(PolroError):
    """The cluster cannot do the work, so there is no point in trying the other days."""


def _marker(batch: str) -> str:
    return f"work/dask-{batch}"


def _filled_folders(settings: Settings) -> set[str]:
    """The sources that are folders on this machine, and not empty as a bare mount point is."""
    places = filter(None, [*(source_of(settings, what) for what in FOLDERS), attitude_of(settings)])
    return {place.url for place in places if not place.url.startswith("s3://") and any(place.children())}


class _Needs(NamedTuple):
    """What a worker must have in common with the flow's machine."""

    batch: str
    version: str
    settings: Settings
    folders: set[str]


_checked: set[str] = set()


def _check_worker(name: str, needs: _Needs) -> None:
    """Every worker checks for itself, because one may join at any time."""
    if needs.version != __version__:
        raise ClusterError(f"the Dask worker {name} has polro {__version__}, and the flow has {needs.version}")
    if get_client(sync_client=True).api_healthcheck():
        raise ClusterError(
            f"the Dask worker {name} cannot reach the Prefect server: "
            "set dask_api_url, or PREFECT_API_URL, to an address that it can"
        )
    shared = "which must be on S3 or on a file system that all workers share"
    try:
        store = store_of(needs.settings)
        if not store.url.startswith("s3://") and store.size(_marker(needs.batch)) is None:
            raise StorageError("it has another folder at that path")
    except PolroError as error:
        raise ClusterError(
            f"the Dask worker {name} cannot reach the store {needs.settings.store}, {shared}: {error}"
        ) from None
    if needs.folders and (unseen := needs.folders - _filled_folders(needs.settings)):  # it would pass for no data
        raise ClusterError(f"the Dask worker {name} cannot reach the source {min(unseen)}, {shared}")


def _on_worker(needs: _Needs, function: Callable[..., Any], positional: tuple, named: dict[str, Any]) -> Any:
    from distributed import get_worker

    worker = get_worker()
    if needs.batch not in _checked:
        _check_worker(worker.address, needs)
        _checked.add(needs.batch)
    with borrowing(worker, needs.settings.workers, log):
        return function(*positional, **named)


async def _stop_on_worker(batch: str) -> None:
    await asyncio.to_thread(stop, batch)


class Cluster:
    def __init__(self, runner: Any, settings: Settings, batch: str) -> None:
        self._runner, self._settings, self._batch = runner, settings, batch
        self._threads = 0
        self._next_look = 0.0
        self._last_staffed = time.monotonic()

    @cached_property
    def _folders(self) -> set[str]:
        return _filled_folders(self._settings)

    def days_at_once(self) -> int:
        """One more than the cluster can run. A longer queue would keep another flow's days waiting."""
        address, now = self._settings.dask_scheduler, time.monotonic()
        if now >= self._next_look and self._runner.client.status == "running":
            with suppress(OSError):
                self._threads, self._next_look = sum(self._runner.client.nthreads().values()), now + _LOOK_EVERY_S
        if self._runner.client.status != "running":
            raise ClusterError(f"the Dask scheduler at {address} has gone")
        if self._threads:
            self._last_staffed = now
        elif now - self._last_staffed > NO_WORKER_LIMIT_S:
            raise ClusterError(f"the Dask scheduler at {address} has had no worker for {NO_WORKER_LIMIT_S:.0f} s")
        return self._threads + 1

    def submit(self, task: Task, parameters: dict[str, Any]) -> PrefectWrappedFuture:
        reads_sources = any(isinstance(value, DayInputs) for value in parameters.values())
        needs = _Needs(self._batch, __version__, self._settings, self._folders if reads_sources else set())
        # Prefect sends its settings with each task, and the flow's own address of the server may be loopback.
        with temporary_settings({PREFECT_API_URL: url} if (url := self._settings.dask_api_url) else {}):
            return self._runner.submit(around(task, _on_worker, needs), parameters)

    def result(self, future: PrefectWrappedFuture) -> Any:
        """A task's own failure comes back as a state. What Dask raises is the cluster's."""
        from distributed import KilledWorker

        address = self._settings.dask_scheduler
        try:
            future.wrapped_future.result()
        except KilledWorker:
            raise PolroError("several Dask workers died while they ran it; they may be short of memory") from None
        except CancelledError:
            raise ClusterError(f"the Dask scheduler at {address} has gone, or has cancelled the work") from None
        except Exception as error:
            cause = error.__cause__ or error
            raise ClusterError(
                f"the Dask cluster at {address} cannot start polro's tasks ({type(cause).__name__}: "
                f"{' '.join(str(cause).split())[:200]}). Its scheduler and workers need polro {__version__} with the "
                "dask extra, and its workers must reach the Prefect server"
            ) from None
        return future.result()

    def stop(self) -> None:
        if self._runner.client.status == "running":
            with suppress(OSError):
                self._runner.client.run(_stop_on_worker, self._batch, on_error="ignore")


@contextmanager
def cluster(settings: Settings, batch: str) -> Iterator[Cluster]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise ClusterError("dask_scheduler needs the dask extra: pip install 'polro[dask]'") from None
    with ExitStack() as stack:
        runner = DaskTaskRunner(address=settings.dask_scheduler, client_kwargs={"timeout": CONNECT_LIMIT_S})
        try:
            workers = stack.enter_context(runner).client.nthreads()
        except (OSError, RuntimeError, TypeError) as error:  # the last two are how Dask refuses a TLS setup
            cause = str(error).partition("\n")[0]
            raise ClusterError(f"the Dask scheduler at {settings.dask_scheduler} does not answer: {cause}") from None
        if not workers:
            log(f"waiting for a worker to join {settings.dask_scheduler}", logging.WARNING)
        if not (store := store_of(settings)).url.startswith("s3://"):
            # Only a file written now tells a shared folder from a copy at the same path.
            store.write(_marker(batch), b"")
            stack.callback(store.delete, _marker(batch))
        yield Cluster(runner, settings, batch)
