"""Days of made-up numbers, of about the size and scatter of 200 occultations."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from polro.monitoring.day import GROUPS, day_checks
from polro.monitoring.episodes import Episodes
from polro.monitoring.instrument_checks import measured
from polro.monitoring.sampling import DaySample
from polro.monitoring.screening import checks_of, conclude, screen_day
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
        source=str(seed),
        simulated=True,
        time_unix_s=np.zeros(occultations),
        reasons=(),
        bad_granules=(),
        colocatable=occultations * 3 // 4,
        known=np.full(2, occultations * 3 // 4),
        by_provider=0,
        past_tables=np.zeros(2, int),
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


def screened(samples, limits=LIMITS):
    """The ledger's line for each of a run of days."""
    values = {date(2019, 6, 1) + timedelta(number): measured(sample) for number, sample in enumerate(samples)}
    ledger = {day: {"events": len(sample.mean_mm), "basis": ""} for day, sample in zip(values, samples, strict=True)}
    episodes = Episodes(limits.check_pooled_days)
    for day in ledger:
        screen_day(day, ledger, episodes, lambda day, reference: values[day], "", limits)
    conclude(ledger, episodes)
    return list(ledger.values())


def judged(recent, baseline, settling=False, limits=LIMITS, instrument=True):
    found = checks_of(screened([*baseline[:3], recent[-1]], limits)[-1]) if instrument else []
    return {c.name: c for c in day_checks(recent, dict.fromkeys(GROUPS, baseline), found, settling, limits)}
