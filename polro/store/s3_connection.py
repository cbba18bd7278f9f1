"""One S3 server under one set of keys, and what each of its failures means."""

import os
import ssl
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

import aiohttp
from botocore import exceptions as boto
from botocore.parsers import ResponseParserError
from fsspec.config import apply_config
from s3fs import S3FileSystem

from polro.store import earthdata
from polro.store.credentials import Keys, Role, keys_for
from polro.store.retries import Retries, Transient
from polro.store.s3_filesystem import open_filesystem, wait_for, whose_keys

R = TypeVar("R")
Request = Callable[[S3FileSystem], Awaitable[R]]

_TRANSIENT_CODES = {
    *("SlowDown", "Throttling", "ThrottlingException", "RequestLimitExceeded", "InternalError", "RequestTimeout"),
    *("IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch", "OperationAborted", "ConditionalRequestConflict"),
    "404",  # with no S3 error in it: a gateway that has lost its server, not a missing object
}
_EXPIRED_CODES = {"ExpiredToken", "TokenRefreshRequired", "InvalidToken"}
_BROKEN = (
    *(boto.ConnectionError, boto.HTTPClientError, boto.IncompleteReadError, boto.FlexibleChecksumError),
    *(ResponseParserError, aiohttp.ClientError, aiohttp.http.HttpProcessingError),
    *(ssl.SSLError, ConnectionError, TimeoutError),
)
_TLS_MISMATCHES = ("CERTIFICATE_VERIFY_FAILED", "WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE")
_RENEW_WITHIN = timedelta(minutes=15)
_UNUSABLE_WITHIN = timedelta(minutes=10)


class PastTheEnd(OSError):
    """A range starts beyond the object's last byte."""


class Archived(OSError):
    """The object is in cold storage."""


class _Expired(PermissionError):
    pass


