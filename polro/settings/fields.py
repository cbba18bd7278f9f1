"""How a setting is declared."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from polro.store.location import normal_url

Url = Annotated[str, AfterValidator(normal_url)]

_HOST = r"([\w.-]+|\[[0-9a-fA-F:]+\])"


def _endpoint(text: str) -> str:
    if not re.fullmatch(rf"https?://{_HOST}(:\d+)?(/[^@?#\s]*)?", text):
        raise ValueError("an endpoint is http://HOST:PORT or https://HOST, with no keys in it")
    return text.rstrip("/")


Endpoint = Annotated[str, AfterValidator(_endpoint)]


def _scheduler(text: str) -> str:
    if not re.fullmatch(rf"((tcp|tls)://)?{_HOST}:\d+", text):
        raise ValueError("a Dask scheduler's address is tcp://HOST:PORT or tls://HOST:PORT")
    return text


Scheduler = Annotated[str, AfterValidator(_scheduler)]


def setting(default: Any, description: str, *stages: str, **limits: Any) -> Any:
    """A field, with the stages whose results depend on it."""
    return Field(default=default, description=description, json_schema_extra={"stages": list(stages)}, **limits)
