"""An s3fs file system, from the user's fsspec configuration and polro's own settings, and the loop that it runs on.

Every retry beneath polro's is off: those of s3fs, botocore and aiohttp. They do not cover the reading of a body, and
they hide that a write was sent twice.
"""

import asyncio
import os
import threading
import weakref
from collections.abc import Coroutine
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar

from aiobotocore.httpsession import AIOHTTPSession
from aiobotocore.session import AioSession
from botocore.loaders import create_loader
from fsspec.asyn import get_loop
from fsspec.config import apply_config
from s3fs import S3FileSystem

from polro.store.credentials import Keys
from polro.version import __version__

R = TypeVar("R")

_SEND_UNASKED_BYTES = 1 << 20
_SLOWEST_UPLOAD_BYTES_S = 10_000
_CLOSE_LIMIT_S = 5.0
_DEFAULTS = {
    "connect_timeout": 10,
    "read_timeout": 60,
    "max_pool_connections": 128,
    "request_checksum_calculation": "when_required",  # the signature covers the body, and many servers refuse more
    "user_agent": f"polro/{__version__}",  # botocore builds its own twice for each request
}
_CLIENT_KEYS = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")

_loader = create_loader()  # shared, because parsing S3's description is most of the cost of a client
_inherited: list[Any] = []  # a parent's clients, whose sockets would be closed if they were dropped


class _OneRequest(AIOHTTPSession):
    """Left alone, aiohttp repeats a request, follows a redirect anywhere, and waits for ever on a stalled upload."""

    async def _get_session(self, proxy_url: str | None) -> Any:
        session = await super()._get_session(proxy_url)
        session._retry_connection = False
        return SimpleNamespace(request=partial(self._request, session))

    async def _request(self, session: Any, method: str, **request: Any) -> Any:
        waits_s = session.timeout.sock_connect, session.timeout.sock_read
        upload_s = int(request["headers"].get("Content-Length", 0)) / _SLOWEST_UPLOAD_BYTES_S
        async with asyncio.timeout(None if None in waits_s else sum(waits_s) + upload_s):
            return await session.request(method, allow_redirects=False, **request)


def _send_small_bodies_at_once(params: dict[str, Any], **_: Any) -> None:
    """Asking leave to send costs a round trip, which is most of the time of a small write."""
    if not (body := params["body"]) or body.getbuffer().nbytes <= _SEND_UNASKED_BYTES:
        params["headers"].pop("Expect", None)


def _ask_for_the_region_once(context: dict[str, Any], **_: Any) -> None:
    """After a redirect with no region botocore asks with HeadBucket, and would follow its redirect in the same way."""
    context.setdefault("s3_redirect", {})["redirected"] = True


def _options(endpoint: str | None, keys: Keys, nasa: bool) -> dict[str, Any]:
    """What is to be unset is set to None, because fsspec fills in whatever is left out."""
    options = apply_config(S3FileSystem, {})
    for name in options.keys() & {"anon", "requester_pays", "use_ssl"}:  # from a variable, "False" comes as text
        options[name] = str(options[name]).lower() in ("true", "1", "yes", "on")
    for name in options.keys() & {"key", "secret", "token", "profile"}:  # and digits come as a number
        options[name] = str(options[name]) if options[name] else None
    client = dict(options.get("client_kwargs") or {})
    if endpoint:
        options["endpoint_url"] = endpoint
        client.pop("endpoint_url", None)
    if keys.region:
        client["region_name"] = keys.region
    if keys.access_key_id or keys.profile:
        options |= {"key": keys.access_key_id, "secret": keys.secret_access_key, "token": keys.session_token}
        options |= {"profile": keys.profile, "anon": False, "username": None, "password": None, "session": None}
        client = {name: value for name, value in client.items() if name not in _CLIENT_KEYS}
    if nasa:
        options |= {"requester_pays": False, "s3_additional_kwargs": None}
    config = _DEFAULTS | (options.get("config_kwargs") or {})
    config |= {
        "retries": {"total_max_attempts": 1},
        "http_session_cls": _OneRequest,
        "response_checksum_validation": "when_required",  # a read of a whole object asks for it
    }
    caches = {"skip_instance_cache": True, "use_listings_cache": False, "cache_regions": False}
    return options | caches | {"client_kwargs": client, "config_kwargs": config, "asynchronous": True}


def whose_keys(filesystem: S3FileSystem, keys: Keys) -> str:
    if not (keys.access_key_id or keys.profile):
        if filesystem.anon:
            return "anonymous requests, which the fsspec configuration asks for"
        if filesystem.key or filesystem.kwargs.get("profile") or _CLIENT_KEYS[0] in filesystem.client_kwargs:
            return "the keys of the fsspec configuration"
    return keys.origin


async def _open(options: dict[str, Any]) -> S3FileSystem:
    filesystem = S3FileSystem(**options)
    filesystem.retries = 1  # s3fs counts tries
    if filesystem.session is None:
        filesystem.session = session = AioSession(**filesystem.kwargs)
        session.register_component("data_loader", _loader)
        # No date in an answer is used, and parsing them is much of the cost of a listing.
        session.get_component("response_parser_factory").set_parser_defaults(timestamp_parser=lambda text: text)
        if os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() != "false":
            # Off EC2, asking the metadata address for keys only delays the error.
            session.get_component("credential_provider").remove("iam-role")
    client = await filesystem.set_session()
    weakref.finalize(filesystem, _close, client, get_loop(), threading.get_ident(), os.getpid())
    client.meta.events.register_last("before-call.s3.PutObject", _send_small_bodies_at_once)
    client.meta.events.register_last("before-call.s3.HeadBucket", _ask_for_the_region_once)
    return filesystem


def _close(client: Any, loop: asyncio.AbstractEventLoop, loop_thread: int, process: int) -> None:
    """s3fs's own closing waits for 0.1 s, and a busy machine then ends on "Unclosed client session"."""
    if os.getpid() != process:
        _inherited.append(client)
        return
    closing = asyncio.run_coroutine_threadsafe(client.close(), loop)
    if threading.get_ident() != loop_thread:
        with suppress(Exception):
            closing.result(_CLOSE_LIMIT_S)


def open_filesystem(endpoint: str | None, keys: Keys, nasa: bool) -> S3FileSystem:
    """Its coroutines are for `wait_for`. It is closed when its last user drops it, or at exit."""
    return wait_for(_open(_options(endpoint, keys, nasa)))


def wait_for(request: Coroutine[Any, Any, R]) -> R:
    """On fsspec's loop. Unlike fsspec's `sync`, an interrupt also ends the request, so no write goes on unseen."""
    future = asyncio.run_coroutine_threadsafe(request, get_loop())
    try:
        return future.result()
    finally:
        future.cancel()
