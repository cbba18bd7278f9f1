"""`polro search`."""

import sys
from typing import Annotated, Any

import typer

from polro.errors import UsageError
from polro.plurals import counted
from polro_cli import options
from polro_cli.output import printable, say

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


def _split(values: list[str] | None) -> list[str] | None:
    return [part.strip() for value in values for part in value.split(",")] if values else None


def _box(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(f"--box takes west,south,east,north in degrees, not {text!r}") from None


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
    box: Annotated[str | None, _option("W,S,E,N", "In degrees. 170,-20,-170,20 crosses the date line.")] = None,
    min_rain: Annotated[float | None, _option("MM/H", "Least mean rain under the 6 km footprint.")] = None,
    max_rain: Annotated[float | None, _option("MM/H", "Most rain. Unknown rain meets neither limit.")] = None,
    min_tb: Annotated[float | None, _option("K", "Least value of the footprint's minimum Tb.")] = None,
    max_tb: Annotated[float | None, _option("K", "Most value of it.")] = None,
    transmitter: Annotated[list[str] | None, _option("G06", "May be repeated, or have commas.")] = None,
    with_flag: Annotated[list[str] | None, _option("NAME", "A quality or retrieval flag to have; likewise.")] = None,
    without_flag: Annotated[list[str] | None, _option("NAME", "One not to have; likewise.")] = None,
    output: Annotated[str | None, _option("FILE", "A .csv or .nc file. By default a table is printed.")] = None,
    config: options.Config = None,
    assignments: options.Set = None,
    min_dphi_wave: Annotated[float | None, _option("MM", "Least mean of dphi_wave from 0 to 10 km.")] = None,
    max_dphi_wave: Annotated[float | None, _option("MM", "Most. A profile without one meets neither limit.")] = None,
    occultation_id: Annotated[list[str] | None, _option("ID", "May be repeated, or have commas.", "--id")] = None,
    calibration_source: Annotated[list[str] | None, _option("NAME", "polro, ICE or JPL; likewise.")] = None,
    columns: Annotated[list[str] | None, _option("NAME", "The variables to print or write as CSV; likewise.")] = None,
) -> None:
    """Pick published profiles by id, time, place, rain, Tb, phase, transmitter or flag."""
    from polro.archive.criteria import criteria_from
    from polro.archive.export import selection_columns, selection_csv, selection_netcdf
    from polro.settings import load_settings
    from polro.sources.places import store_of
    from polro_cli.output import output_writer

    criteria = criteria_from(
        start=start,
        end=end,
        box=_box(box),
        rain_mm_h=(min_rain, max_rain),
        tb_k=(min_tb, max_tb),
        dphi_wave_mm=(min_dphi_wave, max_dphi_wave),
        transmitter=_split(transmitter),
        with_flags=_split(with_flag),
        without_flags=_split(without_flag),
        occultation_id=_split(occultation_id),
        calibration_source=_split(calibration_source),
    )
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
