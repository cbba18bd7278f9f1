"""What a web address says of itself. Asking costs no import of an HTTP library."""

from urllib.parse import urlsplit


def is_web(url: str) -> bool:
    return url.strip().lower().startswith(("http://", "https://"))


def keeps_secrets(url: str) -> bool:
    """Whether a request to this web address is encrypted, or never leaves this machine."""
    parts = urlsplit(url)
    return parts.scheme == "https" or parts.hostname in ("127.0.0.1", "::1", "localhost")
