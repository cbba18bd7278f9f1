"""Every setting, with its default and its meaning. polro.configuration reads them from flags, variables and a file."""

from typing import Any

from pydantic import ConfigDict

from polro.settings.monitoring import MonitoringSettings
from polro.settings.operation import OperationSettings, StorageSettings
from polro.settings.science import ScienceSettings


class Settings(MonitoringSettings, OperationSettings, ScienceSettings, StorageSettings):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)

    def of_stage(self, stage: str) -> dict[str, Any]:
        """The settings that a stage's results depend on, as JSON values."""
        names = {name for name in type(self).model_fields if stage in stages_of(name)}
        return self.model_dump(mode="json", include=names)

    def scientific(self) -> dict[str, Any]:
        """Those that any result depends on, for provenance."""
        return self.model_dump(mode="json", include={name for name in type(self).model_fields if stages_of(name)})


def stages_of(name: str) -> list[str]:
    extra: Any = Settings.model_fields[name].json_schema_extra
    return list(extra["stages"])
