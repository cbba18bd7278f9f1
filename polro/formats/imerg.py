"""IMERG half-hourly rain rate (Huffman et al., NASA GES DISC)."""

from polro.formats.grids.granule import Granule
from polro.formats.grids.product import Product
from polro.formats.grids.source import GranuleData

IMERG = Product(
    title="IMERG",
    field="rain",
    variable_names=("precipitation", "precipitationCal"),  # from V07; up to V06
    unit="mm/h",
    unit_spellings=(
        (r"(mm|millimet(er|re)s?)((/|per)(h|hr|hour)|(h|hr|hour)-1)", 1.0),
        (r"mm/s|mms-1|kgm-2s-1|kg/m2/s", 3600.0),
    ),
    valid_range=(0.0, 1000.0),  # the fill, -9999.9, is not exact in every type, so all that is negative is missing
    granule_s=1800,
    lat_step_deg=0.1,
    lon_step_deg=0.1,
)


def open_imerg(data: GranuleData, name: str) -> Granule:
    """Rain in mm/h, from bytes or a seekable file. Each frame is the mean over the half hour that it starts."""
    return Granule(data, name, IMERG)
