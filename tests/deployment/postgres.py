"""A PostgreSQL cluster of our own, on loopback, that wants a password."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from polro_deployments.s3_server import free_ports


def programs():
    """The folder of initdb, which Debian keeps off the path. None if PostgreSQL is not installed."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


@contextmanager
def postgres_cluster(user, password):
    """Gives the port, and a function that answers a query on the database `postgres`."""
    owner = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}  # it refuses to run as root
    (port,) = free_ports(1)
    with tempfile.TemporaryDirectory(prefix="polro-postgres-") as folder:

        def call(program, *arguments):
            options = {"cwd": folder, "env": os.environ | {"PGPASSWORD": password, "LC_ALL": "C"}, **owner}
            done = subprocess.run([programs() / program, *arguments], capture_output=True, text=True, **options)
            assert done.returncode == 0, done.stderr
            return done.stdout

        Path(folder, "password").write_text(password)
        for path in (folder, Path(folder, "password")) if owner else ():
            shutil.chown(path, "nobody")
        call("initdb", "-D", "data", "-U", user, "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k '' -c fsync=off"
        call("pg_ctl", "start", "-D", "data", "-l", "log", "-t", "180", "-o", options)
        try:
            yield port, lambda query: call("psql", "-XAtc", query, f"postgresql://{user}@127.0.0.1:{port}/postgres")
        finally:
            call("pg_ctl", "stop", "-D", "data", "-m", "immediate")
