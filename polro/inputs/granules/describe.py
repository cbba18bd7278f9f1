"""What `polro inspect` says of an IMERG or MERGIR file."""

import numpy as np

from polro.colocation.field import Field
from polro.errors import Rejection
from polro.inputs.granules.axes import LAT_NAMES, LON_NAMES, Axis, find_coordinate
from polro.inputs.granules.containers import bare_name, open_container
from polro.inputs.granules.fields import FIELDS, GriddedField
from polro.inputs.granules.granule import Granule, parse_name
from polro.inputs.granules.header import read_header
from polro.inputs.granules.names import is_sidecar
from polro.inputs.granules.source import GranuleData
from polro.inputs.granules.times import utc_text
from polro.inputs.granules.variables import GridVariable

_FRAMES_READ = 4
_VARIABLES_SHOWN = 40
_ROWS_PER_READ = 256


def describe(data: GranuleData, name: str) -> tuple[bool, list[str]] | None:
    """Whether the file is usable, and the lines to print. None if it does not look like gridded rain or infrared."""
    named = parse_name(name)
    if named and is_sidecar(name.rpartition("/")[2]):
        return False, ["A file that accompanies a granule, or an unfinished download. A run passes over it."]
    product = FIELDS[named.field] if named else _product_by_content(data)
    if product is None:
        return None
    try:
        with Granule(data, name, product) as granule:
            return True, _summary(granule) + _frame_lines(granule)
    except Rejection as rejection:
        return False, [f"Not usable as {product.title} ({rejection.reason}): {rejection}", *_contents(data)]


def _product_by_content(data: GranuleData) -> GriddedField | None:
    try:
        with open_container(data, None) as (source, container), source.decoding():
            if named := read_header(container.attributes).named:
                return FIELDS[named.field]
            paths = {bare_name(path): path for path in container.paths()}
            for names in (LAT_NAMES, LON_NAMES):
                if not paths.keys() & names:
                    find_coordinate(container, container.paths(), names)
            for product in FIELDS.values():
                for wanted in paths.keys() & {name.lower() for name in product.variable_names}:
                    if (variable := container.variable(paths[wanted])) and len(variable.shape) >= 2:
                        return product
    except Rejection:
        return None
    return None


def _summary(granule: Granule) -> list[str]:
    product, variable, frames = granule.product, granule.variable, granule.frames_unix_s
    title = " ".join(filter(None, (product.title, granule.run, granule.version)))
    axes = {granule.lat_axis: "lat", granule.lon_axis: "lon"}
    order = ", ".join(axes.get(axis, "time") for axis in range(len(variable.shape)))
    packing = "".join(
        f", {name} {variable.numbers(name)[0]:g}"
        for name in ("scale_factor", "add_offset")
        if variable.numbers(name).size
    )
    unit = f"in {granule.stored_unit}" if granule.stored_unit else f"with no unit, taken as {product.unit}"
    clock = f"{granule.time.path} ({granule.time.text('units', 'Units')})" if granule.time else "the name"
    span = utc_text(frames[0]) + (f" to {utc_text(frames[-1])}" if len(frames) > 1 else "")
    return [
        f"{title}{', SIMULATED' if granule.simulated else ''}: {granule.form}",
        f"{product.name}: {variable.path} ({order}) {unit}, {variable.dtype.name}{packing}",
        f"time: {span} UTC, {len(frames)} frame{'s' * (len(frames) > 1)}, from {clock}",
        _axis_line("latitude", granule.lat),
        _axis_line("longitude", granule.lon),
    ]


def _axis_line(title: str, axis: Axis) -> str:
    centres = axis.centres_deg
    line = f"{title}: {centres[0]:.3f} to {centres[-1]:.3f}, {centres.size} cells of {axis.step_deg:.4f} degrees"
    if absent := int((axis.stored_index < 0).sum()):
        line += f", of which the file lacks {absent}"
    return line if axis.native else f"{line}; not the product's own cells, so values will differ from the archive's"


def _frame_lines(granule: Granule) -> list[str]:
    """Reading the values also finds damaged chunks."""
    frames = granule.frames_unix_s
    lines = [
        f"{utc_text(start)}: {_statistics(granule.frame(start), granule.product)}" for start in frames[:_FRAMES_READ]
    ]
    granule.check_values()
    lines += [f"It {conflict}." for conflict in [granule.conflict(frames[0])] if conflict]
    return lines + [f"The other {len(frames) - _FRAMES_READ} frames were not read."] * (len(frames) > _FRAMES_READ)


def _statistics(field: Field, product: GriddedField) -> str:
    low, high, missing = np.inf, -np.inf, 0
    for first in range(0, field.lat_deg.size, _ROWS_PER_READ):
        values = field.window(slice(first, first + _ROWS_PER_READ))
        low, high = np.fmin(low, np.fmin.reduce(values, None)), np.fmax(high, np.fmax.reduce(values, None))
        missing += int(np.isnan(values).sum())
    if low > high:
        least, most = product.valid_range
        return f"every cell is missing, or outside {least:g} to {most:g} {product.unit}"
    cells = field.lat_deg.size * field.lon_deg.size
    return f"{low:.5g} to {high:.5g} {product.unit}; {missing:,} of {cells:,} cells missing"


def _contents(data: GranuleData) -> list[str]:
    try:
        with open_container(data, None) as (source, container), source.decoding():
            variables = [variable for path in container.paths() if (variable := container.variable(path))]
    except Rejection:
        return []
    lines = [f"It holds ({container.kind}):", *(_variable_line(variable) for variable in variables[:_VARIABLES_SHOWN])]
    return lines + [f"  and {len(variables) - _VARIABLES_SHOWN} more"] * (len(variables) > _VARIABLES_SHOWN)


def _variable_line(variable: GridVariable) -> str:
    line = f"  {variable.path} {variable.shape} {variable.dtype.name} {variable.text('units', 'Units')[:60]}".rstrip()
    return "".join(letter if letter.isprintable() else "?" for letter in line)
