"""NASA's bucket of IMERG and IR, and the one-hour keys that an Earthdata login gets for it."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from polro.store.credentials import Keys
from polro.store.retries import Transient

BUCKET = "gesdisc-cumulus-prod-protected"
REGION = "us-west-2"
ENDPOINT = f"https://s3.{REGION}.amazonaws.com"
CREDENTIALS_URL = "https://data.gesdisc.earthdata.nasa.gov/s3credentials"

# IMERG's runs are three collections among GPM's many others.
COLLECTIONS = re.compile(r"(GPM_3IMERGHH[EL]?|GPM_MERGIR)\.\d+")

_refused: set[bytes] = set()  # digests of passwords: Earthdata locks an account after a few wrong tries


def _raise_outage(answer: Any, **_: Any) -> None:
    if answer.status_code == 429 or answer.status_code >= 500:
        raise Transient(f"Earthdata answered HTTP {answer.status_code}")


def logins(login_url: str | None = None) -> Iterator[Any]:
    """The token, then the password. Never interactive: nobody is there to answer."""
    import earthaccess
    from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable

    class Login(earthaccess.Auth):
        """earthaccess answers an outage and a refusal alike, and lets any token hide the password."""

        def __init__(self) -> None:
            super().__init__()
            if login_url:
                self.system = replace(self.system, edl_hostname=urlsplit(login_url).hostname)  # type: ignore[arg-type]
                self.EDL_FIND_OR_CREATE_TOKEN_URL = f"{login_url}/api/users/find_or_create_token"

        def get_session(self, *arguments: Any, **named: Any) -> Any:
            session = super().get_session(*arguments, **named)
            session.hooks["response"].append(_raise_outage)
            session.auth = lambda request: request  # or requests sends the password of ~/.netrc as well
            return session

        def _get_credentials(self, username: str | None, password: str | None, user_token: str | None) -> bool:
            if not (username and password):
                raise LoginStrategyUnavailable
            digest = hashlib.sha256(repr((self.system.edl_hostname, username, password)).encode()).digest()
            if digest not in _refused:
                with suppress(LoginAttemptFailure):
                    return super()._get_credentials(username, password, None)
            _refused.add(digest)
            raise LoginAttemptFailure

    if token := os.environ.get("EARTHDATA_TOKEN", "").strip():
        login = Login()
        login.token = {"access_token": token}
        yield login
    for strategy in ("environment", "netrc"):
        try:
            login = Login().login(strategy)
        except LoginStrategyUnavailable:
            continue
        except LoginAttemptFailure:
            raise PermissionError(f"Earthdata Login refused the user name and password ({strategy})") from None
        yield login
        return


def temporary_keys() -> tuple[Keys, datetime]:
    """Fresh keys, and when they expire. It logs in each time, because a login's token expires too."""
    fault = "NASA's bucket needs an Earthdata login: set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD"
    try:
        for login in logins():
            with login.get_session() as session:
                answer = session.get(CREDENTIALS_URL, timeout=30)
            with suppress(ValueError, KeyError, TypeError):
                given = answer.json()
                expiry = datetime.fromisoformat(given["expiration"])
                keys = Keys(given["accessKeyId"], given["secretAccessKey"], given["sessionToken"], region=REGION)
                return keys, expiry.replace(tzinfo=expiry.tzinfo or UTC)
            fault = (
                f"Earthdata gave no S3 keys (HTTP {answer.status_code}): check the login, and that it has approved "
                "the GES DISC application"
            )
    except PermissionError:
        raise
    except OSError as error:
        raise Transient(f"Earthdata does not answer ({type(error).__name__})") from None
    raise PermissionError(fault)
