"""Correct a table of reflectometry winds for rain."""

import logging
from typing import Any, Literal

from prefect import flow

from polro.reflectometry.correction import TableOutcome, table_places
from polro.reflectometry.options import FREEZING_HEIGHT_KM, Coefficient, Options, WindModel
from polro.settings import load_settings
from polro_tasks.reflectometry import correct_table
from polro_tasks.stage import log


@flow(name="reflectometry", persist_result=False)
def reflectometry(
    table: str,
    output: str,
    imerg: str | None = None,
    coefficient: Literal["itu", "paper"] = "itu",
    wind_model: Literal["simulated", "tds1"] = "simulated",
    freezing_height_km: float = FREEZING_HEIGHT_KM,
    overrides: dict[str, Any] | None = None,
) -> TableOutcome:
    """Co-locate IMERG with GNSS reflectometry winds, and write the attenuation, the bias and the corrected wind.

    Args:
        table: Path or s3:// URL of a CSV or netCDF table with time, lat, lon, incidence and wind.
        output: Path or s3:// URL of the result, ending in .csv or .nc.
        imerg: Folder or s3:// URL of the IMERG granules. By default that of the settings.
        coefficient: Of the attenuation: itu (ITU-R P.838-3), or paper (Asgarimehr 2019, 19 times larger).
        wind_model: How wind follows from the cross section: simulated, or tds1 (TechDemoSat-1).
        freezing_height_km: The depth of the rain.
        overrides: Settings for this run only, by name.
    """
    options = Options(Coefficient(coefficient), WindModel(wind_model), freezing_height_km)
    settings = load_settings((overrides or {}) | ({"imerg": imerg} if imerg else {}))
    outcome = correct_table(table_places(table, output, settings), options, settings)
    for warning in outcome.warnings:
        log(warning, logging.WARNING, terminal=False)
    log(f"{outcome.summary}. Written to {outcome.output}", terminal=False)
    return outcome
