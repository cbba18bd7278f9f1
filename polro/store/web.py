"""Requests to web servers: patient with outages, and with credentials for no host but their own."""

import netrc
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from functools import lru_cache
from typing import Any, TypeVar
from urllib.parse import urljoin, urlsplit

import requests
import urllib3

from polro.errors import StorageError
from polro.store import retries
from polro.store.addresses import is_web, keeps_secrets
from polro.version import __version__

R = TypeVar("R")

_TIMEOUT_S = (15, 60)  # to connect, and between two pieces of an answer
_MOST_REDIRECTS = 10
_LONGEST_WAIT_S = 300.0
_PIECE_BYTES = 1 << 16
_PASSWORD_ADVICE = "if it needs a registration, put the user name and password in ~/.netrc and use https"


class Refused(OSError):
    """The server is there, and will not do what it was asked."""


class Denied(Refused):
    """The server wants a login that it did not get, or did not accept."""


def shown(url: str) -> str:
    """Without a password or a query, which may be a signature."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _wait_asked_s(answer: requests.Response) -> float:
    asked = answer.headers.get("Retry-After", "").strip()
    with suppress(ValueError):
        return int(asked) if asked.isdigit() else parsedate_to_datetime(asked).timestamp() - time.time()
    return 0.0


def pieces(answer: requests.Response, decoded: bool = True) -> Iterator[bytes]:
    try:
        yield from answer.raw.stream(_PIECE_BYTES, decode_content=decoded)
    except (urllib3.exceptions.HTTPError, OSError):
        raise retries.Transient(f"the answer from {urlsplit(answer.url).hostname} broke off") from None


class Web:
    """A failure is an OSError whose words are safe to show. The library's own repeat the whole address."""

    def __init__(self) -> None:
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"polro/{__version__}"
        self._retries: dict[str, retries.Retries] = defaultdict(retries.Retries)
        self._not_before: dict[str, float] = {}
        self.interrupted = threading.Event()  # ends the pauses that servers have asked for

    def patiently(self, url: str, attempt: Callable[[], R]) -> R:
        return self._retries[urlsplit(url).netloc].call(attempt)

    def sign(self, request: Any) -> Any:
        """By an entry in ~/.netrc for that very host. requests would send the default entry to every host."""
        with suppress(OSError, netrc.NetrcParseError, KeyError):
            path = os.path.expanduser(os.environ.get("NETRC") or "~/.netrc")
            user, _, password = netrc.netrc(path).hosts[urlsplit(request.url).hostname]
            if keeps_secrets(request.url):
                request.prepare_auth((user, password))
        return request

    def refusal(self, answer: requests.Response) -> OSError | None:
        if answer.status_code in (401, 403):
            return Denied(f"access is denied (HTTP {answer.status_code}); {_PASSWORD_ADVICE}")
        return None

    def _send(self, method: str, url: str, **options: Any) -> requests.Response:
        host = urlsplit(url).netloc.rpartition("@")[2]
        self.interrupted.wait(self._not_before.get(host, 0.0) - time.monotonic())
        try:
            answer = self._session.request(
                method, url, auth=self.sign, stream=True, allow_redirects=False, timeout=_TIMEOUT_S, **options
            )
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise OSError(f"the certificate of {host} is not trusted; see REQUESTS_CA_BUNDLE") from None
            raise retries.Transient(f"{host} does not answer ({type(error).__name__})") from None
        if answer.status_code in (408, 429) or (answer.status_code >= 500 and answer.status_code != 501):
            answer.close()
            if (wait_s := _wait_asked_s(answer)) > _LONGEST_WAIT_S:
                raise OSError(f"{host} answered HTTP {answer.status_code}, and asks for a pause of {wait_s:.0f} s")
            self._not_before[host] = max(self._not_before.get(host, 0.0), time.monotonic() + wait_s)
            raise retries.Transient(f"{host} answered HTTP {answer.status_code}")
        return answer

    @contextmanager
    def open(
        self, method: str, url: str, headers: Mapping[str, str] | None = None, params: Any = None, also: int = 200
    ) -> Iterator[requests.Response]:
        """One try. Each step of a redirect is signed by itself. `also` is a status that the caller deals with."""
        for _ in range(_MOST_REDIRECTS):
            with self._send(method, url, headers=headers, params=params) as answer:
                if refusal := self.refusal(answer):
                    raise refusal
                if answer.status_code in (200, 206, also):
                    yield answer
                    return
                if answer.status_code in (404, 410):
                    raise FileNotFoundError(f"there is nothing at that address (HTTP {answer.status_code})")
                if not answer.is_redirect:
                    raise Refused(f"the server answered HTTP {answer.status_code}")
                following = urljoin(url, answer.headers["Location"])
                if not is_web(following) or (url.lower().startswith("https") and not keeps_secrets(following)):
                    raise OSError(f"it redirects to {shown(following)}, which is not https")
                url, params = following, None
        raise Denied(f"it redirects without end, as a sign-in does; {_PASSWORD_ADVICE}")

    def read(self, url: str, limit_bytes: int, **options: Any) -> tuple[bytes, requests.Response]:
        def attempt() -> tuple[bytes, requests.Response]:
            data = bytearray()
            with self.open("GET", url, **options) as answer:
                for piece in pieces(answer):
                    data += piece
                    if len(data) > limit_bytes:
                        raise OSError(f"it has more than the limit of {limit_bytes >> 20} MiB")
            return bytes(data), answer

        return self.patiently(url, attempt)


@lru_cache(maxsize=2)
def _read_once(url: str, limit_bytes: int, hour: int) -> bytes:
    return Web().read(url, limit_bytes)[0]


def read_address(url: str, limit_bytes: int) -> bytes:
    """A run loads its tables several times, and a provider may block whoever asks that often."""
    try:
        return _read_once(url, limit_bytes, int(time.time() // 3600))
    except OSError as error:
        raise StorageError(f"cannot read {shown(url)}: {error}") from None
