"""The one place where text that people type or save is decoded."""

import codecs
import re

from polro.errors import UsageError

MAX_TEXT_BYTES = 32 * 2**20  # CelesTrak's whole record since 1957 is about a tenth of this

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_QUOTED = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*\''''
_QUOTED_OR_COMMENT = re.compile(rf"({_QUOTED})|#.*")
_PASTED_SPACE = re.compile(rf"({_QUOTED}|#.*)|([\u00a0\u2000-\u200a\u202f\u3000])|[\u200b\ufeff]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def decode_text(data: bytes, name: str, *, ascii_values: bool = False) -> str:
    """The file's text, with LF line ends, no byte-order mark, and plain spaces outside quotes.

    UTF-8, UTF-16 and marked UTF-32 are read. A legacy code page cannot be told from its bytes, so it is accepted only
    where the choice changes nothing: in `#` comments, or anywhere if the caller accepts only `ascii_values`.
    """
    if len(data) > MAX_TEXT_BYTES:
        raise UsageError(f"{name} has {len(data):,} bytes; a text input may have {MAX_TEXT_BYTES:,} at most")
    encoding = _unicode_encoding(data)
    legacy = False
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise UsageError(f"{name} is cut short or damaged: it starts as {encoding.upper()} text") from error
        text, legacy = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
    text = re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    if _CONTROL.search(text):
        raise UsageError(f"{name} is not a text file; unpack it, or save it from the spreadsheet as CSV")
    text = _PASTED_SPACE.sub(lambda match: match[1] or (" " if match[2] else ""), text)
    if legacy and not ascii_values:
        _refuse_legacy_values(text, name)
    return text


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 of mostly ASCII text shows in a zero at every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8-sig"


def _refuse_legacy_values(text: str, name: str) -> None:
    without_comments = _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", text)
    for number, line in enumerate(without_comments.split("\n"), start=1):
        if not line.isascii():
            raise UsageError(f"{name}, line {number}: {line.strip()[:80]!r} is not UTF-8; save the file as UTF-8")
