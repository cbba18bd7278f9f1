"""Reflectometry: correct a table of winds for rain."""

from polro.reflectometry.correction import TableOutcome, TablePlaces, correct_and_write
from polro.reflectometry.options import Options
from polro.settings import Settings
from polro_tasks.stage import log, stage_task


@stage_task("correct winds")
def correct_table(places: TablePlaces, options: Options, settings: Settings) -> TableOutcome:
    return correct_and_write(places, options, settings, log)
