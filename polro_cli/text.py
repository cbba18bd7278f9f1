"""Printing text that may come from a file or its name."""

import sys


def printable(text: str) -> str:
    """One line, with control characters spelled out so that they cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(text: str) -> None:
    print(printable(text))


def complain(text: str) -> None:
    print(f"polro: {printable(text)}", file=sys.stderr)
