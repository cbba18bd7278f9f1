"""Published profiles against the series that others made of the same occultations: pairs, differences and tables."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from polro.arrays import FloatArray
from polro.calibration.profile import HEIGHTS_KM, on_product_heights
from polro.errors import Rejection
from polro.geometry.frames import ground_distance_km
from polro.geometry.timescales import utc_datetime
from polro.inputs.granules.names import is_sidecar
from polro.inputs.occultations import limits
from polro.inputs.occultations.paz_pol import PazPol, read_paz_pol
from polro.plurals import counted
from polro.products.csv_table import csv_bytes
from polro.records import OWN_CALIBRATION, Series
from polro.settings import Settings
from polro.sources.decoding import decode, fetch
from polro.sources.discovery import files_for
from polro.store import keys
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.records import decode_records
from polro.validation.statistics import Moments
from polro.workers import shared_workers

_SAME_OCCULTATION_S = 240.0  # a name gives the start to a minute or two, and our time is a minute after the start
_SAME_PLACE_KM = 500.0
_CALENDAR_DAY = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[_T.-]?\d{4}")

_SHOWN_KM = (30, 20, 15, 12, 10, 8, 6, 5, 4, 3, 2, 1)


@dataclass(frozen=True)
class Difference:
    """Ours minus theirs by height, over the occultations that have both."""

    occultations: int
    moments: Moments
    rms_mm: FloatArray
    slope: float  # of ours against theirs: 1 if the scales agree, -1 if H and V are swapped; NaN without signal


def difference(pairs: Sequence[tuple[FloatArray, FloatArray]]) -> Difference:
    ours, theirs = (np.array(side, dtype=float) for side in zip(*pairs, strict=True))
    both = np.isfinite(ours) & np.isfinite(theirs)
    apart = np.where(both, ours - theirs, 0.0)
    count, squares = both.sum(axis=0), (apart**2).sum(axis=0)
    # Near zero both sides are mostly noise, which would pull the slope toward nothing.
    strong = both & (np.abs(theirs) + np.abs(ours) > 4.0)
    power = np.sum(theirs[strong] ** 2)
    slope = float(ours[strong] @ theirs[strong] / power) if strong.sum() >= 20 and power > 0 else float("nan")
    rms = np.sqrt(squares / np.where(count > 0, count, np.nan))
    return Difference(len(pairs), Moments.of_sums(count, apart.sum(axis=0), squares), rms, slope)


@dataclass(frozen=True)
class Published:
    occultation_id: str
    time_unix_s: float
    lat_deg: float
    lon_deg: float
    transmitter: str
    svn: int
    simulated: bool
    dphi_mm: FloatArray


@dataclass
class Pairs:
    published: int = 0
    simulated: bool = False
    by_series: dict[str, list[tuple[FloatArray, FloatArray]]] = field(default_factory=lambda: defaultdict(list))
    left_out: list[tuple[str, str]] = field(default_factory=list)  # paz_pol files, and why


def read_published(data: bytes) -> list[Published]:
    """Only those that polro calibrated: the provider's own phase would be compared with itself."""
    import netCDF4

    with netCDF4.Dataset("daily.nc", memory=data) as file:
        file.set_auto_mask(False)
        names = ("occultation_id", "time", "lat", "lon", "transmitter", "svn", "simulated", "dphi")
        found = [Published(*row) for row in zip(*(file[name][:] for name in names), strict=True)]
        if "calibration_source" not in file.variables:
            return found
        return [one for one, by in zip(found, file["calibration_source"][:], strict=True) if by == OWN_CALIBRATION]


def match(theirs: PazPol, ours: Sequence[Published], times_unix_s: FloatArray) -> list[Published]:
    """The published occultations that agree with all that the file says about itself."""
    near = [ours[i] for i in np.flatnonzero(np.abs(times_unix_s - theirs.start_unix_s) < _SAME_OCCULTATION_S).tolist()]
    if same := [one for one in near if one.occultation_id == theirs.occultation_id]:
        return same
    tests = []
    if theirs.transmitter:
        tests.append([one.transmitter == theirs.transmitter for one in near])
    if theirs.svn and all(one.svn for one in near):
        tests.append([one.svn == theirs.svn for one in near])
    if theirs.lat_deg is not None and theirs.lon_deg is not None:
        place = theirs.lat_deg, theirs.lon_deg
        tests.append([bool(ground_distance_km(one.lat_deg, one.lon_deg, *place) < _SAME_PLACE_KM) for one in near])
    # Time alone is no evidence: occultations overlap.
    return [one for one, *passed in zip(near, *tests, strict=True) if passed and all(passed)]


