"""`polro reflect-table`."""

from typing import Annotated

import typer

from polro.reflectometry.options import FREEZING_HEIGHT_KM, Coefficient, Options, WindModel
from polro_cli import options
from polro_cli.reflect_options import CoefficientFlag, FreezingHeight, WindModelFlag
from polro_cli.text import say


def reflect_table(
    table: Annotated[str, typer.Argument(help="CSV or netCDF, with time, lat, lon, incidence and wind.")],
    output: Annotated[str, typer.Option(metavar="URL", help="The result: a file that ends in .csv or .nc.")],
    source: options.Source = None,
    imerg: options.Imerg = None,
    coefficient: CoefficientFlag = Coefficient.ITU,
    wind_model: WindModelFlag = WindModel.SIMULATED,
    freezing_height: FreezingHeight = FREEZING_HEIGHT_KM,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Correct a table of GNSS reflectometry winds for the rain that IMERG shows."""
    chosen = Options(coefficient, wind_model, freezing_height)
    overrides = options.overrides_from(config, assignments, source=source, imerg=imerg, workers=workers)

    from polro.configuration import load_settings
    from polro.planning.wind_table import table_places
    from polro_cli.session import prefect_session

    # The flow checks this too, but a wrong call should not wait for a server, nor reach its database.
    places = table_places(table, output, load_settings(overrides))
    with prefect_session() as session:
        outcome = session.run(
            "reflectometry",
            "reflectometry",
            table=places.table,
            output=places.output,
            coefficient=chosen.coefficient.value,
            wind_model=chosen.wind_model.value,
            freezing_height_km=chosen.freezing_height_km,
            overrides=overrides,
        )
    for warning in outcome.warnings:
        say(f"Warning: {warning}")
    say(outcome.summary)
    say(f"Written to {outcome.output}")
