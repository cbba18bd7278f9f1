"""A simulated archive: occultations, IMERG and MERGIR in their own formats and layouts, with the truth."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path

from polro.simulation.events import simulate_events
from polro.simulation.granules import day_granules, need_of
from polro.simulation.occultation_files import atmprf_file, polphs_file
from polro.simulation.scenario import FaultKind, Scenario
from polro.simulation.truth import dphi_csv, events_csv, truth_of


def _day_files(scenario: Scenario, day: date, past_midnight: bool) -> Iterator[tuple[str, bytes]]:
    truths, needs = [], []
    for event in simulate_events(scenario, day):
        truths.append(truth_of(event, scenario.imerg_run))
        needs.append(need_of(event.track))
        if FaultKind.STOPPED_FEED not in event.faults:
            yield polphs_file(event, scenario.with_l2)
            if event.has_atmprf:
                yield atmprf_file(event)
    yield from day_granules(scenario, day, needs, past_midnight)
    yield f"truth/{day:%Y%m%d}.csv", events_csv(truths)
    yield f"truth/{day:%Y%m%d}_dphi.csv", dphi_csv(truths)


def simulate_day(scenario: Scenario, day: date) -> Iterator[tuple[str, bytes]]:
    """Key and content of every file that a UTC day needs, with the next day's first granules if it needs them."""
    return _day_files(scenario, day, past_midnight=True)


def write_archive(scenario: Scenario, days: Iterable[date], folder: Path | str) -> None:
    """Write days to a local folder, in this process."""
    wanted = set(days)
    for day in sorted(wanted):
        for key, content in _day_files(scenario, day, day + timedelta(days=1) not in wanted):
            path = Path(folder, key)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
