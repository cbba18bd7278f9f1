"""`polro check` and `polro accept`."""

import time
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from polro.dates import days_between, parse_day
from polro.errors import PolroError, UsageError
from polro_cli import options
from polro_cli.hints import days_held, span
from polro_cli.output import complain, say

if TYPE_CHECKING:
    from polro.monitoring.results import Check, DayResult, Status


def _print_checks(checks: Sequence["Check"]) -> None:
    for found in checks:
        say(f"  {found.state:<14}  {found.title}: {found.reading}")
        if found.state.is_problem:
            say(f"{'':18}{found.detail}")
            say(f"{'':18}{found.advice}")


def _print_result(heading: str, result: "DayResult | Status", everything: bool) -> None:
    say(f"{heading}: {result.state}" + (" (SIMULATED data)" if result.simulated else ""))
    _print_checks([*result.problems, *(found for found in result.checks if everything and not found.state.is_problem)])


def check(
    store: options.Store = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="DAY", help="Give a verdict for each UTC day from this one, instead of the current state."
        ),
    ] = None,
    end: options.End = None,
    everything: Annotated[bool, typer.Option("--all", help="List the checks that pass too.")] = False,
    live: Annotated[
        bool | None,
        typer.Option(
            "--live/--no-live",
            help="Whether to check too that new data and the daily run are on time. By default this is done if the "
            "store has had a scheduled daily run.",
            show_default=False,
        ),
    ] = None,
    record: Annotated[
        bool,
        typer.Option(
            "--record", help="Also save the results in the store, and send the notifications that are set up."
        ),
    ] = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Say whether the products can be trusted.

    It gives the newest verdict of each quality check, with advice for those that warn or fail. The exit status is 1
    if a check fails.
    """
    if end and not start:
        raise UsageError("--end needs --start")
    if start and live:
        raise UsageError("--live is about the current state, and cannot go with --start")
    days = days_between(start, end or start) if start else []
    overrides = options.overrides_from(config, assignments, store=store)

    from dataclasses import replace

    from polro.monitoring.results import State, read_results
    from polro.monitoring.review import BY_THE_CLOCK, review
    from polro.monitoring.runs import days_check, failed_days, is_live
    from polro.settings import load_settings
    from polro.sources.places import store_of

    settings = load_settings(overrides)
    location = store_of(settings)
    if record:
        from polro_cli.session import prefect_session

        with prefect_session() as session:
            first, last = (days[0], days[-1]) if days else (None, None)
            session.run("monitor", "monitor", start=first, end=last, overrides=overrides)
    if live is None and not days:
        live = is_live(location)
    found = review(location, settings, days, time.time() if live else None, save=False)

    if days:
        by_day = {result.day: result for result in read_results(location, days)} | found.judged
        results = [by_day[day] for day in days if day in found.states]
        unfinished = days_check(failed_days(location, days[0], days[-1]))
        if not results and not unfinished:
            raise PolroError(f"{location.url} has no published day {span(days[0], days[-1])}; {days_held(location)}")
        for result in results:
            _print_result(f"{result.day}{', kept out of the pattern' if result.excluded else ''}", result, everything)
        if len(results) < len(days):
            say(f"{len(days) - len(results)} of the {len(days)} days have no products")
        _print_checks(unfinished)
        raise typer.Exit(int(bool(unfinished) or any(result.state == State.FAILURE for result in results)))

    if found.status is None or not found.status.checks:
        raise PolroError(f"{location.url} has no published day to check")
    status = replace(found.status, checks=tuple(c for c in found.status.checks if live or c.name not in BY_THE_CLOCK))
    _print_result(f"Quality up to {status.day or 'now'}", status, everything)
    states = [c.state for c in status.checks]
    say("Checks: " + ", ".join(f"{states.count(state)} {state}" for state in reversed(State) if state in states))
    if failed := [day for day, state in found.states.items() if state == State.FAILURE and day != status.day]:
        say(f"Earlier days that failed: {len(failed)}; see polro check --start {min(failed)} --end {max(failed)}")
    raise typer.Exit(int(status.state == State.FAILURE))


def accept(
    day: Annotated[
        str | None,
        typer.Argument(metavar="DAY", help="First UTC day of the change. Without it, the accepted changes are listed."),
    ] = None,
    store: options.Store = None,
    new_antenna: Annotated[
        bool, typer.Option("--new-antenna", help="Also fit later antenna patterns only to the days from this one on.")
    ] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take back what was accepted for this day.")] = False,
    config: options.Config = None,
) -> None:
    """Accept a lasting change that the checks complain of.

    From that day on, the checks compare days only with each other and not with earlier ones, and the days may be used
    for the antenna pattern again.
    """
    first: date | None = parse_day(day) if day else None
    if (undo or new_antenna) and first is None:
        raise UsageError("give the first day of the change")
    if undo and new_antenna:
        raise UsageError("--undo takes back the whole change, so it cannot go with --new-antenna")

    from polro.monitoring.ledgers import Accepted, read_accepted, write_accepted
    from polro.settings import load_settings
    from polro.sources.places import store_of

    location = store_of(load_settings(options.overrides_from(config, None, store=store)))
    changes = dict(read_accepted(location).changes)
    if first is not None:
        if not undo:
            changes[first] = new_antenna or changes.get(first, False)
        elif changes.pop(first, None) is None:
            raise UsageError(f"no change was accepted for {first}")
        write_accepted(location, Accepted(changes))
    for start, antenna in sorted(changes.items()):
        say(f"{start}: new baselines" + (" and a new antenna pattern" if antenna else ""))
    if not changes:
        say("No change is accepted.")
    if first is not None and not undo and first > datetime.now(UTC).date():
        complain(f"warning: {first} is in the future; if it is mistyped, take it back with --undo")
    if first is not None:
        say(f"The next run or pattern refresh goes by this. Then reprocess from {first} to use its pattern.")
