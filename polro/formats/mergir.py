"""MERGIR, the merged geostationary infrared brightness temperature (Janowiak, Joyce and Xie, NOAA CPC)."""

from polro.formats.grids.granule import Granule
from polro.formats.grids.product import Product
from polro.formats.grids.source import GranuleData

MERGIR = Product(
    title="MERGIR",
    field="infrared",
    variable_names=("Tb",),
    unit="K",
    unit_spellings=((r"(deg|degrees?)?(k|kelvins?)", 1.0),),
    valid_range=(100.0, 329.5),  # no cloud is near 100 K; 330 is CPC's missing byte, 255, with its offset of 75 added
    granule_s=3600,
    lat_step_deg=120.0 / 3298,
    lon_step_deg=360.0 / 9896,
)


def open_mergir(data: GranuleData, name: str) -> Granule:
    """Brightness temperature in K, from bytes or a seekable file. The frames are images at :00 and :30."""
    return Granule(data, name, MERGIR)
