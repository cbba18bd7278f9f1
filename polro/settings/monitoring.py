"""The limits of the quality checks, and who is told."""

from pydantic import BaseModel


class MonitoringSettings(BaseModel):
    pass
