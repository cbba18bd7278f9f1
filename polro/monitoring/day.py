"""All the checks of one day, and its trends."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from polro.monitoring import residual_checks, supply_checks
from polro.monitoring.estimates import centre, log_deviation
from polro.monitoring.instrument_checks import layer_name
from polro.monitoring.rain_checks import detected, rain_checks
from polro.monitoring.results import Check, Metric
from polro.monitoring.sampling import LAYERS_KM, SCATTER_HEIGHTS_KM, DaySample
from polro.monitoring.wording import WORDING
from polro.settings.monitoring import CheckLimits

# Each group has its own baseline, which a day joins only if none of the group's checks objects to it.
GROUPS = {"supply": ("count", "rejections"), "rain": ("false_alarms", "detection", "rain_agreement")}

# Padullés et al. 2020: section 6 and table 1
_PUBLISHED_SCATTER_MM = (1.2, 1.0, 0.5)
_PUBLISHED_PERCENT = {0.5: (6.3, 59.7), 1.0: (1.1, 42.7), 1.5: (0.3, 31.1), 2.0: (0.2, 23.1)}
_FEWEST_FOR_A_TREND = 5


def day_checks(
    recent: Sequence[DaySample],
    baselines: Mapping[str, Sequence[DaySample]],
    instrument: Sequence[Check],
    settling: bool,
    limits: CheckLimits,
) -> list[Check]:
    """`recent` holds the days that may be pooled, and ends with the one to judge. `baselines` are by group.

    `instrument` is what screening has found. A day with only the provider's calibration says nothing of the instrument
    or the pattern, and gets none of their checks.
    """
    day = recent[-1]
    arriving = [supply_checks.count(day, baselines["supply"], limits), *supply_checks.granule_coverage(day, limits)]
    supply = [
        *(map(supply_checks.while_settling, arriving) if settling else arriving),
        supply_checks.rejections(day, baselines["supply"], limits),
    ]
    rain = rain_checks(recent, baselines["rain"], limits)
    if day.published and day.by_provider == day.published:
        return [*supply, *rain]
    return [
        *supply,
        residual_checks.bias(recent, limits),
        *(residual_checks.scatter(day, level, limits) for level in range(len(SCATTER_HEIGHTS_KM))),
        residual_checks.bump(recent, limits),
        *instrument,
        residual_checks.transmitter(recent, limits),
        *rain,
        supply_checks.pattern_age(day, limits),
        supply_checks.pattern_coverage(day, limits),
        residual_checks.drift(day, limits),
        supply_checks.quiet_share(recent, limits),
        residual_checks.faraday_trend(recent, limits),
    ]


def _share(name: str, part: int, whole: int, published: float | None = None) -> Iterator[Metric]:
    if whole >= _FEWEST_FOR_A_TREND:
        error = 100 * float(np.sqrt(part * (whole - part) / whole**3))
        yield Metric(name, WORDING[name].title, "%", 100 * float(part) / whole, error, published)


def day_metrics(day: DaySample, limits: CheckLimits) -> Iterator[Metric]:
    """Of the day alone, and free of any baseline."""
    yield Metric("published", "Occultations published", "a day", day.published)
    yield from _share("rejections", len(day.reasons), day.found)
    yield from _share("imerg_coverage", int(day.known[0]), day.colocatable)
    yield from _share("infrared_coverage", int(day.known[1]), day.colocatable)
    for layer, (low, high) in enumerate(LAYERS_KM):
        if bias := centre(day.mean_mm[:, layer], _FEWEST_FOR_A_TREND):
            yield Metric(f"bias_{low:g}_{high:g}km", f"Rain-free bias {layer_name(layer)}", "mm", *bias[:2])
    for level, height_km in enumerate(SCATTER_HEIGHTS_KM):
        if scatter := log_deviation(day.level_mm[:, level], _FEWEST_FOR_A_TREND):
            name, value = f"scatter_{height_km:g}km", float(np.exp(scatter.value))
            yield Metric(name, WORDING[name].title, "mm", value, value * scatter.error, _PUBLISHED_SCATTER_MM[level])
    if bump := centre(day.bump_mm, _FEWEST_FOR_A_TREND):
        yield Metric("bump", WORDING["bump"].title, "mm", *bump[:2])
    for index, port in enumerate("HV"):
        if snr := centre(day.snr_db[:, index], _FEWEST_FOR_A_TREND):
            yield Metric(f"snr_{port.lower()}", f"SNR at port {port}", "dB re 1 V/V", *snr[:2])
    published = _PUBLISHED_PERCENT.get(limits.check_detection_mm, (None, None))
    for name, means, paper in zip(
        ("false_alarms", "detection"), (day.dry_mean_mm, day.rainy_mean_mm), published, strict=True
    ):
        hits = detected([means], limits)
        yield from _share(name, int(hits.sum()), len(hits), paper)
    yield from _share("quiet_share", day.quiet, day.dry)
