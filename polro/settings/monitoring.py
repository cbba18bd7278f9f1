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
    check_sigmas: Rising = setting((3.5, 5.0), "Standard errors by which a value must differ to warn, and to fail")
    check_min_events: int = setting(12, "Fewest events that a statistic is judged on", ge=5)
    check_baseline_days: int = setting(14, "Sound days that make the baseline", ge=2, le=90)
    check_pooled_days: int = setting(7, "Most days whose events are judged together", ge=1, le=90)
    check_settling_h: float = setting(48.0, "Time after a day's end in which its files may still arrive", ge=0)

    check_feed_h: Rising = setting((30.0, 48.0), "Age of the newest occultation, in live operation")
    check_latency_h: Rising = setting((48.0, 120.0), "Time from occultation to product, in live operation")
    check_count_percent: Falling = setting((75.0, 50.0), "Occultations found, as a share of the baseline's")
    check_rejected_points: Rising = setting((10.0, 20.0), "Rise of the percentage that is rejected")
    check_rejected_ceiling_percent: float = setting(
        30.0, "A higher baseline of rejections counts as this", ge=0, le=100
    )
    check_coverage_percent: Falling = setting((80.0, 50.0), "Share of the events that IMERG, IR or the pattern covers")

    check_bias_mm: Rising = setting(
        (0.15, 0.25), "Rain-free bias, its change and drift, and the change of the transition bump"
    )
    check_bump_mm: Rising = setting((0.25, 0.5), "Rain-free bump at the tracking transition")
    check_scatter_mm: tuple[_Positive, _Positive, _Positive] = setting(
        (1.2, 1.0, 0.5), "Expected rain-free scatter at 2, 3 and 8 km"
    )
    check_scatter_percent: Rising = setting((20.0, 40.0), "Rise of the scatter over that, or over the baseline's")
    check_snr_db: Rising = setting((0.75, 1.5), "Change or drift of either port's SNR")
    check_transmitter_mm: Rising = setting((0.3, 0.5), "Rain-free bias of one transmitter against the others")

    check_detection_mm: float = setting(0.5, "A 0-10 km mean above this counts as a detection", gt=0)
    check_rain_points: Rising = setting(
        (10.0, 20.0), "Fall of the percentage detected, or rise of that of false alarms"
    )
    check_agreement_fall: Rising = setting((0.15, 0.3), "Fall of the rank correlation of phase and rain")
    check_detection_floor_percent: float = setting(40.0, "A lower baseline of detections counts as this", ge=0, le=100)
    check_false_alarm_ceiling_percent: float = setting(
        15.0, "A higher baseline of false alarms counts as this", ge=0, le=100
    )

    check_pattern_age_days: Rising = setting((30.0, 90.0), "Time between a day and those that its pattern learned from")
    check_drift_mm: Rising = setting((0.25, 0.5), "Part of the rain-free residual that follows the direction")
    check_quiet_percent: Falling = setting((25.0, 10.0), "Share of rain-free events that is quiet enough to learn from")
    check_faraday_mm: Rising = setting((0.15, 0.3), "Rain-free residual for each 10 degrees of Faraday rotation")

    @model_validator(mode="after")
    def _sigmas_are_usable(self) -> Self:
        if self.check_sigmas[1] > 20:
            raise ValueError("check_sigmas may be 20 at most")
        return self


class MonitoringSettings(CheckLimits):
    overdue_h: float = setting(26.0, "Time after the start of a scheduled daily run at which the next is overdue", gt=0)
    notification_block: str | None = setting(
        None,
        "Prefect block that is told of a change of state, as TYPE/NAME: slack-webhook/operators",
        pattern=r"^[a-z0-9-]+/[a-z0-9-]+$",
    )
