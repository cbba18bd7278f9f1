"""Where settings come from: flags over POLRO_* variables over polro.toml over defaults."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_origin

from pydantic import ValidationError

from polro.errors import UsageError
from polro.inputs.occultations.hints import Hints
from polro.inputs.text import decode_text
from polro.settings import Settings
from polro.store import credentials

PREFIX = "POLRO_"
CONFIG_VARIABLE = "POLRO_CONFIG"
_DEFAULT_FILE = "polro.toml"
_PATHS = ("source", "paz", "imerg", "mergir", "store", "attitude", "space_weather", "transmitter_table")
_NOT_SETTINGS = {CONFIG_VARIABLE, *credentials.VARIABLES}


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


def _check_hints(hints: Any, origin: str) -> None:
    for name in set(hints) - Hints.model_fields.keys() if isinstance(hints, dict) else ():
        if name in Settings.model_fields:
            raise UsageError(f"{origin}: {name} belongs above the first [table]")
        nearest = difflib.get_close_matches(name, Hints.model_fields, n=1, cutoff=0.0)[0]
        raise UsageError(f"{origin}: unknown setting {name!r} in [polphs]; did you mean {nearest}?")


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


def _read_file() -> tuple[dict[str, Any], str]:
    named = os.environ.get(CONFIG_VARIABLE, "").strip()
    path = Path(named or _DEFAULT_FILE).expanduser()
    if not named and not path.exists():
        return {}, str(path)
    try:
        values = tomllib.loads(decode_text(path.read_bytes(), str(path)))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: {error}") from None
    for name in _PATHS:
        if isinstance(value := values.get(name), str) and value.strip() and "://" not in value:
            values[name] = str(path.parent / Path(value.strip()).expanduser())
    return values, str(path)


def load_settings(overrides: Mapping[str, Any] | None = None) -> Settings:
    """An override of None leaves the setting alone. Relative paths in the file start from the file's folder."""
    in_file, path = _read_file()
    layers = [(name, value, path) for name, value in in_file.items()]
    layers += [
        (variable.removeprefix(PREFIX).lower(), value, variable)
        for variable, value in os.environ.items()
        if variable.startswith(PREFIX) and variable not in _NOT_SETTINGS and value.strip()
    ]
    layers += [(name, value, "argument") for name, value in (overrides or {}).items() if value is not None]
    values, origins = {}, {}
    for name, value, origin in layers:
        _check_name(name, origin)
        values[name], origins[name] = _from_text(name, value, origin), origin
    _check_hints(values.get("polphs"), origins.get("polphs", ""))
    try:
        return Settings(**values)
    except ValidationError as error:
        # The value itself is not repeated: a mistyped URL may hold a key.
        fault = error.errors()[0]
        where = f"{origins[str(fault['loc'][0])]}: {'.'.join(map(str, fault['loc']))}: " if fault["loc"] else ""
        raise UsageError(where + fault["msg"].removeprefix("Value error, ")) from None
