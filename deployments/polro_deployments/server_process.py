"""The child's side of polro_deployments.server: Prefect's API on a socket that the parent opened."""

import asyncio
import gc
import os
import socket
import sqlite3
import sys
import threading
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from polro_deployments.busy_database import RetryWhenBusy

_ITSELF = "prefect-in-memory"  # the host by which automations call the API


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def _copy_database(source: Path, target: Path) -> None:
    """Whole or not at all. It fails if the source is missing, empty or damaged."""
    partial = target.with_name(f"{target.name}.{os.getpid()}")
    try:
        with closing(sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True)) as old:
            old.execute("SELECT * FROM alembic_version")
            with closing(sqlite3.connect(partial)) as new:
                old.backup(new)
                new.execute("PRAGMA journal_mode=DELETE")
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


async def prepare_database(database: Path) -> None:
    """Prefect's migrations take 10 s on an empty database, so an empty, migrated one is kept in the user's cache."""
    from prefect.server.database import provide_database_interface

    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser().absolute()
    template = cache / "polro" / f"prefect-{version('prefect')}.db"
    try:
        _copy_database(template, database)
    except (OSError, sqlite3.Error):
        await provide_database_interface().create_db()
        with suppress(OSError, sqlite3.Error):
            template.parent.mkdir(parents=True, exist_ok=True)
            _copy_database(database, template)


async def _serve(lasting: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    listener, settings = socket.socket(fileno=int(sys.argv[1])), get_current_settings().server
    database, url = Path(os.environ["PREFECT_HOME"], "prefect.db"), settings.database.connection_url
    if url and url.get_secret_value().endswith(str(database)) and not database.exists():
        await prepare_database(database)
    app = create_app(ephemeral=not lasting, final=True)
    if lasting:
        app.add_middleware(RetryWhenBusy)
    host = listener.getsockname()[0]
    if settings.api.auth_string is None and listener.family == socket.AF_INET:
        # Otherwise a web page could reach it through a name of its own that resolves to loopback.
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=["localhost", "127.0.0.1", host, _ITSELF])
    await uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3)).serve([listener])


def _main(lasting: bool) -> None:
    gc.set_threshold(100_000)  # with the default, a quarter of the start goes to searching what the imports made
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    asyncio.run(_serve(lasting))


def temporary() -> None:
    """The API alone, on a database that is thrown away."""
    os.environ["PREFECT_API_DATABASE_MIGRATE_ON_START"] = os.environ["PREFECT_API_BLOCKS_REGISTER_ON_START"] = "false"
    _main(lasting=False)


def lasting() -> None:
    """With the UI, the scheduler, automations and block types."""
    # Prefect notes that the types are registered even where that was switched off, so its usual note may be wrong.
    home = Path(os.environ["PREFECT_HOME"])
    os.environ["PREFECT_MEMO_STORE_PATH"] = str(note := home / "block-types.toml")
    if not (home / "prefect.db").exists():
        note.unlink(missing_ok=True)
    _main(lasting=True)
