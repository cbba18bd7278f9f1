"""The experiment behind Table II of Tomás et al. 2018 on simulated occultations, as tables and a figure.

As in the paper there is no noise and no antenna, and the transmission is as elliptic as L1 may be, in each of five
orientations at each band. An error is the true phase less the estimate, so a positive one is an underestimate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import CubicSpline

from polro.arrays import FloatArray
from polro.calibration.options import QUADRATIC_KM
from polro.calibration.separation import Estimate, dual_phase_mm, separate_dual
from polro.calibration.track import Trend
from polro.constants import L1_HZ, L2_HZ, wavelength_mm
from polro.errors import UsageError
from polro.inputs.space_weather import solar_flux_on
from polro.physics import jones
from polro.physics.faraday import faraday_rotation_rad
from polro.products.csv_table import csv_bytes
from polro.report import style
from polro.simulation.occultations import SimulatedOccultation, simulate_occultations
from polro.simulation.scenario import Scenario

YEARS = {"low": 2008, "high": 2014}  # of solar activity, within the periods of the paper's figure 5
CLASSES = ("< 1.5", "1.5 to 3", "3 to 4.5", "4.5 to 6", "> 6")  # of the true phase, in mm
ROTATIONS_DEG = np.arange(0.0, 25.1, 2.5)
NOISES_MM = (0.3, 0.5, 1.0, 1.5)  # in each band; the last is the paper's figure for the lowest rays

_CLASS_EDGES_MM = (1.5, 3.0, 4.5, 6.0)
_PHASES_MM = (0.01, 20.0)  # a ray counts as rainy from the first; the paper's largest is the second
_ELLIPTICITY_DB = 1.8
_ORIENTATIONS_RAD = np.linspace(0, np.pi, 5)[:, None]
_MONTHS = (3, 6, 9, 12)
_STRIDE = 25  # two rays a second
_FARADAY_RAYS = 8

Table = dict[str, Any]

_DRAWN_NOISES_MM = (0.5, 1.5)


class Errors(NamedTuple):
    """In mm, for each of CLASSES."""

    dual_mean: FloatArray
    dual_deviation: FloatArray
    single_mean: FloatArray
    single_deviation: FloatArray


PAPER = Errors(
    np.array([0.005, 0.011, 0.023, -0.021, -0.007]),
    np.array([0.151, 0.196, 0.268, 0.347, 0.324]),
    np.array([0.013, 0.055, 0.123, 0.236, 0.327]),
    np.array([0.084, 0.166, 0.295, 0.459, 0.672]),
)


@dataclass(frozen=True)
class Rays:
    """Those of one occultation, from the top down. Rotations are at L1."""

    time_s: FloatArray
    height_km: FloatArray
    dphi_mm: FloatArray
    before_rad: FloatArray
    after_rad: FloatArray

    @property
    def rainy(self) -> np.ndarray:
        return (self.dphi_mm >= _PHASES_MM[0]) & (self.dphi_mm <= _PHASES_MM[1])

    def with_post_rotation(self, degrees: float) -> "Rays":
        """The same, but for a constant that makes this the mean rotation after the rain."""
        return replace(self, after_rad=self.after_rad - self.after_rad[self.rainy].mean() + np.radians(degrees))


def _rays(occultation: SimulatedOccultation, f107_sfu: float) -> Rays:
    """The simulator joins its rotations with straight lines, whose corners a quadratic fit would take for curvature."""
    time, height = occultation.samples.time_s[::_STRIDE], occultation.samples.height_km[::_STRIDE]
    some = np.linspace(0, len(time) - 1, _FARADAY_RAYS).astype(int)
    rotation = faraday_rotation_rad(occultation.track.legs(height[some]), f107_sfu, L1_HZ)
    before, after = (CubicSpline(time[some], part)(time) for part in (rotation.pre_rad, rotation.post_rad))
    return Rays(time, height, occultation.dphi_mm[::_STRIDE], before, after)


def rainy_occultations(year: int, occultations: int, seed: int) -> Iterator[Rays]:
    """Those with hydrometeors, of so many on the equinoxes and solstices."""
    for number, month in enumerate(_MONTHS):
        day, share = date(year, month, 21), len(range(number, occultations, len(_MONTHS)))
        for occultation in simulate_occultations(Scenario(seed=seed, events_per_day=share), day):
            if occultation.dphi_mm.max() >= _PHASES_MM[0]:
                rays = _rays(occultation, solar_flux_on(day, None).f107_sfu)
                if rays.rainy.any():
                    yield rays


def _hydrometeor_phase_mm(rays: Rays, frequency_hz: float) -> FloatArray:
    """Equation 61, with the shape (orientations, rainy rays)."""
    mm_per_rad, scale = wavelength_mm(frequency_hz) / (2 * np.pi), (L1_HZ / frequency_hz) ** 2
    field = jones.received(
        rays.dphi_mm / mm_per_rad,
        rotation_before_rad=scale * rays.before_rad,
        rotation_after_rad=scale * rays.after_rad,
        impurity=jones.impurity_from_ellipticity(_ELLIPTICITY_DB),
        impurity_phase_rad=_ORIENTATIONS_RAD,
    )
    phase = mm_per_rad * jones.differential_phase_rad(field).T
    dry = (rays.height_km > QUADRATIC_KM[0]) & (rays.height_km < QUADRATIC_KM[1])
    trend = Trend("quadratic", rays.height_km, rays.time_s, np.ones(len(dry)), dry)
    return (phase - trend.of(phase))[rays.rainy].T


def errors_of(occultations: Sequence[Rays]) -> tuple[Errors, np.ndarray]:
    """Over every pair of orientations, and the number of rays in each class."""
    true = np.concatenate([rays.dphi_mm[rays.rainy] for rays in occultations])
    first, second = (np.hstack([_hydrometeor_phase_mm(rays, f) for rays in occultations]) for f in (L1_HZ, L2_HZ))
    dual = dual_phase_mm(first[:, None], second[None], (L1_HZ, L2_HZ))
    group = np.digitize(true, _CLASS_EDGES_MM)
    count = np.bincount(group, minlength=len(CLASSES))
    figures = [
        np.array([statistic(error[..., group == k]) if count[k] else np.nan for k in range(len(CLASSES))])
        for error in (true - dual, true - first)
        for statistic in (np.mean, np.std)
    ]
    return Errors(*figures), count


@dataclass(frozen=True)
class Activity:
    """The result for one level of solar activity."""

    occultations: int
    rays: np.ndarray  # by class
    post_95_deg: float  # the rotation after the rain that 95% of the rays stay below
    errors: Errors


@dataclass(frozen=True)
class Study:
    activities: dict[str, Activity]
    by_rotation: Errors  # each of the shape (ROTATIONS_DEG, CLASSES), with that rotation imposed on every occultation

    def rms_mm(self, noise_mm: float) -> tuple[FloatArray, FloatArray]:
        """Of the dual and the single estimate, by rotation and class, with independent noise in each band."""
        unit = Estimate(np.zeros(1), np.ones(1))
        gain, errors = separate_dual(unit, unit, (L1_HZ, L2_HZ))[0].uncertainty, self.by_rotation
        return (
            np.sqrt(errors.dual_mean**2 + errors.dual_deviation**2 + (gain * noise_mm) ** 2),
            np.sqrt(errors.single_mean**2 + errors.single_deviation**2 + noise_mm**2),
        )

    def break_even_deg(self, noise_mm: float) -> FloatArray:
        """By class: the rotation from which two bands have the smaller rms error; NaN if none up to 25 degrees."""
        found = np.full(len(CLASSES), np.nan)
        for number, excess in enumerate(np.subtract(*self.rms_mm(noise_mm)).T):
            if (excess < 0).any():
                first = int(np.argmax(excess < 0))
                pair = [first, max(first - 1, 0)]
                found[number] = np.interp(0.0, excess[pair], ROTATIONS_DEG[pair])
        return found


def run_study(occultations: int, seed: int) -> Study:
    """`events` occultations are simulated at each level of solar activity, and those with hydrometeors are used."""
    activities, everything = {}, []
    for name, year in YEARS.items():
        rainy = list(rainy_occultations(year, occultations, seed))
        if not rainy:
            raise UsageError(
                f"none of the {occultations} occultations at {name} solar activity meets rain; ask for more"
            )
        errors, count = errors_of(rainy)
        post = np.concatenate([rays.after_rad[rays.rainy] for rays in rainy])
        activities[name] = Activity(len(rainy), count, float(np.degrees(np.percentile(np.abs(post), 95))), errors)
        everything += rainy
    # The orientations cover half a circle, so the sense of the rotation matters. Both get their turn.
    swept = [
        errors_of([rays.with_post_rotation(angle * (-1) ** number) for number, rays in enumerate(everything)])[0]
        for angle in ROTATIONS_DEG
    ]
    return Study(activities, Errors(*np.stack(swept, axis=1)))


def _columns(errors: Errors) -> Table:
    return {f"{name}_mm": np.ravel(values) for name, values in errors._asdict().items()}


def table_two(study: Study) -> Table:
    """The paper's rows, then those of each level of solar activity."""
    sources = {"paper": PAPER} | {f"simulated, {name} activity": one.errors for name, one in study.activities.items()}
    rays = np.concatenate([np.full(len(CLASSES), np.nan), *(one.rays for one in study.activities.values())])
    labels = {"data": np.repeat(list(sources), len(CLASSES)), "phase_mm": CLASSES * len(sources), "rays": rays}
    return labels | _columns(Errors(*np.concatenate(list(sources.values()), axis=1)))


