"""Are the inputs arriving, usable and complete, and is the pattern being fed?"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from polro.geometry.timescales import utc_datetime
from polro.monitoring.estimates import robust_deviation
from polro.monitoring.judging import judge, share_bounds, too_few, verdict
from polro.monitoring.results import Check, State
from polro.monitoring.sampling import DaySample
from polro.plurals import counted
from polro.settings.monitoring import CheckLimits

HOUR_S = 3600.0
_GRANULES_NAMED = 3


def feed(newest_unix_s: float | None, now_unix_s: float, limits: CheckLimits) -> Check:
    if newest_unix_s is None:
        return verdict("feed", State.WARNING, None, None, "no occultation has been published yet")
    detail = (
        f"it is from {utc_datetime(newest_unix_s):%Y-%m-%d %H:%M}, as of {utc_datetime(now_unix_s):%Y-%m-%d %H:%M} UTC"
    )
    return judge("feed", max(now_unix_s - newest_unix_s, 0.0) / HOUR_S, limits.check_feed_h, 1, detail)


def latency(latency_h: float, limits: CheckLimits) -> Check:
    return judge("latency", latency_h, limits.check_latency_h, 1, "for the day's middle occultation")


def tables(past: Sequence[int], published: int) -> list[Check]:
    """Warnings for the newest day's profiles that lie past the transmitter table, and past the solar flux table."""
    return [
        verdict(
            name, State.WARNING, 100 * number / published, None, f"{number} of the newest day's {published} profiles"
        )
        for name, number in zip(("transmitter_table", "solar_flux_table"), past, strict=True)
        if number
    ]


def count(day: DaySample, baseline: Sequence[DaySample], limits: CheckLimits) -> Check:
    """The error is Poisson's, on the scale of square roots, or the baseline's own spread if that is larger."""
    roots = np.sqrt([other.found for other in baseline])
    if not len(roots) or np.median(roots) ** 2 < limits.check_min_events:
        return too_few("count", f"{day.published} published; there is no baseline of enough occultations", day.found)
    usual, error = np.median(roots), max(0.5, robust_deviation(roots)) * np.sqrt(1 + 1 / len(roots))
    by_chance = np.maximum(usual - np.array(limits.check_sigmas) * error, 0) ** 2
    warning, failure = np.minimum(by_chance, usual**2 * np.array(limits.check_count_percent) / 100)
    return judge(
        "count", day.found, (warning, failure), -1, f"{day.published} published; {usual**2:.0f} are usually found"
    )


def rejections(day: DaySample, baseline: Sequence[DaySample], limits: CheckLimits) -> Check:
    reasons = ", ".join(f"{number} {reason}" for reason, number in Counter(day.reasons).most_common())
    detail = f"{len(day.reasons)} of {day.found}" + (f": {reasons}" if reasons else "")
    if day.found < limits.check_min_events:
        return too_few("rejections", detail)
    usual, counts = limits.check_rejected_ceiling_percent, [day.found]
    found, rejected = sum(other.found for other in baseline), sum(len(other.reasons) for other in baseline)
    if found >= limits.check_min_events and 100 * rejected / found < usual:
        usual, counts = 100 * rejected / found, [day.found, found]
    bounds = share_bounds(usual, counts, limits.check_rejected_points, 1, limits)
    if not day.published:
        return verdict("rejections", State.FAILURE, 100.0, bounds[1], detail)
    return judge("rejections", 100 * len(day.reasons) / day.found, bounds, 1, detail)


def _covered(name: str, covered: int, occultations: int, detail: str, limits: CheckLimits) -> Check:
    """A count of what is there, and no estimate, so it has no error."""
    if occultations < limits.check_min_events:
        return too_few(name, detail)
    return judge(name, 100 * covered / occultations, limits.check_coverage_percent, -1, detail)


def granule_coverage(day: DaySample, limits: CheckLimits) -> list[Check]:
    checks = []
    for name, kind, known in zip(("imerg_coverage", "infrared_coverage"), ("IMERG", "MERGIR"), day.known, strict=True):
        detail = f"{known} of the {day.colocatable} occultations that can have it"
        if bad := [text.removeprefix(f"{kind} ") for text in day.bad_granules if text.startswith(kind)]:
            detail += f"; {len(bad)} rejected, such as {', '.join(bad[:_GRANULES_NAMED])}"
        checks.append(_covered(name, int(known), day.colocatable, detail, limits))
    return checks


def pattern_coverage(day: DaySample, limits: CheckLimits) -> Check:
    own = day.published - day.by_provider
    detail = f"{day.with_pattern} of {own} profiles have a pattern"
    return _covered("pattern_coverage", day.with_pattern, own, detail, limits)


def pattern_age(day: DaySample, limits: CheckLimits) -> Check:
    if np.isnan(day.pattern_age_days):
        return too_few("pattern_age", "the day has no pattern")
    detail = "from the nearest end of the days that the pattern learned from"
    return judge("pattern_age", day.pattern_age_days, limits.check_pattern_age_days, 1, detail)


def quiet_share(days: Sequence[DaySample], limits: CheckLimits) -> Check:
    dry, quiet = sum(day.dry for day in days), sum(day.quiet for day in days)
    detail = f"{quiet} of {dry} occultations of {counted(len(days), 'day')}"
    if dry < limits.check_min_events:
        return too_few("quiet_share", detail)
    return judge("quiet_share", 100 * quiet / dry, limits.check_quiet_percent, -1, detail)


def while_settling(check: Check) -> Check:
    """A shortfall is no fault while the day's files may still be on their way."""
    if not check.state.is_problem:
        return check
    return too_few(check.name, f"{check.detail}; more may still arrive", check.value)
