"""Which keys sign a request. They are read from the environment where they are used, and never passed around."""

import os
from dataclasses import dataclass, field
from typing import Literal

Role = Literal["source", "store"]

_PARTS = ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN", "PROFILE", "REGION")
VARIABLES = frozenset(f"POLRO_{role}_{part}" for role in ("SOURCE", "STORE") for part in _PARTS)


@dataclass(frozen=True)
class Keys:
    """With neither keys nor a profile, fsspec's configuration applies, and then AWS's variables and profile."""

    access_key_id: str | None = field(default=None, repr=False)
    secret_access_key: str | None = field(default=None, repr=False)
    session_token: str | None = field(default=None, repr=False)
    profile: str | None = None
    region: str | None = None
    prefix: str = field(default="", compare=False)  # of the variables that they came from

    @property
    def origin(self) -> str:
        if self.access_key_id:
            return f"the keys in {self.prefix}_ACCESS_KEY_ID"
        return f"the AWS profile {self.profile}" if self.profile else "the default AWS keys"


def keys_for(role: Role) -> Keys:
    """Half a pair is an error: falling back on other keys would hide the slip."""
    prefix = f"POLRO_{role.upper()}"
    key, secret, token, profile, region = (os.environ.get(f"{prefix}_{part}", "").strip() or None for part in _PARTS)
    if (key or secret or token) and not (key and secret):
        raise PermissionError(f"{prefix}_ACCESS_KEY_ID and {prefix}_SECRET_ACCESS_KEY must both be set")
    if key and profile:
        raise PermissionError(f"set {prefix}_PROFILE or {prefix}_ACCESS_KEY_ID, not both")
    return Keys(key, secret, token, profile, region, prefix)
