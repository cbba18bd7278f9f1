"""A whole fetch. Each part goes on whatever happened to the others, and the outcome names all that failed."""

import json
import logging
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

from polro.errors import PolroError, UsageError
from polro.fetch import occultations
from polro.fetch.granules import Listed, Nasa, best_granules, frames_for
from polro.fetch.transfer import Transfer, Wanted, lacking
from polro.geometry.timescales import utc_datetime
from polro.inputs.granules.fields import FIELDS, GriddedField
from polro.inputs.occultations.bundles import refuse_placeholder
from polro.inputs.space_weather import read_celestrak
from polro.plurals import counted
from polro.settings import Settings
from polro.sources.discovery import files_for
from polro.sources.places import source_of
from polro.store import earthdata
from polro.store.location import Location, read_url
from polro.store.web import Web

Log = Callable[[str, int], None]
OnProgress = Callable[[str, int, int], None]  # a phase, and its megabytes so far and in all

SPACE_WEATHER = "space_weather.txt"
_NOTES = ".polro-fetch"  # in the folder of occultations, where a run passes over it
_WAITING = "waiting.json"
_ASK_AGAIN = timedelta(days=7)
_WAIT_AT_MOST = timedelta(days=730)
_MEAN_SETTLES = timedelta(days=40)
_SAY_EVERY_S = 30.0
_FAILURES_SHOWN = 10
_NO_POLPHS = (
    "ICE-CSIC (paz.ice.csic.es) provides them, and may ask for a registration: "
    "give their address or folder with --from or occultation_urls, or put them in the source"
)


@dataclass
class FetchOutcome:
    lines: list[tuple[str, str]] = field(default_factory=list)  # what became of each part
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    unsettled: set[date] = field(default_factory=set)  # days for which more or better files may come
    found_none: bool = False  # no occultation on any of the days, at the addresses or in the source

    def summary(self) -> Iterator[tuple[str, str]]:
        yield from self.lines
        yield from (("Warning", text) for text in self.warnings)
        yield from (("Failed", text) for text in self.failures[:_FAILURES_SHOWN])
        if len(self.failures) > _FAILURES_SHOWN:
            yield "Failed", f"and {len(self.failures) - _FAILURES_SHOWN} more"

    @property
    def fault(self) -> str | None:
        more = f" (and {len(self.failures) - 1} more)" if len(self.failures) > 1 else ""
        return self.failures[0] + more if self.failures else None

    def raise_if_failed(self) -> None:
        if self.fault or self.found_none:
            raise PolroError(f"the fetch is incomplete: {self.fault}" if self.fault else "no occultation was found")


def _megabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def _amount(files: list[Wanted]) -> str:
    unknown = sum(file.size is None for file in files)
    size = _megabytes(sum(file.size or 0 for file in files))
    return f"{counted(len(files), 'file')}, {size}" + (f" and {unknown} of unknown size" if unknown else "")


def _span(days: Collection[date]) -> str:
    return str(min(days)) if len(days) == 1 else f"{len(days)} days from {min(days)} to {max(days)}"


def into(settings: Settings, to: str | None) -> Settings:
    """With `to`, every part goes beneath it, wherever the settings would put them."""
    if to is None:
        return settings
    return settings.model_copy(update={"source": Location(to).url, "paz": None, "imerg": None, "mergir": None})


def _paz_of(settings: Settings) -> Location:
    if (paz := source_of(settings, "paz")) is None:
        raise UsageError("nothing says where to put the files: give --to, POLRO_SOURCE, or source in polro.toml")
    return paz


def _notes_of(settings: Settings) -> Location:
    return Location(_paz_of(settings).url_of(_NOTES), settings.source_endpoint, "source")


