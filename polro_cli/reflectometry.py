"""`polro reflect`, `polro reflect-table` and `polro study reflectometry`."""

import json
import math
from dataclasses import asdict
from typing import Annotated, Any

import typer

from polro.errors import UsageError
from polro.reflectometry.options import FREEZING_HEIGHT_KM, Coefficient, Options, Polarisation, WindModel
from polro_cli import options
from polro_cli.frequency import frequency_hz
from polro_cli.output import complain, say

CoefficientFlag = Annotated[
    Coefficient,
    typer.Option(
        metavar="NAME",
        help="How much rain weakens the signal: 'itu' follows ITU-R P.838-3, and 'paper' follows Asgarimehr et al. "
        "2019, whose loss is 19 times larger.",
    ),
]
WindModelFlag = Annotated[
    WindModel,
    typer.Option(
        metavar="NAME",
        help="How the echo's strength is turned into wind: 'simulated' uses polro's model of the sea, and 'tds1' the "
        "function of the satellite TechDemoSat-1.",
    ),
]
FreezingHeight = Annotated[
    float, typer.Option(metavar="KM", help="The height up to which it rains, in km, from 0 to 10.")
]

_FREQUENCIES_HZ = (1e9, 1e12)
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
    wind: Annotated[float, typer.Option(metavar="M/S", help="The true wind speed 10 m above the sea, in m/s.")],
    rain: Annotated[
        float, typer.Option(metavar="MM/H", help="The rain rate in mm/h, uniform below the freezing height.")
    ],
    incidence: Annotated[
        float, typer.Option(metavar="DEGREES", help="The signal's angle from the vertical in degrees, from 0 to 85.")
    ],
    coefficient: CoefficientFlag = Coefficient.ITU,
    wind_model: WindModelFlag = WindModel.SIMULATED,
    freezing_height: FreezingHeight = FREEZING_HEIGHT_KM,
    frequency: Annotated[
        str,
        typer.Option(
            "--frequency",
            metavar="FREQUENCY",
            help="L1, L2, L5, or 1 to 1000 GHz with its unit, such as 1575.42MHz. A bare number is in GHz. "
            "It changes only the loss in the rain.",
        ),
    ] = "L1",
    polarisation: Annotated[
        Polarisation,
        typer.Option(
            metavar="NAME", help="One of circular, horizontal and vertical. It changes only the loss in the rain."
        ),
    ] = Polarisation.CIRCULAR,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    netcdf: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the echo's power by delay and Doppler shift to a .nc file."),
    ] = None,
    picture: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Draw the echo's power by delay and Doppler shift in a .png file."),
    ] = None,
) -> None:
    """Simulate how rain biases one reflectometry wind.

    GNSS reflectometry measures the wind at sea by the strength of reflected GPS signals. Rain weakens them, so the
    wind comes out too strong.
    """
    options = Options(
        coefficient, wind_model, freezing_height, frequency_hz(frequency, "GHz", _FREQUENCIES_HZ), polarisation
    )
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
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="A CSV or netCDF file with the columns time, lat, lon, incidence (degrees) and wind (m/s).",
        ),
    ],
    output: Annotated[str, typer.Option(metavar="FILE", help="The .csv or .nc file to write.")],
    source: options.Source = None,
    imerg: options.Imerg = None,
    coefficient: CoefficientFlag = Coefficient.ITU,
    wind_model: WindModelFlag = WindModel.SIMULATED,
    freezing_height: FreezingHeight = FREEZING_HEIGHT_KM,
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Correct a table of reflectometry winds for rain.

    The rain at each row's time and place comes from the IMERG rain maps, so it needs --source or --imerg.
    """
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
    output: Annotated[
        str, typer.Option(metavar="FOLDER", callback=options.not_a_file, help="Where the figures and tables go.")
    ],
) -> None:
    """How rain biases the winds of GNSS reflectometry.

    It redraws figures 1, 4b, 6 and 7 of Asgarimehr et al. 2019, with the paper's attenuation by rain and with that of
    ITU-R P.838-3.
    """
    from polro.reflectometry.study import figure_files, run_study, summary_lines, table_files
    from polro.store.location import Location

    folder, study = Location(output), run_study()
    for name, data in (table_files(study) | figure_files(study)).items():
        folder.write(name, data)
    for line in summary_lines(study):
        say(line)
    say(f"Written to {folder.url}")
