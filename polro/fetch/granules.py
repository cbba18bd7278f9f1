"""IMERG and MERGIR from NASA: earthaccess searches the catalogue (CMR) and logs in."""

import hashlib
import json
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatch
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple
from urllib.parse import unquote, urljoin, urlsplit

import requests

from polro.errors import Reason, Rejection, StorageError
from polro.fetch.transfer import Wanted
from polro.geometry.timescales import DAY_S, utc_datetime
from polro.inputs.granules.fields import FRAME_S, INFRARED, RAIN, GriddedField
from polro.inputs.granules.names import GranuleName, is_sidecar, parse_granule_name
from polro.settings import Settings
from polro.sources.decoding import decode
from polro.sources.probes import probe_granule
from polro.store import earthdata
from polro.store.addresses import is_web, keeps_secrets
from polro.store.retries import Transient
from polro.store.web import Denied, Web, pieces

# Best first. No version is asked for, so a new one is found when it comes.
_COLLECTIONS = {RAIN.name: ("GPM_3IMERGHH", "GPM_3IMERGHHL", "GPM_3IMERGHHE"), INFRARED.name: ("GPM_MERGIR",)}
# An id gives the minute in which the record starts, and the rain is taken when the ray passes 10 km.
_AROUND_MINUTE_S = (-60, 240)
_SEARCH_SPAN_S = 20 * DAY_S
_UNIT_BYTES = {"KB": 2**10, "MB": 2**20, "GB": 2**30}
_ANSWER_BYTES = 256 << 20


def frames_for(field: GriddedField, minutes_unix_s: Iterable[float]) -> set[int]:
    return {field.frame_at(minute + shift) for minute in minutes_unix_s for shift in _AROUND_MINUTE_S}


class Nasa(Web):
    """The token goes to NASA's data hosts only. They redirect to a signed address, which needs none."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._login_url, self._hosts = settings.earthdata_login_url, settings.earthdata_hosts
        self._lock = threading.Lock()
        self._token = ""
        self._refused: set[str] = set()
        self._logged_in = 0.0

    def log_in(self) -> None:
        def attempt() -> str:
            token = ""
            try:
                for login in earthdata.logins(self._login_url):
                    if (token := login.token["access_token"]) not in self._refused:
                        break
            except (requests.RequestException, KeyError, TypeError) as error:
                raise Transient(f"Earthdata Login gives no token ({type(error).__name__})") from None
            return token

        if not (token := self.patiently(self._login_url, attempt)):
            raise PermissionError(
                f"NASA needs a free registration at {self._login_url}. Then set EARTHDATA_USERNAME and "
                "EARTHDATA_PASSWORD, or EARTHDATA_TOKEN"
            )
        self._token, self._logged_in = token, time.monotonic()

    def renew(self, refused_request_began: float) -> bool:
        with self._lock:
            if refused_request_began >= self._logged_in:  # otherwise another thread has seen to it
                self._refused.add(self._token)
                self.log_in()
        return True

    def _gets_token(self, url: str) -> bool:
        parts = urlsplit(url)
        names = parts.hostname or "", f"{parts.hostname}:{parts.port}"
        return keeps_secrets(url) and any(fnmatch(name, host) for name in names for host in self._hosts)

    def sign(self, request: Any) -> Any:
        if self._gets_token(request.url):
            request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def refusal(self, answer: requests.Response) -> OSError | None:
        """A data host answers a token that has expired with 401, 403, or a redirect to the login."""
        to_login = answer.is_redirect and urljoin(answer.url, answer.headers["Location"]).startswith(
            f"{self._login_url}/oauth"
        )
        if not to_login and answer.status_code not in (401, 403):
            return None
        with suppress(ValueError, KeyError, TypeError):
            page = json.loads(next(pieces(answer), b""))["resolution_url"]
            return PermissionError(f"the Earthdata account must first approve GES DISC's terms, at {page}")
        if not self._gets_token(answer.url):
            host = urlsplit(answer.url).hostname
            return Denied(f"{host} denies access. It is sent no token unless it is https and among earthdata_hosts")
        return Denied(
            "NASA refuses the Earthdata token. Only a user name and password can renew it, and the account must have "
            "approved the application NASA GESDISC DATA ARCHIVE"
        )


class _Searching(Web):
    """What earthaccess needs of a session. Its own has no time limit and no retries. A search takes no login."""

    def sign(self, request: Any) -> Any:
        return request

    def get(self, url: str, **options: Any) -> requests.Response:
        data, answer = self.read(url, _ANSWER_BYTES, **options)
        answer._content = data
        return answer


class Listed(NamedTuple):
    """A granule in the catalogue."""

    name: GranuleName
    file: Wanted


def _check(field: str, settings: Settings, basename: str, frames: tuple[int, ...], data: bytes) -> None:
    if not set(frames) <= set(decode(settings, probe_granule, field, data, basename)["frames"]):
        raise Rejection(Reason.WRONG_PRODUCT, "it holds another time than its name says")


def _listed(record: Any, field: GriddedField, settings: Settings) -> Iterator[Listed]:
    described = record["umm"].get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    for url in filter(is_web, record.data_links(access="external")):
        basename = unquote(urlsplit(url).path).rpartition("/")[2]
        name = parse_granule_name(basename)
        if not name or name.field != field.name or name.refusal or is_sidecar(basename):
            continue
        about: Any = next((one for one in described if one.get("Name") == basename or len(described) == 1), {})
        size = about.get("SizeInBytes") or round(about.get("Size", 0) * _UNIT_BYTES.get(about.get("SizeUnit"), 0))
        checksum = about.get("Checksum", {})
        algorithm = checksum.get("Algorithm", "").lower().replace("-", "")
        day = utc_datetime(name.frames_unix_s[0]).date()
        file = Wanted(
            url,
            day,
            f"{day:%Y/%j}/{basename}",
            size or None,
            partial(_check, field.name, settings, basename, name.frames_unix_s),
            exact="SizeInBytes" in about,
            checksum=(algorithm, checksum["Value"].lower()) if algorithm in hashlib.algorithms_guaranteed else None,
        )
        yield Listed(name, file)


def best_granules(field: GriddedField, frames: Iterable[int], settings: Settings) -> dict[int, Listed]:
    """For each of the frames that NASA has, its granule of the best run and version."""
    from earthaccess import DataGranules

    warnings.filterwarnings("ignore", ".*DataGranule.size", FutureWarning)  # earthaccess warns of its own call
    best: dict[int, Listed] = {}
    session, wanted = _Searching(), set(frames)
    for collection in _COLLECTIONS[field.name]:
        for _, span in groupby(sorted(wanted - best.keys()), lambda frame: frame // _SEARCH_SPAN_S):
            times = list(span)
            query = DataGranules().mode(f"{settings.earthdata_search_url}/").short_name(collection)
            query.temporal(utc_datetime(times[0]), utc_datetime(times[-1] + FRAME_S - 1))
            query.session = session  # type: ignore[assignment]
            try:
                found = [one for record in query.get(limit=10**6) for one in _listed(record, field, settings)]
            except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
                strange = isinstance(error, ValueError) or not isinstance(error, OSError)
                cause = "its answer is no list of granules" if strange else error
                raise StorageError(f"cannot search {settings.earthdata_search_url}: {cause}") from None
            for one in sorted(found, key=lambda one: one.name.rank):
                best |= dict.fromkeys(set(times).intersection(one.name.frames_unix_s), one)
    return best
