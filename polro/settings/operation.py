"""Schedules, claims and the server."""

from pydantic import BaseModel

from polro.settings.fields import setting


class OperationSettings(BaseModel):
    daily_cron: str = setting("0 6 * * *", "When polro serve starts the daily run: a cron line in UTC, or off")
    lookback_days: int = setting(7, "Days that a daily run checks for new files, counting its own", ge=1, le=3660)
    claim_expiry_s: float = setting(120.0, "A silent run on another machine loses its claims after this time", ge=1)