def _paz_pol_files(
    location: Location, days: Sequence[date], settings: Settings
) -> Iterator[tuple[str, PazPol | Rejection]]:
    nearby = {f"{day + timedelta(shift):%Y%m%d}" for day in days for shift in (-1, 0, 1)}

    def wanted(entry: Entry) -> bool:
        named = _CALENDAR_DAY.search(entry.name)
        return not is_sidecar(entry.name) and (named is None or "".join(named.groups()) in nearby)

    def read(entry: Entry) -> tuple[str, PazPol | Rejection]:
        try:
            return entry.key, decode(settings, read_paz_pol, fetch(location, entry, limits.MAX_FILE_BYTES), entry.key)
        except Rejection as rejection:
            return entry.key, rejection

    # Later folders hold later calibrations (cal_YYYYMMDD), and the first file to claim an occultation keeps it.
    return shared_workers(settings.workers).each(read, filter(wanted, reversed(files_for(location, days))))


def _add_paz_pol(
    pairs: Pairs, ours: list[Published], location: Location, days: Sequence[date], settings: Settings
) -> None:
    times, wanted = np.array([one.time_unix_s for one in ours]), set(days)
    taken: dict[str, str] = {}
    for key, theirs in _paz_pol_files(location, days, settings):
        if isinstance(theirs, Rejection):
            pairs.left_out.append((key, f"{theirs.reason}: {theirs.detail}"))
            continue
        found = match(theirs, ours, times)
        if len(found) == 1 and found[0].occultation_id in taken:
            pairs.left_out.append((key, f"{taken[found[0].occultation_id]} is the same occultation"))
        elif len(found) == 1:
            taken[found[0].occultation_id] = key
            pairs.by_series[f"paz_pol {theirs.profile.name}"].append(
                (found[0].dphi_mm, on_product_heights(theirs.profile))
            )
            pairs.simulated |= theirs.simulated
        elif utc_datetime(theirs.start_unix_s).date() in wanted:
            pairs.left_out.append((key, f"{len(found) or 'no'} published occultations match its time and transmitter"))


def find_pairs(store: Location, days: Sequence[date], paz_pol: Location | None, settings: Settings) -> Pairs:
    pairs = Pairs()
    ours: list[Published] = []
    for day in days:
        if (data := store.read_if_present(keys.daily_product(day))) is None:
            continue
        published = {one.occultation_id: one for one in shared_workers(settings.workers).call(read_published, data)}
        ours += published.values()
        for entry in store.find(keys.series_folder(day)):
            for series in decode_records(Series, store.read(entry.key)):
                for name, theirs in zip(series.provider_names, series.provider_dphi_mm, strict=True):
                    if one := published.get(series.occultation_id):
                        pairs.by_series[name].append((one.dphi_mm, theirs))
    pairs.published, pairs.simulated = len(ours), any(one.simulated for one in ours)
    if paz_pol:
        _add_paz_pol(pairs, ours, paz_pol, days, settings)
    return pairs


def text_table(name: str, result: Difference) -> Iterator[str]:
    yield f"polro minus {name}, over {counted(result.occultations, 'occultation')}"
    yield "  height km   count   mean mm    std mm    rms mm"
    for level in np.searchsorted(HEIGHTS_KM, _SHOWN_KM):
        figures = (values[level] for values in (result.moments.mean_mm, result.moments.deviation_mm, result.rms_mm))
        cells = "".join(f"{value:10.3f}" if np.isfinite(value) else f"{'-':>10}" for value in figures)
        yield f"{HEIGHTS_KM[level]:11.1f}{result.moments.count[level]:8d}{cells}"
    if np.isfinite(result.slope):
        hint = ": the signs disagree, so check which port is H" if result.slope < 0 else ""
        yield f"  Where the signal is strong, ours is {result.slope:.2f} times theirs{hint}"


def csv_table(results: Mapping[str, Difference], simulated: bool) -> bytes:
    each = results.values()
    return csv_bytes(
        {
            "series": [name for name in results for _ in HEIGHTS_KM],
            "height_km": np.tile(HEIGHTS_KM, len(results)),
            "count": np.concatenate([result.moments.count for result in each]),
            "mean_mm": np.concatenate([result.moments.mean_mm for result in each]),
            "std_mm": np.concatenate([result.moments.deviation_mm for result in each]),
            "rms_mm": np.concatenate([result.rms_mm for result in each]),
            "data": ["simulated" if simulated else "measured"] * (len(results) * len(HEIGHTS_KM)),
        }
    )
