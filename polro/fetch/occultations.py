"""The occultation files that an address offers, and the occultations that a source holds."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date
from functools import partial
from html.parser import HTMLParser
from typing import NamedTuple
from urllib.parse import quote, unquote, urljoin, urlsplit

from polro.errors import Reason, Rejection, StorageError, UsageError
from polro.fetch.transfer import AS_STORED, AT_ONCE, Wanted
from polro.geometry.timescales import DAY_S, day_start_unix_s
from polro.inputs.granules.names import is_sidecar
from polro.inputs.occultations.bundles import is_tar, members
from polro.inputs.occultations.hints import Hints
from polro.inputs.occultations.names import INGESTED_KINDS, CdaacName, find_stamp, parse_name
from polro.inputs.occultations.netcdf import open_netcdf
from polro.settings import Settings
from polro.sources.decoding import decode, fetch
from polro.sources.discovery import files_for, size_limit
from polro.sources.probes import Answer, name_of, probe_all
from polro.store.addresses import is_web
from polro.store.entry import Entry, Listing
from polro.store.location import Location
from polro.store.web import Refused, Web
from polro.version import __version__
from polro.workers import in_threads

MEASURED = ("polPhs", "paz_pol")  # the kinds that the others only accompany
_PAGE_BYTES = 32 << 20
_DEEPEST = 8  # folders; a link may lead in a circle
_EARLY_STREAMS = ("nrt", "rapid")


class _Page(HTMLParser):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.links: list[str] = []
        self.asks_for_password = False
        self.feed(text)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = dict(attrs)
        self.asks_for_password |= tag == "input" and (values.get("type") or "").lower() == "password"
        if tag == "a" and (link := values.get("href")):
            self.links.append(link)


class _WebFolder(Location):
    """The index pages of a web server, as far as a search by day needs them. Only links to children are followed."""

    def __init__(self, url: str, web: Web) -> None:
        self.url, self._web = url.rstrip("/"), web

    def url_of(self, key: str) -> str:
        return super().url_of(quote(key))

    def children(self, folder: str = "") -> Listing:
        url = f"{self.url_of(folder)}/"
        with self._attempt("list", folder):
            data, answer = self._web.read(url, _PAGE_BYTES)
            page = _Page(data.decode(errors="replace"))
            if page.asks_for_password:
                raise PermissionError("it is a sign-in page: register there, and download the files with a browser")
        here, listing = urlsplit(answer.url), Listing([], [])
        for link in sorted({urlsplit(urljoin(answer.url, link))[:3] for link in page.links}):
            parent, _, name = unquote(link[2]).rstrip("/").rpartition("/")
            if link[1] == here.netloc and parent == unquote(here.path).rstrip("/") and name.strip("."):
                key = f"{folder}/{name}".lstrip("/")
                if not link[2].endswith("/"):
                    listing.files.append(Entry(key, -1, ""))
                elif key.count("/") < _DEEPEST:
                    listing.folders.append(key)
        return listing


class Offer(NamedTuple):
    url: str
    basename: str
    name: CdaacName
    size: int | None = None

    @property
    def file_type(self) -> str:
        return self.basename.partition("_")[0].lower()

    @property
    def early(self) -> bool:
        """Whether it is of a stream that UCAR replaces later."""
        return any(f"/{stream}/" in self.url or f"_{stream}_" in self.basename for stream in _EARLY_STREAMS)


def _for_day(address: str, day: date) -> str:
    for field, code in (("{YYYY}", "%Y"), ("{MM}", "%m"), ("{DDD}", "%j"), ("{DD}", "%d")):
        address = address.replace(field, day.strftime(code))
    return address


def _size_on_web(web: Web, url: str) -> int | None:
    def ask() -> int | None:
        with web.open("HEAD", url, AS_STORED) as answer:
            length, is_page = answer.headers.get("Content-Length", ""), "html" in answer.headers.get("Content-Type", "")
            return int(length) if length.isdigit() and int(length) and not is_page else None

    try:
        return web.patiently(url, ask)
    except Refused:
        return None  # not every server takes HEAD, and the download will say if more is wrong


def _listed(web: Web, url: str, days: Collection[date], settings: Settings) -> Iterator[Offer]:
    folder, _, basename = url.rpartition("/")
    if name := parse_name(basename):
        size = (
            _size_on_web(web, url)
            if is_web(url)
            else Location(folder, settings.source_endpoint, "source").size(basename)
        )
        if is_web(url) or size is not None:
            yield Offer(url, basename, name, size)
        return
    place = _WebFolder(url, web) if is_web(url) else Location(url, settings.source_endpoint, "source")
    if not is_web(url) and not place.exists():
        raise FileNotFoundError("there is no such folder")
    for entry in files_for(place, days):
        if name := parse_name(entry.name):
            yield Offer(place.url_of(entry.key), entry.name, name, entry.size if entry.size >= 0 else None)


def offers_at(web: Web, address: str, days: Collection[date], settings: Settings) -> list[Offer]:
    """An address with the day in it need not exist for every day."""
    days_at: dict[str, set[date]] = defaultdict(set)
    for day in days:
        days_at[_for_day(address, day)].add(day)
    if any("{" in url for url in days_at):
        raise UsageError(f"{address}: only {{YYYY}}, {{MM}}, {{DD}} and {{DDD}} stand for the day")
    found: list[Offer] = []
    for url, its_days in days_at.items():
        try:
            found += [offer for offer in _listed(web, url, its_days, settings) if offer.name.day in its_days]
        except (OSError, StorageError) as error:
            if url == address or not isinstance(error.__cause__ or error, FileNotFoundError):
                raise StorageError(f"cannot list {url}: {error}" if isinstance(error, OSError) else error) from None
    return found


def worth_having(offers: list[Offer], held: Collection[date]) -> list[Offer]:
    """The types that a run reads, in their best stream, for the days with polPhs files on offer or `held` already."""
    days = {*held, *(offer.name.day for offer in offers if offer.name.kind in MEASURED)}

    def group(offer: Offer) -> tuple[date, str]:
        return offer.name.day, offer.file_type.replace("atmphs", "conphs")  # either gives the orbits

    def merit(offer: Offer) -> tuple[bool, bool]:
        return not offer.early, offer.file_type != "atmphs"

    used = [offer for offer in offers if offer.name.day in days and offer.name.kind in INGESTED_KINDS]
    best = {group(offer): merit(offer) for offer in sorted(used, key=merit)}
    return list({offer.basename: offer for offer in reversed(used) if merit(offer) == best[group(offer)]}.values())


def _check_bundle(data: bytes) -> None:
    if not is_tar(data):
        raise Rejection(Reason.UNREADABLE, "it is no tar file")
    for basename, content in members(data):
        if isinstance(content, Rejection) and not basename:
            raise content


def _check_netcdf(data: bytes) -> None:
    with open_netcdf(data):
        pass


def as_wanted(web: Web, offers: list[Offer], settings: Settings) -> list[Wanted]:
    def wanted(offer: Offer) -> Wanted:
        try:
            size = _size_on_web(web, offer.url) if offer.size is None else offer.size
        except FileNotFoundError:
            size = None
        except OSError as error:
            raise StorageError(f"cannot ask for the size of {offer.url}: {error}") from None
        check = _check_bundle if offer.name.bundle else partial(decode, settings, _check_netcdf)
        return Wanted(offer.url, offer.name.day, f"{offer.name.day:%Y.%j}/{offer.basename}", size, check)

    return sorted(in_threads(wanted, offers, AT_ONCE), key=lambda file: file.key)


def minutes_of(offer: Offer) -> set[float]:
    """In Unix seconds. The names in a bundle are known only once it is here, so it may hold any minute of its day."""
    if stamp := find_stamp(offer.name.occultation_id or ""):
        return {stamp.minute.timestamp()}
    return {day_start_unix_s(offer.name.day) + second for second in range(0, int(DAY_S), 60)}


def _ids_in(data: bytes, basename: str, hints: Hints) -> list[str]:
    ids = []
    for member, content in members(data) if is_tar(data) else [(basename, data)]:
        try:
            name = None if isinstance(content, Rejection) else name_of(content, member, hints)
        except Rejection:
            continue  # the run names it
        if name and name.kind in MEASURED and name.occultation_id:
            ids.append(name.occultation_id)
    return ids


def minutes_held(
    target: Location, there: list[Entry], days: Collection[date], notes: Location, settings: Settings, save: bool
) -> dict[date, set[float]]:
    """The minute in each occultation's id, in Unix seconds. Bundles and files with free names are opened once."""
    ids, closed = [], []
    for entry in there:
        if not (name := parse_name(entry.name)):
            closed += [] if is_sidecar(entry.name) else [entry]
        elif name.kind in MEASURED and name.day in days:
            if name.occultation_id:
                ids.append(name.occultation_id)
            else:
                closed.append(entry)

    def probe(entry: Entry) -> Answer:
        return {"ids": decode(settings, _ids_in, fetch(target, entry, size_limit(entry)), entry.name, settings.polphs)}

    for answer in probe_all(
        notes, "ids", closed, probe, __version__ + settings.polphs.model_dump_json(), save
    ).values():
        ids += answer.get("ids", ())
    minutes = defaultdict(set)
    for stamp in filter(None, map(find_stamp, ids)):
        if stamp.minute.date() in days:
            minutes[stamp.minute.date()].add(stamp.minute.timestamp())
    return dict(minutes)
