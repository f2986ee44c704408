"""Bytes of text in any usual encoding to UTF-8 with one kind of line end."""

import codecs
import re

from fifagp_explore.data.phrases import counted
from fifagp_explore.data.vocabulary import WORDS
from fifagp_explore.errors import DataError, set_to

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NAMING_BYTES = 4096
_CODE_PAGES = {
    "cp1252": "Windows-1252", "cp932": "Japanese (cp932)", "gb18030": "Chinese (gb18030)",
    "cp950": "Chinese (cp950)", "cp949": "Korean (cp949)", "cp1251": "Windows-1251", "cp1256": "Windows-1256",
    "cp1250": "Windows-1250", "cp1254": "Windows-1254",
}  # fmt: skip
_FOREIGN_WORDS = {word for words in WORDS.values() for word in words if not word.isascii()}
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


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
    elif not is_utf8(content):
        # Code pages agree on digits and separators, so a wrong one can garble names but never numbers.
        encoding, notes = assumed_code_page(content)
        content = content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace").encode()
    start = content[:65_536]
    if _CONTROLS.search(start) or 2 * start.count(0) > len(start):
        raise DataError(
            "The file is binary or damaged, and in no format that can be read. "
            "Save it as CSV, xlsx, Parquet or NetCDF."
        )
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\x1b[" in start:  # a terminal's colours, in a program's saved output
        content = re.sub(rb"\x1b\[[0-9;]*m", b"", content)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, notes


def assumed_code_page(content: bytes) -> tuple[str, tuple[str, ...]]:
    """For text that is not Unicode: the code page in which it names times or positions, or else Western."""

    def known_words(encoding: str) -> int:
        text = content[:_NAMING_BYTES].decode(encoding, errors="replace")
        if "\ufffd" in text[:-1]:
            return 0
        return sum(len(word) for word in set(re.findall(r"[^\W\d_]+", text.lower())) & _FOREIGN_WORDS)

    best = max(_CODE_PAGES, key=known_words)
    best = best if known_words(best) > 1 else "cp1252"
    note = f"The text is not UTF-8, so it was read as {_CODE_PAGES[best]}. If names look wrong, "
    return best, (note + set_to("encoding") + ".",)


def without_nuls(content: bytes) -> tuple[bytes, tuple[str, ...]]:
    """Text without stray zero bytes. A run of them, or one within a number, stands where data were lost."""
    if (first := content.find(b"\0")) < 0:
        return content, ()
    lost = re.search(rb"\0\0|[\d.]\0[\d.]", content)
    line = content.count(b"\n", 0, lost.start() if lost else first) + 1
    if lost:
        raise DataError(
            f"Line {line:,} is damaged: it has zero bytes (NUL) where text should be, as a power cut or a "
            "broken download leaves. Delete or correct that line."
        )
    note = f"Ignored {counted(content.count(0), 'zero byte')} (NUL), first in line {line:,}."
    return content.replace(b"\0", b""), (note,)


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


def is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False
