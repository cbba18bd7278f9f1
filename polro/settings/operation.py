"""Schedules, claims and the server."""

from pydantic import BaseModel


class OperationSettings(BaseModel):
    pass
