"""`polro reflect`, `polro reflect-table` and `polro study reflectometry`."""

import json
import math
from dataclasses import asdict
from typing import Annotated, Any

import typer

from polro.constants import L1_HZ
from polro.errors import UsageError
from polro.reflectometry.options import FREEZING_HEIGHT_KM, Coefficient, Options, Polarisation, WindModel
from polro_cli import options
from polro_cli.output import complain, say

CoefficientFlag = Annotated[
    Coefficient, typer.Option(help="Of the attenuation: ITU-R P.838-3, or Asgarimehr 2019's, which is 19 times larger.")
]
WindModelFlag = Annotated[
    WindModel, typer.Option(help="Wind from the cross section: by simulated maps, or by TechDemoSat-1's function.")
]
FreezingHeight = Annotated[float, typer.Option(metavar="KM", help="The depth of the rain.")]

_ROUGH_FROM_M_S = 4.0
_LINES = (
    ("Specific attenuation", "{specific_attenuation_db_per_km:.4g} dB/km"),
    ("Attenuation", "{attenuation_db:.4g} dB on both legs"),
    ("Cross section", "{cross_section_db:.3f} dB, and {cross_section_in_rain_db:.3f} dB in the rain"),
    ("Condition number", "{condition_number:.2f}"),
    ("Wind bias", "{wind_bias_m_s:+.3f} m/s: {wind_m_s:g} m/s is retrieved as {retrieved_wind_m_s:.3f}"),
    ("CYGNSS requirement", "{requirement_m_s:g} m/s, {verdict}"),
)


def _for_json(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write(url: str, data: bytes) -> None:
    from polro.store.location import Location

    folder, _, name = url.rpartition("/")
    Location(folder or "/").write(name, data)


def _checked_url(text: str | None, flag: str, ending: str) -> str | None:
    from polro.store.location import normal_url

    url = None if text is None else normal_url(text)
    if url and not url.lower().endswith(ending):
        raise UsageError(f"{flag} takes a file whose name ends in {ending}")
    return url


def reflect(
    wind: Annotated[float, typer.Option(metavar="M/S", help="The true wind speed at 10 m.")],
    rain: Annotated[float, typer.Option(metavar="MM/H", help="The rain rate, uniform below the freezing height.")],
    incidence: Annotated[float, typer.Option(metavar="DEGREES", help="From the vertical, up to 85.")],
    coefficient: CoefficientFlag = Coefficient.ITU,
    wind_model: WindModelFlag = WindModel.SIMULATED,
    freezing_height: FreezingHeight = FREEZING_HEIGHT_KM,
    frequency: Annotated[float, typer.Option(metavar="GHZ", help="For the attenuation only.")] = L1_HZ / 1e9,
    polarisation: Annotated[Polarisation, typer.Option(help="For the attenuation only.")] = Polarisation.CIRCULAR,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    netcdf: Annotated[str | None, typer.Option(metavar="FILE", help="Write the delay-Doppler map as .nc.")] = None,
    picture: Annotated[str | None, typer.Option(metavar="FILE", help="Draw the delay-Doppler map as .png.")] = None,
) -> None:
    """Simulate what rain does to one GNSS reflectometry wind."""
    options = Options(coefficient, wind_model, freezing_height, frequency * 1e9, polarisation)
    netcdf, picture = _checked_url(netcdf, "--netcdf", ".nc"), _checked_url(picture, "--picture", ".png")

    from polro.reflectometry.geometry import satellites_at, specular_reflection
    from polro.reflectometry.wind import rain_effect

    effect, found = rain_effect(specular_reflection(satellites_at(incidence)), wind, rain, options)
    numbers = {"wind_m_s": wind, "rain_mm_h": rain, "incidence_deg": incidence} | asdict(effect)
    if netcdf:
        from polro.reflectometry.files import map_file

        _write(netcdf, map_file(found, options, {name: float(value) for name, value in numbers.items()}))
    if picture:
        from polro.reflectometry.study import map_picture

        _write(picture, map_picture(found, f"Wind {wind:g} m/s, rain {rain:g} mm/h, incidence {incidence:g}°"))
    if wind < _ROUGH_FROM_M_S:
        complain(f"below {_ROUGH_FROM_M_S:g} m/s the sea also reflects coherently, which the model leaves out")
    if math.isnan(effect.wind_bias_m_s):
        complain("no wind is strong enough to explain so weak an echo, so the bias is unknown")
    if as_json:
        print(json.dumps({name: _for_json(value) for name, value in (numbers | asdict(options)).items()}, indent=2))
        return
    for label, text in _LINES:
        say(f"{label:<22}{text.format(**numbers, verdict='met' if effect.within_requirement else 'not met')}")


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

    from polro.reflectometry.correction import table_places
    from polro.settings import load_settings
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


def reflectometry(
    output: Annotated[str, typer.Option(metavar="FOLDER", help="Where the figures and tables go.")],
) -> None:
    """Redraw figures 1, 4b, 6 and 7 of Asgarimehr et al. 2019, under both coefficients of attenuation."""
    from polro.reflectometry.study import figure_files, run_study, summary_lines, table_files
    from polro.store.location import Location

    folder, study = Location(output), run_study()
    for name, data in (table_files(study) | figure_files(study)).items():
        folder.write(name, data)
    for line in summary_lines(study):
        say(line)
    say(f"Written to {folder.url}")
