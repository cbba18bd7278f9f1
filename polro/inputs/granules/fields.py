"""The table of gridded fields. A row gives a field its reader, its folder in a source, and its stage."""

from dataclasses import dataclass
from typing import Literal

from polro.errors import UsageError

FRAME_S = 1800  # every field has a frame each half hour
UNKNOWN_RUN = "unknown"  # of a frame for which neither a header nor a name vouches


@dataclass(frozen=True)
class GriddedField:
    name: str  # of its stage too
    label: str  # in messages
    title: str  # of the product that it comes from
    folder: str  # in a source, and the setting that overrides it
    nasa_folder: str
    variable_names: tuple[str, ...]
    unit: str
    valid_range: tuple[float, float]  # in `unit`; a cell outside it is missing
    granule_s: int  # the time that one native file covers
    lat_step_deg: float  # of the native grid, whose cell edges include the equator and Greenwich
    lon_step_deg: float
    frames_are_means: bool  # over the half hour that each starts; otherwise they are images
    statistic: Literal["mean", "minimum"]  # of the cells under a footprint
    provisional_runs: tuple[str, ...] = ()  # those that a better one may follow

    def frame_at(self, unix_s: float) -> int:
        """The half hour that contains the time, or the nearest image."""
        return int((unix_s + (0 if self.frames_are_means else FRAME_S / 2)) // FRAME_S) * FRAME_S


RAIN = GriddedField(
    name="rain",
    label="rain",
    title="IMERG",  # Huffman et al., NASA GES DISC
    folder="imerg",
    nasa_folder="GPM_L3",
    variable_names=("precipitation", "precipitationCal"),  # from V07; up to V06
    unit="mm/h",
    valid_range=(0.0, 1000.0),  # the fill, -9999.9, is not exact in every type, so all that is negative is missing
    granule_s=1800,
    lat_step_deg=0.1,
    lon_step_deg=0.1,
    frames_are_means=True,
    statistic="mean",
    provisional_runs=(UNKNOWN_RUN, "Early", "Late"),
)

INFRARED = GriddedField(
    name="infrared",
    label="IR",
    title="MERGIR",  # Janowiak, Joyce and Xie, NOAA CPC
    folder="mergir",
    nasa_folder="MERGED_IR",
    variable_names=("Tb",),
    unit="K",
    valid_range=(100.0, 329.5),  # no cloud is near 100 K; 330 is CPC's missing byte, 255, with its offset of 75 added
    granule_s=3600,
    lat_step_deg=120.0 / 3298,
    lon_step_deg=360.0 / 9896,
    frames_are_means=False,
    statistic="minimum",
)

FIELDS = {field.name: field for field in (RAIN, INFRARED)}


def field_named(name: str) -> GriddedField:
    if name not in FIELDS:
        raise UsageError(f"there is no gridded field {name!r}: there are {', '.join(FIELDS)}")
    return FIELDS[name]
