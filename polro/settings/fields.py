"""How a setting is declared."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from polro.store.location import normal_url

Url = Annotated[str, AfterValidator(normal_url)]


def _endpoint(text: str) -> str:
    if not text.startswith(("http://", "https://")) or "@" in text or "?" in text:
        raise ValueError("an endpoint is http://HOST:PORT or https://HOST, with no keys in it")
    return text


Endpoint = Annotated[str, AfterValidator(_endpoint)]


def setting(default: Any, description: str, *stages: str, **limits: Any) -> Any:
    """A field, with the stages whose results depend on it."""
    return Field(default=default, description=description, json_schema_extra={"stages": list(stages)}, **limits)
