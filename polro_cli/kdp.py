"""`polro kdp`."""

import json
import math
from typing import Annotated, Any

import typer

from polro.errors import UsageError
from polro_cli.frequency import frequency_hz
from polro_cli.output import say

_FREQUENCIES_HZ = (1e9, 2e9)
_LONGEST_PATH_KM = 2000.0  # no ray stays so long in the troposphere, so more is a length in metres


def kdp(
    rain: Annotated[float | None, typer.Option(metavar="MM/H", help="Rain rate in mm/h, from 0 to 150.")] = None,
    phase: Annotated[
        float | None,
        typer.Option(metavar="MM", help="Horizontal minus vertical phase in mm, to turn into rain. It needs --path."),
    ] = None,
    path: Annotated[
        float | None, typer.Option(metavar="KM", help="Length of the path through the rain, in km.")
    ] = None,
    dsd: Annotated[
        str,
        typer.Option(metavar="NAME", help="The distribution of drop sizes: exponential, gamma, lognormal or weibull."),
    ] = "gamma",
    frequency: Annotated[
        str,
        typer.Option(
            "--frequency",
            metavar="FREQUENCY",
            help="L1, L2, L5, or 1 to 2 GHz with its unit, such as 1575.42MHz. A bare number is in Hz.",
        ),
    ] = "L1",
    temperature: Annotated[
        float, typer.Option(metavar="CELSIUS", help="Temperature of the drops in degrees Celsius, from -20 to 50.")
    ] = 20.0,
    canting: Annotated[
        float, typer.Option(metavar="DEGREES", help="Standard deviation of the drops' tilt in degrees, from 0 to 20.")
    ] = 0.0,
    elevation: Annotated[
        float, typer.Option(metavar="DEGREES", help="Angle of the ray above the horizontal, in degrees.")
    ] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Turn a rain rate into a phase, or a phase into rain.

    Kdp is the phase that rain adds for each km of path, in mm/km. Give --rain to get it, with --path for the whole
    phase. Or give --phase and --path to get the uniform rain that would cause that phase.
    """
    from polro.physics.kdp import equivalent_rain_mm_h, kdp_mm_per_km

    for flag, value in (("--rain", rain), ("--phase", phase)):
        if value is not None and not math.isfinite(value):
            raise UsageError(f"{flag} must be a finite number, not {value}")
    if path is not None and not 0 < path <= _LONGEST_PATH_KM:
        raise UsageError(f"--path must be above 0 and at most {_LONGEST_PATH_KM:g} km, not {path:g}")
    model: dict[str, Any] = {
        "dsd": dsd.lower(),
        "frequency_hz": frequency_hz(frequency, "Hz", _FREQUENCIES_HZ),
        "temperature_c": temperature,
        "canting_sd_deg": canting,
        "elevation_deg": elevation,
    }
    if rain is not None and phase is None:
        result = {"rain_mm_h": rain, "kdp_mm_per_km": float(kdp_mm_per_km(rain, **model))}
        if path is not None:
            result |= {"path_km": path, "dphi_mm": path * result["kdp_mm_per_km"]}
    elif rain is None and phase is not None and path is not None:
        equivalent = float(equivalent_rain_mm_h(phase, path, **model))
        result = {"equivalent_rain_mm_h": equivalent, "kdp_mm_per_km": phase / path, "path_km": path, "dphi_mm": phase}
    else:
        raise UsageError("give either --rain, or --phase with --path")

    if as_json:
        print(json.dumps(result | model, allow_nan=False))
        return
    for name, label, unit in (
        ("rain_mm_h", "Rain", "mm/h"),
        ("kdp_mm_per_km", "Kdp", "mm/km"),
        ("path_km", "Path", "km"),
        ("dphi_mm", "Phase", "mm"),
        ("equivalent_rain_mm_h", "Equivalent rain", "mm/h, if all the phase came from uniform rain"),
    ):
        if name in result:
            say(f"{label:<16} {result[name]:.4g} {unit}")
    say(
        f"{'Model':<16} {model['dsd']} drop sizes, {model['frequency_hz'] / 1e6:g} MHz, {temperature:g} C, "
        f"canting {canting:g} and elevation {elevation:g} degrees"
    )
