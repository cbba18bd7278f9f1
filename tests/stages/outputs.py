"""What each stage makes of one small simulated source, reduced to a few figures for each variable."""

import csv
import hashlib
import io
import json
import re
from collections import defaultdict
from dataclasses import replace
from datetime import date

import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from polro import __version__
from polro.simulation.model_files import day_model_files
from polro.simulation.scenario import Fault, FaultKind, Scenario
from polro.simulation.source import write_source
from polro.stages.table import DAY_STAGES
from tests.monitoring.made_up import judged, made_up_day
from tests.support import run_chain

DAYS = [date(2019, 6, 1), date(2019, 6, 2), date(2019, 6, 3)]
SCENARIOS = [
    Scenario(events_per_day=28),
    Scenario(events_per_day=20, with_l2=False, faults=(Fault(FaultKind.BIAS_STEP, DAYS[1]),)),
    Scenario(events_per_day=4, traits=("all", "no_heights")),
]
SETTINGS = {"pattern_min_events": 5, "pattern_knot_deg": "12,1", "rain_model_min_events": 5, "check_min_events": 5}

# What is not listed in a manifest.
_UNLISTED = {
    "pattern": ["patterns/*"],
    "rain_model": ["rain-models/*"],
    "sampling": ["monitoring/samples/*/*"],
    "screening": ["monitoring/screened.json", "monitoring/days/*/*"],
}
# Checksums, which follow the last bit of every value, or the time at which a file was written.
_CHECKSUMS = {"source", "place", "training", "rain_training", "basis", "found", "fingerprint"}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_TOLERANCE = 2e-4  # of a variable's spread and size: ten times what other BLAS kernels and vector instructions move


def simulate(folder):
    for scenario, day in zip(SCENARIOS, DAYS, strict=True):
        write_source(scenario, [day], folder)
    (folder / "model").mkdir()
    for key, data in day_model_files(replace(SCENARIOS[0], model_snow_kdp=0.2), DAYS[0]):
        (folder / "model" / key.rpartition("/")[2]).write_bytes(data)
    return folder


def process(source, store, **options):
    return run_chain(source, store, DAYS, model=str(source / "model"), **SETTINGS, **options)


def _leaves(name, value):
    """Names and values. The numbers in a text count as numbers."""
    if isinstance(value, dict):
        for key in sorted(value.keys() - _CHECKSUMS):
            yield from _leaves(f"{name}.{key}", value[key])
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield name, np.ma.filled(value.astype(float), np.nan).ravel()
    elif isinstance(value, list | tuple | np.ndarray):
        for item in value:
            if isinstance(item, dict) and "name" in item:  # a check or a metric
                yield from _leaves(f"{name}.{item['name']}", [item[key] for key in sorted(item)])
            else:
                yield from _leaves(name, item)
    elif value is None or isinstance(value, int | float):
        yield name, np.array([value], float)
    elif isinstance(value, bytes):  # a footprint, whose corners may start anywhere
        shape = shapely.from_wkb(value)
        yield from _leaves(name, {"area": shape.area, "bounds": shape.bounds})
    else:
        text = _DATE.sub("#", str(value))
        yield name, " ".join([_NUMBER.sub("#", text), *_DATE.findall(str(value))])
        yield name, np.array(_NUMBER.findall(text), float)


def _column(column):
    column = column.combine_chunks()
    if pa.types.is_large_list(column.type) or pa.types.is_list(column.type):
        column = column.flatten()
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.int64())
    return column.to_numpy(zero_copy_only=False)


def _netcdf(group):
    found = {name: _netcdf(child) for name, child in group.groups.items()}
    for name, variable in group.variables.items():
        values = np.ma.atleast_1d(variable[...])
        values = netCDF4.chartostring(values).ravel() if values.dtype == "S1" else values
        found[f"{name} [{variable.units}]" if "units" in variable.ncattrs() else name] = values
    return found


