"""The same made-up scene, written in each accepted form of IMERG and MERGIR. All these files say SIMULATED.

    name, data = IMERG_FORMS["harmony"](Scene(frames_unix_s, lat_deg, lon_deg, values))

An IMERG form takes a scene of one half hour (`scene.only(i)`), and one in JOINED_IMERG_FORMS a scene of any number.
A MERGIR form takes the two frames of one hour. The packed and CPC forms keep whole kelvins only, as the real product
does. CPC_FORMS need cells of the native grid (`mergir_axes`); they make 65 MB, with no room for the word SIMULATED.
"""

import gzip
import io
import tempfile
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import h5py
import ncompress
import netCDF4
import numpy as np

GPS_EPOCH_S = 315_964_800


@dataclass(frozen=True)
class Scene:
    frames_unix_s: tuple
    lat_deg: np.ndarray  # ascending
    lon_deg: np.ndarray  # ascending; may run past 180
    values: np.ndarray  # (time, lat, lon), NaN where missing

    def only(self, index):
        return replace(self, frames_unix_s=(self.frames_unix_s[index],), values=self.values[[index]])


def _centres(low, high, step):
    return (np.arange(round(low / step), round(high / step)) + 0.5) * step


def imerg_axes(south, north, west, east):
    return _centres(south, north, 0.1), _centres(west, east, 0.1)


def mergir_axes(south, north, west, east):
    return _centres(south, north, 120 / 3298), _centres(west, east, 360 / 9896)


def imerg_name(unix_s, version="V07B", tag="", ending=".HDF5"):
    start, end = datetime.fromtimestamp(unix_s, UTC), datetime.fromtimestamp(unix_s + 1799, UTC)
    minutes = start.hour * 60 + start.minute
    return f"3B-HHR{tag}.MS.MRG.3IMERG.{start:%Y%m%d-S%H%M%S}-E{end:%H%M%S}.{minutes:04d}.{version}{ending}"


def mergir_name(unix_s, ending=".nc4"):
    return f"merg_{datetime.fromtimestamp(unix_s, UTC):%Y%m%d%H}_4km-pixel{ending}"


def file_header(start_unix_s, span_s=1800, **entries):
    for key, unix_s in (("StartGranuleDateTime", start_unix_s), ("StopGranuleDateTime", start_unix_s + span_s - 0.001)):
        entries[key] = datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return "".join(f"{key}={value};\n" for key, value in entries.items())


def netcdf_bytes(
    scene,
    variable="precipitation",
    units="mm/hr",
    *,
    order=("time", "lon", "lat"),
    container="NETCDF4",
    group=None,
    prefix="",
    names=None,
    descending=(),
    west_deg=None,
    time=("seconds since 1970-01-01 00:00:00 UTC", 0, 1, "i4"),
    dtype="f4",
    fill=-9999.9,
    packing=None,
    attributes=None,
    unlimited=True,
    edit=None,
    **storage,
):
    """Through the netCDF library. `time` is (units, epoch, seconds a unit, type); `edit` gets the open file last."""
    axes = {"time": np.array(scene.frames_unix_s, float), "lat": scene.lat_deg, "lon": scene.lon_deg}
    values = scene.values
    if west_deg is not None:
        wrapped = (scene.lon_deg - west_deg) % 360 + west_deg
        axes["lon"], values = np.sort(wrapped), values[..., np.argsort(wrapped)]
    for axis in descending:
        axes[axis], values = axes[axis][::-1], np.flip(values, list(axes).index(axis))
    kept = [axis for axis in axes if axis in order]
    values = (values if "time" in order else values[0]).transpose([kept.index(axis) for axis in order])
    names = {axis: prefix + axis for axis in axes} | (names or {})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "granule"
        with netCDF4.Dataset(path, "w", format=container) as root:
            root.setncatts({"comment": "SIMULATED for a test"} | (attributes or {}))
            parent = root.createGroup(group) if group else root
            for axis in order:
                endless = unlimited and axis == order[0] == "time"
                parent.createDimension(names[axis], None if endless else axes[axis].size)
            for axis, unit in (("lat", "degrees_north"), ("lon", "degrees_east")):
                coordinate = parent.createVariable(names[axis], "f4", (names[axis],))
                coordinate.units, coordinate[:] = unit, axes[axis]
            if time:
                clock = parent.createVariable(names["time"], time[3], (names["time"],) if "time" in order else ())
                clock.setncatts({"units": time[0], "calendar": "julian"})
                clock[:] = (axes["time"] - time[1]) / time[2]
            dimensions = [names[axis] for axis in order]
            stored = parent.createVariable(prefix + variable, dtype, dimensions, fill_value=fill, **storage)
            stored.set_auto_maskandscale(False)
            if units:
                stored.units = units
            if packing:
                stored.scale_factor, stored.add_offset = np.float32(packing)
                values = np.round((values - packing[1]) / packing[0])
            stored[:] = np.where(np.isnan(values), fill, values).astype(dtype)
            if edit:
                edit(parent)
        return path.read_bytes()


