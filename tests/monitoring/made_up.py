"""Days of made-up numbers, of about the size and scatter of 200 occultations."""

from dataclasses import replace

import numpy as np

from polro.monitoring.day import GROUPS, day_checks
from polro.monitoring.sampling import DaySample
from polro.settings import Settings

LIMITS = Settings()


def made_up_day(seed, occultations=200, **changes):
    """A change is a value, or a function of the sound day."""
    rng, dry, rainy = np.random.default_rng(seed), occultations * 7 // 20, occultations // 5
    rain = np.r_[np.random.default_rng([seed, 1]).exponential(1.0, rainy), np.zeros(dry)]
    day = DaySample(
        mean_mm=rng.normal(0, (0.35, 0.2, 0.1), (dry, 3)),
        variance_mm2=np.array([0.3, 0.1, 0.03]) * rng.lognormal(0, 0.5, (dry, 3)),
        bump_mm=rng.normal(0, 0.2, dry),
        snr_db=rng.normal(53, 1.2, (occultations, 2)),
        source="",
        simulated=True,
        time_unix_s=np.zeros(occultations),
        reasons=(),
        bad_granules=(),
        colocatable=occultations * 3 // 4,
        known=np.full(2, occultations * 3 // 4),
        with_pattern=occultations,
        pattern_age_days=0.0 if dry > 5 else np.nan,
        dry=dry,
        quiet=dry * 4 // 5,
        rainy_mean_mm=rng.exponential(1.2, rainy),
        dry_mean_mm=rng.normal(0, 0.3, dry),
        level_mm=rng.normal(0, (1.0, 0.8, 0.4), (dry, 3)),
        azimuth_deg=rng.uniform(-55, 55, dry),
        faraday_deg=rng.normal(3, 6, dry),
        rain_excess_mm_h=rain,
        layer_mean_mm=1.5 * rain + np.random.default_rng([seed, 2]).normal(0, 0.3, len(rain)),
        transmitter=tuple(f"G{i % 10 + 1:02d}" for i in range(dry)),
    )
    return replace(day, **{name: new(day) if callable(new) else new for name, new in changes.items()})


def judged(recent, baseline, settling=False, limits=LIMITS):
    return {check.name: check for check in day_checks(recent, dict.fromkeys(GROUPS, baseline), settling, limits)}
