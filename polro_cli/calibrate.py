"""`polro calibrate`."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from polro.errors import UsageError
from polro_cli import options
from polro_cli.output import output_writer, say

if TYPE_CHECKING:
    import xarray as xr

_SHOWN = ("dphi", "dphi_uncertainty", "dphi_wave", "refractivity")
_SHOWN_KM = (20, 15, 12, *range(10, -1, -1))


def _show(profile: "xr.Dataset") -> None:
    from polro.report.occultation_file import flag_names

    place = f"latitude {float(profile['lat']):.2f}, longitude {float(profile['lon']):.2f}"
    when = str(profile["time"].to_numpy().astype("datetime64[s]"))
    say(f"{'SIMULATED ' * int(profile['simulated'])}{profile.attrs['occultation_id']} at {when}Z, {place}")
    say(profile.attrs["calibration"])
    say(f"atmPrf: {profile['atmprf_file'].item() or 'none'}")
    flags = flag_names({name: profile[name] for name in ("quality_flag", "retrieval_flag")})
    say(f"Flags: {', '.join(flags) or 'none'}")
    if notes := profile["notes"].item():
        say(f"Notes: {notes}")
    say(f"{'height':>6}" + "".join(f"{name:>18}" for name in _SHOWN))
    say(f"{'km':>6}" + "".join(f"{unit:>18}" for unit in ("mm", "mm", "mm", "N units")))
    for height in _SHOWN_KM:
        values = (f"{float(profile[name].sel(height=height)):.2f}".replace("nan", "-") for name in _SHOWN)
        say(f"{height:>6}" + "".join(f"{value:>18}" for value in values))


def calibrate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The path or s3:// URL of one occultation's polPhs file.")
    ],
    pattern: Annotated[
        str | None,
        typer.Option(
            "--pattern",
            "--store",
            metavar="URL",
            help="A store or a pattern file, which gives the antenna pattern. By default the store of your settings. "
            "With 'none', only the slow drift of the phase is removed, and the antenna's own effect stays in.",
        ),
    ] = None,
    companion: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="The occultation's atmPrf (refractivity) or conPhs (orbits) file, or its folder, if it is not beside "
            "FILE. May be repeated.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write everything to a .nc file, or the values by height to a .csv file."),
    ] = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Calibrate one occultation file, and show its profile.

    The table gives dphi, the phase of the horizontal port minus that of the vertical one, in mm by height in km.
    Nothing is written unless you give --output.
    """
    from polro import single
    from polro.archive.export import levels_csv, netcdf_bytes
    from polro.report.occultation_file import is_id
    from polro.settings import load_settings

    if is_id(file.strip().upper()) and not os.path.exists(file):
        raise UsageError(f"{file} is an id, where a polPhs file's path is needed; polro plot takes an id")
    overrides = options.overrides_from(config, assignments)
    settings = load_settings(overrides)
    chosen = settings.store if pattern is None else None if pattern.strip().lower() == "none" else pattern
    guarded = load_settings(overrides | {"store": chosen})  # the output must not replace one of the store's files
    write = output_writer(output, (".nc", ".csv"), guarded) if output is not None else None
    profile = single.calibrate(file, chosen, companions=companion or (), settings=overrides)
    _show(profile)
    if write and output:
        write(levels_csv(profile) if output.strip().lower().endswith(".csv") else netcdf_bytes(profile))
        say(f"Wrote {output}")
