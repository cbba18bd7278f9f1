"""`polro search`."""

import sys
from typing import Annotated, Any

import typer

from polro.errors import UsageError
from polro.plurals import counted
from polro_cli import options
from polro_cli.output import complain, printable, say

_COLDEST_K = 100.0  # no cloud is so cold, so less is a temperature in Celsius
# What a terminal shows: short titles and formats, which fit 80 characters.
_BRIEF = {
    "occultation_id": ("occultation_id", "{}"),
    "lat": ("lat", "{:.2f}"),
    "lon": ("lon", "{:.2f}"),
    "dphi_mean_0_10km": ("dphi mm", "{:.2f}"),
    "rain_mean_6km": ("rain mm/h", "{:.2f}"),
    "tb_min_6km": ("Tb K", "{:.0f}"),
    "calibration_source": ("by", "{}"),
}


def _option(metavar: str, help_text: str, *name: str) -> Any:
    return typer.Option(*name, metavar=metavar, help=help_text, show_default=False)


def _several(metavar: str, help_text: str, *name: str) -> Any:
    return _option(metavar, f"{help_text} Give several with commas, or repeat the option.", *name)


def _split(values: list[str] | None) -> list[str] | None:
    return [part.strip() for value in values for part in value.split(",")] if values else None


def _box(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        raise UsageError(f"--box takes west,south,east,north in degrees, not {text!r}") from None
    return [west, south, east, north]


def _limits(name: str, least: float | None, most: float | None) -> tuple[float | None, float | None]:
    if least is not None and most is not None and least > most:
        raise UsageError(f"--min-{name} {least:g} is above --max-{name} {most:g}")
    return least, most


def _cell(value: Any, form: str) -> str:
    return "-" if value is None or value != value else printable(form.format(value))


def _show(columns: dict[str, Any], names: list[str] | None) -> None:
    shown = {name: (name, "{!s}") for name in names} if names else _BRIEF
    cells = [[title, *(_cell(value, form) for value in columns[name])] for name, (title, form) in shown.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    simulated = sum(columns["simulated"])
    print(counted(len(columns["simulated"]), "profile") + (f", {simulated} of them SIMULATED." if simulated else "."))
    if not names:
        print("Choose other columns with --columns. A pipe or --output gets them all.")


def search(
    store: options.Store = None,
    start: Annotated[str | None, _option("WHEN", "First UTC day, or a time such as 2019-12-29T22:00.")] = None,
    end: Annotated[str | None, _option("WHEN", "Last UTC day or time, inclusive.")] = None,
    box: Annotated[
        str | None,
        _option("W,S,E,N", "West, south, east and north edges in degrees. 170,-20,-170,20 crosses the date line."),
    ] = None,
    min_rain: Annotated[float | None, _option("MM/H", "Lowest mean rain rate on the footprint, in mm/h.")] = None,
    max_rain: Annotated[float | None, _option("MM/H", "Highest mean rain rate on the footprint, in mm/h.")] = None,
    min_tb: Annotated[
        float | None, _option("K", "The coldest infrared temperature on the footprint is at least this, in kelvin.")
    ] = None,
    max_tb: Annotated[
        float | None,
        _option("K", "The coldest infrared temperature is at most this, in kelvin. Cold means high cloud."),
    ] = None,
    transmitter: Annotated[list[str] | None, _several("NAME", "Only this GNSS satellite, such as G06.")] = None,
    with_flag: Annotated[
        list[str] | None, _several("NAME", "Only profiles with this quality or retrieval flag, such as rain_unknown.")
    ] = None,
    without_flag: Annotated[
        list[str] | None, _several("NAME", "Only profiles without this flag, such as phase_jump.")
    ] = None,
    min_dphi_wave: Annotated[
        float | None, _option("MM", "Lowest mean phase by wave optics (dphi_wave) from 0 to 10 km, in mm.")
    ] = None,
    max_dphi_wave: Annotated[
        float | None, _option("MM", "Highest mean phase by wave optics (dphi_wave) from 0 to 10 km, in mm.")
    ] = None,
    occultation_id: Annotated[
        list[str] | None, _several("ID", "Only this occultation, such as PAZ1.2019.363.22.41.G06.", "--id")
    ] = None,
    calibration_source: Annotated[
        list[str] | None, _several("NAME", "Only profiles that were calibrated by polro, by ICE or by JPL.")
    ] = None,
    columns: Annotated[
        list[str] | None, _several("NAME", "A variable to print or write as CSV, such as rain_mean_6km.")
    ] = None,
    output: Annotated[
        str | None, _option("FILE", "Write a row for each profile to a .csv file, or whole profiles to a .nc file.")
    ] = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Pick profiles by time, place, rain, cloud or phase.

    A profile must meet every condition, and an unknown value meets no limit. Rain and cloud are those on the
    footprint, which is the ground under the rays where they are below 6 km. On a terminal it prints a short table,
    and in a pipe CSV with every column.
    """
    from polro.archive.criteria import criteria_from
    from polro.archive.export import selection_columns, selection_csv, selection_netcdf
    from polro.settings import load_settings
    from polro.sources.places import store_of
    from polro_cli.output import output_writer

    criteria = criteria_from(
        start=start,
        end=end,
        box=_box(box),
        rain_mm_h=_limits("rain", min_rain, max_rain),
        tb_k=_limits("tb", min_tb, max_tb),
        dphi_wave_mm=_limits("dphi-wave", min_dphi_wave, max_dphi_wave),
        transmitter=_split(transmitter),
        with_flags=_split(with_flag),
        without_flags=_split(without_flag),
        occultation_id=_split(occultation_id),
        calibration_source=_split(calibration_source),
    )
    if any(limit and limit < _COLDEST_K for limit in (min_tb, max_tb)):
        complain("warning: --min-tb and --max-tb are in kelvin, in which 0 degrees Celsius is 273.15")
    settings = load_settings(options.overrides_from(config, assignments, store=store))
    names = _split(columns)
    if output is None:
        if sys.stdout.isatty():
            _show(selection_columns(store_of(settings), criteria, [*(names or _BRIEF), "simulated"]), names)
        else:
            sys.stdout.buffer.write(selection_csv(store_of(settings), criteria, names)[0])
        return
    write = output_writer(output, (".csv", ".nc"), settings)
    if output.strip().lower().endswith(".csv"):
        content, count = selection_csv(store_of(settings), criteria, names)
    elif names:
        raise UsageError("--columns is for CSV and the terminal: a .nc file holds every variable")
    else:
        content, count = selection_netcdf(store_of(settings), criteria)
    write(content)
    say(f"Wrote {output}, with {counted(count, 'profile')}")
