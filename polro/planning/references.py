"""The tables that a run looks things up in: the user's where one is set, else the built-in ones."""

from dataclasses import dataclass
from functools import partial

from polro.formats.space_weather import SolarFlux, read_celestrak
from polro.formats.transmitters import TransmitterTable, builtin_transmitters, read_transmitters
from polro.settings import Settings
from polro.store.location import read_url


@dataclass(frozen=True)
class References:
    space_weather: SolarFlux | None
    transmitters: TransmitterTable


def load_references(settings: Settings) -> References:
    read = partial(read_url, endpoint=settings.source_endpoint, role="source")
    weather, table = settings.space_weather, settings.transmitter_table
    return References(
        read_celestrak(read(weather), weather) if weather else None,
        read_transmitters(read(table), table) if table else builtin_transmitters(),
    )
