"""The limits of the quality checks, and who is told."""

from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, Field, model_validator

from polro.settings.fields import setting


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] <= pair[1]:
        raise ValueError("give the warning limit, then a failure limit that is no lower; neither may be negative")
    return pair


def _falling(pair: tuple[float, float]) -> tuple[float, float]:
    if not 100 >= pair[0] >= pair[1] >= 0:
        raise ValueError("give the warning limit, then a failure limit that is no higher, both from 0 to 100")
    return pair


# Each is a warning limit and a failure limit.
Rising = Annotated[tuple[float, float], AfterValidator(_rising)]
Falling = Annotated[tuple[float, float], AfterValidator(_falling)]
_Positive = Annotated[float, Field(gt=0)]


class CheckLimits(BaseModel):
    check_sigmas: Rising = setting(
        (3.5, 5.0), "An estimate warns, or fails, only if it is off by this many standard errors"
    )
    check_min_events: int = setting(12, "A check is made only if it has at least this many occultations", ge=5)
    check_baseline_days: int = setting(14, "How many earlier sound days make a baseline", ge=2, le=90)
    check_pooled_days: int = setting(7, "The most days whose occultations are judged together", ge=1, le=90)
    check_settling_h: float = setting(
        48.0, "For this long after a day ends, missing files are not held against it, since they may still arrive", ge=0
    )

    check_feed_h: Rising = setting(
        (30.0, 48.0), "The limits on the age of the newest occultation, once the daily run is on a schedule"
    )
    check_latency_h: Rising = setting(
        (48.0, 120.0), "The limits on the time from an occultation to its product, once the daily run is on a schedule"
    )
    check_count_percent: Falling = setting(
        (75.0, 50.0), "The lower limits on a day's number of occultations, as a percentage of the baseline's median"
    )
    check_rejected_points: Rising = setting(
        (10.0, 20.0),
        "The limits on how many percentage points the share of rejected occultations may rise above the baseline's",
    )
    check_rejected_ceiling_percent: float = setting(
        30.0,
        "If the baseline rejects a larger share of its occultations than this, a day is compared with this share",
        ge=0,
        le=100,
    )
    check_coverage_percent: Falling = setting(
        (80.0, 50.0),
        "The lower limits on the percentage of occultations that have rain data, that have Tb, and that have a pattern",
    )

    check_bias_mm: Rising = setting(
        (0.15, 0.25),
        "The limits on the mean phase without rain, on its step or drift, and on a step of the bump at the transition",
    )
    check_bump_mm: Rising = setting(
        (0.25, 0.5), "The limits on the bump that the phase without rain shows at the transition to open loop"
    )
    check_scatter_mm: tuple[_Positive, _Positive, _Positive] = setting(
        (1.2, 1.0, 0.5), "The standard deviations that the phase without rain is expected to have at 2, 3 and 8 km"
    )
    check_scatter_percent: Rising = setting(
        (20.0, 40.0),
        "The limits on how far the scatter without rain may exceed check_scatter_mm, or the baseline's scatter",
    )
    check_snr_db: Rising = setting((0.75, 1.5), "The limits on a step or a drift of either port's SNR")
    check_transmitter_mm: Rising = setting(
        (0.3, 0.5), "The limits on how far one transmitter's phase without rain may differ from that of the others"
    )

    check_detection_mm: float = setting(
        0.5, "The checks count rain as detected if the mean phase from 0 to 10 km is above this", gt=0
    )
    check_rain_points: Rising = setting(
        (10.0, 20.0),
        "The limits on how many percentage points the detections may fall, or the false alarms rise, from the "
        "baseline's",
    )
    check_agreement_fall: Rising = setting(
        (0.15, 0.3), "The limits on how far the rank correlation of phase and rain may fall below the baseline's"
    )
    check_detection_floor_percent: float = setting(
        40.0,
        "If the baseline detects a smaller share of the rainy occultations than this, a day is compared with this "
        "share",
        ge=0,
        le=100,
    )
    check_false_alarm_ceiling_percent: float = setting(
        15.0,
        "If the baseline has a larger share of false alarms than this, a day is compared with this share",
        ge=0,
        le=100,
    )

    check_pattern_age_days: Rising = setting(
        (30.0, 90.0), "The limits on the time between a day and the days that its pattern learned from"
    )
    check_drift_mm: Rising = setting(
        (0.25, 0.5),
        "The limits on the rms of the phase that remains without rain and depends on the direction of arrival",
    )
    check_quiet_percent: Falling = setting(
        (25.0, 10.0),
        "The lower limits on the percentage of rain-free occultations that are quiet enough to train the pattern",
    )
    check_faraday_mm: Rising = setting(
        (0.15, 0.3), "The limits on how much the phase without rain changes for each 10 degrees of Faraday rotation"
    )

    @model_validator(mode="after")
    def _sigmas_are_usable(self) -> Self:
        if self.check_sigmas[1] > 20:
            raise ValueError("check_sigmas may be 20 at most")
        return self


class MonitoringSettings(CheckLimits):
    overdue_h: float = setting(
        26.0, "The daily run is overdue if this much time has passed since the last scheduled one began", gt=0
    )
    notification_block: str | None = setting(
        None,
        "The Prefect block that gets a message when the state changes, as TYPE/NAME, such as slack-webhook/operators",
        pattern=r"^[a-z0-9-]+/[a-z0-9-]+$",
    )