def _page(text):
    text = re.sub(r"<(style|script|time)\b.*?</\1>", "", text, flags=re.DOTALL).replace(__version__, "")
    text = re.sub(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d", "", text.replace("\N{MINUS SIGN}", "-"))
    parts = (" ".join(re.sub(r"<[^>]*>", " ", part).split()) for part in re.split(r"(?=<h[23]\b)", text))
    return {f"part {number:02}": part for number, part in enumerate(parts)}


def _content(path):
    data = path.read_bytes()
    if data.startswith((b"CDF", b"\x89HDF")):
        with netCDF4.Dataset(path) as file:
            return _netcdf(file)
    if path.suffix in (".arrow", ".parquet"):
        table = pa.ipc.open_file(data).read_all() if path.suffix == ".arrow" else pq.ParquetFile(path).read()
        return {name: _column(table[name]) for name in table.column_names if not name.endswith(".shape")}
    if path.suffix == ".csv":
        header, *rows = csv.reader(io.StringIO(data.decode()))
        return {name: [row[index] for row in rows] for index, name in enumerate(header)}
    return {".json": json.loads, ".html": _page}[path.suffix](data.decode())


def _figures(parts):
    """A digest of the words; then the count of numbers, how many are finite, their mean and spread, and two sums that
    depend on their order."""
    words = "\n".join(part for part in parts if isinstance(part, str))
    numbers = np.concatenate([[], *(part for part in parts if not isinstance(part, str))])
    finite = np.isfinite(numbers)
    figures = [hashlib.sha256(words.encode()).hexdigest()[:8] if words else "", len(numbers), int(finite.sum())]
    if not finite.any():
        return figures
    mean, place = numbers[finite].mean(), np.flatnonzero(finite)
    about = numbers[finite] - mean
    moments = about.std(), np.mean(about * place / len(numbers)), np.mean(about * np.cos(place))
    return [*figures, float(f"{mean:.13g}"), *(float(f"{moment:.7g}") for moment in moments)]


def _summary(contents):
    parts = defaultdict(list)
    for kind, content in contents:
        for name, part in _leaves(kind, content):
            parts[name].append(part)
    return {name: _figures(parts[name]) for name in sorted(parts)}


def _kind(path, root):
    """The same for the files of all days and occultations."""
    return re.sub(r"/\d+(?=/)|[-_.]?(PAZ1\.|\d{5}).*", "", str(path.relative_to(root))).rstrip("/")


def _some_rows(path):
    """A granule spans the globe, which is too much to hold. Every 16th row tells as well whether it has changed."""
    with netCDF4.Dataset(path) as file:
        group = file.groups.get("Grid", file)
        grid = group["precipitation" if "precipitation" in group.variables else "Tb"]
        return grid[0, ::16].compressed()


def inputs_of(source):
    """The values that the simulator wrote, whatever their compression. The truth stands for most granules."""
    contents = [(path.name[:6], _content(path)) for path in sorted(source.glob("paz/*/*"))]
    contents += [("truth", _content(path)) for path in sorted(source.glob("truth/*[0-9].csv"))]
    for folder in ("imerg", "mergir"):
        paths = sorted(path for path in source.glob(f"{folder}/**/*") if path.is_file())
        contents.append((folder, {"names": [path.name for path in paths], "values": [*map(_some_rows, paths[::16])]}))
    return _summary([*contents, ("settings", SETTINGS)])


def outputs_of(store, name):
    paths = [path for pattern in _UNLISTED.get(name, ()) for path in sorted(store.glob(pattern))]
    contents = []
    for path in sorted([*store.glob(f"manifests/{name}/*/*.json"), *store.glob(f"manifests/{name}.json")]):
        manifest = json.loads(path.read_text())
        own_files = sorted(key for key in manifest["outputs"] if key.startswith("products/occultations/"))
        paths += [store / key for key in sorted(manifest["outputs"]) if key not in own_files[4:]]
        if name in (stage.name for stage in DAY_STAGES):
            contents.append(("summary", manifest["summary"]))
    if name == "screening":  # the simulated days are too small for the checks against a baseline
        days = [made_up_day(seed) for seed in range(12)]
        contents += [("made up", {c.name: [c.state, c.value, c.limit]}) for c in judged(days[5:], days[:5]).values()]
    assert paths, f"no output of {name} was found: say in {__file__} where it lies"
    return _summary([*contents, *((_kind(path, store), _content(path)) for path in paths)])


def _same(old, new):
    if old[:3] != new[:3] or len(old) == 3:
        return old == new
    scale = old[4] + min(abs(old[3]), 1000)  # the size of a time says nothing of its precision
    return np.allclose(old[3:], new[3:], rtol=0, atol=_TOLERANCE * scale + 1e-9)


def differences(old, new):
    return [
        *(f"{name} is new" for name in new if name not in old),
        *(f"{name} is gone" for name in old if name not in new),
        *(f"{name} has moved" for name in old if name in new and not _same(old[name], new[name])),
    ]
