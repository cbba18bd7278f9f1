"""Every setting, and where its value comes from: flags over POLRO_* variables over polro.toml over defaults."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_origin

from pydantic import ConfigDict, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, TomlConfigSettingsSource

from polro.errors import UsageError
from polro.inputs.occultations.hints import Hints
from polro.inputs.text import decode_text
from polro.settings.monitoring import MonitoringSettings
from polro.settings.operation import OperationSettings, StorageSettings
from polro.settings.science import ScienceSettings
from polro.store import credentials

PREFIX = "POLRO_"
CONFIG_VARIABLE = "POLRO_CONFIG"
_DEFAULT_FILE = "polro.toml"
_PATHS = ("source", "paz", "imerg", "mergir", "model", "store", "attitude", "space_weather", "transmitter_table")
_NOT_SETTINGS = {CONFIG_VARIABLE, *credentials.VARIABLES}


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


def _check_name(name: str, origin: str) -> None:
    if name not in Settings.model_fields:
        known = [*Settings.model_fields, *(variable.removeprefix(PREFIX).lower() for variable in credentials.VARIABLES)]
        nearest = difflib.get_close_matches(name.lower().replace("-", "_"), known, n=1, cutoff=0.0)[0]
        if nearest not in Settings.model_fields and not origin.startswith(PREFIX):
            raise UsageError(
                f"{origin}: unknown setting {name!r}; S3 keys, profiles and regions come only from variables, "
                f"such as {PREFIX}{nearest.upper()}"
            )
        spelled = PREFIX + nearest.upper() if origin.startswith(PREFIX) else nearest
        raise UsageError(f"{origin}: unknown setting {name!r}; did you mean {spelled}?")


def _from_text(name: str, value: Any, origin: str) -> Any:
    """Variables and flags are text: a list has commas, and a table is written as in TOML."""
    if isinstance(value, bool) and Settings.model_fields[name].annotation is not bool:
        raise UsageError(f"{origin}: {name} is not a yes or no")
    if not isinstance(value, str):
        return value
    if get_origin(Settings.model_fields[name].annotation) is tuple:
        return [part.strip() for part in value.strip(" []()").split(",")]
    if value.lstrip().startswith("{"):
        try:
            return tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError as error:
            raise UsageError(f"{origin}: not a TOML table: {error}") from None
    return value


def _checked(name: str, value: Any, origin: str) -> Any:
    _check_name(name, origin)
    return _from_text(name, value, origin)


def _not_yet_set(values: dict[str, Any], already: dict[str, Any]) -> dict[str, Any]:
    """A table such as [polphs] is replaced whole, where pydantic-settings would merge it with the one below."""
    return {name: value for name, value in values.items() if name not in already}


class _Variables(EnvSettingsSource):
    """Unlike the plain source, it refuses a misspelt name, and takes lists and tables that are not JSON."""

    def by_setting(self) -> dict[str, str]:
        return {
            variable.removeprefix(PREFIX).lower(): variable
            for variable, value in self.env_vars.items()
            if variable.startswith(PREFIX) and variable not in _NOT_SETTINGS and (value or "").strip()
        }

    def __call__(self) -> dict[str, Any]:
        values = {name: _checked(name, self.env_vars[origin], origin) for name, origin in self.by_setting().items()}
        return _not_yet_set(values, self.current_state)


def _file() -> tuple[Path, bool]:
    """Its path, and whether the user named it."""
    named = os.environ.get(CONFIG_VARIABLE, "").strip()
    return Path(named or _DEFAULT_FILE).expanduser(), bool(named)


class _File(TomlConfigSettingsSource):
    """In any encoding that an editor saves. The plain source would also pass over a named file that is missing."""

    def _read_files(self, *_: Any, **__: Any) -> dict[str, Any]:
        path, named = _file()
        if not named and not path.exists():
            return {}
        try:
            values = tomllib.loads(decode_text(path.read_bytes(), str(path)))
        except OSError as error:
            raise UsageError(f"{path}: {error.strerror}") from None
        except tomllib.TOMLDecodeError as error:
            raise UsageError(f"{path}: {error}") from None
        for name in _PATHS:
            if isinstance(value := values.get(name), str) and value.strip() and "://" not in value:
                values[name] = str(path.parent / Path(value.strip()).expanduser())
        return {name: _checked(name, value, str(path)) for name, value in values.items()}

    def __call__(self) -> dict[str, Any]:
        return _not_yet_set(super().__call__(), self.current_state)


class _Loaded(BaseSettings, Settings):
    """Apart from `Settings`, so that only `load_settings` looks at the environment."""

    model_config = SettingsConfigDict(case_sensitive=True, validate_default=False, defer_build=True)

    @classmethod
    def settings_customise_sources(cls, settings_cls: type[BaseSettings], *_: Any, **sources: Any) -> Any:
        return sources["init_settings"], _Variables(settings_cls), _File(settings_cls)


def load_settings(overrides: Mapping[str, Any] | None = None) -> Settings:
    """An override of None leaves the setting alone. Relative paths in the file start from the file's folder."""
    given = {name: _checked(name, value, "argument") for name, value in (overrides or {}).items() if value is not None}
    try:
        loaded = _Loaded(**given)
    except ValidationError as error:
        origins = _Variables(_Loaded).by_setting() | dict.fromkeys(given, "argument")
        raise _explained(error, origins) from None
    return Settings.model_construct(loaded.model_fields_set, **dict(loaded))


def _explained(error: ValidationError, origins: dict[str, str]) -> UsageError:
    """The value itself is not repeated: a mistyped URL may hold a key. What has no origin came from the file."""
    faults = error.errors()
    unknown = [fault for fault in faults if fault["type"] == "extra_forbidden" and fault["loc"][:-1] == ("polphs",)]
    fault = (unknown or faults)[0]
    place, message = [str(part) for part in fault["loc"]], fault["msg"].removeprefix("Value error, ")
    if not place:
        return UsageError(message)
    origin, name = origins.get(place[0], _file()[0]), place[-1]
    if not unknown:
        return UsageError(f"{origin}: {'.'.join(place)}: {message}")
    if name in Settings.model_fields:
        return UsageError(f"{origin}: {name} belongs above the first [table]")
    nearest = difflib.get_close_matches(name, Hints.model_fields, n=1, cutoff=0.0)[0]
    return UsageError(f"{origin}: unknown setting {name!r} in [polphs]; did you mean {nearest}?")
