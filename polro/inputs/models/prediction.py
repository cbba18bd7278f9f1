"""From a model's files to the phase of one occultation: which times are read, and how they are joined."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.calibration.profile import HEIGHTS_KM
from polro.colocation.model import COARSE_KM, DRY_G_M3, NO_VALUE, LevelRays, ModelFlag, Rays, level_rays, water_along
from polro.errors import PolroError, Rejection
from polro.geometry.timescales import utc_datetime
from polro.inputs.granules.source import GranuleData
from polro.inputs.models.arrays import Arrays, Contents, file_arrays
from polro.inputs.models.era5 import WATER, Era5File
from polro.inputs.models.wrf import WrfFile
from polro.physics.hydrometeors import SPECIES, species_kdp_mm_per_km

LONGEST_STEP_S = 6 * 3600.0  # between two times that are interpolated
_SNAPSHOT_S = 1800.0  # how far from a lone time it is used
_PIECES = (256, 1024)  # on each side of a ray, which is about 500 km long
_PIECES_BY_CELL_KM, _PIECES_BY_LEVEL = 1000.0, 8


class UnusableFile(PolroError):
    def __init__(self, name: str, rejection: Rejection) -> None:
        super().__init__(name, rejection)
        self.name, self.rejection = name, rejection

    def __str__(self) -> str:
        return f"{self.name}: {self.rejection}"


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except Rejection as rejection:
        raise UnusableFile(name, rejection) from None


def reader_of(arrays: Arrays) -> Era5File | WrfFile:
    return WrfFile(arrays) if {"XLAT", "PHB", "QVAPOR", "QRAIN"} & set(arrays.names) else Era5File(arrays)


def contents_of(arrays: Arrays) -> Contents:
    simulated = str(arrays.attribute("comment")).upper().startswith("SIMULATED")
    return replace(reader_of(arrays).contents(), simulated=simulated)


def probe_model(data: GranuleData) -> dict[str, Any]:
    with file_arrays(data) as arrays:
        return vars(contents_of(arrays))


@dataclass(frozen=True)
class Domain:
    """The files of one grid. At each time, they are listed with the place of that time in them."""

    like: Contents
    steps: dict[float, list[tuple[str, int]]]
    usual_step_s: float
    snapshot: bool = False  # it has one time, which also stands for the times close to it

    @property
    def files(self) -> set[str]:
        return {name for parts in self.steps.values() for name, _ in parts}

    def between(self, first_unix_s: float, last_unix_s: float) -> "Domain":
        """With only the times that this span needs."""
        times = [time for time in self.steps if first_unix_s - LONGEST_STEP_S <= time <= last_unix_s + LONGEST_STEP_S]
        first = max((time for time in times if time <= first_unix_s), default=first_unix_s)
        last = min((time for time in times if time >= last_unix_s), default=last_unix_s)
        return replace(self, steps={time: self.steps[time] for time in times if first <= time <= last})

    def weights(self, unix_s: FloatArray) -> tuple[FloatArray, IntArray]:
        """Of each of its times for each ray, and each ray's flag."""
        times = np.array(list(self.steps))
        if self.snapshot:
            near = np.abs(unix_s - times[0]) <= _SNAPSHOT_S
            return near[None] * 1.0, np.where(near, ModelFlag.NEAREST_TIME, ModelFlag.NO_MODEL_AT_TIME)
        edges = np.r_[-np.inf, times, np.inf]
        step_s = edges[np.searchsorted(edges, unix_s)] - edges[np.searchsorted(edges, unix_s, "right") - 1]
        covered = step_s <= LONGEST_STEP_S
        flag = np.where(
            covered, (step_s > 1.5 * self.usual_step_s) * ModelFlag.SKIPPED_TIME_STEP.value, ModelFlag.NO_MODEL_AT_TIME
        )
        return covered * np.array([np.interp(unix_s, times, own) for own in np.eye(len(times))]), flag


def domains_of(files: Mapping[str, Contents], *, snapshots: bool = False) -> list[Domain]:
    """The finest first. Where two files hold the same thing, the later one in `files` counts."""
    groups: dict[str, list[str]] = defaultdict(list)
    for name, contents in files.items():
        groups[contents.domain].append(name)
    domains = []
    for names in groups.values():
        parts, wet = defaultdict(list), set()
        for name in names:
            for index, time in enumerate(files[name].times_unix_s):
                parts[time].append((name, index))
            if files[name].model == "WRF" or set(files[name].variables) & set(WATER.values()):
                wet.update(files[name].times_unix_s)
        if times := sorted(wet):
            like = max((files[name] for name in names), key=lambda contents: contents.levels)
            like = replace(like, times_unix_s=[], simulated=any(files[name].simulated for name in names))
            usual_s = float(np.diff(times).min(initial=np.inf))
            domains.append(Domain(like, {time: parts[time] for time in times}, usual_s, snapshots and len(times) == 1))
    return sorted(domains, key=lambda domain: domain.like.spacing_km)


