"""One S3 server under one set of keys, and what each of its failures means.

botocore's own retries are off. They do not cover the reading of a body, and they hide that a write was sent twice.
"""

import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from botocore import exceptions as boto
from botocore.config import Config
from botocore.credentials import CredentialProvider, CredentialResolver, DeferredRefreshableCredentials
from botocore.loaders import create_loader
from botocore.parsers import ResponseParserError
from botocore.session import Session

from polro.store import earthdata
from polro.store.credentials import Keys, Role, keys_for
from polro.store.retries import Retries, Transient

R = TypeVar("R")

_TRANSIENT_CODES = {
    *("SlowDown", "Throttling", "ThrottlingException", "RequestLimitExceeded", "InternalError", "RequestTimeout"),
    *("IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch", "OperationAborted", "ConditionalRequestConflict"),
    "404",  # with no S3 error in it: a gateway that has lost its server, not a missing object
}
_EXPIRED_CODES = {"ExpiredToken", "TokenRefreshRequired", "InvalidToken"}
_BROKEN = (boto.ConnectionError, boto.HTTPClientError, boto.IncompleteReadError, boto.FlexibleChecksumError)
_TLS_MISMATCHES = ("CERTIFICATE_VERIFY_FAILED", "WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE")
_SEND_UNASKED_BYTES = 1 << 20

_loader = create_loader()  # shared, because parsing S3's description is most of the cost of a client


class PastTheEnd(OSError):
    """A range starts beyond the object's last byte."""


class _Expired(PermissionError):
    pass


class _EarthdataKeys(CredentialProvider):
    METHOD = "earthdata"

    def load(self) -> DeferredRefreshableCredentials:
        """botocore renews them in their last 15 minutes."""
        return DeferredRefreshableCredentials(earthdata.temporary_keys, self.METHOD)


def _send_small_bodies_at_once(params: dict[str, Any], **_: Any) -> None:
    """Asking leave to send costs a round trip, which is most of the time of a small write."""
    if (body := params["body"]) and body.getbuffer().nbytes <= _SEND_UNASKED_BYTES:
        params["headers"].pop("Expect", None)


class Connection:
    """Any thread may use it. Keys of None stand for an Earthdata login."""

    def __init__(self, endpoint: str | None, keys: Keys | None) -> None:
        self._endpoint, self._keys = endpoint, keys
        self._retries = Retries()
        self._lock = threading.Lock()
        self._client: Any = None

    def _session(self) -> Session:
        keys, session = self._keys, Session(profile=self._keys.profile if self._keys else None)
        session.register_component("data_loader", _loader)
        session.set_config_variable("region", keys.region if keys else earthdata.REGION)
        if keys is None:
            session.register_component("credential_provider", CredentialResolver([_EarthdataKeys()]))
        elif keys.access_key_id:
            session.set_credentials(keys.access_key_id, keys.secret_access_key, keys.session_token)
        elif os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() != "false":
            # Off EC2, asking the metadata address for keys only delays the error.
            session.get_component("credential_provider").remove("iam-role")
        return session

    def _current_client(self, instead_of: Any = None) -> Any:
        with self._lock:
            if self._client is instead_of or self._client is None:
                config = Config(
                    retries={"total_max_attempts": 1},
                    connect_timeout=10,
                    read_timeout=60,
                    tcp_keepalive=True,
                    max_pool_connections=128,
                    # The signature covers the body already, and many servers refuse the newer checksums.
                    request_checksum_calculation="when_required",
                )
                try:
                    self._client = self._session().create_client("s3", endpoint_url=self._endpoint, config=config)
                except boto.BotoCoreError as error:
                    raise PermissionError(self._one_line(error)) from None
                self._client.meta.events.register_last("before-call.s3.PutObject", _send_small_bodies_at_once)
            return self._client

    def run(self, request: Callable[[Any], R]) -> R:
        """Call a function of the botocore client until it succeeds. Failures are OSErrors of one line."""
        return self._retries.call(lambda: self._with_fresh_keys(request))

    def _with_fresh_keys(self, request: Callable[[Any], R]) -> R:
        client = self._current_client()
        try:
            return self._once(request, client)
        except _Expired:  # a new client logs in again, or reads the profile again
            return self._once(request, self._current_client(instead_of=client))

    def _once(self, request: Callable[[Any], R], client: Any) -> R:
        server = client.meta.endpoint_url
        try:
            return request(client)
        except boto.ClientError as error:
            raise self._refusal(error.response, server) from None
        except (*_BROKEN, ResponseParserError) as error:
            if mismatch := next((word for word in _TLS_MISMATCHES if word in str(error)), None):
                raise OSError(f"no secure connection to {server} ({mismatch})") from None
            raise Transient(f"{server} does not answer, or breaks off ({type(error).__name__})") from None
        except boto.NoCredentialsError:
            raise PermissionError(
                "no S3 keys are set: give AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or their "
                "POLRO_SOURCE_ and POLRO_STORE_ forms"
            ) from None
        except boto.BotoCoreError as error:
            raise OSError(self._one_line(error)) from None

    def _refusal(self, response: dict[str, Any], server: str) -> Exception:
        status, error = response["ResponseMetadata"]["HTTPStatusCode"], response.get("Error", {})
        code = self._one_line(error.get("Code") or status)
        said = f"HTTP {status}" + ("" if code == str(status) else f" {code}")
        if code == "NoSuchKey":
            return FileNotFoundError("no such object")
        if code == "NoSuchBucket":
            return NotADirectoryError(f"{server} has no such bucket")
        if status == 412:
            return FileExistsError("the object exists")
        if status == 416:
            return PastTheEnd(said)
        if code in _TRANSIENT_CODES or status in (408, 429) or (status >= 500 and status != 501):
            return Transient(f"{server} answers {said}")
        if code in _EXPIRED_CODES or status in (401, 403):
            # The server's own words are left out: some repeat the key.
            whose = self._keys.origin if self._keys else f"the Earthdata keys, which work only in {earthdata.REGION}"
            return (_Expired if code in _EXPIRED_CODES else PermissionError)(f"access denied to {whose} ({said})")
        return OSError(f"{server} answers {said}: {self._one_line(error.get('Message'))}")

    def _one_line(self, words: object) -> str:
        text = str(words)
        for name, value in os.environ.items():
            if name.endswith(("_ACCESS_KEY_ID", "_SECRET_ACCESS_KEY", "_SESSION_TOKEN")) and len(value.strip()) > 5:
                text = text.replace(value.strip(), f"${name}")
        return " ".join(text.split())[:300]


_connections: dict[tuple[Any, ...], Connection] = {}


def connection_for(bucket: str, endpoint: str | None, role: Role) -> Connection:
    """Shared within the process, for as long as the variables that it was made from stay the same."""
    endpoint, keys = (earthdata.ENDPOINT, None) if bucket == earthdata.BUCKET else (endpoint, keys_for(role))
    variables = frozenset((name, os.environ[name]) for name in os.environ if name.startswith(("AWS_", "EARTHDATA_")))
    return _connections.setdefault((endpoint, keys, variables), Connection(endpoint, keys))
