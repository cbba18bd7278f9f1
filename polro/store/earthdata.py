"""NASA's bucket of IMERG and IR, and the one-hour keys that an Earthdata login gets for it."""

import re
from contextlib import suppress
from typing import Any

from polro.store.retries import Transient

BUCKET = "gesdisc-cumulus-prod-protected"
REGION = "us-west-2"
ENDPOINT = f"https://s3.{REGION}.amazonaws.com"
CREDENTIALS_URL = "https://data.gesdisc.earthdata.nasa.gov/s3credentials"

# IMERG's runs are three collections among GPM's many others.
COLLECTIONS = re.compile(r"(GPM_3IMERGHH[EL]?|GPM_MERGIR)\.\d+")


def _log_in() -> Any:
    """Never interactive: nobody is there to answer."""
    try:
        import earthaccess
        from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable
    except ImportError:
        raise PermissionError("NASA's bucket needs the earthdata extra: pip install 'polro[earthdata]'") from None
    login = earthaccess.Auth()
    for strategy in ("environment", "netrc"):
        with suppress(LoginStrategyUnavailable):
            try:
                return login.login(strategy)
            except LoginAttemptFailure:
                raise PermissionError(f"Earthdata Login refused the user name and password ({strategy})") from None
    raise PermissionError(
        "NASA's bucket needs an Earthdata login: set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD"
    )


def temporary_keys() -> dict[str, str]:
    """Fresh keys, named as botocore wants them. It logs in each time, because a login's token expires too."""
    try:
        # earthaccess's get_s3_credentials answers an outage and a refusal alike, and only one is worth retrying.
        with _log_in().get_session() as session:
            answer = session.get(CREDENTIALS_URL, timeout=30)
    except PermissionError:
        raise
    except OSError as error:
        raise Transient(f"Earthdata does not answer ({type(error).__name__})") from None
    if answer.status_code == 429 or answer.status_code >= 500:
        raise Transient(f"Earthdata answered HTTP {answer.status_code}")
    names = {
        "access_key": "accessKeyId",
        "secret_key": "secretAccessKey",
        "token": "sessionToken",
        "expiry_time": "expiration",
    }
    try:
        given = answer.json()
        return {ours: str(given[theirs]) for ours, theirs in names.items()}
    except (ValueError, KeyError, TypeError):
        raise PermissionError(
            f"Earthdata gave no S3 keys (HTTP {answer.status_code}): check the login, and that it has approved "
            "the GES DISC application"
        ) from None