def native_imerg(scene, version="V07B", tag="", ending=".HDF5", chunk=(1, 16, 1800), scales=True, **storage):
    """Through h5py, as the producer's files are plain HDF5: a Grid group, byte strings and a fill value of 0."""
    (start,) = scene.frames_unix_s
    name, major = imerg_name(start, version, tag, ending), int(version[1:3])
    values = np.nan_to_num(scene.values, nan=-9999.9).astype("f4").transpose(0, 2, 1)
    axes = {"time": np.int32([start - GPS_EPOCH_S * (major >= 7)]), "lon": scene.lon_deg, "lat": scene.lat_deg}
    if major <= 5:
        del axes["time"]
        values, chunk, scales = values[0], chunk[1:], False
    epoch = "1980-01-06" if major >= 7 else "1970-01-01"
    units = {"time": f"seconds since {epoch} 00:00:00 UTC", "lon": "degrees_east", "lat": "degrees_north"}
    with h5py.File(buffer := io.BytesIO(), "w") as root:
        header = file_header(start, FileName=name, TimeInterval="HALF_HOUR", ProductVersion=version)
        root.attrs.update(FileHeader=np.bytes_(header), comment=np.bytes_("SIMULATED for a test"))
        grid = root.create_group("Grid")
        options = {"chunks": tuple(np.minimum(chunk, values.shape)), "compression": "gzip"} | storage
        rain = grid.create_dataset("precipitation" if major >= 7 else "precipitationCal", data=values, **options)
        rain.attrs.update(units=np.bytes_("mm/hr"), DimensionNames=np.bytes_(",".join(axes)))
        rain.attrs["_FillValue"] = np.float32(-9999.9)
        grid.create_dataset("precipitationUncal" if major < 7 else "randomError", data=values + 1, **options)
        for index, (axis, centres) in enumerate(axes.items()):
            grid[axis] = centres if axis == "time" else centres.astype("f4")
            grid[axis].attrs["units"] = np.bytes_(units[axis])
            if scales:
                grid[axis].make_scale()
                rain.dims[index].attach_scale(grid[axis])
    return name, buffer.getvalue()


def imerg_subset(scene, ending=".HDF5.nc4", name=None, version="V07B", header="FileHeader", **options):
    start = scene.frames_unix_s[0]
    text = file_header(start, FileName=imerg_name(start, version), ProductVersion=version)
    defaults = {"attributes": {header: text} if header else {}}
    if version >= "V07":
        defaults["time"] = ("seconds since 1980-01-06T00:00:00+00:00", GPS_EPOCH_S, 1, "i4")
    else:
        defaults["variable"] = "precipitationCal"
    return name or imerg_name(start, version, ending=ending), netcdf_bytes(scene, **defaults | options)


def mergir_netcdf(scene, ending=".nc4", name=None, **options):
    start = scene.frames_unix_s[0] // 3600 * 3600
    defaults = {"variable": "Tb", "units": "K", "order": ("time", "lat", "lon"), "fill": -9999}
    defaults["time"] = ("days since 1970-01-01 00:00:00", -27e-6, 86_400, "f8")
    defaults["attributes"] = {"FileHeader": file_header(start, 3600)}
    return name or mergir_name(start, ending), netcdf_bytes(scene, **defaults | options)


def cpc_binary(scene):
    rows = np.round((59.982 - scene.lat_deg) / 0.036383683).astype(int)
    columns = np.round((scene.lon_deg % 360 - 0.0182) / 0.036378335).astype(int)
    frames = np.full((2, 3298, 9896), 255, np.uint8)
    frames[:, rows[:, None], columns] = np.nan_to_num(np.round(scene.values) - 75, nan=255)
    return mergir_name(scene.frames_unix_s[0], ""), frames.tobytes()


def _changed(form, rename=str, repack=bytes):
    def write(scene):
        name, data = form(scene)
        return rename(name), repack(data)

    return write


def _gzipped(form):
    return _changed(form, "{}.gz".format, partial(gzip.compress, compresslevel=1, mtime=0))