class _Fetch:
    def __init__(
        self, settings: Settings, days: Collection[date], log: Log, on_progress: OnProgress, dry: bool
    ) -> None:
        self.settings, self.days, self.log, self.on_progress, self.dry = settings, set(days), log, on_progress, dry
        self.paz, self.web, self.nasa, self.outcome = _paz_of(settings), Web(), Nasa(settings), FetchOutcome()

    @contextmanager
    def part(self, title: str) -> Iterator[None]:
        try:
            yield
        except (PolroError, OSError) as error:
            self.outcome.failures.append(f"{title}: {error}")
            self.outcome.unsettled |= self.days

    def held(self) -> dict[date, set[float]]:
        there, notes = files_for(self.paz, self.days), _notes_of(self.settings)
        return occultations.minutes_held(self.paz, there, self.days, notes, self.settings, save=not self.dry)

    def bring(self, title: str, files: list[Wanted], skipped: int, transfer: Transfer, detail: str = "") -> None:
        total, next_word = sum(file.size or 0 for file in files), time.monotonic() + _SAY_EVERY_S

        def show(done: int) -> None:
            nonlocal next_word
            self.on_progress(f"{title}, in MB", round(done / 1e6), round(max(total, done) / 1e6))
            if time.monotonic() > next_word:
                self.log(f"{title}: {_megabytes(done)} of {_megabytes(total)}", logging.INFO)
                next_word = time.monotonic() + _SAY_EVERY_S

        if files and not self.dry:
            transfer.run(files, show)
        got = f"{counted(len(transfer.saved), 'file')} fetched, {_megabytes(sum(transfer.saved.values()))}"
        got = f"{_amount(files)} to fetch" if self.dry else got
        self.outcome.lines.append((title, f"{got}; {skipped} already there{detail}"))
        self.outcome.failures += transfer.failures
        failed = {file.day for file in files if file.key not in transfer.saved}
        self.outcome.unsettled |= {day for day in self.days if failed & {day, day + timedelta(days=1)}}

    def granules_lacking(self, target: Location, listed: list[Listed]) -> list[Wanted]:
        files = sorted({one.file.key: one.file for one in listed}.values(), key=lambda file: file.key)
        return lacking(files, target, files_for(target, {file.day for file in files})) if files else []

    def run(self) -> FetchOutcome:
        settings, outcome, minutes, offers = self.settings, self.outcome, self.held(), []
        for address in settings.occultation_urls if "paz" in settings.fetch_parts else ():
            with self.part("PAZ"):
                offers += occultations.offers_at(self.web, address, self.days, settings)
        offers, files = occultations.worth_having(offers, minutes), []
        with self.part("PAZ"):
            wanted = occultations.as_wanted(self.web, offers, settings)
            files = lacking(wanted, self.paz, files_for(self.paz, self.days))
        self.log(f"PAZ: {_amount(files)} to fetch", logging.INFO)

        coming = {file.name for file in files}
        new = [offer for offer in offers if offer.name.kind in occultations.MEASURED and offer.basename in coming]
        expected = {minute for its in minutes.values() for minute in its}.union(*map(occultations.minutes_of, new))
        bound = "at most " if any(offer.name.bundle for offer in new) else ""
        catalogues = {}
        for kind in FIELDS.values():
            target = source_of(settings, kind.name)
            if kind.folder in settings.fetch_parts and target and not target.url.startswith(f"s3://{earthdata.BUCKET}"):
                with self.part(kind.title):
                    listed = best_granules(kind, frames_for(kind, expected), settings)
                    absent = self.granules_lacking(target, list(listed.values()))
                    self.log(f"{kind.title}: {bound}{_amount(absent)} to fetch", logging.INFO)
                    catalogues[kind] = target, listed, absent

        if "paz" in settings.fetch_parts:
            transfer = Transfer(self.web, self.paz, settings.source_endpoint)
            self.bring("PAZ", files, len(offers) - len(files), transfer)
        if self.dry:
            for offer in new:
                minutes.setdefault(offer.name.day, set()).update(occultations.minutes_of(offer))
        elif new:
            minutes = self.held()
        if empty := self.days - minutes.keys():
            outcome.warnings.append(f"there are no polPhs files for {_span(empty)}. {_NO_POLPHS}")
        outcome.found_none = not minutes and settings.fetch_parts != ("space_weather",)
        complete = {offer.name.day for offer in offers if offer.name.kind == "atmPrf"}
        outcome.unsettled |= empty | (self.days - complete) | {offer.name.day for offer in offers if offer.early}
        for kind, (target, listed, absent) in catalogues.items():
            with self.part(kind.title):
                self.granules(kind, target, listed, absent, minutes, bound)
        if "space_weather" in settings.fetch_parts and settings.source:
            with self.part("F10.7"):
                self.space_weather(Location(settings.source, settings.source_endpoint, "source"))
        return outcome

    def granules(
        self,
        kind: GriddedField,
        target: Location,
        listed: dict[int, Listed],
        absent: list[Wanted],
        minutes: dict[date, set[float]],
        bound: str,
    ) -> None:
        frames = {day: frames_for(kind, its) for day, its in minutes.items()}
        needed = set().union(*frames.values())
        runs = {listed[frame].file.name: listed[frame].name.run for frame in needed & listed.keys()}
        files = [file for file in absent if file.name in runs]
        if missing := needed - listed.keys():
            self.outcome.warnings.append(
                f"NASA has no {kind.title} for {len(missing)} of the {len(needed)} half hours that are needed; "
                f"the first is {utc_datetime(min(missing)):%Y-%m-%d %H:%M}"
            )
        settled = {frame for frame, one in listed.items() if one.name.run not in kind.provisional_runs}
        self.outcome.unsettled |= {day for day, its in frames.items() if not its <= settled}
        if files and not self.dry:
            if bound:
                self.log(f"{kind.title}: {_amount(files)} to fetch", logging.INFO)
            self.nasa.log_in()
        by_run = ", ".join(f"{count} {run}" for run, count in Counter(runs.values()).most_common() if run)
        detail = (f" ({by_run})" if by_run else "") + ("; fewer may be needed" if bound and self.dry else "")
        transfer = Transfer(self.nasa, target, None, self.nasa.renew)
        self.bring(kind.title, files, len(runs) - len(files), transfer, detail)

    def space_weather(self, source: Location) -> None:
        """The file grows daily, and the 81-day mean of a day is final 40 days after it."""
        url, old = self.settings.celestrak_url, source.read_if_present(SPACE_WEATHER)
        known: Collection[date] = ()
        with suppress(UsageError):
            known = read_celestrak(old, SPACE_WEATHER).observed_sfu if old else ()
        yesterday = datetime.now(UTC).date() - timedelta(days=1)
        if min(max(self.days) + _MEAN_SETTLES, yesterday) in known and min(self.days) >= min(known):
            self.outcome.lines.append(("F10.7", "already there"))
        elif self.dry:
            self.outcome.lines.append(("F10.7", "CelesTrak's file to fetch"))
        else:
            data = read_url(url, self.settings.source_endpoint, role="source")
            refuse_placeholder(data)
            last = max(read_celestrak(data, url).observed_sfu)
            if b"BEGIN OBSERVED" in data and b"END OBSERVED" not in data:
                raise PolroError(f"{url} is cut short")
            if data != old and last >= max(known, default=last):
                source.write(SPACE_WEATHER, data)
            self.outcome.lines.append(("F10.7", f"fetched, {_megabytes(len(data))}; observed until {last}"))


