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

    UNREADABLE = "unreadable"  # The file is damaged or cut short, or it crashes or hangs the library that reads it.
    WRONG_PRODUCT = "wrong_product"  # The file is sound, but it is something else, such as a daily file or a web page.
    TOO_LARGE = "too_large"  # The file, or an array in it, is past a limit on size.
    MISSING_VARIABLE = "missing_variable"  # A needed variable was not found. `polro inspect` shows what the file holds.
    AMBIGUOUS = "ambiguous"  # A name or a unit can be read in more than one way. `polro inspect` shows which.
    IMPLAUSIBLE = "implausible"  # The values contradict physics or each other.
    PROVIDER_FLAG = "provider_flag"  # The provider marks the occultation as bad.
    REFRACTIVITY = "refractivity"  # The refractivity is further from the model profile than refractivity_tolerance.
    # There are too few usable samples, or none at the height where the phase is set to zero, or too few for the trend.
    TOO_SHORT = "too_short"
    SUPERSEDED = "superseded"  # Another file of the same occultation was used, and it is no older.
    UNPAIRED = "unpaired"  # The file is a companion, such as an atmPrf, and its occultation has no usable file.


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
