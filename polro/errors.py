"""The errors that a user is meant to read."""

from enum import StrEnum


class PolroError(Exception):
    """The work could not be done. The message names the cause, and needs no traceback."""


class UsageError(PolroError, ValueError):
    """The call was wrong: a path, a date, a setting, or a value outside a model's range."""


class StorageError(PolroError):
    """A listing, read or write failed. It never means that there is no data."""


class Reason(StrEnum):
    """Why an input was rejected. The values stand in the catalogue, so they never change."""

    UNREADABLE = "unreadable"  # damaged, cut short, or not the format that its name claims
    WRONG_PRODUCT = "wrong_product"  # sound, but something else: a daily file, a web page
    TOO_LARGE = "too_large"
    MISSING_VARIABLE = "missing_variable"
    AMBIGUOUS = "ambiguous"  # more than one reading of a name or a unit is possible
    IMPLAUSIBLE = "implausible"  # the values contradict physics or each other
    PROVIDER_FLAG = "provider_flag"
    REFRACTIVITY = "refractivity"  # too far from the model profile
    TOO_SHORT = "too_short"  # no usable signal at the heights that calibration needs
    SUPERSEDED = "superseded"  # a newer version of the same occultation was used
    UNPAIRED = "unpaired"  # a companion file without its occultation


class Rejection(PolroError):
    """One input is unusable. Whoever knows the file's name adds it; the rest of the work goes on."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, PolroError) else f"{type(error).__name__}: {error}"
