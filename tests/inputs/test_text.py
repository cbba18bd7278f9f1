import codecs
import gzip
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from polro.errors import UsageError
from polro.inputs.text import MAX_TEXT_BYTES, decode_text

TEXT = '# Tomás\nstore = "/datos/año"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_unicode_form_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding), "polro.toml") == TEXT


def test_a_second_byte_order_mark_is_dropped_too():
    assert decode_text(2 * codecs.BOM_UTF8 + TEXT.encode(), "polro.toml") == TEXT


def test_pasted_spaces_become_plain_except_within_quotes():
    text = decode_text('\u00a0store\u200b =\u00a0"a\u00a0b"\n'.encode(), "polro.toml")
    assert tomllib.loads(text) == {"store": "a\u00a0b"}


def test_a_legacy_code_page_is_harmless_in_a_comment():
    assert tomllib.loads(decode_text('store = "out" # Tomás\n'.encode("cp1252"), "polro.toml")) == {"store": "out"}


@pytest.mark.parametrize("value", ['"año"', '"run#año"', "'run#año'"])
def test_a_legacy_code_page_in_a_value_is_refused_with_its_line(value):
    with pytest.raises(UsageError, match=r"polro\.toml, line 2: .*año.* save the file as UTF-8"):
        decode_text(f"# é\nstore = {value}\n".encode("cp1252"), "polro.toml")


@pytest.mark.parametrize(
    ("data", "cause"),
    [(gzip.compress(TEXT.encode(), mtime=0), "not a text file"), (TEXT.encode("utf-16")[:-1], "cut short")],
)
def test_what_is_not_text_is_refused_by_cause(data, cause):
    with pytest.raises(UsageError, match=cause):
        decode_text(data, "polro.toml")


def test_a_huge_file_is_refused():
    with pytest.raises(UsageError, match="at most"):
        decode_text(bytes(MAX_TEXT_BYTES + 1), "polro.toml")


@given(st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF32_BE]), st.binary(max_size=40))
def test_any_bytes_give_clean_text_or_a_named_error(mark, data):
    try:
        text = decode_text(mark + data, "polro.toml")
    except UsageError as error:
        assert "polro.toml" in str(error)
    else:
        assert not set(text) & set("\r\0")