def domains_at(domains: Sequence[Domain], rays: Rays) -> list[Domain]:
    """Those that have the time of any of these known rays, each with only the times that are needed."""
    times = rays.time_unix_s
    near = [domain.between(times.min(), times.max()) for domain in domains] if times.size else []
    return [domain for domain in near if domain.steps and domain.weights(times)[0].any()]


class Options(NamedTuple):
    coefficients: Mapping[str, float]
    top_km: float | None = None
    with_section: bool = False


class Section(NamedTuple):
    """The model in the middles of the pieces of each ray. Arrays have the shape (rays, pieces)."""

    distance_km: FloatArray  # from the tangent point toward the receiver
    height_km: FloatArray
    water_g_m3: dict[str, FloatArray]  # NaN along a ray that the model does not reach


@dataclass(frozen=True)
class Prediction:
    """Profiles on HEIGHTS_KM. The two by species hold only those that the files have."""

    flag: IntArray
    dphi_mm: dict[str, FloatArray] = field(default_factory=dict)
    water_kg_m2: dict[str, FloatArray] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    model: str = ""
    section: Section | None = None

    @property
    def total_mm(self) -> FloatArray:
        return (
            np.where(self.flag & NO_VALUE, np.nan, sum(self.dphi_mm.values())) if self.has_phase else self.flag * np.nan
        )

    @property
    def has_phase(self) -> bool:
        return bool(self.dphi_mm.keys() - {"cloud"})

    @property
    def known_levels(self) -> int:
        return int(np.isfinite(self.total_mm).sum())


def _on_levels(rays: LevelRays, flag: IntArray) -> IntArray:
    """A ray above the top meets nothing. That is known as far as it is for the highest ray below."""
    whole = np.full(HEIGHTS_KM.shape, ModelFlag.NO_RAY.value)
    whole[rays.levels] = flag
    above = rays.top_km - 1e-3 <= HEIGHTS_KM
    whole[above] = whole[~above][-1]
    return whole


def _why_not(flag: IntArray, top_km: float) -> list[str]:
    reasons = {
        ModelFlag.NO_MODEL_AT_TIME: "the model does not have their time",
        ModelFlag.OUTSIDE_DOMAIN: "their rays leave the model's domain",
        ModelFlag.ABOVE_MODEL_TOP: f"their rays leave the model at its top of {top_km:.2f} km, with water perhaps "
        f"above it (top_km={np.floor(10 * top_km) / 10:g} gives the part below)",
        ModelFlag.BELOW_MODEL_BOTTOM: "their rays pass below the model's lowest level",
        ModelFlag.MISSING_CELLS: "their rays meet cells without a value",
    }
    counts = {why: np.count_nonzero(flag & bit.value) for bit, why in reasons.items()}
    notes = [f"{count} of the levels have no value, because {why}" for why, count in counts.items() if count]
    doubts = {
        ModelFlag.LOW_TOP: f"the model ends at {top_km:.1f} km, with under {DRY_G_M3} g/m3, and the air above is taken "
        "to be dry",
        ModelFlag.COARSE_LEVELS: f"some of the model's levels are over {COARSE_KM:g} km apart, so the water between "
        "them is a guess",
    }
    return notes + [doubt for bit, doubt in doubts.items() if (flag & bit.value).any()]