def _waiting(settings: Settings) -> dict[date, date]:
    """The unsettled days, and when each was last asked for."""
    data = _notes_of(settings).read_if_present(_WAITING) or b"{}"
    try:
        return {date.fromisoformat(day): date.fromisoformat(asked) for day, asked in json.loads(data).items()}
    except (ValueError, TypeError, AttributeError):
        return {}


def fetch_days(
    settings: Settings,
    days: Collection[date],
    log: Log = lambda message, level: None,
    on_progress: OnProgress = lambda phase, done, total: None,
    *,
    dry_run: bool = False,
    catch_up: bool = False,
) -> FetchOutcome:
    """With `catch_up`, the days that earlier fetches left unsettled are asked for again, each once a week."""
    today = datetime.now(UTC).date()
    due = [day for day, asked in _waiting(settings).items() if today - asked >= _ASK_AGAIN] if catch_up else []
    fetch = _Fetch(settings, {*days, *due}, log, on_progress, dry_run)
    outcome = fetch.run()
    if not dry_run:
        with fetch.part("Notes"):
            before = _waiting(settings)
            # Only the daily run takes a day off the list, since a command may have been for some of the parts.
            waiting = {day: asked for day, asked in before.items() if not (catch_up and day in fetch.days)}
            waiting |= dict.fromkeys(outcome.unsettled, today)
            kept = {day: asked for day, asked in sorted(waiting.items()) if today - day <= _WAIT_AT_MOST}
            if kept != before:
                _notes_of(settings).write(_WAITING, json.dumps({str(d): str(at) for d, at in kept.items()}).encode())
    return outcome