class Connection:
    """Any thread may use it. Keys of None stand for an Earthdata login."""

    def __init__(self, endpoint: str | None, keys: Keys | None) -> None:
        self._endpoint, self._keys = endpoint, keys
        self._retries = Retries()
        self._lock = threading.Lock()
        self._filesystem: S3FileSystem | None = None
        self._expiry = datetime.max.replace(tzinfo=UTC)

    def _open(self) -> None:
        keys, expiry = (self._keys, self._expiry) if self._keys else earthdata.temporary_keys()
        try:
            self._filesystem, self._expiry = open_filesystem(self._endpoint, keys, nasa=not self._keys), expiry
        except boto.BotoCoreError as error:
            raise PermissionError(self._one_line(error)) from None
        except (TypeError, KeyError, ValueError) as error:
            raise OSError(f"the endpoint or the fsspec configuration is wrong: {self._one_line(error)}") from None

    def _current(self, instead_of: S3FileSystem | None = None) -> S3FileSystem:
        with self._lock:
            left = self._expiry - datetime.now(UTC)
            if self._filesystem is instead_of or self._filesystem is None or left < _UNUSABLE_WITHIN:
                self._open()
            elif left < _RENEW_WITHIN:
                with suppress(Transient, PermissionError):  # the old keys still serve
                    self._open()
            return self._filesystem

    def run(self, request: Request[R]) -> R:
        """Await a function of the file system until it succeeds. Failures are OSErrors of one line."""
        return self._retries.call(lambda: self._with_fresh_keys(request))

    def _with_fresh_keys(self, request: Request[R]) -> R:
        filesystem = self._current()
        try:
            return wait_for(self._once(request, filesystem))
        except _Expired:  # a new file system logs in again, or reads the profile again
            return wait_for(self._once(request, self._current(instead_of=filesystem)))

    async def _once(self, request: Request[R], filesystem: S3FileSystem) -> R:
        server = filesystem.s3.meta.endpoint_url
        try:
            return await request(filesystem)
        except (OSError, boto.ClientError, *_BROKEN) as error:
            # s3fs makes one FileNotFoundError of a missing object, a missing bucket and a gateway's 404.
            if isinstance(answer := error.__cause__ or error, boto.ClientError):
                raise self._refusal(answer.response, server, filesystem) from None
            in_handshake = isinstance(error, boto.SSLError)
            if in_handshake and (mismatch := next((word for word in _TLS_MISMATCHES if word in str(error)), None)):
                raise OSError(f"no secure connection to {server} ({mismatch})") from None
            if not isinstance(error, _BROKEN):
                raise
            raise Transient(f"{server} does not answer, or breaks off ({type(error).__name__})") from None
        except boto.NoCredentialsError:
            raise PermissionError(
                "no S3 keys are set: give AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or their "
                "POLRO_SOURCE_ and POLRO_STORE_ forms"
            ) from None
        except boto.BotoCoreError as error:
            raise OSError(self._one_line(error)) from None

    def _refusal(self, response: dict[str, Any], server: str, filesystem: S3FileSystem) -> Exception:
        status, error = response["ResponseMetadata"]["HTTPStatusCode"], response.get("Error", {})
        code = self._one_line(error.get("Code") or status)
        said = f"HTTP {status}" + ("" if code == str(status) else f" {code}")
        if code == "NoSuchKey":
            return FileNotFoundError("no such object")
        if code == "NoSuchBucket":
            return NotADirectoryError(f"{server} has no such bucket")
        if code == "InvalidObjectState":
            return Archived(f"the object is in cold storage, and must be restored before it can be read ({said})")
        if code == "RequestTimeTooSkewed":
            return OSError(f"this machine's clock is too far from that of {server}: set it right ({said})")
        if 300 <= status < 400:
            return OSError(f"{server} redirects the request ({said}): set the bucket's own endpoint or region")
        if status == 412:
            return FileExistsError("the object exists")
        if status == 416:
            return PastTheEnd(said)
        if code in _TRANSIENT_CODES or status in (408, 429) or (status >= 500 and status != 501):
            return Transient(f"{server} answers {said}")
        if code in _EXPIRED_CODES or status in (401, 403):
            # The server's own words are left out: some repeat the key.
            nasa = f"the Earthdata keys, which work only in {earthdata.REGION}"
            whose = whose_keys(filesystem, self._keys) if self._keys else nasa
            return (_Expired if code in _EXPIRED_CODES else PermissionError)(f"access denied to {whose} ({said})")
        return OSError(f"{server} answers {said}: {self._one_line(error.get('Message'))}")

    def _one_line(self, words: object) -> str:
        text = str(words)
        for name, value in os.environ.items():
            if name.endswith(("_ACCESS_KEY_ID", "_SECRET_ACCESS_KEY", "_SESSION_TOKEN")) and len(value.strip()) > 5:
                text = text.replace(value.strip(), f"${name}")
        if used := self._filesystem:
            in_client = (value for name, value in used.client_kwargs.items() if name.startswith("aws_"))
            for secret in filter(None, (used.key, used.secret, used.token, *in_client)):
                text = text.replace(secret, "...") if len(secret) > 5 else text
        return " ".join(text.split())[:300]


_connections: dict[tuple[Any, ...], Connection] = {}
os.register_at_fork(after_in_child=_connections.clear)  # the thread of their loop is not in the child


def connection_for(bucket: str, endpoint: str | None, role: Role) -> Connection:
    """Shared within the process, for as long as the variables and configuration that it was made from stay the same."""
    endpoint, keys = (earthdata.ENDPOINT, None) if bucket == earthdata.BUCKET else (endpoint, keys_for(role))
    variables = frozenset((name, os.environ[name]) for name in os.environ if name.startswith(("AWS_", "EARTHDATA_")))
    configuration = repr(apply_config(S3FileSystem, {}))
    return _connections.setdefault((endpoint, keys, variables, configuration), Connection(endpoint, keys))