def _through(domain: Domain, known: Rays, reader: Callable[[str], Any], options: Options) -> Prediction:
    like = domain.like
    pieces = np.clip(max(_PIECES_BY_CELL_KM / like.spacing_km, _PIECES_BY_LEVEL * like.levels), *_PIECES)
    rays = level_rays(known, options.top_km, int(pieces))
    if not rays.levels.size:
        return Prediction(np.full(HEIGHTS_KM.shape, ModelFlag.NO_RAY.value), notes=("no ray lies below the top",))
    weights, flag = domain.weights(rays.time_unix_s)
    flag = flag | like.simulated * ModelFlag.SIMULATED_MODEL.value
    phase: dict[str, FloatArray] = defaultdict(float)  # type: ignore[arg-type]
    water: dict[str, FloatArray] = defaultdict(float)  # type: ignore[arg-type]
    missing, notes, files = set[str](), list[str](), list[str]()
    top_km, mesh, reached = np.inf, None, np.ones(rays.height_km.shape, bool)
    for (time, named), weight in zip(domain.steps.items(), weights, strict=True):
        if not weight.any():
            continue
        parts = [(reader(name), index) for name, index in named]
        file, index = parts[-1]
        if mesh is None or isinstance(file, WrfFile):
            with blaming(named[-1][0]):
                mesh = file.mesh(index, rays.lat_deg.ravel(), rays.lon_deg.ravel())
        reached &= mesh.inside.reshape(reached.shape) | (weight == 0)[:, None]
        if not mesh.inside.any():
            flag |= (weight > 0) * ModelFlag.OUTSIDE_DOMAIN.value
            continue
        with blaming(named[-1][0]):
            columns = file.columns(parts, mesh)
        along = water_along(rays, mesh, columns)
        flag |= (weight > 0) * along.flag
        for species, content in along.water_g_m3.items():
            content = np.where(weight[:, None] > 0, content, 0.0)
            kdp = species_kdp_mm_per_km(species, content, options.coefficients)
            phase[species] += weight * (kdp * rays.length_km).sum(axis=1)
            water[species] += weight[:, None] * content
        missing.update(columns.missing)
        top_km, notes, files = min(top_km, along.top_km), [*notes, *columns.notes], [*files, *dict(named)]
        notes += [
            f"only the time {utc_datetime(time):%Y-%m-%d %H:%M} was there, and stands for the rays' own"
        ] * domain.snapshot

    lacking = tuple(species for species in SPECIES if species in missing)
    if lacking:
        notes.append(f"the files lack {', '.join(lacking)}, which the phase leaves out")
        flag |= ModelFlag.MISSING_SPECIES.value * (lacking != ("cloud",))
    whole = _on_levels(rays, flag)

    def profile(by_ray: FloatArray) -> FloatArray:
        values = np.zeros(HEIGHTS_KM.shape)
        values[rays.levels] = by_ray
        return np.where(whole & NO_VALUE, np.nan, values)

    held, section = [species for species in SPECIES if species in water.keys() - missing], None
    if options.with_section and held:
        distance_km = np.cumsum(rays.length_km, axis=1) - rays.length_km / 2
        distance_km -= np.split(rays.length_km, 2, axis=1)[0].sum(axis=1, keepdims=True)
        reached &= (rays.height_km <= top_km) & (weights.sum(axis=0) > 0)[:, None]
        section = Section(distance_km, rays.height_km, {name: np.where(reached, water[name], np.nan) for name in held})
    return Prediction(
        whole,
        {species: profile(phase[species]) for species in held},
        {species: profile((water[species] * rays.length_km).sum(axis=1)) for species in held},
        lacking,
        tuple(dict.fromkeys([*notes, *_why_not(whole, top_km)])),
        tuple(dict.fromkeys(files)),
        like.model,
        section,
    )


def predict(known: Rays, domains: Sequence[Domain], options: Options, arrays_of: Callable[[str], Arrays]) -> Prediction:
    """In the finest of the domains that give the most levels. Raises UnusableFile."""
    if not known.time_unix_s.size:
        return Prediction(np.full(HEIGHTS_KM.shape, ModelFlag.NO_RAY.value), notes=("the occultation has no rays",))

    @cache
    def reader(name: str) -> Era5File | WrfFile:
        with blaming(name):
            arrays = arrays_of(name)
            return reader_of(replace(arrays, numbers=lambda variable: _blamed(name, arrays, variable)))

    found = []
    for domain in domains:
        found.append(_through(domain, known, reader, options))
        if found[-1].has_phase and not (found[-1].flag & NO_VALUE & ~ModelFlag.NO_RAY.value).any():
            break
    when = f"{utc_datetime(known.time_unix_s.mean()):%Y-%m-%d %H:%M} UTC"
    none = Prediction(
        np.full(HEIGHTS_KM.shape, ModelFlag.NO_MODEL_AT_TIME.value), notes=(f"the model has no times around {when}",)
    )
    return max(found, key=lambda one: (one.known_levels, len(one.files)), default=none)


def _blamed(name: str, arrays: Arrays, variable: str) -> Any:
    """A state may be read from several files, so each variable names its own when it fails."""
    array = arrays.numbers(variable)
    return array and array._replace(load=blaming(name)(array.load))


def predict_in_files(
    known: Rays, domains: Sequence[Domain], options: Options, names: Sequence[str], *data: GranuleData
) -> Prediction:
    with ExitStack() as stack:
        return predict(known, domains, options, lambda name: stack.enter_context(file_arrays(data[names.index(name)])))