def _free_name(form):
    return lambda scene: (f"subset_{scene.frames_unix_s[0] // 1800}.nc4", form(scene)[1])


JOINED_IMERG_FORMS = {
    "joined": partial(imerg_subset, zlib=True),
    "joined_free_name": _free_name(partial(imerg_subset, header=None, order=("time", "lat", "lon"))),
    "joined_netcdf3": partial(imerg_subset, container="NETCDF3_CLASSIC"),
    "joined_time_last": partial(imerg_subset, order=("lat", "lon", "time"), zlib=True),
    "joined_latest_first": partial(imerg_subset, descending=["time"]),
}

IMERG_FORMS = {
    "native_v05": partial(native_imerg, version="V05B"),
    "native_v06": partial(native_imerg, version="V06B"),
    "native_v07": native_imerg,
    "late_v07c": partial(native_imerg, version="V07C", tag="-L"),
    "pps_early": partial(native_imerg, version="V06E", tag="-E", ending=".RT-H5"),
    "no_dimension_scales": partial(native_imerg, scales=False),
    "other_filters": partial(native_imerg, compression="lzf", fletcher32=True),
    "contiguous": partial(native_imerg, chunks=None, compression=None),
    "lower_case": _changed(native_imerg, str.lower),
    "gzip": _gzipped(native_imerg),
    "opendap": partial(imerg_subset, container="NETCDF4_CLASSIC", zlib=True, shuffle=False),
    "opendap_flattened": partial(imerg_subset, prefix="Grid_", zlib=True),
    "subsetter": partial(
        imerg_subset, ending=".HDF5.SUB.nc4", version="V06B", header="Original_Producer_Metadata_FileHeader", zlib=True
    ),
    "harmony": _free_name(partial(imerg_subset, group="Grid", zlib=True)),
    "netcdf3": partial(imerg_subset, ending=".HDF5.nc", container="NETCDF3_CLASSIC"),
    "netcdf3_64bit_offset": partial(imerg_subset, container="NETCDF3_64BIT_OFFSET", unlimited=False),
    "netcdf3_cdf5": partial(imerg_subset, container="NETCDF3_64BIT_DATA"),
    "netcdf3_gzip": _gzipped(partial(imerg_subset, container="NETCDF3_CLASSIC")),
    "lat_first": partial(imerg_subset, order=("time", "lat", "lon"), units="mm h-1"),
    "descending": partial(imerg_subset, descending=["lat", "lon"], zlib=True),
    "lon_0_to_360": partial(imerg_subset, west_deg=0),
    "lon_180_to_180": partial(imerg_subset, west_deg=-180),
    "long_axis_names": partial(imerg_subset, names={"lat": "latitude", "lon": "Longitude"}),
    "scalar_time": partial(imerg_subset, order=("lon", "lat")),
    "time_by_name_only": partial(imerg_subset, order=("lon", "lat"), time=None, header=None),
    "float64_nan_big_endian": partial(imerg_subset, dtype=">f8", endian="big", fill=np.nan, zlib=True),
}

MERGIR_FORMS = {
    "native": partial(mergir_netcdf, zlib=True, shuffle=False),
    "tiles": lambda scene: mergir_netcdf(
        scene, zlib=True, chunksizes=(1, *(-(-n // 4) for n in scene.values.shape[1:]))
    ),
    "opendap": lambda scene: mergir_netcdf(scene, ".nc4.nc4", zlib=True, chunksizes=scene.values.shape),
    "int16": partial(mergir_netcdf, dtype="i2", zlib=True),
    "int16_packed": partial(mergir_netcdf, dtype="i2", fill=-32768, packing=(0.01, 250), zlib=True),
    "netcdf3": partial(mergir_netcdf, ending=".nc4.nc", container="NETCDF3_CLASSIC"),
    "netcdf3_int16": partial(mergir_netcdf, ending=".nc", container="NETCDF3_CLASSIC", dtype="i2"),
    "free_name": _free_name(mergir_netcdf),
    "upper_case": _changed(mergir_netcdf, str.upper),
    "gzip": _gzipped(mergir_netcdf),
    "lon_first": partial(mergir_netcdf, order=("time", "lon", "lat"), units="kelvin"),
    "north_first_0_to_360": partial(mergir_netcdf, descending=["lat"], west_deg=0),
    "time_by_name_only": partial(mergir_netcdf, time=None, attributes={}),
}

CPC_FORMS = {
    "cpc": cpc_binary,
    "cpc_gzip": _gzipped(cpc_binary),
    "cpc_compress": _changed(cpc_binary, "{}.Z".format, lambda data: ncompress.compress(data)),
}
