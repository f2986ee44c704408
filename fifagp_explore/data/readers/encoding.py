"""Bytes of text in any usual encoding to UTF-8 with one kind of line end."""

import codecs
import re

from fifagp_explore.errors import DataError, set_to

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    """The text, and a note if its encoding had to be assumed."""
    notes: tuple[str, ...] = ()
    if encoding := _marked_encoding(content) or encoding:
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise DataError(
                f"There is no encoding called {encoding!r}. Try cp1252, cp1251 or utf-8."
            ) from None
        except UnicodeError as problem:
            raise DataError(
                f"The file is not whole {encoding} text: it is binary, cut short or in another encoding. "
                "Save it again as UTF-8."
            ) from problem
    elif not _is_utf8(content):
        # Code pages agree on digits and separators, so a wrong one can garble names but never numbers.
        content = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace").encode()
        notes = (
            "The text is not UTF-8, so it was read as Windows-1252. If names look wrong, "
            + set_to("encoding")
            + ".",
        )
    if _CONTROLS.search(content[:65_536]) or b"\0" in content:
        raise DataError(
            "The file is binary or damaged, and in no format that can be read. "
            "Save it as CSV, xlsx, Parquet or NetCDF."
        )
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, notes


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 leave every other byte zero.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False
