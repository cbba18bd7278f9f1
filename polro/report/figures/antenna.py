"""The antenna pattern in the antenna's frame: figures 5 and 6 of Padullés et al. 2020."""

from functools import partial

import netCDF4
import numpy as np
from matplotlib.axes import Axes

from polro.arrays import FloatArray
from polro.report.figures.panel import Panel, colour_bar, say_if_empty
from polro.report.style import DIVERGING, SEQUENTIAL

_MAPS = ("azimuth_antenna", "polar_angle_antenna", "dphi", "snr_h", "snr_v")


def _map(axes: Axes, cells: dict[str, FloatArray], name: str, label: str, colours: str, span: tuple) -> None:
    azimuth, polar = cells["azimuth_antenna"], cells["polar_angle_antenna"]
    axes.set(xlabel="Azimuth in the antenna frame (°)", ylabel="Angle from the antenna's Z axis (°)")
    if not say_if_empty(axes, cells[name]):
        mesh = axes.pcolormesh(
            _corners(azimuth), _corners(polar), cells[name], cmap=colours, vmin=span[0], vmax=span[1], rasterized=True
        )
        colour_bar(axes, mesh, label)


def _corners(centres: FloatArray) -> FloatArray:
    """Of a curved grid, whose coordinates are not monotonic."""
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]) / 4


def panels(pattern_file: bytes) -> list[Panel]:
    """None if the file is damaged, which the page then says."""
    try:
        with netCDF4.Dataset("pattern.nc", memory=pattern_file) as file:
            file.set_auto_mask(False)
            cells = {name: file[name][:] for name in _MAPS}
    except (OSError, RuntimeError, IndexError):
        return []
    snr = 0, np.nan_to_num([cells["snr_h"], cells["snr_v"]]).max()
    reach_mm = max(np.abs(np.nan_to_num(cells["dphi"])).max(), 0.1)
    maps = [
        ("snr_h", "SNR at port H (V/V)", SEQUENTIAL, snr),
        ("snr_v", "SNR at port V (V/V)", SEQUENTIAL, snr),
        ("dphi", "ΔΦ (mm)", DIVERGING, (-reach_mm, reach_mm)),
    ]
    return [
        Panel(f"pattern-{name}", partial(_map, cells=cells, name=name, label=label, colours=colours, span=span))
        for name, label, colours, span in maps
    ]
