"""The local stack, on loopback and without containers: SeaweedFS, Prefect, the deployments, and simulated data."""

import argparse
import fcntl
import os
import secrets
import shlex
import signal
import sys
from contextlib import suppress
from datetime import date
from pathlib import Path

from polro.dates import days_between
from polro.errors import PolroError
from polro.simulation.scenario import Scenario
from polro.simulation.source import simulate_source
from polro_cli.output import complain
from polro_cli.serve import serve
from polro_deployments.s3_server import S3Server
from polro_deployments.server import without_proxy

BUCKET = "polro"
SOURCE, STORE = f"s3://{BUCKET}/simulated-source", f"s3://{BUCKET}/store"
FIRST_DAY, LAST_DAY = date(2019, 6, 1), date(2019, 6, 3)


def write_private(path: Path, text: str) -> None:
    with open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)


def use_only(folder: Path, server: S3Server) -> None:
    """The user's own settings may name a real store, account or Prefect server, which the stack must not touch."""
    foreign = ("POLRO_", "AWS_", "EARTHDATA_", "PREFECT_API_URL")
    for name in [name for name in os.environ if name.startswith(foreign)]:
        del os.environ[name]
    (folder / "polro.toml").touch()
    variables = {
        "POLRO_CONFIG": str(folder / "polro.toml"),
        "POLRO_SOURCE": SOURCE,
        "POLRO_STORE": STORE,
        "AWS_ENDPOINT_URL": server.endpoint,
        "AWS_ACCESS_KEY_ID": server.access_key,
        "AWS_SECRET_ACCESS_KEY": server.secret_key,
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    write_private(folder / "env", "".join(f"export {name}={shlex.quote(value)}\n" for name, value in variables.items()))
    os.environ.update(variables, PREFECT_HOME=str(folder / "prefect"), no_proxy=without_proxy("127.0.0.1"))


def run_stack(folder: Path, port: int, s3_port: int, events_per_day: int) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder / ".gitignore").write_text("*\n")
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PolroError(f"another stack is using {folder}") from None
        if not (secret := folder / "s3-secret").exists():
            write_private(secret, secrets.token_hex(20))
        with S3Server(folder / "s3", BUCKET, "polro-stack", secret.read_text(), s3_port) as server:
            use_only(folder, server)
            if not (filled := folder / "simulated").exists():
                print("Simulating three days ...", file=sys.stderr)
                simulate_source(Scenario(events_per_day=events_per_day), days_between(FIRST_DAY, LAST_DAY), SOURCE)
                filled.touch()
            print(f"S3           {server.endpoint}")
            print(f"Source       {SOURCE}: simulated, {FIRST_DAY} to {LAST_DAY}; start a backfill of those days")
            print(f"Other shells . {shlex.quote(str(folder / 'env'))}", flush=True)
            serve(port=port)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--folder", type=Path, default=Path("polro-stack"), help="where all its state is kept")
    parser.add_argument("--port", type=int, default=4200, help="of Prefect's UI; 0 takes a free one")
    parser.add_argument("--s3-port", type=int, default=8333, help="of the S3 server; 0 takes a free one")
    parser.add_argument("--events-per-day", type=int, default=100, help="to simulate at the first start")
    given = parser.parse_args()
    if not all(0 <= port <= 65535 for port in (given.port, given.s3_port)):
        parser.error("a port lies between 0 and 65535")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            run_stack(given.folder.expanduser().absolute(), given.port, given.s3_port, given.events_per_day)
    except (PolroError, OSError) as error:
        complain(str(error))
        sys.exit(1)


if __name__ == "__main__":
    main()