def _by_class(name: str, values: Any) -> Table:
    rows = len(values) * len(CLASSES)
    return {"data": ["simulated"] * rows, name: np.repeat(values, len(CLASSES)), "phase_mm": CLASSES * len(values)}


def _draw_table(axes: Axes, study: Study, statistic: str, title: str) -> None:
    sources = [("paper", PAPER, style.INK)]
    sources += [
        (f"{n} activity", a.errors, c) for (n, a), c in zip(study.activities.items(), style.PALETTE, strict=False)
    ]
    for name, errors, colour in sources:
        axes.plot(CLASSES, getattr(errors, f"single_{statistic}"), "o--", color=colour, mfc="white", markersize=4)
        axes.plot(CLASSES, getattr(errors, f"dual_{statistic}"), "o-", color=colour, markersize=4, label=name)
    axes.set(title=title, xlabel="True phase (mm)", ylabel="mm")


def _figure(study: Study) -> bytes:
    figure, (mean, deviation, bias, rms) = style.new_figure(2, 2, size_in=(8.6, 6.2))
    _draw_table(mean, study, "mean", "Table II: mean underestimate")
    _draw_table(deviation, study, "deviation", "Table II: standard deviation")
    for number, colour in ((1, style.GREEN), (-1, style.PURPLE)):
        bias.plot(ROTATIONS_DEG, study.by_rotation.single_mean[:, number], "--", color=colour)
        bias.plot(ROTATIONS_DEG, study.by_rotation.dual_mean[:, number], color=colour, label=f"{CLASSES[number]} mm")
    for noise_mm, colour in zip(_DRAWN_NOISES_MM, (style.SKY, style.ORANGE), strict=True):
        dual, single = (values[:, -1] for values in study.rms_mm(noise_mm))
        even = study.break_even_deg(noise_mm)[-1]
        rms.plot(ROTATIONS_DEG, single, "--", color=colour)
        rms.plot(ROTATIONS_DEG, dual, color=colour, label=f"noise of {noise_mm:g} mm")
        rms.plot(even, np.interp(even, ROTATIONS_DEG, dual), "o", color=colour)
    bias.set(title="Mean underestimate", xlabel="Rotation after the rain (degrees)", ylabel="mm")
    rms.set(title="rms error for phases over 6 mm", xlabel="Rotation after the rain (degrees)", ylabel="mm", ylim=0)
    for axes in (mean, bias, rms):
        axes.legend(frameon=False, fontsize=style.TEXT_PT)
    figure.suptitle("L1 alone (dashed), and L1 with L2 (solid)")
    style.mark_simulated(figure)
    return style.png_bytes(figure, dpi=90)


