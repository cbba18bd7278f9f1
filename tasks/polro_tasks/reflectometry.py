"""Reflectometry: read a table of winds, co-locate IMERG, and write the corrected table."""

import numpy as np

from polro.errors import Rejection, UsageError
from polro.plurals import counted
from polro.reflectometry.correction import TableOutcome, TablePlaces, corrected_table
from polro.reflectometry.options import Options
from polro.reflectometry.rain_at_points import rain_at
from polro.reflectometry.table import read_observations
from polro.settings import Settings
from polro.sources.decoding import decode
from polro.store.location import Location, read_url
from polro.workers import shared_workers
from polro_tasks.stage import log, stage_task


@stage_task("correct winds")
def correct_table(places: TablePlaces, options: Options, settings: Settings) -> TableOutcome:
    data = read_url(places.table, settings.source_endpoint)
    try:
        table = decode(settings, read_observations, data, places.table, options.wind_model)
    except Rejection as rejection:
        raise UsageError(f"{places.table}: {rejection}") from None
    log(f"read {counted(table.good.size, 'row')}")

    times = np.where(table.good, table.values["time"], np.nan)
    rain = rain_at(places.imerg, times, table.values["lat"], table.values["lon"], settings)
    log(f"rain: known for {np.isfinite(rain.rain_mm_h).sum()} of {table.good.sum()}")

    product, outcome = shared_workers(settings.workers).call(
        corrected_table, places.output, table, rain.rain_mm_h, rain.origin, rain.rejected, options
    )
    folder, _, name = places.output.rpartition("/")
    Location(folder or "/", settings.store_endpoint).write(name, product)
    return outcome