def study_files(study: Study) -> dict[str, bytes]:
    """The content of each file, by name."""
    even = {"rotation_deg": np.concatenate([study.break_even_deg(noise) for noise in NOISES_MM])}
    return {
        "separability.png": _figure(study),
        "separability.csv": csv_bytes(table_two(study)),
        "separability-rotation.csv": csv_bytes(_by_class("rotation_deg", ROTATIONS_DEG) | _columns(study.by_rotation)),
        "separability-break-even.csv": csv_bytes(_by_class("noise_mm", NOISES_MM) | even),
    }


def study_lines(study: Study) -> list[str]:
    """What the command prints."""
    lines = ["True phase less its estimate, in mm, beside Table II of Tomás et al. 2018", ""]
    lines.append(f"{'':<26}{'phase':<10}{'rays':>6}{'dual mean':>11}{'deviation':>11}{'L1 mean':>11}{'deviation':>11}")
    for source, phase, rays, *figures in zip(*table_two(study).values(), strict=True):
        count = "" if np.isnan(rays) else f"{rays:.0f}"
        lines.append(f"{source:<26}{phase:<10}{count:>6}" + "".join(_number(value, 3) for value in figures))
    lines.append("")
    for name, one in study.activities.items():
        lines.append(
            f"At {name} activity, {one.occultations} occultations meet rain, "
            f"and 95% of their rays turn by under {one.post_95_deg:.1f} degrees after it."
        )
    lines += [
        "",
        "Rotation after the rain, in degrees, from which two bands have the smaller rms error (simulated)",
        "",
    ]
    lines.append(f"{'noise in each band':<20}" + "".join(f"{name:>11}" for name in CLASSES))
    for noise in NOISES_MM:
        lines.append(f"{f'{noise:g} mm':<20}" + "".join(_number(value, 1) for value in study.break_even_deg(noise)))
    return lines


def _number(value: float, digits: int) -> str:
    return f"{'-':>11}" if np.isnan(value) else f"{value:>11.{digits}f}"
